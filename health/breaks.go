package health

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/cellspan/cellspan/schemas"
)

// A step is tested by a regression of log health on time and on a change of level, over so many points on each side.
// The slope has a prior wide enough for any season or knee, so neither is taken for a step.
const (
	stepWindow     = 20
	slopePrior     = 0.25 // standard deviation, a year
	minStep        = 0.035
	minStepZ       = 4.5
	largeStep      = 0.12
	maxBreaks      = 16
	millisPerYear  = 365.25 * float64(day)
	leastPackLife  = 60 * day
	highestSOH     = 1.12 // that a new pack shows through the bias of its BMS
	lowestNewSOH   = 0.92
	lowestLivedSOH = 0.55
)

// findBreaks returns the steps in the observations by one method, in order, by binary segmentation. Their standard
// errors count for scatter times what they say.
func findBreaks(points []Observation, method schemas.Method, scatter float64) (breaks []Break) {
	if method == schemas.MethodBMS { // its figure may be smoothed, and so scatter less than it errs
		scatter = 1
	}
	var series []levelPoint
	for i := range points {
		if o := &points[i]; o.Method == method && o.UnixMilli != 0 {
			deviation := scatter * o.SOHError / o.SOH
			series = append(series, levelPoint{i, float64(o.UnixMilli) / millisPerYear, math.Log(o.SOH), 1 / (deviation * deviation)})
		}
	}
	var cuts []int
	var split func(from, to int)
	split = func(from, to int) {
		best, strongest := 0, 0.0
		for at := from + MinPoints; at <= to-MinPoints && len(cuts) < maxBreaks; at++ {
			if size, z, evidence := testStep(series[from:to], at-from); math.Abs(size) >= minStep && z >= minStepZ && evidence > strongest {
				best, strongest = at, evidence
			}
		}
		if best > 0 {
			cuts = append(cuts, best)
			split(from, best)
			split(best, to)
		}
	}
	split(0, len(series))
	slices.Sort(cuts)
	// Each step is sized again between its neighbours, which may have made it seem larger than it is.
	bounds := slices.Concat([]int{0}, cuts, []int{len(series)})
	for i, at := range cuts {
		if size, _, _ := testStep(series[bounds[i]:bounds[i+2]], at-bounds[i]); math.Abs(size) >= minStep/2 {
			breaks = append(breaks, Break{Point: series[at].index, Ratio: math.Exp(size)})
		}
	}
	return breaks
}

type levelPoint struct {
	index                 int
	years, logSOH, weight float64
}

// moments are the weighted means of one side of a step, and its sums of squares and products about them.
type moments struct{ weight, years, level, spread, covariance float64 }

func momentsOf(side []levelPoint) (m moments) {
	origin := side[0].years
	for i := range side {
		p := &side[i]
		t := p.years - origin
		m.weight, m.years, m.level = m.weight+p.weight, m.years+p.weight*t, m.level+p.weight*p.logSOH
		m.spread, m.covariance = m.spread+p.weight*t*t, m.covariance+p.weight*t*p.logSOH
	}
	m.spread, m.covariance = m.spread-m.years*m.years/m.weight, m.covariance-m.years*m.level/m.weight
	m.years, m.level = origin+m.years/m.weight, m.level/m.weight
	return m
}

// testStep returns the log of the step before a point, its z-score, and that of the plain difference of the means,
// which places a step better.
func testStep(series []levelPoint, at int) (size, z, evidence float64) {
	a, b := momentsOf(series[max(0, at-stepWindow):at]), momentsOf(series[at:min(len(series), at+stepWindow)])
	precision, apart, noise := a.spread+b.spread+1/(slopePrior*slopePrior), b.years-a.years, 1/a.weight+1/b.weight
	size = b.level - a.level - apart*(a.covariance+b.covariance)/precision
	return size, math.Abs(size) / math.Sqrt(noise+apart*apart/precision), math.Abs(b.level-a.level) / math.Sqrt(noise)
}

// resolveBreaks leaves out each stretch that the rest shows to be a fault of measurement, and keeps the other steps
// in the record.
func resolveBreaks(r *Record, scatter float64) {
	for range maxBreaks {
		method := r.Source()
		r.Breaks = findBreaks(r.Points, method, scatter)
		from, to := faultyStretch(r)
		if from == to {
			break
		}
		if r.Flag(schemas.FlagMeasurementFault); to == len(r.Points) {
			r.Advise("since %s the pack has measured %.0f%% of nominal, which none can, and that is left out: check the scale of the current and of the state of charge",
				dateOf(&r.Points[from]), 100*Mean(r.Points[from:]).SOH)
		}
		wrong := slices.DeleteFunc(r.Points[from:to], func(o Observation) bool { return o.Method == method })
		r.Points, r.Breaks = slices.Delete(r.Points, from+len(wrong), to), nil
	}
	for i := range r.Breaks {
		b := &r.Breaks[i]
		before, after := r.stretch(i), r.stretch(i+1)
		level := Mean(after[:min(len(after), levelPoints)]).SOH
		b.NewPack = b.Ratio > 1+largeStep && level >= lowestNewSOH && level/b.Ratio >= lowestLivedSOH && duration(before) >= leastPackLife
		if !b.NewPack && !r.testedSince(b.Point) {
			r.Flag(schemas.FlagCapacityStep)
			r.Advise("measured capacity stepped by %+.0f%% on %s, and the interval holds both a change in the pack and one in its measurement: "+
				"check the BMS and the gateway, or send a capacity test", 100*(b.Ratio-1), dateOf(&after[0]))
		}
	}
}

// stretch returns the points between break i-1 and break i.
func (r *Record) stretch(i int) []Observation {
	from, to := r.bounds(i)
	return r.Points[from:to]
}

func (r *Record) bounds(stretch int) (from, to int) {
	if stretch > 0 {
		from = r.Breaks[stretch-1].Point
	}
	if stretch < len(r.Breaks) {
		return from, r.Breaks[stretch].Point
	}
	return from, len(r.Points)
}

// faultyStretch returns the bounds of one that no pack could have, that the level came back from, or that was short
// and far under all that followed.
func faultyStretch(r *Record) (from, to int) {
	for i := 0; i <= len(r.Breaks) && len(r.Breaks) > 0; i++ {
		points := r.stretch(i)
		faulty := overNominal(points) || Mean(points).SOH < 0.2
		switch {
		case i == len(r.Breaks):
		case i > 0:
			in, out := math.Log(r.Breaks[i-1].Ratio), math.Log(r.Breaks[i].Ratio)
			faulty = faulty || math.Abs(in+out) < 0.5*min(math.Abs(in), math.Abs(out))
		case r.Breaks[0].Ratio > 1+largeStep:
			short := duration(points) < leastPackLife || Mean(points).SOH < lowestLivedSOH
			faulty = faulty || short && !overNominal(r.stretch(1)) && duration(r.stretch(1)) > min(duration(points), leastPackLife)
		}
		if faulty {
			return r.bounds(i)
		}
	}
	return 0, 0
}

// overNominal reports whether the first of some observations are clearly more than any pack has.
func overNominal(points []Observation) bool {
	m := Mean(points[:min(len(points), levelPoints)])
	return m.SOH-1.5*m.SOHError > highestSOH
}

// testedSince reports whether a capacity test, which settles what a step was, has been made from a point on.
func (r *Record) testedSince(point int) bool {
	return slices.ContainsFunc(r.Points[point:], func(o Observation) bool { return o.isTest() })
}

// withoutDoubtfulFalls returns the points as they would be if each step down that no test has settled were of the
// measurement alone.
func (r *Record) withoutDoubtfulFalls() []Observation {
	points := r.Points
	for _, b := range r.Breaks {
		if b.Ratio < 1 && !r.testedSince(b.Point) {
			points = slices.Clone(points)
			for i := range points[b.Point:] {
				points[b.Point+i].scale(1 / b.Ratio)
			}
		}
	}
	return points
}

func duration(points []Observation) int64 {
	return points[len(points)-1].UnixMilli - points[0].UnixMilli
}

func dateOf(o *Observation) string { return o.Time().Format(time.DateOnly) }

// Advise adds to the record's Advice.
func (r *Record) Advise(format string, args ...any) {
	r.Advice = append(r.Advice, fmt.Sprintf(format, args...))
}
