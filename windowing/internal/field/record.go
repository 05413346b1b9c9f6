package field

import (
	"cmp"
	"math"
	"slices"
	"sort"
	"time"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing/internal/reducer"
)

// Log is what a pack's messages have come to. It is a reducer.Source, and its zero value has had none.
type Log struct {
	*tracker
	reports []measurement
	flags   []schemas.Flag
	until   *float64 // the age after which nothing is known yet
}

func (l Log) Flags() []schemas.Flag { return slices.Clone(l.flags) }

func (l Log) Until(age float64) (reducer.Source, []schemas.Flag) {
	if l.until == nil || age < *l.until {
		l.until = &age
	}
	return l, nil
}

func (l Log) Record(r *health.Record, _ []schemas.Digest) {
	if l.tracker == nil || len(l.days)+len(l.reports) == 0 {
		r.Waiting = "waiting for samples with time, current_a, and soc_percent or a voltage"
		return
	}
	before, until := l.priorAge(r), known(orNone(l.until), math.Inf(1))
	r.Points = slices.DeleteFunc(l.observations(r.Profile, before), func(o health.Observation) bool { return o.Age > until })
	r.Age, r.Exposure = max(0, min(before+l.meter.age, until)), l.exposure.Exposure
	if days := slices.DeleteFunc(slices.Clone(l.days), func(d dayEnd) bool { return before+d.age > until }); len(days) > 0 {
		r.Usage, r.Pack = l.usage(r, days, before), packSpread(days)
	}
	r.FlagIf(schemas.FlagColdCharges, l.charges[tooCold] > 0)
	r.FlagIf(schemas.FlagNoTemperature, l.rows > 0 && !l.has(temperature))
	health.Field.Screen(r)
	if r.Fault = cmp.Or(l.fault(len(r.Points)), health.Field.CheckNominal(r)); r.Fault != "" {
		r.Points = nil
		return
	}
	health.Field.EndOfLife(r)
	mergeCoincident(r)
	if len(r.Points) < health.MinPoints {
		r.Waiting = l.waiting(len(r.Points))
	}
}

// observations returns the measurements and the reports in order, with ages that count from new.
func (l Log) observations(p schemas.Profile, before float64) []health.Observation {
	all := slices.Concat(l.measurements, l.reports)
	for i := range all {
		switch m := &all[i]; {
		case !math.IsNaN(m.age):
			m.age += before
		case m.time == 0 || len(l.days) == 0:
			m.age = m.cycle
		default:
			m.age = before + l.days[min(sort.Search(len(l.days), func(i int) bool { return l.days[i].time >= m.time }), len(l.days)-1)].age
		}
	}
	slices.SortStableFunc(all, func(a, b measurement) int { return cmp.Compare(a.age, b.age) })
	points := make([]health.Observation, len(all))
	for i := range all {
		points[i] = all[i].observation(all[i].unit.nominal(p))
	}
	return points
}

// mergeCoincident makes one point of those at one age, such as a charge and the discharge that follows it.
func mergeCoincident(r *health.Record) {
	points := r.Points
	r.Points = points[:0]
	for from, to := 0, 0; from < len(points); from = to {
		for to++; to < len(points) && points[to].Age <= points[from].Age; {
			to++
		}
		o := health.Mean(points[from:to])
		o.Age = max(o.Age, 0.01) // a new cell's first discharge comes before any charge, yet an age of 0 means none
		r.Points, r.Age = append(r.Points, o), max(r.Age, o.Age)
	}
}

// priorAge returns the age at the first sample: as given, or else by the odometer and the early km for each cycle.
func (l Log) priorAge(r *health.Record) float64 {
	r.FlagIf(schemas.FlagAgeEstimated, l.meter.unlogged > 0)
	if given := r.Identity.PriorCycles; given != nil {
		return *given
	}
	early := l.meter.early
	pace := early.kmPerCycle(totals{})
	if !(pace >= 1) {
		r.FlagIf(schemas.FlagAgeFromLog, l.rows > 0)
		return 0
	}
	age := min((early.odometer-early.km)/pace, schemas.MaxCycle)
	if !r.FlagIf(schemas.FlagAgeEstimated, age >= 1) { // it was new
		return 0
	}
	return age
}

func (l Log) usage(r *health.Record, days []dayEnd, before float64) schemas.Usage {
	days = slices.Concat([]dayEnd{{time: l.start}}, days)
	now := days[len(days)-1]
	pace, from := health.Field.Pace(len(days), func(i int) (float64, float64) { return float64(days[i].time) / second, days[i].age })
	u := schemas.Usage{
		Time: time.UnixMilli(now.time).UTC(), OdometerKm: now.odometer, LoggedCycles: now.age, InService: r.Identity.InService.UTC(),
		CyclesPerDay: pace, KmPerCycle: max(now.kmPerCycle(days[from].totals), 0),
	}
	if u.InService.IsZero() {
		const oldest = 30 * 365
		earlier := 0.0
		if now.age > 0 {
			earlier = min(before/now.age*max(float64(now.time-l.start)/day, 1), oldest)
		}
		u.InService = time.UnixMilli(l.start - int64(earlier)*day).UTC()
		r.FlagIf(schemas.FlagInServiceEstimated, before > 0)
	}
	u.Days = max(0, u.Time.Sub(u.InService).Hours()/24)
	return u
}
