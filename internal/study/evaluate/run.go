package evaluate

import (
	"context"
	"fmt"
	"io"
	"regexp"
	"runtime"
	"strings"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/cellspan/cellspan/internal/base/steps"
)

// Options says how to run a plan.
type Options struct {
	Coverage float64
	// KeepModels holds on to every fold's model, for Run.Model and Run.At.
	KeepModels bool
	Warn       func(string)
	Progress   io.Writer
}

// A Run is a plan carried out.
type Run struct {
	Plan     Plan
	Coverage float64
	folds    []foldRun
}

type foldRun struct {
	model       Model
	features    []string
	predictions [][]Prediction // for each part
	unanswered  []string
	warnings    []string
	err         error
}

// Prediction is what a model said of a cell that it had not seen.
type Prediction struct {
	Split        string  `json:"split"`
	CellID       string  `json:"cell_id"`
	Life         float64 `json:"cycle_life"`
	Mean         float64 `json:"mean"`
	Median       float64 `json:"median"`
	Lower        float64 `json:"lower"`
	Upper        float64 `json:"upper"`
	Extrapolated bool    `json:"extrapolated"`
}

// Held reports whether the range holds the life.
func (p Prediction) Held() bool { return p.Lower <= p.Life && p.Life <= p.Upper }

// Run trains and tests every fold, on all cores. Each fold has its own slot and they are read in
// order, so neither figures, warnings nor the error depend on which finishes first.
func (p Plan) Run(ctx context.Context, method Method, o Options) (*Run, error) {
	r := &Run{Plan: p, Coverage: o.Coverage, folds: make([]foldRun, len(p.Folds))}
	bar := steps.Begin(o.Progress, int64(len(p.Folds)), "training and testing")
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	var failed atomic.Bool
	for k := 0; k < len(p.Folds) && !failed.Load(); k++ {
		group.Go(func() error {
			if r.folds[k] = p.runFold(ctx, p.Folds[k], method, o); r.folds[k].err != nil {
				failed.Store(true)
				return nil
			}
			bar.Add(1)
			return nil
		})
	}
	_ = group.Wait() // each fold keeps its own error
	for k, f := range r.folds {
		if f.err != nil {
			bar.Stop()
			return nil, fmt.Errorf("with %s held out: %w", p.Folds[k].name(), f.err)
		}
	}
	r.warn(o.Warn)
	return r, nil
}

func (f Fold) name() string {
	var names []string
	for _, part := range f {
		names = append(names, fmt.Sprintf("%q", part.Name))
	}
	return "split " + strings.Join(names, " and ")
}

func (p Plan) runFold(ctx context.Context, fold Fold, method Method, o Options) foldRun {
	if err := ctx.Err(); err != nil {
		return foldRun{err: err}
	}
	var warnings []string
	model, err := method(ctx, p.Training(fold), func(w string) { warnings = append(warnings, w) })
	if err != nil {
		return foldRun{err: err}
	}
	f := p.test(fold, model, o.Coverage)
	f.warnings = warnings
	if !o.KeepModels {
		f.model = nil
	}
	return f
}

// test predicts a fold's test cells. One that the model declines is counted, but a part needs an answer.
func (p Plan) test(fold Fold, model Model, coverage float64) foldRun {
	f := foldRun{model: model, features: model.Features(), predictions: make([][]Prediction, len(fold))}
	for k, part := range fold {
		var refusal error
		for _, i := range part.Rows {
			row := p.Set.Rows[i]
			r, err := model.Predict(FeaturesOf(p.Set, row), coverage)
			if err != nil {
				refusal = fmt.Errorf("cell %q gets no interval: %w", row.CellID, err)
				f.unanswered = append(f.unanswered, refusal.Error())
				continue
			}
			f.predictions[k] = append(f.predictions[k], Prediction{
				Split: part.Name, CellID: row.CellID, Life: row.Life,
				Mean: r.Mean, Median: r.Median, Lower: r.Lower, Upper: r.Upper, Extrapolated: r.Extrapolated,
			})
		}
		if len(f.predictions[k]) == 0 {
			f.err = refusal
		}
	}
	return f
}

// warn passes on each warning once. Folds say the same things with other counts, so those are ignored.
func (r *Run) warn(warn func(string)) {
	counts := regexp.MustCompile(`\b\d+\b`)
	said := map[string]bool{}
	var unanswered []string
	for k, f := range r.folds {
		for _, w := range f.warnings {
			if gist := counts.ReplaceAllString(w, ""); !said[gist] {
				said[gist] = true
				warn(fmt.Sprintf("with %s held out: %s", r.Plan.Folds[k].name(), w))
			}
		}
		unanswered = append(unanswered, f.unanswered...)
	}
	if len(unanswered) > 0 {
		warn(fmt.Sprintf("the scores leave out %d tests, the first because %s", len(unanswered), unanswered[0]))
	}
}

// Model returns the model of the plan's fold k. It needs KeepModels.
func (r *Run) Model(k int) Model { return r.folds[k].model }

// At tests the same models at another coverage. It needs KeepModels.
func (r *Run) At(coverage float64) (*Run, error) {
	other := &Run{Plan: r.Plan, Coverage: coverage}
	for k, fold := range r.Plan.Folds {
		f := r.Plan.test(fold, r.Model(k), coverage)
		if f.err != nil {
			return nil, f.err
		}
		other.folds = append(other.folds, f)
	}
	return other, nil
}
