// Package forest is the quantile regression forest of Meinshausen (JMLR 7, 2006).
//
// Grow makes trees from bootstrap samples. Build drops every training row down them, after which a new
// point gives each training row a weight, and the weighted targets are its predicted distribution.
// Nothing here depends on the number of cores or on whether the processor fuses multiply and add.
package forest

import (
	"cmp"
	"math"
	"slices"
	"sync"
)

// Table is the training rows' features, sorted once for every tree that is grown on them.
type Table struct {
	rows    int
	columns [][]float64
	// sorted is each feature's rows by rising value, one feature after another. Only growing needs it.
	sorted func() []uint32
}

// NewTable takes one or more columns of the same length. An unknown value (NaN) goes right at every split.
func NewTable(columns [][]float64) *Table {
	t := &Table{rows: len(columns[0])}
	for _, given := range columns {
		column := slices.Clone(given)
		for i, v := range column {
			if math.IsNaN(v) {
				column[i] = math.Inf(1)
			}
		}
		t.columns = append(t.columns, column)
	}
	t.sorted = sync.OnceValue(func() (sorted []uint32) {
		sorted = make([]uint32, 0, len(t.columns)*t.rows)
		for _, column := range t.columns {
			sorted = appendSorted(sorted, column)
		}
		return sorted
	})
	return t
}

// appendSorted adds a column's rows by rising value, and those of one value in their own order.
func appendSorted(rows []uint32, column []float64) []uint32 {
	type cell struct {
		value float64
		row   uint32
	}
	cells := make([]cell, len(column))
	for row, value := range column {
		cells[row] = cell{value, uint32(row)}
	}
	slices.SortFunc(cells, func(a, b cell) int {
		if a.value == b.value {
			return cmp.Compare(a.row, b.row)
		}
		return 1 - 2*int(oneIf(a.value < b.value))
	})
	for _, c := range cells {
		rows = append(rows, c.row)
	}
	return rows
}

// hasTies reports whether any two rows have the same value of a feature.
func (t *Table) hasTies(feature int) bool {
	column, rows := t.columns[feature], t.sorted()[feature*t.rows:][:t.rows]
	for i := 1; i < len(rows); i++ {
		if column[rows[i-1]] == column[rows[i]] {
			return true
		}
	}
	return false
}

// split divides a node halfway between two rows' values of a feature.
type split struct {
	feature, below, above uint32
}

// threshold returns the largest value that goes left.
func (t *Table) threshold(s split) float64 {
	below, above := t.columns[s.feature][s.below], t.columns[s.feature][s.above]
	if middle := float64(below/2) + float64(above/2); below <= middle && middle < above {
		return middle
	}
	return below
}

// partition moves the rows whose value is at most threshold to the front, and returns their number.
func partition(rows []uint32, column []float64, threshold float64) int {
	left := 0
	for i, row := range rows {
		rows[i], rows[left] = rows[left], row
		left += int(oneIf(column[row] <= threshold))
	}
	return left
}

// oneIf compiles to no branch. Which way a row goes is a coin toss that a processor cannot predict.
func oneIf(b bool) uint32 {
	if b {
		return 1
	}
	return 0
}
