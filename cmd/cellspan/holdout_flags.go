package main

import (
	"context"
	"fmt"

	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/internal/study/baseline"
	"github.com/cellspan/cellspan/internal/study/evaluate"
	"github.com/cellspan/cellspan/predictor/train"
)

// holdoutFlags name a table of cells, and say which of them to test on.
type holdoutFlags struct {
	Data string   `arg:"" help:"A data set folder, a folder of cycler files with a cells.csv, or a CSV of features with cell_id and cycle_life."`
	More []string `arg:"" optional:"" name:"MORE" help:"Further data sets of the same kind of cell."`

	Splits        string   `xor:"folds,repeats" placeholder:"FILE" help:"Test on the splits in a CSV of split and test_cell_id, and average the scores."`
	By            string   `xor:"folds,repeats" placeholder:"COLUMN" help:"Hold out each value of a column in turn, such as batch, and pool the cells."`
	OriginalSplit bool     `xor:"folds,repeats" help:"Train on the cells whose original_split is train, and test on the others."`
	Folds         *int     `xor:"folds" placeholder:"N" help:"Otherwise, use stratified N-fold cross-validation (default 5)."`
	Repeats       *int     `xor:"repeats" placeholder:"N" help:"Repeat the cross-validation N times (default 1)."`
	Exclude       []string `placeholder:"CELL" help:"Cells to leave out of both training and testing."`

	inputFlags
}

// load reads the cells, and draws the plan that the flags ask for.
func (f holdoutFlags) load(ctx context.Context, seed uint64, con console) (cells evaluate.Cells, plan evaluate.Plan, err error) {
	o, err := f.options(con)
	if err != nil {
		return cells, plan, err
	}
	o.Context = ctx
	set, err := dataset.LoadTables(append([]string{f.Data}, f.More...), o)
	if err != nil {
		return cells, plan, err
	}
	if cells, err = evaluate.NewCells(set, f.Exclude, o.Warn); err != nil {
		return cells, plan, err
	}
	plan, err = f.plan(cells, seed, o)
	return cells, plan, err
}

func (f holdoutFlags) plan(cells evaluate.Cells, seed uint64, o dataset.Options) (evaluate.Plan, error) {
	switch {
	case f.By != "":
		return cells.ByGroup(f.By)
	case f.OriginalSplit:
		return cells.Original()
	case f.Splits != "":
		splits, err := o.LoadSplits(f.Splits)
		if err != nil {
			return evaluate.Plan{}, err
		}
		plan, err := cells.Listed(splits)
		if err != nil {
			return plan, fmt.Errorf("%s: %w", f.Splits, err)
		}
		return plan, nil
	}
	folds, repeats := 5, 1
	if f.Folds != nil {
		folds = *f.Folds
	}
	if f.Repeats != nil {
		repeats = *f.Repeats
	}
	return cells.Stratified(folds, repeats, seed)
}

// studyFlags are shared by the commands that try one method on held-out cells.
type studyFlags struct {
	holdoutFlags
	trainingFlags `set:"methods=calibrated,paper,elastic-net,gpr,rvm"`
	coverageFlags
}

// A study is what studyFlags ask for.
type study struct {
	cells   evaluate.Cells
	plan    evaluate.Plan
	options train.Options
}

func (f studyFlags) study(ctx context.Context, con console) (s study, err error) {
	profile, err := f.profile()
	if err != nil {
		return s, err
	}
	if s.options, err = f.options(profile, con); err != nil {
		return s, err
	}
	if s.options.Coverage, err = f.coverage(); err != nil {
		return s, err
	}
	if o := s.options; baseline.Method(o.Method).Known() && (o.Trees+o.MTry+o.MinLeaf > 0 || o.Tune != "") {
		con.warnf("warning: %s tunes itself, and ignores --trees, --mtry, --min-leaf and --tune", o.Method)
	}
	s.cells, s.plan, err = f.load(ctx, s.options.Seed, con)
	return s, err
}

func (s study) run(ctx context.Context, keepModels bool) (*evaluate.Run, error) {
	o := evaluate.Options{Coverage: s.options.Coverage, KeepModels: keepModels, Warn: s.options.Warn, Progress: s.options.Progress}
	return s.plan.Run(ctx, evaluate.NewMethod(s.options), o)
}
