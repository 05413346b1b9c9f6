package degradation

import (
	"cmp"
	"math"
	"slices"
	"sort"
	"time"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/schemas"
)

const (
	daysPerYear  = 365.25
	milliPerYear = daysPerYear * 24 * 3600 * 1000

	// Use is counted in units of so many km. Without an odometer, a full cycle counts for kmPerCycle.
	kmPerUse   = 100_000
	kmPerCycle = 300
	// usualPace, in use a year, and usualFade, in points a year, stand in for what a record does not say.
	usualPace = 0.15
	usualFade = 2.3
)

// timeline ties a pack's age in years to the calendar, its odometer and its cycles.
type timeline struct {
	origin     int64 // when it was new, in Unix milliseconds
	guessed    bool  // the origin is a guess
	km, cycles counter
}

// newTimeline takes the record's usable observations, of which there is at least one.
func newTimeline(r *health.Record, points []health.Observation) timeline {
	u := r.Usage
	t := timeline{origin: u.InService.UnixMilli(), km: counter{start: max(r.InstalledKm, 0)}}
	given := !r.Identity.InService.IsZero() || !r.Identity.PackReplaced.IsZero()
	if t.guessed = u.InService.IsZero() || !given && r.Previous == nil && slices.Contains(r.Flags, schemas.FlagAgeFromLog); t.guessed {
		t.origin = points[0].UnixMilli - int64(guessAge(points[0])*milliPerYear)
	}
	t.origin = min(t.origin, points[0].UnixMilli)
	t.km.marks, t.cycles.marks = make([]mark, 0, len(points)+1), make([]mark, 0, len(points)+1)
	for i := range points {
		o := &points[i]
		t.km.add(t.age(o.UnixMilli), o.OdometerKm)
		t.cycles.add(t.age(o.UnixMilli), o.Age)
	}
	if !u.Time.IsZero() {
		t.km.add(t.age(u.Time.UnixMilli()), u.OdometerKm)
		t.cycles.add(t.age(u.Time.UnixMilli()), r.Age)
	}
	t.km.setPace(u.CyclesPerDay * u.KmPerCycle * daysPerYear)
	t.cycles.setPace(u.CyclesPerDay * daysPerYear)
	return t
}

// guessAge returns the age at which a usual pack has such an odometer, or failing that such a health.
func guessAge(o health.Observation) float64 {
	if o.OdometerKm > 0 {
		return min(o.OdometerKm/kmPerUse/usualPace, 15)
	}
	return min(max(100*(1-o.SOH)/usualFade, 0.5), 10)
}

func (t *timeline) age(unixMilli int64) float64 { return float64(unixMilli-t.origin) / milliPerYear }

// date returns when the pack has an age, to the second.
func (t *timeline) date(age float64) time.Time {
	return time.UnixMilli(t.origin + int64(math.Round(age*milliPerYear))).UTC().Round(time.Second)
}

// use returns the throughput at an age, or NaN if the pack counts neither km nor cycles.
func (t *timeline) use(age float64) float64 {
	switch {
	case t.km.known():
		return (t.km.at(age) - t.km.start) / kmPerUse
	case t.cycles.known():
		return t.cycles.at(age) * kmPerCycle / kmPerUse
	}
	return math.NaN()
}

// counter is a count that rises from its start at age 0: straight between its marks, and at a steady pace after the last.
type counter struct {
	start float64
	marks []mark
	pace  float64 // a year
}

type mark struct{ age, count float64 }

func (c *counter) known() bool { return len(c.marks) > 0 }

// add passes over a count that is unknown, or that goes back.
func (c *counter) add(age, count float64) {
	if last := c.before(len(c.marks)); age > last.age && count > 0 && count >= last.count && count < 1e9 {
		c.marks = append(c.marks, mark{age, count})
	}
}

// setPace takes the recent pace if it is known, and otherwise that of the last year or more.
func (c *counter) setPace(recent float64) {
	if c.pace = recent; recent > 0 && recent < 1e9 || !c.known() {
		return
	}
	last := c.marks[len(c.marks)-1]
	from := max(0, last.age-1)
	c.pace = (last.count - c.at(from)) / max(last.age-from, 1.0/12)
}

func (c *counter) at(age float64) float64 {
	i, _ := slices.BinarySearchFunc(c.marks, age, func(m mark, age float64) int { return cmp.Compare(m.age, age) })
	from := c.before(i)
	if i == len(c.marks) {
		return from.count + (age-from.age)*c.pace
	}
	to := c.marks[i]
	return from.count + (to.count-from.count)*max(0, age-from.age)/(to.age-from.age)
}

// reaches returns the age at which a positive count is reached, which is +Inf if it never is.
func (c *counter) reaches(count float64) float64 {
	if count <= c.start {
		return 0
	}
	i := sort.Search(len(c.marks), func(i int) bool { return c.marks[i].count >= count })
	from := c.before(i)
	if i == len(c.marks) {
		return from.age + (count-from.count)/c.pace
	}
	to := c.marks[i]
	return from.age + (to.age-from.age)*(count-from.count)/(to.count-from.count)
}

func (c *counter) before(i int) mark {
	if i == 0 {
		return mark{count: c.start}
	}
	return c.marks[i-1]
}
