// Package stats holds the plain statistics that gonum lacks, or defines in another way.
package stats

import "slices"

// Median sorts xs, which must not be empty, and returns its middle, or the mean of its two middles.
func Median(xs []float64) float64 {
	slices.Sort(xs)
	return xs[(len(xs)-1)/2]/2 + xs[len(xs)/2]/2
}
