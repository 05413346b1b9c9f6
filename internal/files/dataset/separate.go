package dataset

import (
	"cmp"
	"math"
	"path/filepath"
	"slices"

	"github.com/cellspan/cellspan/schemas"
)

// freshJump is how much more capacity than the last file ended with shows that a file is of a new cell.
const freshJump = 1.05

// wholeTest is a file that holds a window from its start, and its first and last full discharges.
type wholeTest struct {
	path        string
	first, last schemas.Digest
}

// separateTests returns a folder's exports if they cannot be one cell's: each holds a whole window, and some
// ran at the same time or start from a higher capacity than the one before ended with. Otherwise it returns none.
func (s *session) separateTests(paths []string) []string {
	quiet := s.quiet()
	// The smallest export comes first, since that is where the parts of one test fail, and cheaply.
	paths = slices.SortedStableFunc(slices.Values(paths), func(a, b string) int { return cmp.Compare(sizeOf(a), sizeOf(b)) })
	var tests []wholeTest
	for i, path := range paths {
		if i == len(paths)-1 && len(tests) == 0 {
			return nil
		}
		h, err := quiet.cellOfFiles("", []string{path}).History()
		if err != nil {
			continue // not an export; reading the folder as one cell says so
		}
		full := slices.DeleteFunc(h.Cycles, func(d schemas.Digest) bool { return d.DischargeCapacityAh == nil || *d.DischargeCapacityAh == 0 })
		if len(full) > 0 && full[0].StartTime == nil {
			continue // a summary of cycles
		}
		if len(full) < 90 || full[0].Cycle > 2 {
			return nil
		}
		tests = append(tests, wholeTest{path, typical(full[:5]), typical(full[len(full)-5:])})
	}
	slices.SortStableFunc(tests, func(a, b wholeTest) int { return cmp.Compare(*a.first.StartTime, *b.first.StartTime) })
	separate := false
	for i := 1; i < len(tests); i++ {
		a, b := tests[i-1], tests[i]
		const dated = 365 * 24 * 3600 // an earlier time is elapsed time, which each part may start anew
		atOnce := *b.first.StartTime > dated && *b.first.StartTime < *a.last.StartTime
		repeated := math.Abs(*a.first.DischargeCapacityAh / *b.first.DischargeCapacityAh - 1) < 1e-6
		separate = separate || !repeated && (atOnce || *b.first.DischargeCapacityAh > freshJump**a.last.DischargeCapacityAh)
	}
	if !separate {
		return nil
	}
	paths = paths[:0]
	for _, test := range tests {
		paths = append(paths, test.path)
	}
	return paths
}

// typical returns the cycle of median capacity.
func typical(cycles []schemas.Digest) schemas.Digest {
	return slices.SortedFunc(slices.Values(cycles), func(a, b schemas.Digest) int {
		return cmp.Compare(*a.DischargeCapacityAh, *b.DischargeCapacityAh)
	})[len(cycles)/2]
}

// openExports reads a folder with no cells.csv as one cell, unless its files cannot be.
func (s *session) openExports(folder string, paths []string) []Cell {
	if cells := s.openHistoryFolder(folder, paths); cells != nil {
		return cells
	}
	if s.Reader.Field && !s.Reader.ByName && len(paths) > 1 {
		return s.openVehicles(folder, paths)
	}
	var separate []string
	if !s.Reader.ByName { // that flag says that they are one cell's
		separate = s.separateTests(paths)
	}
	if separate == nil {
		return []Cell{s.cellOfFiles(folderName(folder), paths)}
	}
	s.warnf("%s: %d files each hold a whole test, and do not follow on from one another, so each is read as a cell", folder, len(separate))
	var cells []Cell
	var others []string
	for _, path := range paths {
		if slices.Contains(separate, path) {
			cells = append(cells, s.cellOfFiles(stem(filepath.Base(path)), []string{path}))
		} else {
			others = append(others, filepath.Base(path))
		}
	}
	if len(others) > 0 {
		s.warnf("%s: %s could not be read as a cycler's export, and is left out", folder, some(others))
	}
	return cells
}
