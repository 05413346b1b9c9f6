package evaluate

import (
	"context"
	"math"
	"slices"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/internal/study/baseline"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/predictor/train"
	"github.com/cellspan/cellspan/schemas"
)

// Model is a trained forest or baseline.
type Model interface {
	Predict(fs schemas.Features, coverage float64) (predictor.Range, error)
	// Features returns the names of the features that the model reads.
	Features() []string
}

type forest struct{ *predictor.Model }

func (f forest) Features() []string { return f.Card().Features }

// A Method trains a model on the cells it is given. It is called for several folds at once.
type Method func(ctx context.Context, set features.Set, warn func(string)) (Model, error)

// NewMethod returns the forest or the baseline that o names. A baseline tunes itself, and of o it
// heeds only Select: it is then given the features that the paper's forest selects. Like that forest, it
// sees neither the extra figures nor the living cells.
func NewMethod(o train.Options) Method {
	o.SkipHeldOut, o.Progress = true, nil
	method := baseline.Method(o.Method)
	if !method.Known() {
		return func(ctx context.Context, set features.Set, warn func(string)) (Model, error) {
			o := o
			o.Warn = warn
			m, err := train.Fit(ctx, set, o)
			return forest{m}, err
		}
	}
	return func(ctx context.Context, set features.Set, warn func(string)) (Model, error) {
		set = keep(set.WellRead(), func(name string) bool { return !features.IsExtra(name) })
		set.Rows = slices.DeleteFunc(set.Rows, func(row features.Row) bool { return math.IsNaN(row.Life) })
		if o.Select {
			names, err := train.Features(ctx, set, train.Options{Method: train.Paper, Select: true, Seed: o.Seed, Warn: warn})
			if err != nil {
				return nil, err
			}
			set = keep(set, func(name string) bool { return slices.Contains(names, name) })
		}
		return baseline.Fit(ctx, method, set)
	}
}
