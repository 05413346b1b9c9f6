package train

import (
	"cmp"
	"errors"
	"fmt"
	"io"

	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/predictor/internal/estimator"
	"github.com/cellspan/cellspan/predictor/internal/tune"
	"github.com/cellspan/cellspan/schemas"
)

// The methods.
const (
	// Calibrated is a trend in log life, a forest on what the trend leaves, and a conformal range. It is the default.
	Calibrated = estimator.Calibrated
	// Paper is the plain quantile regression forest of Zhang et al.
	Paper = estimator.Paper
)

// Options says how to train. A zero field takes its default.
type Options struct {
	Method               string
	Trees, MTry, MinLeaf int
	Seed                 uint64
	Profile              schemas.Profile
	// Conditions are those that the cells were cycled under. The calibrated method takes any that is
	// not given from the cells, if they tell it.
	Conditions predictor.Conditions
	// BatchError, unless nil, sets the standard deviation of the error in log life that a new batch shares, which
	// the calibrated method would take from the cells' label "batch". 0 suits more cells of the training batches.
	BatchError *float64
	// AllFeatures has the calibrated method treat all columns alike, where it would read only three of the curve and the capacity.
	AllFeatures bool
	// Coverage is that of the held-out scores and of tuning. The model answers for any.
	Coverage float64
	// Select keeps only the features that recursive elimination finds useful.
	Select bool
	// Tune is "ais" or "alw" to search for whichever of Trees, MTry and MinLeaf are zero, in Trials trials.
	Tune   string
	Trials int
	// OnTrial is told the settings and the score of each trial.
	OnTrial func(s predictor.Settings, score float64)
	// SkipHeldOut leaves the held-out scores out of the card. Predictions are the same.
	SkipHeldOut bool
	// Warn is told of cells and features that are left out, and of other doubts.
	Warn func(string)
	// Progress is where selection and tuning draw their progress bars.
	Progress io.Writer
}

const maxTrials = 10_000

func (o Options) withDefaults() (Options, error) {
	o.Method = cmp.Or(o.Method, Calibrated)
	o.Profile = cmp.Or(o.Profile, schemas.DefaultProfile())
	o.Coverage = cmp.Or(o.Coverage, schemas.DefaultCoverage)
	o.Trials = cmp.Or(o.Trials, 100)
	if o.Tune == "" {
		o.Trials = 0
	}
	if o.Warn == nil {
		o.Warn = func(string) {}
	}
	if o.OnTrial == nil {
		o.OnTrial = func(predictor.Settings, float64) {}
	}
	if o.Progress == nil {
		o.Progress = io.Discard
	}
	return o, o.validate()
}

func (o Options) validate() error {
	switch {
	case o.Method != Calibrated && o.Method != Paper:
		return fmt.Errorf("--method is %q: give %s or %s", o.Method, Calibrated, Paper)
	case o.Tune != "" && o.Tune != tune.AIS && o.Tune != tune.ALW:
		return fmt.Errorf("--tune is %q: give %s or %s", o.Tune, tune.AIS, tune.ALW)
	case o.Tune != "" && o.Trees > 0 && o.MTry > 0 && o.MinLeaf > 0:
		return fmt.Errorf("--tune %s has nothing to search for: leave out --trees, --mtry or --min-leaf", o.Tune)
	case o.Trees < 0 || o.Trees > estimator.MaxTrees:
		return fmt.Errorf("--trees is %d: give 1 to %d", o.Trees, estimator.MaxTrees)
	case o.MTry < 0:
		return fmt.Errorf("--mtry is %d: it must be at least 1", o.MTry)
	case o.MinLeaf < 0 || o.MinLeaf > estimator.MaxMinLeaf:
		return fmt.Errorf("--min-leaf is %d: give 1 to %d", o.MinLeaf, estimator.MaxMinLeaf)
	case o.BatchError != nil && !(*o.BatchError >= 0 && *o.BatchError <= 1):
		return fmt.Errorf("--batch-error is %v: give a standard deviation of log life from 0 to 1, such as 0.1 for about 10%%", *o.BatchError)
	case o.Trials < 0 || o.Trials > maxTrials:
		return fmt.Errorf("--trials is %d: give 1 to %d", o.Trials, maxTrials)
	}
	if err := estimator.CheckCoverage(o.Coverage); err != nil {
		return err
	}
	if o.Profile.Use == schemas.UseField {
		return errors.New("cells in the field get no prediction at cycle 100, so there is no such model to train: give --forecast to train a forecaster")
	}
	return errors.Join(o.Profile.Validate(), o.Conditions.Validate())
}
