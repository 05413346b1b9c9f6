package cycler

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/cellspan/cellspan/internal/files/table"
	"github.com/cellspan/cellspan/schemas"
)

// settleClocks checks elapsed time against the dates, and finds when the file starts.
func (s *survey) settleClocks(f *file, title []string) {
	f.datesTrusted = f.date.found()
	if f.numericDates && !f.serialDates && !f.date.fixed && f.date.factor < 0.01 && timeUnits[f.date.unit] != f.date.factor {
		f.foundf("column %q is in %s since 1970, by its size, and is read so", f.date.name, timeUnitNames[f.date.factor])
	}
	if f.yearAssumed() {
		f.foundf("the dates in column %q are written as %s, with no year: they are taken to start in %d (--year gives the true one)", f.date.name, f.pattern, table.AssumedYear)
		f.flags = append(f.flags, schemas.FlagYearAssumed)
	}
	f.coarseDates = !slices.ContainsFunc(s.points, func(p point) bool { return math.Mod(p.date, 60) > 0 })
	if f.time.found() && f.date.found() && !f.timeOfDay {
		s.compareClocks(f)
	}
	f.start = math.NaN()
	if i := slices.IndexFunc(s.points, func(p point) bool { return p.date > 0 }); i >= 0 {
		f.start = s.points[i].date - (s.points[i].time - f.first.time)
		return
	}
	f.datesTrusted = false
	if f.format.started == nil {
		return
	}
	if m := f.format.started.FindStringSubmatch(strings.Join(title, "\n")); m != nil {
		dates := table.Dates{Order: cmp.Or(f.format.order, f.order)}
		if date, ok := dates.Parse([]byte(strings.Join(m[1:], " "))); ok {
			f.began, f.start = date, date+f.first.time
		}
	}
}

func (s *survey) setTimeUnit(f *file, factor float64, evidence string) {
	change := factor / f.time.factor
	f.foundf("column %q is in %s, by %s, and is read so (--unit time=UNIT overrules that)", f.time.name, timeUnitNames[factor], evidence)
	f.time.unit, f.time.factor = timeUnitNames[factor], factor
	if f.first.time *= change; f.began > 0 {
		f.start = f.began + f.first.time
	}
	for i := range s.points {
		s.points[i].time *= change
	}
}

// settleStepTime keeps the step's time only if it keeps pace with the test's, in some unit.
func (s *survey) settleStepTime(f *file) {
	var paces []float64
	for i, to := range s.points[1:] {
		if from := s.points[i]; to.stepTime > from.stepTime && to.time > from.time {
			paces = append(paces, float64(to.stepTime-from.stepTime)/(to.time-from.time))
		}
	}
	pace := quantile(paces, 0.5)
	for factor := range timeUnitNames {
		if near(pace*factor/f.stepTime.factor, 1, 1.15) {
			f.stepTime.factor = factor
			return
		}
	}
	f.stepTime = none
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
	for factor := range timeUnitNames {
		if change := factor / f.time.factor; near(pace*change, 1, 1.15) && !f.time.fixed {
			s.setTimeUnit(f, factor, fmt.Sprintf("the dates in %q", f.date.name))
			return
		}
	}
	f.datesTrusted = false
	f.flags = append(f.flags, schemas.FlagClocksDisagree)
	f.foundf("column %q runs %.3g times as fast as the dates in %q, and is the one followed (--column time=none follows the dates)", f.time.name, pace, f.date.name)
}

func (l layout) yearAssumed() bool { return !l.pattern.IsZero() && !l.pattern.HasYear() && l.year == 0 }
