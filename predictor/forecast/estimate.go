package forecast

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/cellspan/cellspan/internal/base/stats"
	"github.com/cellspan/cellspan/windowing"
)

// estimate is what a history's points say of the cell's health.
type estimate struct {
	// curve is the likeliest course. Where the points are noisy, biased or begin late, plausible has a spread
	// of courses that they allow, and otherwise it has this one alone.
	curve     curve
	plausible []curve
	// health is the present one by the points alone, and deviation the standard deviation of its error.
	health, deviation float64
	// best is the highest health that the points show.
	best       float64
	joinedLate bool
}

// lateStart is the share of its age that may pass before a history begins. Three even check-ups leave a third.
const lateStart = 0.4

// read takes one or more points.
func read(h windowing.CapacityHistory) estimate {
	points, nominal := h.Points, h.Profile.NominalCapacityAh
	r := estimate{joinedLate: points[0].Age > max(lateStart*points[len(points)-1].Age, 2*fewestPooled)}
	noisy := h.Bias > 0 || slices.ContainsFunc(points, func(p windowing.CapacityPoint) bool { return p.ErrorAh > 0 })
	if !noisy {
		r.curve = smooth(points, nominal)
		r.plausible, r.health, r.best = []curve{r.curve}, r.curve.last().health, r.curve.peak()
		r.deviation = math.Hypot(cyclerError*r.health, medianError*scatter(points, nominal)/math.Sqrt(fewestPooled))
		if !r.joinedLate {
			return r
		}
	}
	age, measured := max(points[len(points)-1].Age, 1), pooled(points, nominal)
	bias := h.Bias / normal95
	r.curve, r.plausible = plausibleCurves(measured, age, bias)
	if noisy {
		// The level is the points' own: what is usual for a new cell must not pull it.
		r.health, r.deviation = fitPosterior(measured, age, prior{maturity: 1, vague: 10}).present()
		r.deviation = math.Hypot(r.deviation, bias*r.health)
		r.best = max(r.health, smooth(points, nominal).peak())
	}
	return r
}

// healthAt returns the present health that has probability p of not being reached.
func (r estimate) healthAt(p float64) *float64 {
	return new(round(max(0, r.health+r.deviation*distuv.UnitNormal.Quantile(p)), 1e4))
}

// states returns one for each plausible course.
func (r estimate) states(age float64) []state {
	states := make([]state, len(r.plausible))
	for i, c := range r.plausible {
		states[i] = stateOf(c, age)
	}
	return states
}

const (
	normal95 = 1.959964
	// medianError is how much less sure a median is than a mean.
	medianError = 1.2533
	// cyclerError is the deviation of a full discharge that no number of them averages out, as a share of it.
	cyclerError = 0.002
	// sharedError is the share of a point's own error that it has in common with those near it, as by the weather.
	sharedError = 0.3
)

// measurement is the health that the points of one stretch of life give together.
type measurement struct {
	knot
	deviation float64
}

// pooled gives a measurement for each stretch: the weighted mean of its points, winsorized.
func pooled(points []windowing.CapacityPoint, nominalAh float64) []measurement {
	width := coarsest * points[len(points)-1].Age
	least := max(cyclerError, scatter(points, nominalAh)/2)
	errorOf := func(p windowing.CapacityPoint) float64 { return max(p.ErrorAh/nominalAh, least) }
	var all []measurement
	var values []float64
	for end := len(points); end > 0; {
		start := end - 1
		for start > 0 && points[start-1].Age >= points[end-1].Age-width {
			start--
		}
		// A stretch too short to judge its own points is judged with its neighbours.
		around := points[max(0, min(start, end-fewestPooled)):min(len(points), max(end, start+fewestPooled))]
		values = values[:0]
		for i := 0; i < len(around); i += 1 + len(around)/mostPooled {
			values = append(values, around[i].CapacityAh/nominalAh)
		}
		usual, slack := stats.Median(values), 0.3*(around[len(around)-1].Age-around[0].Age)/max(points[len(points)-1].Age, 1)
		var m measurement
		weights, best := 0.0, math.Inf(1)
		for _, p := range points[start:end] {
			e := errorOf(p)
			w := 1 / (e * e)
			m.age += w * p.Age
			m.health += w * clamp(p.CapacityAh/nominalAh, usual-2*e-slack, usual+2*e+slack)
			weights, best = weights+w, min(best, e)
		}
		m.age, m.health, m.deviation = m.age/weights, m.health/weights, max(cyclerError, math.Hypot(1/math.Sqrt(weights), sharedError*best))
		all, end = append(all, m), start
	}
	return all
}
