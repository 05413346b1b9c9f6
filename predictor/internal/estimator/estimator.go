// Package estimator is the statistics of a model: from a cell's features, all known, to the
// distribution of its life. It knows nothing of names, profiles or files.
package estimator

import (
	"context"
	"fmt"
	"math"
	"sync"

	"github.com/cellspan/cellspan/predictor/internal/forest"
)

// The methods.
const (
	Calibrated = "calibrated"
	Paper      = "paper"
)

// Settings say how the forest is grown.
type Settings struct {
	Trees, MTry, MinLeaf int
	Seed                 uint64
}

// DefaultSettings returns a method's settings for a table.
func DefaultSettings(method string, d Data) Settings {
	cells, features := len(d.Lives), len(d.Columns)
	if method == Paper {
		return Settings{Trees: 1000, MTry: max(1, 2*features/3), MinLeaf: 3}
	}
	// Leaves of five keep a little noise in one feature from moving the forest's answer.
	return Settings{Trees: 500, MTry: max(1, features/3), MinLeaf: max(1, min(5, cells/10), int(math.Sqrt(float64(cells))/10))}
}

// Narrowed returns the settings for other features than the given number. It keeps the share tried at a split.
func (s Settings) Narrowed(d Data, features int) Settings {
	s.MTry, s.MinLeaf = (s.MTry*len(d.Columns)+features-1)/features, max(s.MinLeaf, d.legacyLeaf())
	return s
}

// Parameters are what is fitted besides the trees. Only Scales is set for the paper's method.
type Parameters struct {
	Scales      []Scale      `json:"scales"`
	Trend       *Trend       `json:"trend"`
	Calibration *Calibration `json:"calibration"`
	// Batch is nil in a model file of version 1.
	Batch *BatchError `json:"batch,omitempty"`
}

// Estimator is safe for concurrent use.
type Estimator struct {
	Problem
	Trees []forest.Tree
	// Spare holds the columns and roles of features that it does not use, for its model to keep.
	Spare Data
	// forest is built on first use, which a model that is only trained and saved never comes to.
	forest func() (*forest.Forest, error)
}

func newEstimator(p *Problem, trees []forest.Tree) *Estimator {
	e := &Estimator{Problem: *p}
	for _, tree := range trees {
		e.Trees = append(e.Trees, forest.Tree{Splits: tree.Splits})
	}
	e.forest = sync.OnceValues(func() (*forest.Forest, error) { return forest.Build(e.Trees, e.table, e.targets) })
	return e
}

// Fit grows the forest, scores it out of bag at the given coverage, and calibrates it if the method does.
func (p *Problem) Fit(ctx context.Context, s Settings, coverage float64) (*Estimator, HeldOut, error) {
	const folds = 20
	return p.fit(ctx, s, coverage, folds)
}

func (p *Problem) fit(ctx context.Context, s Settings, coverage float64, folds int) (*Estimator, HeldOut, error) {
	if err := p.checkSize(s); err != nil {
		return nil, HeldOut{}, err
	}
	trial, err := p.NewTrial(ctx, folds)
	if err != nil {
		return nil, HeldOut{}, err
	}
	o := p.options(s)
	o.Probes = trial.probes
	trees, err := forest.Grow(ctx, nil, s.Trees, p.table, p.targets, o)
	if err != nil {
		return nil, HeldOut{}, err
	}
	e := newEstimator(p, trees)
	weights, _ := trial.weights(trees, len(trees))
	var heldOut HeldOut
	heldOut, e.Calibration = trial.judge(weights, coverage)
	return e, heldOut, nil
}

// Sketch grows the forest and holds nothing out. Its estimates have a Centre and Drivers, and no range.
func (p *Problem) Sketch(ctx context.Context, s Settings) (*Estimator, error) {
	if err := p.checkSize(s); err != nil {
		return nil, err
	}
	trees, err := forest.Grow(ctx, nil, s.Trees, p.table, p.targets, p.options(s))
	return newEstimator(p, trees), err
}

func (p *Problem) checkSize(s Settings) error {
	if most := min(MaxTrees, forest.MaxSize/len(p.Lives)); s.Trees > most {
		return fmt.Errorf("%d trees are too many for %d cells: give --trees %d or fewer", s.Trees, len(p.Lives), most)
	}
	return nil
}
