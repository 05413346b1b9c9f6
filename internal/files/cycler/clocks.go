package cycler

import (
	"math"
	"slices"
	"strings"

	"github.com/cellspan/cellspan/internal/files/table"
)

// settleClocks checks elapsed time against the dates, and finds when the file starts.
func (s *survey) settleClocks(f *file, title []string) {
	f.datesTrusted = f.date.found()
	if f.numericDates && !f.serialDates && !f.date.fixed && f.date.factor < 0.01 && timeUnits[f.date.unit] != f.date.factor {
		f.foundf("column %q is in %s since 1970, by its size, and is read so", f.date.name, timeUnitNames[f.date.factor])
	}
	if f.yearAssumed() {
		f.foundf("the dates in column %q are written as %s, with no year: they are taken to start in %d (--year gives the true one)", f.date.name, f.pattern, table.AssumedYear)
	}
	if f.time.found() && f.date.found() {
		s.compareClocks(f)
	}
	f.start = math.NaN()
	if i := slices.IndexFunc(s.points, func(p point) bool { return p.date > 0 }); i >= 0 {
		f.start = s.points[i].date - (s.points[i].time - f.first.time)
		return
	}
	f.datesTrusted = false
	for _, line := range title {
		if text, ok := strings.CutPrefix(line, f.format.started); ok && f.format.started != "" {
			dates := table.Dates{Order: table.MonthFirst}
			if date, ok := dates.Parse([]byte(strings.Trim(text, " :\t"))); ok {
				f.start = date + f.first.time
			}
		}
	}
}

func (s *survey) compareClocks(f *file) {
	if !slices.ContainsFunc(s.points, func(p point) bool { return math.Mod(p.date, 86400) > 0 }) {
		f.datesTrusted = false // days without a time of day
		return
	}
	// Stretches are long enough for dates in whole minutes, and their median is blind to pauses.
	var paces []float64
	from := s.points[0]
	for i, to := range s.points {
		span := to.date - from.date
		last := i == len(s.points)-1 && len(paces) == 0 && span >= 10
		if i > 0 && to.time < s.points[i-1].time || !(span >= 0) {
			from = to
		} else if span >= 600 || last {
			paces, from = append(paces, (to.time-from.time)/span), to
		}
	}
	pace := quantile(paces, 0.5)
	if len(paces) == 0 || near(pace, 1, 1.5) {
		return
	}
	for factor, unit := range timeUnitNames {
		if change := factor / f.time.factor; near(pace*change, 1, 1.15) && !f.time.fixed {
			f.foundf("column %q is in %s, by the dates in %q, and is read so (--unit time=UNIT overrules that)", f.time.name, unit, f.date.name)
			f.time.unit, f.time.factor = unit, factor
			f.first.time *= change
			for i := range s.points {
				s.points[i].time *= change
			}
			return
		}
	}
	f.datesTrusted = false
	f.foundf("column %q runs %.3g times as fast as the dates in %q, and is the one followed (--column time=none follows the dates)", f.time.name, pace, f.date.name)
}

func (l layout) yearAssumed() bool { return !l.pattern.IsZero() && !l.pattern.HasYear() && l.year == 0 }
