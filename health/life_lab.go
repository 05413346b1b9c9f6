package health

import (
	"math"

	"github.com/cellspan/cellspan/schemas"
)

// Models are trained on lives, so a fall counts only once it has lasted.
const (
	// leastUnder is how many cycles in a row must be under the threshold. One check-up stands for as many.
	leastUnder = 3
	// lastingCycles is how long a fall must last if it may be a spell of cold, or one of a cell's usual dips.
	lastingCycles = 30
	// A fall is sudden if it is suddenPace times as fast as the fade before it, and suddenShare of nominal more.
	suddenPace  = 3
	suddenShare = 0.02
	// reboundPoints is how far back a cell's recoveries are remembered.
	reboundPoints = 200
)

// ThresholdAh is the capacity under which life ends. It is a hair under the product:
// 1.1 × 0.8 is over 0.88 in binary, and 0.88 Ah is not under it.
func ThresholdAh(p schemas.Profile) float64 { return p.NominalCapacityAh * p.EndOfLife * (1 - 1e-12) }

// level returns a point's capacity, steadied by its neighbours if every cycle was measured.
func level(points []Observation, i int) float64 {
	if everyCycle(points, i) {
		return medianAround(points, i)
	}
	return points[i].CapacityAh
}

// labEndOfLife finds the first cycle after the last fall through the threshold, if that has lasted.
// A cell that was never seen above the threshold has the wrong profile rather than a life of one cycle.
func labEndOfLife(r *Record) {
	p, points := r.Profile, r.Points
	threshold, n := ThresholdAh(p), len(points)
	above := n - 1
	for ; above >= 0; above-- {
		// Three in a row that are under the threshold put the median of five there.
		clear := above > 0 && above < n-1 && max(points[above-1].CapacityAh, points[above].CapacityAh, points[above+1].CapacityAh) < threshold
		if !clear && level(points, above) >= threshold {
			break
		}
	}
	if above < 0 || above == n-1 || !hasLasted(p, points, above) {
		return
	}
	if points[above+1].Age-points[above].Age <= nearbyCycles {
		r.Life = points[above+1].Age
		return
	}
	from, to, gap := level(points, above), level(points, above+1), points[above+1].Age-points[above].Age
	r.Life = points[above].Age + min(gap, math.Floor(gap*(from-threshold)/(from-to))+1)
	r.FlagIf(schemas.FlagLifeInterpolated, gap > lastingCycles)
}

// hasLasted reports whether the fall after the point above can be taken for the end. One that goes on from the
// cell's fade, and is deeper than any dip that the cell has lately come back from, need not wait long.
func hasLasted(p schemas.Profile, points []Observation, above int) bool {
	threshold, last := ThresholdAh(p), len(points)-1
	dense, under := everyCycle(points, last), last-above
	if dense && (under < leastUnder || max(points[last].CapacityAh, points[last-1].CapacityAh) >= threshold && points[last].Age-points[above].Age <= lastingCycles) {
		return false
	}
	if under > 1 && points[last].Age-points[above+1].Age >= lastingCycles {
		return true
	}
	now := level(points, last)
	if dense && 2*now <= level(points, above) { // no weather halves a cell from one cycle to the next
		return true
	}
	return !isSudden(p, points, above) && threshold-now >= rebound(points[max(0, above-reboundPoints):])
}

// isSudden reports whether the fall after the point above is out of line with the fade before it.
func isSudden(p schemas.Profile, points []Observation, above int) bool {
	// The fall is from start to end, and is compared with the fade from first to start.
	first, start, end := max(0, above-1), above, above+1
	if everyCycle(points, above) {
		start, end = max(0, above-5), min(len(points)-1, above+leastUnder)
		if first = max(0, start-20); first == start { // a young cell has only its last step to go by
			first, start, end = max(0, above-1), above, above+1
		}
	}
	fall, pace := level(points, start)-level(points, end), 0.0
	if first < start {
		pace = max(0, level(points, first)-level(points, start)) / (points[start].Age - points[first].Age)
	}
	return fall > suddenShare*p.NominalCapacityAh+float64(suddenPace*pace*(points[end].Age-points[start].Age))
}

// rebound returns the most that the capacity has risen from a low, but for the rise with which some cells begin.
func rebound(points []Observation) (most float64) {
	low, high := math.Inf(1), 0.0
	for i := range points {
		x := level(points, i)
		if low < high {
			most = max(most, min(x, high)-low)
		}
		if x >= high {
			low, high = x, x
		}
		low = min(low, x)
	}
	return most
}
