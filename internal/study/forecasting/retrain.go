package forecasting

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/cellspan/cellspan/predictor/forecast"
)

// Verdict says whether a forecaster learnt from a fleet is better than the one in force, and why.
type Verdict struct {
	Better bool   `json:"better"`
	Reason string `json:"reason"`
	// InForce and Retrained are scores on the same held-out cells, or nil if there were too few.
	InForce   *Scores `json:"in_force"`
	Retrained *Scores `json:"retrained"`
	// Model has learnt from all the cells. It is nil unless Better.
	Model *forecast.Model `json:"-"`
}

const (
	// fewestEnded is how many newly ended cells it takes to tell two forecasters apart.
	fewestEnded  = 5
	retrainFolds = 5
	// slack is how far under its coverage a retrained range may hold on so few cells.
	slack = 0.15
)

// retrainAges rise by the root of two, so that short lives and histories that begin late are asked too.
var retrainAges = func() (ages []float64) {
	for age := 12.5; age < 30_000; age *= math.Sqrt2 {
		ages = append(ages, math.Round(age))
	}
	return ages
}()

// Retrain tests a forecaster of the fleet's own cells against the one in force. Both are scored on the cells whose
// end the one in force was not taught, and the new one is trained without each of these in turn.
func Retrain(ctx context.Context, cells []Cell, inForce *forecast.Model, o forecast.Options, coverage float64) (Verdict, error) {
	taught := map[string]float64{}
	for _, study := range inForce.Card().Studies {
		if study.Own {
			maps.Copy(taught, study.Lives)
		}
	}
	fresh := slices.Concat(
		someOf(cells, func(c Cell) bool { return taught[c.ID] == 0 && c.Life > 0 }),
		someOf(cells, func(c Cell) bool { return taught[c.ID] == 0 && c.Life == 0 }))
	before, ended := map[string][]Answer{}, 0
	for _, c := range fresh {
		if before[c.ID], _ = ask(inForce, c, retrainAges, coverage); c.Life > 0 && len(before[c.ID]) > 0 {
			ended++
		}
	}
	if ended < fewestEnded {
		return Verdict{Reason: fmt.Sprintf("%d of the fleet's %d cells have ended that the forecaster in force has not learnt from, and a test takes %d", ended, len(cells), fewestEnded)}, nil
	}
	var old, renewed []Answer
	var gains []float64
	quiet, folds := o, deal(fresh, retrainFolds)
	quiet.Warn = nil
	for _, name := range slices.Sorted(maps.Keys(folds)) {
		m, err := forecast.Train(ctx, With(quiet, without(cells, folds[name]), false))
		if err != nil {
			return Verdict{}, err
		}
		for _, c := range folds[name] {
			after, _ := ask(m, c, retrainAges, coverage)
			old, renewed = append(old, before[c.ID]...), append(renewed, after...)
			// A living cell tells two ranges apart only once it has outlived one.
			if len(after) > 0 && (c.Life > 0 || slices.ContainsFunc(slices.Concat(before[c.ID], after), func(a Answer) bool { return !a.Held() })) {
				gains = append(gains, meanScore(before[c.ID], coverage)-meanScore(after, coverage))
			}
		}
	}
	v := judge(scoresOf(old, coverage), scoresOf(renewed, coverage), gains, coverage)
	var err error
	if v.Better {
		v.Model, err = forecast.Train(ctx, With(o, cells, false))
	}
	return v, err
}

// someOf returns the cells of a kind, thinned evenly in order of id to what a test needs.
func someOf(cells []Cell, is func(Cell) bool) (some []Cell) {
	const enough = 1000
	cells = slices.DeleteFunc(slices.Clone(cells), func(c Cell) bool { return !is(c) })
	slices.SortFunc(cells, func(a, b Cell) int { return cmp.Compare(a.ID, b.ID) })
	for i := 0; i < len(cells); i += 1 + (len(cells)-1)/enough {
		some = append(some, cells[i])
	}
	return some
}

func meanScore(answers []Answer, coverage float64) float64 {
	var m mean
	for _, a := range answers {
		m.add(a.score(coverage))
	}
	return m.sum / m.n
}

// judge takes how much each held-out cell's score has fallen.
func judge(old, renewed Scores, gains []float64, coverage float64) Verdict {
	v := Verdict{InForce: &old, Retrained: &renewed}
	gain, deviation := stat.MeanStdDev(gains, nil)
	doubt := stat.StdErr(deviation, float64(len(gains)))
	v.Reason = fmt.Sprintf("on %d held-out cells that have ended it scores %.2f against %.2f (lower is better), and its intervals hold %.0f%% against %.0f%%",
		renewed.Cells, *renewed.Score, *old.Score, *renewed.PICP, *old.PICP)
	switch {
	case gain <= 0:
		v.Reason += ": counting the living cells that have outlived an interval too, that is no better"
	case gain <= doubt:
		v.Reason += fmt.Sprintf(": a gain of %.2f a cell is within its standard error of %.2f", gain, doubt)
	case *renewed.PICP < min(100*(coverage-slack), *old.PICP):
		v.Reason += fmt.Sprintf(": that is too far under %.4g%%", 100*coverage)
	default:
		v.Better = true
	}
	return v
}
