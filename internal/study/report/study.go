// Package report studies a method on a table of cells, and writes what it finds as one HTML file.
package report

import (
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/cellspan/cellspan/internal/base/steps"
	"github.com/cellspan/cellspan/internal/study/baseline"
	"github.com/cellspan/cellspan/internal/study/evaluate"
	"github.com/cellspan/cellspan/internal/study/explain"
	"github.com/cellspan/cellspan/internal/study/protocols"
	"github.com/cellspan/cellspan/predictor/train"
)

// calibrationLevels are the coverages on the calibration curve.
var calibrationLevels = []float64{0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95}

// methods are compared in this order, after the one under study.
var methods = []string{train.Calibrated, train.Paper, string(baseline.ElasticNet), string(baseline.GPR), string(baseline.RVM)}

// Study is all that a report shows.
type Study struct {
	Source  string
	Options train.Options
	// Trials holds the plan that was asked for and, where the cells come in batches, one with each batch left out.
	Trials     []*Trial
	Importance []explain.Importance
	Dependence []explain.Dependence // in order of importance
	Width      explain.Width
	Protocols  []Protocol
	// Features are those that the model of all cells reads.
	Features []string
	// Notes are the warnings of training, and the reasons why anything is missing.
	Notes []string
}

// Trial is the method under study, and its rivals, tested by one plan.
type Trial struct {
	Title string
	evaluate.Summary
	Cells       []evaluate.Prediction
	Calibration []evaluate.Summary
	Rivals      []Rival
	run         *evaluate.Run
}

// Rival is another method's result on the same splits, with its default settings.
type Rival struct {
	Method string
	evaluate.Figures
}

// Protocol is a ranked protocol with the mean life that its cells really reached.
type Protocol struct {
	protocols.Protocol
	Observed float64
}

// Conduct tests and explains the method that o names. newBatch may be nil.
func Conduct(ctx context.Context, plan evaluate.Plan, newBatch *evaluate.Plan, o train.Options) (*Study, error) {
	s := &Study{Source: plan.Set.Source, Options: o}
	model, err := evaluate.NewMethod(o)(ctx, plan.Set, s.note)
	if err != nil {
		return nil, err
	}
	s.Features = model.Features()

	if err := s.try(ctx, "Held-out cells", plan); err != nil {
		return nil, err
	}
	if newBatch != nil {
		if err := s.try(ctx, "A new batch", *newBatch); err != nil {
			s.note(fmt.Sprintf("a new batch could not be tried: %v", err))
		}
	}

	run := s.Trials[0].run
	if s.Importance, err = explain.Importances(ctx, run, o.Seed); err != nil {
		return nil, err
	}
	if s.Dependence, err = explain.Dependences(ctx, model, plan.Set, o.Coverage, o.Seed); err != nil {
		return nil, err
	}
	slices.SortStableFunc(s.Dependence, func(a, b explain.Dependence) int { return s.rank(a.Feature) - s.rank(b.Feature) })
	s.Width, s.Protocols = explain.WidthTests(run), rankProtocols(run)
	return s, ctx.Err()
}

func (s *Study) note(text string) {
	s.Notes = append(s.Notes, text)
	s.Options.Warn(text)
}

func (s *Study) rank(feature string) int {
	if i := slices.IndexFunc(s.Importance, func(imp explain.Importance) bool { return imp.Feature == feature }); i >= 0 {
		return i
	}
	return len(s.Importance)
}

func (s *Study) try(ctx context.Context, title string, plan evaluate.Plan) error {
	// The model of all cells has already given the warnings that the folds would.
	o := evaluate.Options{Coverage: s.Options.Coverage, KeepModels: true, Warn: func(string) {}, Progress: s.Options.Progress}
	run, err := plan.Run(ctx, evaluate.NewMethod(s.Options), o)
	if err != nil {
		return err
	}
	trial := &Trial{Title: title, Summary: run.Summary(), Cells: run.PerCell(), run: run}
	for _, level := range calibrationLevels {
		other, err := run.At(level)
		if err != nil {
			return err
		}
		trial.Calibration = append(trial.Calibration, other.Summary())
	}

	bar := steps.Begin(o.Progress, int64(len(methods)-1), "comparing methods")
	o.KeepModels, o.Progress = false, io.Discard
	for _, name := range methods {
		if name == s.Options.Method {
			continue
		}
		rival := train.Options{Method: name, Seed: s.Options.Seed, Profile: s.Options.Profile, Coverage: o.Coverage}
		if run, err := plan.Run(ctx, evaluate.NewMethod(rival), o); err == nil {
			trial.Rivals = append(trial.Rivals, Rival{name, run.Summary().Figures})
		} else if ctx.Err() == nil {
			s.note(fmt.Sprintf("%s is left out of a comparison: %v", name, err))
		}
		bar.Add(1)
	}
	s.Trials = append(s.Trials, trial)
	return nil
}

// rankProtocols ranks by held-out predictions, so no cell vouches for its own protocol.
func rankProtocols(run *evaluate.Run) []Protocol {
	protocolOf := map[string]string{}
	for _, row := range run.Plan.Set.Rows {
		protocolOf[row.CellID] = row.Labels["protocol"]
	}
	var cells []protocols.Cell
	lives := map[string]float64{}
	for _, p := range run.PerCell() {
		if name := protocolOf[p.CellID]; name != "" {
			cells = append(cells, protocols.Cell{Protocol: name, Mean: p.Mean, Lower: p.Lower, Upper: p.Upper, Extrapolated: p.Extrapolated})
			lives[name] += p.Life
		}
	}
	var ranking []Protocol
	for _, p := range protocols.Rank(cells, protocols.DefaultTolerance) {
		ranking = append(ranking, Protocol{p, lives[p.Name] / float64(p.Cells)})
	}
	return ranking
}
