package forest

import (
	"slices"
	"sync"
)

// Weights is a predicted distribution: the training rows that have any weight, in rising order.
// The weights sum to one.
type Weights []Neighbour

// Neighbour is a training row and its weight.
type Neighbour struct {
	Row    int
	Weight float64
}

// Mean returns the weighted mean of y, which has a value for each training row.
func (w Weights) Mean(y []float64) float64 {
	mean := 0.0
	for _, n := range w {
		mean += float64(n.Weight * y[n.Row])
	}
	return mean
}

// Quantiles returns, for each level, the smallest y whose cumulative weight reaches it. y must be in rising order.
func (w Weights) Quantiles(y []float64, levels ...float64) []float64 {
	const rounding = 1e-12 // a weight that reaches a level exactly must not miss it in the last digit
	quantiles := make([]float64, len(levels))
	for i, level := range levels {
		reached := 0.0
		for _, n := range w {
			if reached, quantiles[i] = reached+n.Weight, y[n.Row]; reached >= level-rounding {
				break
			}
		}
	}
	return quantiles
}

// sums adds up each row's weight over trees. It is pooled, and all zero between uses, because a point
// shares leaves with few of a large forest's rows.
type sums struct {
	byRow []float64
	found Weights
}

var sumsPool = sync.Pool{New: func() any { return new(sums) }}

func newSums(rows int) *sums {
	s := sumsPool.Get().(*sums)
	s.byRow = slices.Grow(s.byRow[:0], rows)[:rows]
	return s
}

func (s *sums) add(rows []uint32, share float64) {
	byRow := s.byRow
	for _, row := range rows {
		byRow[row] += share
	}
}

// average ends the use of s.
func (s *sums) average(trees int) Weights {
	defer sumsPool.Put(s)
	s.found = s.found[:0]
	for row, sum := range s.byRow {
		if sum != 0 {
			s.found = append(s.found, Neighbour{row, sum / float64(trees)})
			s.byRow[row] = 0
		}
	}
	return slices.Clone(s.found)
}
