package estimator

import (
	"fmt"
	"math"

	"github.com/cellspan/cellspan/predictor/internal/forest"
)

// Estimate is the distribution of one cell's life.
type Estimate struct {
	// Weights says how much each training cell counted.
	Weights forest.Weights

	e      *Estimator
	forest *forest.Forest
	x      []float64 // as the trees see it
	values []float64
	scores []float64
	guess  guess
}

// Estimate takes a cell's features, in the order of the data's columns. Only a training cell may lack any, and
// then it must be asked about singly.
func (e *Estimator) Estimate(x []float64) Estimate { return e.EstimateAll([][]float64{x})[0] }

// EstimateAll is Estimate for many cells, which the forest answers for faster together.
func (e *Estimator) EstimateAll(cells [][]float64) []Estimate {
	// Building fails only for trees that were not grown on this data, and Restore refuses those.
	built, _ := e.forest()
	all, points := make([]Estimate, len(cells)), make([][]float64, len(cells))
	for i, x := range cells {
		scores := make([]float64, len(x))
		for f, v := range x {
			scores[f] = orZero(e.Scales[f].score(v))
		}
		if points[i] = scores; e.Trend == nil {
			points[i] = x
		}
		all[i] = Estimate{e: e, forest: built, x: points[i], values: x, scores: scores}
	}
	for i, w := range built.WeightsOf(points) {
		all[i].Weights, all[i].guess = w, e.guess(all[i].scores, w)
	}
	return all
}

func (e *Estimator) guess(scores []float64, w forest.Weights) guess {
	known := e.familiar()
	strange := known.measure(scores, -1)
	if e.Trend == nil {
		return guess{strangeness: strange}
	}
	g := e.newGuess(*e.Trend, known.within(scores, reach), w, strange)
	if g.unseen = unseenSlope * max(0, g.centre-e.horizon); !e.Legacy {
		g.centre -= g.unseen
	}
	if e.Batch != nil {
		g.batch = e.Batch.Deviation
	}
	return g
}

// WithNoise widens the range by how far an error of that size in each steady feature would move the trend.
func (est Estimate) WithNoise(noise float64) Estimate {
	for f, role := range est.e.Roles {
		if role == Steady && noise > 0 {
			scale, v := est.e.Scales[f], est.values[f]
			moved := est.e.Trend.Slopes[f] * (scale.score(v+noise) - scale.score(v-noise)) / 2
			est.guess.unseen = math.Hypot(est.guess.unseen, orZero(moved))
		}
	}
	return est
}

// WithBias gives the estimate for a cell of a batch whose error is partly known.
func (est Estimate) WithBias(b Bias) Estimate {
	est.guess.centre, est.guess.batch = clamp(est.guess.centre+b.Shift, 0, math.Log(MaxLife)), b.Deviation
	return est
}

// Stretched gives the estimate for a cell that is unlike the training cells in a way that its features do
// not show. No held-out cell can say by how much to widen its range, so this is a rule.
func (est Estimate) Stretched() Estimate {
	est.guess.stretch = 1.5
	return est
}

// Levels are the probabilities of the quantiles that are published. They are dense in the tails, where warranties are set.
var Levels = []float64{
	0.001, 0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5,
	0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.925, 0.95, 0.975, 0.99, 0.995, 0.999,
}

// CheckCoverage refuses what is not a share.
func CheckCoverage(coverage float64) error {
	if !(coverage > 0 && coverage < 1) {
		return fmt.Errorf("coverage is %v: give a share between 0 and 1, such as 0.95", coverage)
	}
	return nil
}

// Ends returns the levels between which the central share of a distribution lies. They are rounded so
// that a coverage of 0.95 gives the very number 0.025, and the same life as that quantile.
func Ends(coverage float64) (low, high float64) {
	const grid = 1e14
	return math.Round((1-coverage)/2*grid) / grid, math.Round((1+coverage)/2*grid) / grid
}

// Centre is the point that the forest and the trend arrive at, in cycles. It needs no calibration.
func (est Estimate) Centre() float64 {
	if est.e.Trend == nil {
		return est.Weights.Mean(est.e.Lives)
	}
	return math.Exp(est.guess.centre)
}

// Mean is the expected life.
func (est Estimate) Mean() float64 {
	if est.e.Trend == nil {
		return est.Centre()
	}
	return est.e.Calibration.mean(est.guess)
}

// Quantiles returns the lives that the cell falls short of with the given probabilities.
func (est Estimate) Quantiles(levels ...float64) []float64 {
	if est.e.Trend == nil {
		return est.Weights.Quantiles(est.e.Lives, levels...)
	}
	return est.e.Calibration.quantiles(est.guess, levels...)
}

// Extrapolated reports whether the cell is unlike the training cells.
func (est Estimate) Extrapolated() bool { return est.guess.extrapolated }

// Unfamiliar returns the features that make the cell extrapolated, the strangest first.
func (est Estimate) Unfamiliar() []int {
	if !est.Extrapolated() {
		return nil
	}
	return est.e.familiar().culprits(est.scores, est.guess.strangeness)
}

// Drivers says by how many cycles each feature moved the centre from that of a typical training cell.
func (est Estimate) Drivers() []float64 {
	const trees = 200 // enough to rank features, at a fraction of the cost
	moved := est.forest.Contributions(est.x, trees)
	if est.e.Trend == nil {
		return moved
	}
	total := 0.0
	for f, score := range est.e.familiar().within(est.scores, reach) {
		moved[f] += est.e.Trend.Slopes[f] * score
		total += moved[f]
	}
	// Moves in log life become cycles at the one rate that makes them add up to the whole move.
	rate := est.Centre()
	if total = clamp(total, -maxLogOffset, maxLogOffset); total != 0 {
		rate *= -math.Expm1(-total) / total
	}
	for f := range moved {
		moved[f] *= rate
	}
	return moved
}
