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

func (l Log) Flags() []schemas.Flag { return slices.Clone(l.flags) }

func (l Log) Until(age float64) (reducer.Source, []schemas.Flag) {
	if l.until == nil || age < *l.until {
		l.until = &age
	}
	return l, nil
}

func (l Log) Record(r *health.Record, _ []schemas.Digest) {
	if len(l.days)+len(l.all) == 0 {
		r.Waiting = "waiting for samples with a current or a power and a state of charge, for charge sessions, or for health readings"
		return
	}
	whole := life{from: math.MinInt64, to: math.MaxInt64, before: l.priorAge(r)}
	if replaced := r.Identity.PackReplaced; !replaced.IsZero() && len(l.days) > 0 {
		l.split(r, whole, replaced.UnixMilli())
	} else {
		l.record(r, whole)
	}
}

// life is the stretch of a vehicle's log in which it had one pack. The log's ages plus before are that pack's.
type life struct {
	from, to int64
	before   float64
}

func (p life) holds(time int64) bool {
	return time == 0 && p.to == math.MaxInt64 || time != 0 && time >= p.from && time < p.to
}

// split makes the record that of the pack which was fitted at a time, and keeps the one before it.
func (l Log) split(r *health.Record, whole life, at int64) {
	start, then := l.days[0].time, l.at(at-1)
	next := life{at, whole.to, -then.age}
	if at > start {
		previous := *r
		previous.Identity.PackReplaced, r.Previous = time.Time{}, &previous
		earlier := l
		earlier.until = nil
		earlier.record(&previous, life{whole.from, at, whole.before})
	} else { // it was fitted before the log began
		next.before = l.cyclesIn(start - at)
		then.odometer = l.early.odometer - l.early.km - next.before*l.early.kmPerCycle(totals{})
	}
	if r.InstalledKm = max(0, then.odometer); at <= start && l.early.kmPerCycle(totals{}) == 0 && r.Identity.InService.Before(time.UnixMilli(at)) && !r.Identity.InService.IsZero() {
		r.InstalledKm *= float64(at-r.Identity.InService.UnixMilli()) / float64(start-r.Identity.InService.UnixMilli())
	}
	r.Flags = slices.DeleteFunc(slices.Clone(r.Flags), func(f schemas.Flag) bool { return f == schemas.FlagAgeEstimated || f == schemas.FlagAgeFromLog })
	r.FlagIf(schemas.FlagAgeEstimated, next.before > 0)
	l.record(r, next)
}

func (l Log) record(r *health.Record, pack life) {
	blank, until := *r, known(orNone(l.until), math.Inf(1))
	unusable := l.addObservations(r, pack, until)
	health.Field.Screen(r)
	if i := slices.IndexFunc(r.Breaks, func(b health.Break) bool { return b.NewPack }); i >= 0 {
		at := r.Points[r.Breaks[i].Point-1].UnixMilli/2 + r.Points[r.Breaks[i].Point].UnixMilli/2
		*r = blank
		l.split(r, pack, at)
		r.Flag(schemas.FlagNewPack)
		r.Advise("health rose to that of a new pack about %s, so its age counts from then: give pack_replaced in the register, or send a capacity test if the pack is the same",
			time.UnixMilli(at).UTC().Format(time.DateOnly))
		return
	}
	days := slices.DeleteFunc(slices.Clone(l.days), func(d dayEnd) bool { return !pack.holds(cmp.Or(d.time, 1)) || pack.before+d.age > until })
	if r.Exposure = l.exposure; len(days) > 0 {
		if r.Age = max(0, pack.before+days[len(days)-1].age); !math.IsInf(until, 1) {
			r.Age = max(0, min(pack.before+l.days[len(l.days)-1].age, until))
		}
		r.Usage, r.Pack = l.usage(r, days, pack), packSpread(days)
	}
	if l.socAt != 0 && pack.holds(l.socAt) && l.until == nil {
		r.SOCPercent, r.SOCAt = l.soc, time.UnixMilli(l.socAt).UTC()
	}
	l.diagnose(r, unusable)
	if r.Fault != "" {
		r.Points, r.Breaks = nil, nil
		return
	}
	if health.Field.EndOfLife(r); len(r.Points) > 0 {
		r.Age = max(r.Age, r.Points[len(r.Points)-1].Age)
	}
}

// addObservations gives the record a pack's measurements up to an age. It returns the unit of any that the profile
// has no nominal value for, and otherwise shareOfNominal.
func (l Log) addObservations(r *health.Record, pack life, until float64) (unusable unit) {
	unusable, r.Points = shareOfNominal, make([]health.Observation, 0, len(l.all))
	for _, m := range l.all {
		if !pack.holds(m.time) {
			continue
		}
		if m.age += pack.before; m.time == 0 {
			m.age = m.cycle
			if i := sort.Search(len(l.days), func(i int) bool { return pack.before+l.days[i].age >= m.cycle }); len(l.days) > 0 {
				m.time = l.days[min(i, len(l.days)-1)].time
			}
		}
		if l.rows > 0 {
			m.age = max(m.age, 0.01) // a new cell's first discharge comes before any charge, yet an age of 0 means none
		}
		if nominal := m.unit.nominal(r.Profile); nominal == 0 {
			unusable = m.unit
		} else if m.age = max(m.age, 0); m.age <= until {
			r.Points = append(r.Points, m.observation(nominal))
		}
	}
	if len(l.reported) > 0 {
		slices.SortStableFunc(r.Points, func(a, b health.Observation) int {
			return cmp.Or(cmp.Compare(a.UnixMilli, b.UnixMilli), cmp.Compare(a.Age, b.Age))
		})
	}
	for i := 1; i < len(r.Points); i++ {
		r.Points[i].Age = max(r.Points[i].Age, r.Points[i-1].Age)
	}
	return unusable
}

// priorAge returns the age at the start of the log: as given, or by the odometer and the early km for each cycle, or
// by the date in service and the pace of the log.
func (l Log) priorAge(r *health.Record) (age float64) {
	r.FlagIf(schemas.FlagAgeEstimated, l.meter.unlogged > 0)
	switch pace, inService := l.early.kmPerCycle(totals{}), r.Identity.InService; {
	case l.counted || len(l.days) == 0:
		return 0
	case r.Identity.PriorCycles != nil:
		return *r.Identity.PriorCycles
	case pace >= 1:
		age = min((l.early.odometer-l.early.km)/pace, schemas.MaxCycle)
		if logged := l.early.age - l.early.drawn; logged > 2 { // before the odometer was first read
			age -= logged
		}
	case !inService.IsZero():
		age = l.cyclesIn(l.days[0].time - inService.UnixMilli())
	default:
		r.Flag(schemas.FlagAgeFromLog)
	}
	if !r.FlagIf(schemas.FlagAgeEstimated, age >= 1) { // it was new
		return 0
	}
	return age
}

// cyclesIn returns the cycles in a time at the pace of the whole log.
func (l Log) cyclesIn(elapsed int64) float64 {
	first, last := &l.days[0], &l.days[len(l.days)-1]
	if l.counted || first.time < earliestDate {
		return 0
	}
	return min(max(0, last.age*float64(elapsed)/float64(max(last.time-first.time, day))), schemas.MaxCycle)
}

func (l Log) usage(r *health.Record, days []dayEnd, pack life) schemas.Usage {
	if l.counted && len(days) > 1 {
		days = days[1:] // the first reading already has cycles
	}
	first, now := days[0], days[len(days)-1]
	pace, from := health.Field.Pace(len(days), func(i int) (float64, float64) { return float64(days[i].time) / second, days[i].age })
	u := schemas.Usage{
		Time: time.UnixMilli(now.time).UTC(), OdometerKm: now.odometer, LoggedCycles: now.age - first.age, InService: r.Identity.InService.UTC(),
		CyclesPerDay: pace, KmPerCycle: max(now.kmPerCycle(days[from].totals), 0),
	}
	switch before := pack.before + first.age; {
	case pack.from != math.MinInt64:
		u.InService = time.UnixMilli(pack.from).UTC()
	case !u.InService.IsZero():
	case u.LoggedCycles > 0:
		const oldest = 30 * 365
		earlier := min(before/u.LoggedCycles*max(float64(now.time-first.time)/day, 1), oldest)
		u.InService = time.UnixMilli(first.time - int64(earlier)*day).UTC()
		r.FlagIf(schemas.FlagInServiceEstimated, before > 0)
	case l.rows > 0:
		u.InService = time.UnixMilli(first.time).UTC()
	default:
		return u
	}
	u.Days = max(0, u.Time.Sub(u.InService).Hours()/24)
	return u
}
