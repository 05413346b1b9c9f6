package predictor

import (
	"errors"
	"fmt"
	"iter"
	"math"

	"github.com/cellspan/cellspan/predictor/internal/estimator"
	"github.com/cellspan/cellspan/schemas"
)

// answer is a cell's estimate and the view that gave it, or the reason for none.
type answer struct {
	view     view
	estimate estimator.Estimate
	outliers []outlier // among the figures that the estimate does not rest on
	err      error
}

// outlier is a figure of a cell's that lies far from the training cells'.
type outlier struct {
	name             string
	value, low, high float64
}

func (o outlier) String() string {
	if o.low == o.high {
		return fmt.Sprintf("%s is %.4g (trained on %.4g)", o.name, o.value, o.low)
	}
	return fmt.Sprintf("%s is %.4g (trained on %.4g to %.4g)", o.name, o.value, o.low, o.high)
}

// answers yields each cell's index and answer, in no set order. Cells that have the same features are
// answered together, a bounded number at a time.
func (m *Model) answers(cells []schemas.Features) iter.Seq2[int, answer] {
	const together = 1024
	return func(yield func(int, answer) bool) {
		for _, g := range m.groups(cells) {
			v, err := m.viewOf(g.used)
			for first := 0; first < len(g.cells); first += together {
				values := g.values[first:min(first+together, len(g.cells))]
				estimates := make([]estimator.Estimate, len(values))
				if err == nil {
					estimates = v.EstimateAll(values)
				}
				for i, estimate := range estimates {
					cell, a := g.cells[first+i], answer{view: v, estimate: estimate, err: err}
					if err == nil {
						m.qualify(&a, cells[cell], g.watched)
					}
					if !yield(cell, a) {
						return
					}
				}
			}
		}
	}
}

// qualify adds to an estimate what is known of the cell besides the features that gave it.
func (m *Model) qualify(a *answer, fs schemas.Features, watched []int) {
	a.outliers = m.card.Conditions.outliers(fs)
	for _, f := range watched {
		if w, value := m.watches[f], fs.Get(m.columns[f]); w.Excludes(value) {
			a.outliers = append(a.outliers, outlier{m.columns[f], value, w.Low, w.High})
		}
	}
	if len(a.outliers) > 0 {
		a.estimate = a.estimate.Stretched()
	}
	if learnt := m.card.Adaptation; learnt != (Adaptation{}) {
		a.estimate = a.estimate.WithBias(learnt.bias())
	}
	if a.view.HasSteady() {
		a.estimate = a.estimate.WithNoise(fs.Get(schemas.ExtraLossNoise))
	}
}

// group is the cells that have the same ones of the model's columns.
type group struct {
	used, watched []int
	cells         []int
	values        [][]float64 // of each cell's used features
}

func (m *Model) groups(cells []schemas.Features) []group {
	var groups []group
	byPattern := map[string]int{}
	pattern, values := make([]byte, len(m.columns)), make([]float64, len(m.columns))
	for cell, fs := range cells {
		for f, name := range m.columns {
			pattern[f] = 0
			if values[f] = fs.Get(name); !math.IsNaN(values[f]) && !math.IsInf(values[f], 0) {
				pattern[f] = 1
			}
		}
		at, seen := byPattern[string(pattern)]
		if !seen {
			used, watched := m.data.Used(marked(pattern))
			at, byPattern[string(pattern)] = len(groups), len(groups)
			groups = append(groups, group{used: used, watched: watched})
		}
		g := &groups[at]
		g.cells, g.values = append(g.cells, cell), append(g.values, estimator.Pick(values, g.used))
	}
	return groups
}

func marked(pattern []byte) []int {
	indexes := make([]int, 0, len(pattern))
	for i, mark := range pattern {
		if mark != 0 {
			indexes = append(indexes, i)
		}
	}
	return indexes
}

// viewOf returns the estimator for the given ones of the model's columns.
func (m *Model) viewOf(used []int) (view, error) {
	switch n := len(m.card.Features); {
	case len(used) == 0:
		return view{}, errors.New("the cell has none of the model's features (cellspan model lists them)")
	case len(used) == n && used[n-1] == n-1:
		return view{m.full, m.card.Features, m.cellIDs}, nil
	}
	return m.reduced.get(used, m.reduce)
}
