package cycler

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/cellspan/cellspan/internal/files/table"
	"github.com/cellspan/cellspan/schemas"
)

// survey inspects a cell's files. It returns those of samples in the order in which they were measured, and the tables
// of sessions and readings. Tables of cycles count only where there are no samples.
func (o Options) survey(paths []string) (files []*file, histories []History, _ error) {
	for _, path := range paths {
		f, err := o.inspect(path)
		if err == nil {
			files = append(files, f)
			continue
		}
		found, err := o.historiesFor(path, err)
		if len(paths) > 1 && IsOtherFile(err) {
			o.warnf("%v; the file is left out", err)
		} else if err != nil {
			return nil, nil, err
		}
		histories = append(histories, found...)
	}
	switch {
	case len(files) == 0 && len(histories) == 0:
		return nil, nil, fmt.Errorf("none of the files in %s is a cycler's export", filepath.Dir(paths[0]))
	case len(files) == 0:
		return nil, histories, nil
	}
	histories = slices.DeleteFunc(histories, func(h History) bool {
		if len(h.Digests) > 0 {
			o.warnf("%s summarises cycles, and is left out beside the files of samples", h.summary.Path)
		}
		return len(h.Digests) > 0
	})
	if err := o.shareDateOrder(files); err != nil {
		return nil, nil, err
	}
	shareSignAndCounter(files)
	if o.Field && !o.ByName {
		carryYear(files)
	}
	return files, histories, o.sort(files)
}

// shareDateOrder lets one file's dates settle those of the others. What stays in doubt stops the
// reading only if it would change more than the calendar date of each cycle.
func (o Options) shareDateOrder(files []*file) error {
	doubtful := slices.DeleteFunc(slices.Clone(files), func(f *file) bool { return f.order != table.UnknownOrder || f.doubtful == 0 })
	if len(doubtful) == 0 {
		return nil
	}
	if i := slices.IndexFunc(files, func(f *file) bool { return f.order != table.UnknownOrder }); i >= 0 {
		for _, f := range doubtful {
			if f.order = files[i].order; f.order == table.DayFirst {
				f.start = table.SwapDayAndMonth(f.start)
			}
		}
		return nil
	}
	asRead := slices.SortedStableFunc(slices.Values(files), func(a, b *file) int { return cmp.Compare(a.start, b.start) })
	sameOrder := slices.IsSortedFunc(asRead, func(a, b *file) int {
		return cmp.Compare(table.SwapDayAndMonth(a.start), table.SwapDayAndMonth(b.start))
	})
	const doubt = "day and month could be either way round in column %q"
	for _, f := range doubtful {
		if !sameOrder && !o.ByName || !f.time.found() && f.doubtful > 1 {
			return fmt.Errorf("%s: "+doubt+", and the order of the readings depends on it: give --date-order dmy or --date-order mdy", f.path, f.date.name)
		}
		f.order = table.MonthFirst
	}
	doubtful[0].foundf(doubt+": the month is taken first, on which only the cycles' dates depend (--date-order dmy or mdy settles it)", doubtful[0].date.name)
	return nil
}

func shareSignAndCounter(files []*file) {
	if i := slices.IndexFunc(files, func(f *file) bool { return f.signSource != "" && !f.byState && !f.byCounters }); i >= 0 {
		for _, f := range files {
			if f.signSource == "" {
				f.setSign(files[i].flipped, filepath.Base(files[i].path))
			}
		}
	}
	if i := slices.IndexFunc(files, func(f *file) bool { return !f.cycle.found() }); i >= 0 {
		for _, f := range files {
			if f.cycle.found() {
				f.foundf("%s has no cycle numbers to use, so this file's cycles are counted from the current too", filepath.Base(files[i].path))
				f.cycle = none
			}
		}
	}
}

var number = regexp.MustCompile(`\d+`)

// byName sorts part2 before part10.
func byName(a, b *file) int { return cmp.Compare(padNumbers(a.path), padNumbers(b.path)) }

func padNumbers(name string) string {
	return number.ReplaceAllStringFunc(strings.ToLower(name), func(digits string) string { return fmt.Sprintf("%020s", digits) })
}

// sort goes by the files' dates, or else by a clock or counter that runs through them, or else by a part number in their names.
func (o Options) sort(files []*file) error {
	slices.SortStableFunc(files, byName)
	if o.ByName {
		return nil
	}
	if !slices.ContainsFunc(files, func(f *file) bool { return math.IsNaN(f.start) }) {
		slices.SortStableFunc(files, func(a, b *file) int { return cmp.Compare(a.start, b.start) })
		return nil
	}
	originals := map[uint64]*file{} // of the files that open alike, the one with the shortest name
	for _, f := range files {
		if other := originals[f.opening]; other == nil || len(f.path) < len(other.path) {
			originals[f.opening] = f
		}
	}
	slices.SortStableFunc(files, func(a, b *file) int { return byName(originals[a.opening], originals[b.opening]) })
	distinct := slices.SortedFunc(maps.Values(originals), byName)
	if len(distinct) == 1 {
		return nil
	}
	// Tests that each start from zero start a few rows' time apart at most.
	starts := []func(*file) float64{
		func(f *file) float64 { return math.Floor(f.first.time / 600) },
		func(f *file) float64 { return max(f.first.cycle, 1) },
	}
	for _, start := range starts {
		values := map[float64]bool{}
		for _, f := range distinct {
			values[known(start(f))] = true
		}
		if len(values) == len(distinct) {
			slices.SortStableFunc(files, func(a, b *file) int { return cmp.Compare(start(a), start(b)) })
			return nil
		}
	}
	if !numbered(distinct) {
		return fmt.Errorf("%s: the files have no dates, and neither time nor cycle runs through them, so their order is not known: "+
			"give --file-order name if they are one cell's and their names are in order, or else give each file as a PATH of its own", filepath.Dir(files[0].path))
	}
	for _, f := range files[1:] {
		f.flags = append(f.flags, schemas.FlagOrderAssumed)
	}
	o.warnf("%s: the files have no dates, and are read as one cell's in the order of the numbers in their names", filepath.Dir(files[0].path))
	return nil
}

// numbered reports whether the names differ in just one number, as those of a test's parts do.
func numbered(files []*file) bool {
	first, places := filepath.Base(files[0].path), map[int]bool{}
	firstNumbers := number.FindAllString(first, -1)
	for _, f := range files[1:] {
		name := filepath.Base(f.path)
		if !slices.Equal(number.Split(name, -1), number.Split(first, -1)) {
			return false
		}
		for i, digits := range number.FindAllString(name, -1) {
			if i >= len(firstNumbers) || digits != firstNumbers[i] {
				places[i] = true
			}
		}
	}
	return len(places) == 1
}
