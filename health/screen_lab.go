package health

import (
	"math"
	"slices"

	"github.com/cellspan/cellspan/internal/base/stats"
	"github.com/cellspan/cellspan/schemas"
)

// How far a full discharge may be from the median of the five around it, as a share of that median.
const (
	GlitchTolerance = 0.2
	// An interrupted one may have lost charge unseen, so it must agree closely.
	InterruptedTolerance = 0.003
)

func screenLab(r *Record) {
	var glitches []int
	after := false
	for i := range r.Points {
		tolerance, before := GlitchTolerance, after
		if after = apart(r.Points, i); r.Points[i].Interrupted {
			tolerance = InterruptedTolerance
		} else if !before && !after {
			continue
		}
		if isGlitch(r.Points, i, tolerance) {
			glitches = append(glitches, i)
		}
	}
	for _, i := range glitches {
		r.Points[i].CapacityAh = 0
	}
	if r.FlagIf(schemas.FlagCapacityGlitch, len(glitches) > 0) {
		r.Points = slices.DeleteFunc(r.Points, func(o Observation) bool { return o.CapacityAh == 0 })
	}
}

// apart is a quick test: a glitch differs by more than this from a point beside it.
func apart(points []Observation, i int) bool {
	return i+1 < len(points) && math.Abs(points[i].CapacityAh-points[i+1].CapacityAh) > GlitchTolerance/4*points[i].CapacityAh
}

// isGlitch reports whether a point is too far from the median of the five around it. Between check-ups a cell may
// lose any amount, so one that is in line with a fall is none.
func isGlitch(points []Observation, i int, tolerance float64) bool {
	x, n := points[i].CapacityAh, len(points)
	falls := (i == 0 || points[i-1].CapacityAh >= x) && (i == n-1 || x >= points[i+1].CapacityAh)
	if falls && !everyCycle(points, i) && (i > 0 || n < 2 || x < 1.5*points[1].CapacityAh) {
		return false
	}
	median := medianAround(points, i)
	return math.Abs(x-median) > tolerance*median
}

// medianAround returns the median of a capacity and up to two on each side.
func medianAround(points []Observation, i int) float64 {
	var room [5]float64
	around := room[:0]
	for j := max(0, i-2); j < min(len(points), i+3); j++ {
		around = append(around, points[j].CapacityAh)
	}
	return stats.Median(around)
}

const nearbyCycles = 3

// everyCycle reports whether the capacities around a point were measured at nearly every cycle, and not at check-ups.
func everyCycle(points []Observation, i int) bool {
	return i > 0 && points[i].Age-points[i-1].Age <= nearbyCycles || i+1 < len(points) && points[i+1].Age-points[i].Age <= nearbyCycles
}
