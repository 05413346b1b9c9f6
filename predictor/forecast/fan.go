package forecast

import (
	"math"
	"slices"

	"github.com/cellspan/cellspan/predictor/internal/estimator"
	"github.com/cellspan/cellspan/schemas"
)

// fanDepth is how far under the end of life the forest is asked. Below that an edge runs on straight.
const fanDepth = 0.08

// fan returns the range of health at ages to come. The forest gives the ages at which several thresholds will be
// reached, and each edge of the fan joins one quantile of these. Each edge meets the end of life at its bound.
func (v view) fan(f *schemas.Forecast, states []state, own distribution) []schemas.HealthRange {
	endOfLife := f.Profile.EndOfLife
	margin := max(*f.SOH-endOfLife, 0)
	thresholds := []float64{endOfLife + margin*2/3, endOfLife + margin/3, endOfLife, endOfLife - fanDepth}
	lives := make([]distribution, len(thresholds))
	for i, threshold := range thresholds {
		if lives[i] = own; threshold != endOfLife {
			lives[i] = v.life(states, threshold, 72)
		}
	}
	edge := func(p, health, bound float64) func(age float64) float64 {
		left := func(d distribution) float64 { return max(d.given(f.Cycle)(p)-f.Cycle, 1e-6) }
		ages, healths := []float64{f.Cycle}, []float64{health}
		for i, threshold := range thresholds {
			share := left(lives[i]) / left(own)
			if threshold > endOfLife && share > 0.99 || threshold >= healths[len(healths)-1] {
				continue
			}
			if threshold < endOfLife {
				share = max(share, 1.05)
			}
			if age := f.Cycle + share*max(bound-f.Cycle, 0.1); age > ages[len(ages)-1] {
				ages, healths = append(ages, age), append(healths, threshold)
			}
		}
		return func(age float64) float64 {
			if len(ages) < 2 {
				return health
			}
			return round(max(0, interpolate(ages, healths, age)), 1e4)
		}
	}
	low, high := estimator.Ends(*f.Coverage)
	lower, median, upper := edge(low, *f.SOHLower, *f.Lower), edge(0.5, *f.SOH, *f.Median), edge(high, *f.SOHUpper, *f.Upper)

	ages := []float64{f.Cycle, *f.Lower, *f.Median, *f.Upper}
	for _, ends := range [][2]float64{{f.Cycle, *f.Lower}, {*f.Lower, *f.Median}, {*f.Median, *f.Upper}} {
		for step := 1.0; step < 4; step++ {
			ages = append(ages, clamp(math.Round(ends[0]+(ends[1]-ends[0])*step/4), ends[0], ends[1]))
		}
	}
	slices.Sort(ages)
	var fan []schemas.HealthRange
	for _, age := range slices.Compact(ages) {
		middle := median(age)
		fan = append(fan, schemas.HealthRange{Cycle: age, Lower: min(lower(age), middle), Median: middle, Upper: max(upper(age), middle)})
	}
	return fan
}
