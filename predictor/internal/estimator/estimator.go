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

// DefaultSettings returns a method's settings for a table of the given size.
func DefaultSettings(method string, cells, features int) Settings {
	if method == Paper {
		return Settings{Trees: 1000, MTry: max(1, 2*features/3), MinLeaf: 3}
	}
	return Settings{Trees: 500, MTry: max(1, features/3), MinLeaf: max(1, int(math.Sqrt(float64(cells))/10))}
}

// Narrowed keeps the share of features tried at a split when only some of all are left.
func (s Settings) Narrowed(some, all int) Settings {
	s.MTry = (s.MTry*some + all - 1) / all
	return s
}

// Parameters are what is fitted besides the trees. Trend and Calibration are nil for the paper's method.
type Parameters struct {
	Scales      []Scale      `json:"scales"`
	Trend       *Trend       `json:"trend"`
	Calibration *Calibration `json:"calibration"`
}

// Estimator is safe for concurrent use.
type Estimator struct {
	Problem
	Trees []forest.Tree
	// forest is planted on first use, which a model that is only trained and saved never comes to.
	forest func() (*forest.Forest, error)
}

func newEstimator(p *Problem, trees []forest.Tree) *Estimator {
	e := &Estimator{Problem: *p}
	for _, tree := range trees {
		e.Trees = append(e.Trees, forest.Tree{Splits: tree.Splits})
	}
	e.forest = sync.OnceValues(func() (*forest.Forest, error) { return forest.Plant(e.Trees, e.table, e.targets) })
	return e
}

// Fit grows the forest, scores it out of bag at the given coverage, and calibrates it if the method does.
func (p *Problem) Fit(ctx context.Context, s Settings, coverage float64) (*Estimator, HeldOut, error) {
	const folds = 20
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
