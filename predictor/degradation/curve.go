package degradation

import "math"

// The terms of a fleet's curve. Each has a coefficient in points of health.
const (
	termOffset    = iota // what a new pack reads, less 100
	termRootYears        // loss by the square root of age
	termYears            // loss a year
	termUse              // loss by the first 100,000 km
	termSine             // the season
	termCosine
	termBias  // the percentage by which the fleet's BMS reads high
	termNew   // the true health of a new pack, less 100
	termKnots // the change in loss a year at the first knot; the others follow
	terms     = termKnots + len(knots)
)

// knots are the ages, in years, at which a fleet's fade may change its slope.
var knots = [...]float64{1, 2, 3, 4, 5, 6, 8, 10, 13}

// leastFade is the slowest that any pack is expected to age, in points a year.
const leastFade = 0.3

// curve is a coefficient for each term.
type curve [terms]float64

// loss returns the points lost by an age and a use.
func (c *curve) loss(age, use float64) float64 {
	loss := c[termRootYears]*math.Sqrt(age) + c[termYears]*age + c[termUse]*wear(use)
	for k, knot := range knots {
		loss += c[termKnots+k] * max(0, age-knot)
	}
	return loss
}

// wear is use to the power 0.75.
func wear(use float64) float64 { return math.Sqrt(use * math.Sqrt(use)) }

// design writes what each coefficient adds to the value at a site.
func (s *site) design(row []float64) {
	row[termOffset] = s.level
	row[termRootYears] = -s.level * math.Sqrt(s.age)
	row[termYears] = -s.level * s.age
	row[termUse] = -s.level * wear(s.use)
	row[termSine], row[termCosine] = s.sine, s.cosine
	row[termBias] = -s.truth * s.share
	if row[termNew] = 0; s.source == sourceNew {
		row[termNew] = -1
	}
	for k, knot := range knots {
		row[termKnots+k] = -s.level * max(0, s.age-knot)
	}
}
