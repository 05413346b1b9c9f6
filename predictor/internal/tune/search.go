// Package tune chooses a forest's settings and features from training cells alone.
package tune

import (
	"context"
	"io"

	"github.com/cellspan/cellspan/internal/base/steps"
	"github.com/cellspan/cellspan/predictor/internal/estimator"
)

// MaxCells is how many cells tuning and selection use at most. Each fits hundreds of forests.
const MaxCells = 1000

// The scores that a search can minimise.
const (
	AIS = "ais"
	ALW = "alw"
)

// Search is a Bayesian search for a forest's settings.
type Search struct {
	Method    string
	Objective string
	Coverage  float64
	Trials    int
	// Given holds the seed and the settings that are not searched for. The others are zero.
	Given    estimator.Settings
	Progress io.Writer
	OnTrial  func(s estimator.Settings, score float64)
}

// Run returns the settings that scored best by leave-one-out.
func (s Search) Run(ctx context.Context, d estimator.Data) (estimator.Settings, error) {
	d = d.WithRows(estimator.Spread(len(d.Lives), MaxCells))
	trial, err := estimator.NewProblem(d, s.Method).NewTrial(ctx, len(d.Lives))
	if err != nil {
		return estimator.Settings{}, err
	}
	axes := []axis{
		unlessGiven(s.Given.Trees, axis{100, 2000}),
		unlessGiven(s.Given.MTry, axis{1, len(d.Columns)}),
		unlessGiven(s.Given.MinLeaf, axis{1, min(10, max(1, len(d.Lives)/4))}),
	}
	settings := func(point []int) estimator.Settings {
		return estimator.Settings{Trees: point[0], MTry: point[1], MinLeaf: point[2], Seed: s.Given.Seed}
	}
	bar := steps.Begin(s.Progress, int64(s.Trials), "tuning")
	best, err := minimise(axes, s.Trials, s.Given.Seed, func(point []int) (float64, error) {
		heldOut, err := trial.LeaveOneOut(ctx, settings(point), s.Coverage)
		if err != nil {
			return 0, err
		}
		score := heldOut.AIS
		if s.Objective == ALW {
			score = heldOut.ALW
		}
		s.OnTrial(settings(point), score)
		bar.Add(1)
		return score, nil
	})
	if err != nil {
		return estimator.Settings{}, err
	}
	return settings(best), nil
}

func unlessGiven(given int, free axis) axis {
	if given > 0 {
		return axis{given, given}
	}
	return free
}
