package estimator

import (
	"context"
	"math"
	"slices"

	"github.com/cellspan/cellspan/internal/base/accuracy"
	"github.com/cellspan/cellspan/predictor/internal/forest"
)

// Trial predicts training cells as if each were new.
type Trial struct {
	*Problem
	probes []int
	// The calibrated method's, by probe.
	trends  []Trend       // fitted without it
	strange []strangeness // measured against the other cells
}

// HeldOut is the outcome of a trial.
type HeldOut struct {
	Cells int
	accuracy.Scores
}

// NewTrial deals the held-out cells into at most the given number of folds, and fits the trend without each fold.
func (p *Problem) NewTrial(ctx context.Context, folds int) (*Trial, error) {
	t := &Trial{Problem: p, probes: p.probes()}
	if p.Trend == nil {
		return t, nil
	}
	folds = min(folds, len(t.probes))
	t.trends, t.strange = make([]Trend, len(t.probes)), make([]strangeness, len(t.probes))
	return t, inParallel(ctx, folds, func(fold int) {
		inFold := make([]bool, len(p.Lives))
		for i := fold; i < len(t.probes); i += folds {
			inFold[t.probes[i]] = true
		}
		rest := slices.DeleteFunc(Indexes(len(inFold)), func(row int) bool { return inFold[row] })
		trend := p.fitTrend(rest)
		for i := fold; i < len(t.probes); i += folds {
			t.trends[i], t.strange[i] = trend, p.familiar().measure(withZeros(p.points[t.probes[i]]), t.probes[i])
		}
	})
}

// LeaveOneOut scores settings on cells that are each left out of their own forest.
func (t *Trial) LeaveOneOut(ctx context.Context, s Settings, coverage float64) (HeldOut, error) {
	weights, err := t.leaveOneOut(ctx, s)
	if err != nil {
		return HeldOut{}, err
	}
	heldOut, _ := t.judge(weights, coverage)
	return heldOut, nil
}

// leaveOneOut gives each probe a forest of s.Trees trees, grown on bootstrap samples of the other cells.
// A sample that happens to lack a cell is just such a sample, and about 1/e of them do. So e times
// s.Trees trees serve every cell, however many cells there are.
func (t *Trial) leaveOneOut(ctx context.Context, s Settings) ([]forest.Weights, error) {
	const spare = 8 // nearly four standard deviations, so that one round is mostly enough
	o := t.options(s)
	o.Probes, o.LeaveOneOut = t.probes, true
	var trees []forest.Tree
	for short := float64(s.Trees); ; {
		var err error
		more := int(math.E*short + spare*math.Sqrt(short))
		if trees, err = forest.Grow(ctx, trees, len(trees)+more, t.table, t.targets, o); err != nil {
			return nil, err
		}
		weights, fewest := t.weights(trees, s.Trees)
		if short = float64(s.Trees - fewest); short == 0 {
			return weights, nil
		}
	}
}

// weights returns each probe's weights from up to limit trees that never drew it, and the fewest trees that any had.
func (t *Trial) weights(trees []forest.Tree, limit int) (weights []forest.Weights, fewest int) {
	fewest = limit
	for i, row := range t.probes {
		w, used := forest.HeldOut(trees, len(t.Lives), i, row, limit)
		weights, fewest = append(weights, w), min(fewest, used)
	}
	return weights, fewest
}

// judge scores the probes that have ended. For the calibrated method it also returns the calibration that they give.
func (t *Trial) judge(weights []forest.Weights, coverage float64) (HeldOut, *Calibration) {
	var lives []float64
	var ranges []accuracy.Range
	add := func(row int, mean float64, ends []float64) {
		lives, ranges = append(lives, t.Lives[row]), append(ranges, accuracy.Range{Mean: mean, Lower: ends[0], Upper: ends[1]})
	}
	low, high := Ends(coverage)
	if t.Trend == nil {
		for i, w := range weights {
			if len(w) > 0 {
				add(t.probes[i], w.Mean(t.Lives), w.Quantiles(t.Lives, low, high))
			}
		}
		if len(lives) == 0 {
			return HeldOut{}, nil
		}
		return HeldOut{len(lives), accuracy.Score(lives, ranges, coverage)}, nil
	}
	guesses := t.guesses(weights)
	c, logLives := calibrate(guesses, Pick(t.logLives, t.probes), Pick(t.Living, t.probes))
	for i, g := range guesses {
		if !t.IsLiving(t.probes[i]) {
			others := c.without(g, logLives[i])
			if t.Batch != nil {
				g.batch = t.Batch.Deviation
			}
			add(t.probes[i], others.mean(g), others.quantiles(g, low, high))
		}
	}
	if len(lives) == 0 {
		return HeldOut{}, &c
	}
	return HeldOut{len(lives), accuracy.Score(lives, ranges, coverage)}, &c
}

// guesses takes even the neighbours' residuals from the trend that never saw the probe.
func (t *Trial) guesses(weights []forest.Weights) []guess {
	guesses := make([]guess, len(t.probes))
	for i, row := range t.probes {
		guesses[i] = t.newGuess(t.trends[i], t.points[row], weights[i], t.strange[i])
	}
	return guesses
}
