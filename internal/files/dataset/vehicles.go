package dataset

import (
	"cmp"
	"math"
	"path/filepath"
	"slices"

	"github.com/cellspan/cellspan/internal/files/cycler"
)

// dailyKm is more than a vehicle covers in a day.
const dailyKm = 1500

// openVehicles reads a folder of logs as a vehicle each, unless they follow on from one another as one vehicle's do.
func (s *session) openVehicles(folder string, paths []string) []Cell {
	var logs, others []string
	var spans []cycler.Span
	for _, path := range paths {
		if span, err := cycler.Measure(path, s.Reader); cycler.IsOtherFile(err) {
			others = append(others, filepath.Base(path))
		} else if logs = append(logs, path); err == nil { // any other error comes again when the file is read
			spans = append(spans, span)
		}
	}
	if len(logs) < 2 || oneVehicle(spans) {
		return []Cell{s.cellOfFiles(folderName(folder), paths)}
	}
	s.warnf("%s: the %d logs do not follow on from one another, so each is read as a vehicle (--file-order name reads them as one)", folder, len(logs))
	if len(others) > 0 {
		s.warnf("%s: %s could not be read as a vehicle's log, and is left out", folder, some(others))
	}
	var cells []Cell
	for _, path := range logs {
		cells = append(cells, s.cellOfFiles(stem(filepath.Base(path)), []string{path}))
	}
	return cells
}

// oneVehicle reports whether the logs name one vehicle, or else whether dates and odometer run on through them.
func oneVehicle(spans []cycler.Span) bool {
	if len(spans) > 0 && !slices.ContainsFunc(spans, func(s cycler.Span) bool { return s.Vehicle == "" }) {
		return !slices.ContainsFunc(spans, func(s cycler.Span) bool { return s.Vehicle != spans[0].Vehicle })
	}
	slices.SortFunc(spans, func(a, b cycler.Span) int {
		return cmp.Or(cmp.Compare(a.FromKm, b.FromKm), cmp.Compare(a.Start, b.Start))
	})
	const day, year = 86400, 366 * 86400
	for i := 1; i < len(spans); i++ {
		a, b := spans[i-1], spans[i]
		if a == b {
			continue // a copy
		}
		apart, driven := b.Start-a.End, b.FromKm-a.ToKm
		if b.End < a.Start-year/2 && !math.IsNaN(driven) {
			apart += year // dates with no year have passed New Year
		}
		// Exports may overlap a little, in time and distance alike.
		overlap := min(day, (a.End-a.Start)/2)
		if !(apart >= -overlap) || math.Abs(driven) > dailyKm*(1+math.Abs(apart)/day) || driven < -10 && apart > 0 {
			return false
		}
	}
	return true
}
