package degradation

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/predictor/forecast"
	"github.com/cellspan/cellspan/predictor/internal/estimator"
	"github.com/cellspan/cellspan/schemas"
)

const (
	// Anniversaries are given for the fewest years ahead, and on to the median end of life, up to the most.
	fewestYears, mostYears = 10, 20
	// fewestUndated is how many observations a pack needs when nothing tells its age.
	fewestUndated = 3

	generalReason = "from other fleets and its own observations alone: the fleet's living packs would narrow it (forecast --pool, or retrain)"
)

// pathBuffers hold the paths of forecasts in progress, which would otherwise be most of what a review allocates.
var pathBuffers = sync.Pool{New: func() any { return new([(nodes + 2) * drawCount]float64) }}

// Answer returns the forecast of a pack in service. All is filled in but the fleet, the cell and the revision.
// A history in cycles with no dates gets the embedded forest's, and so does a lab cell that a field fleet has from before.
func (m *Model) Answer(r health.Record, q health.Query) schemas.Forecast {
	undated := len(r.Points) > 0 && !slices.ContainsFunc(r.Points, func(o health.Observation) bool { return o.UnixMilli != 0 })
	if undated || !m.Suits(r.Profile) {
		return forecast.Default().Answer(r, q)
	}
	f := schemas.Forecast{
		ModelID: m.id, Basis: m.stored.Card.Basis, Profile: r.Profile, Cycle: r.Age, Usage: r.Usage, Pack: r.Pack,
		Flags: append([]schemas.Flag{}, r.Flags...), Quantiles: []schemas.Quantile{}, Capacity: []schemas.HealthRange{},
	}
	f.Status, f.Reason = m.answer(&f, &r, q)
	if len(q.Warranty) > 0 && f.Warranty == nil {
		f.Warranty = unjudged(q.Warranty, r.Profile.EndOfLife, "it has no forecast")
	}
	slices.Sort(f.Flags)
	f.Flags = slices.Compact(f.Flags)
	return f
}

func (m *Model) answer(f *schemas.Forecast, r *health.Record, q health.Query) (_ schemas.Status, reason string) {
	if err := estimator.CheckCoverage(q.Coverage); err != nil {
		return schemas.StatusIncomplete, err.Error()
	}
	if end := r.Profile.EndOfLife; !(end > 0 && end < 1) {
		return schemas.StatusIncomplete, fmt.Sprintf("the end of life is %v: give a share of nominal capacity, such as 0.8", end)
	}
	if r.Fault != "" {
		return schemas.StatusIncomplete, r.Fault
	}
	post, ok := m.posterior(r)
	if r.Life > 0 {
		f.Lower, f.Median, f.Upper, f.Coverage = new(r.Life), new(r.Life), new(r.Life), &q.Coverage
	}
	switch {
	case !ok && r.Life > 0:
		return schemas.StatusEnded, ""
	case post == nil && r.Waiting != "":
		return schemas.StatusTooEarly, r.Waiting
	case post == nil:
		return schemas.StatusTooEarly, "waiting for a measurement of its health"
	case !ok:
		return schemas.StatusIncomplete, "its measurements fit no course of ageing: check their dates, the odometer and the date in service"
	}

	buffer := pathBuffers.Get().(*[(nodes + 2) * drawCount]float64)
	defer pathBuffers.Put(buffer)
	a := answer{posterior: post, paths: post.marginalPaths(buffer[:]), record: r, forecast: f}
	a.low, _ = estimator.Ends(q.Coverage)
	now := a.healthAt(post.series.age)
	f.AsOf, f.SOH, f.SOHLower, f.SOHUpper = post.date(post.series.age), &now.Median, &now.Lower, &now.Upper

	switch {
	case r.Life > 0:
		if age := a.endedAt(); !math.IsInf(age, 1) {
			a.setLife(age, age, age)
		}
		a.addWarranty(q.Warranty)
		return schemas.StatusEnded, ""
	case r.Waiting != "":
		return schemas.StatusTooEarly, r.Waiting
	case post.ageless() && post.count < fewestUndated:
		return schemas.StatusTooEarly, fmt.Sprintf("give its date in service or its odometer: without either, a forecast takes %d measurements, and it has %d",
			fewestUndated, post.count)
	}
	f.Coverage = &q.Coverage
	a.addLife()
	a.addFade()
	a.addHealthAhead(q.Dates, a.addWarranty(q.Warranty))
	f.Hindcast = m.hindcast(r, q.Coverage, buffer[:]) // last, since it overwrites the paths
	return schemas.StatusOK, a.notes()
}

// ageless reports whether nothing but its health tells the pack's age.
func (post *posterior) ageless() bool { return post.timeline.guessed && !post.km.known() }

// answer reads a forecast's figures from one pack's paths.
type answer struct {
	*posterior
	paths    *paths
	record   *health.Record
	forecast *schemas.Forecast
	low      float64    // the probability under an interval
	life     [3]float64 // its lower bound, median and upper bound, as ages
	scratch  []float64
}

// round keeps so many steps in a unit, which makes a forecast short to send and the same on every processor.
func round(v, steps float64) float64 { return math.Round(v*steps) / steps }

// shares returns the interval of values in points, as shares.
func (a *answer) shares(points []float64) schemas.Interval {
	lower, median, upper := interval(points, a.low)
	return schemas.Interval{Lower: round(lower/100, 1e4), Median: round(median/100, 1e4), Upper: round(upper/100, 1e4)}
}

func (a *answer) healthAt(age float64) schemas.Interval {
	a.scratch = a.paths.at(age, a.scratch)
	return a.shares(a.scratch)
}

// readingAt returns the interval for one observation by the pack's source.
func (a *answer) readingAt(age float64) schemas.Interval {
	sine, cosine := season(a.date(age).UnixMilli())
	seasonal, d := a.curve[termSine]*sine+a.curve[termCosine]*cosine, fixedDraws()
	a.scratch = a.paths.at(age, a.scratch)
	// The gap between the source and the truth is in proportion to health.
	shrink := min(floats.Sum(a.scratch)/max(floats.Sum(row(a.paths.health, pastNodes)), 1), 1)
	for i, h := range a.scratch {
		a.scratch[i] = max(0, h+shrink*a.paths.gap[i]+seasonal+a.errorSD*d.normal[i]+a.noiseScale*d.student[i])
	}
	return a.shares(a.scratch)
}

// endedAt returns the age at which the pack's life was recorded to end, or +Inf.
func (a *answer) endedAt() float64 {
	switch r := a.record; {
	case r.Life > 0 && !r.EndedAt.IsZero():
		return a.timeline.age(r.EndedAt.UnixMilli())
	case r.Life > 0 && a.cycles.known():
		return a.cycles.reaches(r.Life)
	}
	return math.Inf(1)
}

func (a *answer) addLife() {
	f, ages := a.forecast, a.paths.crossings(100*a.record.Profile.EndOfLife, nil)
	slices.Sort(ages)
	quantile := func(p float64) float64 {
		if p == 0.5 {
			return (ages[drawCount/2-1] + ages[drawCount/2]) / 2
		}
		return ages[rank(p, drawCount)]
	}
	a.setLife(quantile(a.low), quantile(0.5), quantile(1-a.low))
	if !a.cycles.known() {
		return
	}
	f.Lower, f.Median, f.Upper = new(a.cyclesAt(a.life[0])), new(a.cyclesAt(a.life[1])), new(a.cyclesAt(a.life[2]))
	for _, p := range estimator.Levels {
		f.Quantiles = append(f.Quantiles, schemas.Quantile{P: p, Cycles: a.cyclesAt(quantile(p))})
	}
}

func (a *answer) cyclesAt(age float64) float64 {
	return round(min(max(a.cycles.at(age), 0.1), 10*schemas.MaxCycle), 10)
}

func (a *answer) kmAt(age float64) float64 { return math.Round(a.km.at(age)) }

func (a *answer) setLife(lower, median, upper float64) {
	a.life = [...]float64{lower, median, upper}
	a.forecast.Dates = &schemas.DateRange{Lower: a.date(lower), Median: a.date(median), Upper: a.date(upper)}
	if a.km.known() {
		a.forecast.Km = &schemas.DistanceRange{Lower: a.kmAt(lower), Median: a.kmAt(median), Upper: a.kmAt(upper)}
	}
}

func (a *answer) addFade() {
	a.scratch = a.paths.at(a.series.age+1, a.scratch)
	for i, now := range row(a.paths.health, pastNodes) {
		a.scratch[i] = max(0, now) - a.scratch[i]
	}
	lower, median, upper := interval(a.scratch, a.low)
	a.forecast.FadePerYear = &schemas.Interval{Lower: round(lower, 100), Median: round(median, 100), Upper: round(upper, 100)}
}

// addHealthAhead gives health on the dates asked for, or else at the anniversaries and the ends of the warranty's
// stages. The same by cycles is the forecast's Capacity, which also has the present and the bounds of the life.
func (a *answer) addHealthAhead(asked, stageEnds []time.Time) {
	f, now := a.forecast, a.series.age
	dates := slices.Clone(asked)
	if len(asked) == 0 {
		dates = append(a.anniversaries(), stageEnds...)
	}
	slices.SortFunc(dates, time.Time.Compare)
	f.HealthAhead = make([]schemas.HealthAhead, 0, len(dates))
	addCapacity := func(age float64, h schemas.Interval) {
		if a.cycles.known() {
			f.Capacity = append(f.Capacity, schemas.HealthRange{Cycle: a.cyclesAt(age), Lower: h.Lower, Median: h.Median, Upper: h.Upper})
		}
	}
	addCapacity(now, schemas.Interval{Lower: *f.SOHLower, Median: *f.SOH, Upper: *f.SOHUpper})
	for _, date := range slices.CompactFunc(dates, time.Time.Equal) {
		age := a.timeline.age(date.UnixMilli())
		if !date.After(f.AsOf) || age > a.paths.ages[nodes-1] {
			continue
		}
		h, reading := schemas.HealthAhead{Date: date.UTC(), Interval: a.healthAt(age)}, a.readingAt(age)
		if h.ReadingLower, h.ReadingMedian, h.ReadingUpper = reading.Lower, reading.Median, reading.Upper; a.km.known() {
			h.Km = new(a.kmAt(age))
		}
		f.HealthAhead = append(f.HealthAhead, h)
		addCapacity(age, h.Interval)
	}
	for _, age := range a.life {
		if age > now && a.cycles.known() {
			addCapacity(age, a.healthAt(age))
		}
	}
	slices.SortStableFunc(f.Capacity, func(x, y schemas.HealthRange) int { return int(math.Round(10 * (x.Cycle - y.Cycle))) })
	f.Capacity = slices.CompactFunc(f.Capacity, func(x, y schemas.HealthRange) bool { return x.Cycle == y.Cycle })
}

// anniversaries are those of the date in service, or of the last observation if that is not known.
func (a *answer) anniversaries() (dates []time.Time) {
	from := a.date(0)
	if a.timeline.guessed {
		from = a.forecast.AsOf
	}
	for year := max(1, a.forecast.AsOf.Year()-from.Year()); len(dates) < mostYears; year++ {
		if date := from.AddDate(year, 0, 0); date.After(a.forecast.AsOf) {
			if dates = append(dates, date); len(dates) >= fewestYears && date.After(a.forecast.Dates.Median) {
				break
			}
		}
	}
	return dates
}

// notes flags what a reader should know of the forecast, and returns that in words.
func (a *answer) notes() string {
	f := a.forecast
	var notes []string
	note := func(flag schemas.Flag, format string, args ...any) {
		f.Flags, notes = append(f.Flags, flag), append(notes, fmt.Sprintf(format, args...))
	}
	if *f.SOH < f.Profile.EndOfLife {
		note(schemas.FlagUnderThreshold, "health is probably under the end of life already")
	}
	if a.timeline.guessed {
		note(schemas.FlagInServiceEstimated, "its age is estimated: give its date in service")
	}
	if f.Basis == schemas.BasisGeneral {
		notes = append(notes, generalReason)
	}
	return strings.Join(notes, "; ")
}
