// Package ticks spaces the marks on a chart's axis.
package ticks

import "math"

// Step returns the least of 1, 2 or 5 times a power of ten that covers a span in at most so many steps.
func Step(span, most float64) float64 {
	step := math.Pow(10, math.Floor(math.Log10(span/most)))
	for _, factor := range []float64{2, 2.5, 2} {
		if span/step > most {
			step *= factor
		}
	}
	return step
}
