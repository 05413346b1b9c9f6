// Package train fits a model to a table of cells whose lives are known, in whole or in part.
package train

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/predictor/internal/estimator"
	"github.com/cellspan/cellspan/predictor/internal/tune"
)

// Fit trains a model. The same cells and options give the same model, in any order and on any number of cores.
func Fit(ctx context.Context, set features.Set, o Options) (*predictor.Model, error) {
	o, err := o.withDefaults()
	if err != nil {
		return nil, err
	}
	t, err := chooseFeatures(ctx, set, o)
	if err != nil {
		return nil, err
	}
	if needed := estimator.CellsNeeded(o.Coverage); t.Ended() < needed {
		o.Warn(fmt.Sprintf("too few cells for a coverage of %g%%: there are %d, and it takes at least %d, so such an interval rests on an assumption; add cells or lower --coverage", 100*o.Coverage, t.Ended(), needed))
	}
	if living := len(t.Lives) - t.Ended(); living > 0 {
		o.Warn(fmt.Sprintf("%d of %d cells are still alive, and count as living at least as long as they have (censored): train again when more have ended", living, len(t.Lives)))
	}
	s, err := chooseSettings(ctx, t, o)
	if err != nil {
		return nil, err
	}
	problem, card := estimator.NewProblem(t.Data, o.Method), newCard(set.Source, t, s, o)
	if o.SkipHeldOut && o.Method == Paper { // the other method is calibrated on held-out cells
		e, err := problem.Sketch(ctx, s)
		if err != nil {
			return nil, err
		}
		return predictor.New(card, t.cellIDs, e), nil
	}
	if o.Method == Calibrated {
		if o.BatchError != nil {
			problem.Batch = &estimator.BatchError{Deviation: *o.BatchError, Given: true}
		}
		if err := problem.MeasureBatchError(ctx, s); err != nil {
			return nil, err
		}
		card.BatchError = predictor.BatchError(*problem.Batch)
	}
	e, heldOut, err := problem.Fit(ctx, s, o.Coverage)
	if err != nil {
		return nil, err
	}
	e.Spare = t.spare
	if !o.SkipHeldOut && heldOut.Cells > 0 {
		card.HeldOut = recorded(heldOut, o.Coverage)
	}
	return predictor.New(card, t.cellIDs, e), nil
}

// Features returns the names of the features that Fit would use, after Options.Select if that is set.
func Features(ctx context.Context, set features.Set, o Options) ([]string, error) {
	o, err := o.withDefaults()
	if err != nil {
		return nil, err
	}
	t, err := chooseFeatures(ctx, set, o)
	return t.features, err
}

func chooseFeatures(ctx context.Context, set features.Set, o Options) (table, error) {
	t, err := newTable(set, o)
	if err != nil {
		return t, err
	}
	if o.MTry > len(t.features) {
		return t, fmt.Errorf("--mtry is %d, but only %d features can be used: give that many or fewer", o.MTry, len(t.features))
	}
	if (o.Select || o.Tune != "") && len(t.Lives) > tune.MaxCells {
		o.Warn(fmt.Sprintf("selection and tuning use %d of the %d cells, spread evenly over their lives; the model uses all", tune.MaxCells, len(t.Lives)))
	}
	if !o.Select {
		return t, nil
	}
	kept, err := tune.Elimination{Method: o.Method, Seed: o.Seed, Progress: o.Progress}.Run(ctx, t.Data)
	for f, name := range t.features {
		if !slices.Contains(kept, f) {
			t.dropped = append(t.dropped, predictor.Dropped{Feature: name, Reason: "not selected"})
		}
	}
	t.Data, t.features = t.WithFeatures(kept), estimator.Pick(t.features, kept)
	if !t.HasSteady() { // there is nothing for them to stand in for
		for _, name := range t.spareNames {
			t.dropped = append(t.dropped, predictor.Dropped{Feature: name, Reason: "not selected"})
		}
		t.spare, t.spareNames = estimator.Data{}, nil
	}
	return t, err
}

func chooseSettings(ctx context.Context, t table, o Options) (estimator.Settings, error) {
	given := estimator.Settings{Trees: o.Trees, MTry: min(o.MTry, len(t.features)), MinLeaf: o.MinLeaf, Seed: o.Seed}
	if 4*o.MinLeaf > len(t.Lives) {
		o.Warn(fmt.Sprintf("with --min-leaf %d, the trees can seldom split %d cells at all", o.MinLeaf, len(t.Lives)))
	}
	if o.Tune != "" {
		search := tune.Search{Method: o.Method, Objective: o.Tune, Coverage: o.Coverage, Trials: o.Trials, Given: given, Progress: o.Progress}
		search.OnTrial = func(s estimator.Settings, score float64) { o.OnTrial(described(s, o), score) }
		return search.Run(ctx, t.Data)
	}
	s := estimator.DefaultSettings(o.Method, t.Data)
	return estimator.Settings{
		Trees: cmp.Or(given.Trees, s.Trees), MTry: cmp.Or(given.MTry, s.MTry), MinLeaf: cmp.Or(given.MinLeaf, s.MinLeaf), Seed: o.Seed,
	}, nil
}

func newCard(source string, t table, s estimator.Settings, o Options) predictor.Card {
	data := predictor.DataSummary{Source: source, Cells: len(t.Lives), Living: len(t.Lives) - t.Ended()}
	for row, life := range t.Lives {
		if !t.IsLiving(row) {
			data.ShortestLife, data.LongestLife = cmp.Or(data.ShortestLife, life), life
		}
	}
	card := predictor.Card{
		Method: o.Method, Profile: o.Profile, Features: t.features, Dropped: t.dropped, Data: data,
		Settings: described(s, o), Conditions: t.conditions,
	}
	if len(t.spareNames) > 0 {
		card.Spare = t.spareNames
	}
	return card
}

func described(s estimator.Settings, o Options) predictor.Settings {
	return predictor.Settings{Trees: s.Trees, MTry: s.MTry, MinLeaf: s.MinLeaf, Seed: s.Seed, Select: o.Select, Tune: o.Tune, Trials: o.Trials}
}

// recorded rounds the scores, so that a processor's last digit does not change the model's file.
func recorded(h estimator.HeldOut, coverage float64) *predictor.HeldOut {
	for _, score := range []*float64{&h.RMSE, &h.MAPE, &h.R2, &h.PICP, &h.MPIW, &h.AIS, &h.ALW} {
		*score = math.Round(*score*1000) / 1000
	}
	return &predictor.HeldOut{Cells: h.Cells, Coverage: coverage, Scores: h.Scores}
}
