package main

import (
	"fmt"

	"github.com/cellspan/cellspan/predictor/train"
	"github.com/cellspan/cellspan/schemas"
)

// trainingFlags are shared by every command that fits a model. One that knows more methods lists them all
// with the tag set:"methods=…".
type trainingFlags struct {
	Method  string `default:"calibrated" enum:"${methods=calibrated,paper}" help:"One of ${enum}. calibrated is a regression, a forest and a conformal interval; paper is a quantile regression forest."`
	Trees   *int   `placeholder:"N" help:"Trees in the forest (default 500; paper 1000)."`
	MTry    *int   `name:"mtry" placeholder:"N" help:"Features tried at each split (default a third; paper two thirds)."`
	MinLeaf *int   `placeholder:"N" help:"Fewest distinct in-bag cells in a leaf (default 5, fewer under 50 cells; paper 3)."`
	Seed    uint64 `default:"1" help:"Seed of all random choices."`
	Select  bool   `help:"Choose features by recursive elimination with cross-validation."`
	Tune    string `default:"" enum:",ais,alw" placeholder:"ais|alw" help:"Search by leave-one-out for whichever of --trees, --mtry and --min-leaf are not given."`
	Trials  int    `default:"100" help:"Trials of --tune."`

	BatchError  *float64 `placeholder:"SD" help:"Batch-to-batch error, as a standard deviation of log life (default: measured on the column batch, or else 0.12)."`
	AllFeatures bool     `help:"Have the calibrated method treat all features alike, where it would read only three of the curve and the capacity."`
}

// options leaves Coverage for the command to set.
func (f trainingFlags) options(p schemas.Profile, con console) (train.Options, error) {
	o := train.Options{
		Method: f.Method, Seed: f.Seed, Profile: p, Select: f.Select, Tune: f.Tune, AllFeatures: f.AllFeatures, BatchError: f.BatchError,
		Warn:     func(warning string) { con.warnf("warning: %s", warning) },
		Progress: con.err,
	}
	if f.Method != train.Calibrated && (f.BatchError != nil || f.AllFeatures) {
		return o, fmt.Errorf("--batch-error and --all-features are for the calibrated method, and would do nothing under %s: leave them out", f.Method)
	}
	for _, count := range []struct {
		flag        string
		given, into *int
	}{{"trees", f.Trees, &o.Trees}, {"mtry", f.MTry, &o.MTry}, {"min-leaf", f.MinLeaf, &o.MinLeaf}, {"trials", &f.Trials, &o.Trials}} {
		if count.given == nil {
			continue
		}
		if *count.given < 1 {
			return o, fmt.Errorf("--%s is %d: it must be at least 1", count.flag, *count.given)
		}
		*count.into = *count.given
	}
	return o, nil
}
