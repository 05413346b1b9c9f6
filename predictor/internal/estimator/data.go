package estimator

import (
	"math"
	"slices"
)

// Limits on what is trained.
const (
	MinCells    = 5
	MaxFeatures = 1000
	MaxTrees    = 200_000
	MaxMinLeaf  = 1_000_000
	MinLife     = 1.0
	MaxLife     = 1e9
	MaxValue    = 1e100 // of a feature, either side of zero
)

// Data is the training cells, in order of rising life.
type Data struct {
	Columns [][]float64 // one for each feature, NaN where unknown
	Lives   []float64   // of a living cell, the cycles that it has lived

	// The rest is for the calibrated method, and each is nil where it would say nothing.
	Roles   []Role // by feature
	Living  []bool // by cell
	Batches []int  // by cell, numbered from 0
	// Legacy says that the cells come from a calibrated model file of version 1 or 2, whose rules legacy.go keeps.
	Legacy bool
}

// IsLiving reports whether a cell had not ended.
func (d Data) IsLiving(row int) bool { return d.Living != nil && d.Living[row] }

// Ended counts the cells whose lives are known.
func (d Data) Ended() int {
	ended := len(d.Lives)
	for _, living := range d.Living {
		if living {
			ended--
		}
	}
	return ended
}

// Row returns one cell's features.
func (d Data) Row(i int) []float64 {
	x := make([]float64, len(d.Columns))
	for f, column := range d.Columns {
		x[f] = column[i]
	}
	return x
}

// WithFeatures keeps the listed features.
func (d Data) WithFeatures(features []int) Data {
	d.Columns, d.Roles = Pick(d.Columns, features), Pick(d.Roles, features)
	return d
}

// WithRows keeps the listed cells, which must be in rising order.
func (d Data) WithRows(rows []int) Data {
	kept := Data{Columns: slices.Clone(d.Columns), Lives: Pick(d.Lives, rows), Roles: d.Roles, Living: Pick(d.Living, rows), Batches: Pick(d.Batches, rows), Legacy: d.Legacy}
	for f, column := range d.Columns {
		kept.Columns[f] = Pick(column, rows)
	}
	return kept
}

// Pick returns the elements at the given indexes, or nil of nil.
func Pick[T any](all []T, indexes []int) []T {
	if all == nil {
		return nil
	}
	picked := make([]T, len(indexes))
	for i, index := range indexes {
		picked[i] = all[index]
	}
	return picked
}

// Indexes returns the numbers under n, in order.
func Indexes(n int) []int { return Spread(n, n) }

// Spread returns up to limit of the indexes under n, evenly spaced. Of cells in order of life
// that is a stratified sample.
func Spread(n, limit int) []int {
	indexes := make([]int, min(n, limit))
	for i := range indexes {
		indexes[i] = int((2*int64(i) + 1) * int64(n) / int64(2*len(indexes)))
	}
	return indexes
}

// Known returns a copy of the values that are not NaN.
func Known(values []float64) []float64 {
	return slices.DeleteFunc(slices.Clone(values), math.IsNaN)
}
