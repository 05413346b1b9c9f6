package estimator

import (
	"math"
	"slices"

	"github.com/cellspan/cellspan/predictor/internal/forest"
)

// These rules apply only to calibrated model files of versions 1 and 2, which must give the answers that they
// always have. They include rules of training, since a model is fitted again for a cell that lacks a feature.
// Each does nothing unless Data.Legacy is set. Never change them.

// legacyKnee logs a steady feature only above its median.
func (d Data) legacyKnee(feature int) float64 {
	values := Known(d.Columns[feature])
	if !d.Legacy || d.role(feature) != Steady || len(values) == 0 {
		return 0
	}
	slices.Sort(values)
	return math.Abs(values[len(values)/2])
}

// legacyLeaf is the smallest leaf for a forest with steady features.
func (d Data) legacyLeaf() int {
	const leavesTimesFeatures = 18
	if !d.Legacy || !d.HasSteady() {
		return 1
	}
	return max(1, min((leavesTimesFeatures+len(d.Columns)/2)/len(d.Columns), len(d.Lives)/10))
}

// batchPrior is the default batch error, which was smaller for a model with local features.
func (d Data) batchPrior() float64 {
	if d.Legacy && slices.Contains(d.Roles, Local) {
		return 0.1
	}
	return defaultDeviation
}

// legacyWidth is what a range's width also depended on. The zero value changes nothing.
type legacyWidth struct {
	applies bool
	scatter float64 // mean absolute deviation of the forest's distribution of residuals
	// widening is above 1 at twice the limit of remoteness, or with a feature out of reach.
	widening float64
	// overreach is the part of an extrapolated cell's centre that comes from outside the training range.
	overreach float64
}

func (p *Problem) newLegacyWidth(t Trend, scores []float64, w forest.Weights, shift float64, s strangeness) legacyWidth {
	l := legacyWidth{applies: true, widening: clamp(max(s.remoteness/p.familiar().limit/2, s.outside/reach), 1, maxWidening)}
	for _, n := range w {
		doubt := 0.0 // the mean distance of a living cell's residual from its expectation
		if p.IsLiving(n.Row) {
			_, worth := above((p.logLives[n.Row] - t.at(p.points[n.Row])) / t.Noise)
			doubt = rounded(t.Noise * math.Sqrt((1-worth)*2/math.Pi))
		}
		l.scatter += float64(n.Weight * math.Hypot(p.residual(t, n.Row)-shift, doubt))
	}
	if s.extrapolated {
		l.overreach = t.at(scores) - t.at(p.familiar().within(scores, 0))
	}
	return l
}

func meanScatter(guesses []guess) (mean float64) {
	for _, g := range guesses {
		mean += g.legacy.scatter / float64(len(guesses))
	}
	return rounded(mean)
}

// scale takes up to half of the expected error from the cell's own neighbours, and the rest from all cells.
func (l legacyWidth) scale(c Calibration, remoteness float64) float64 {
	if !l.applies {
		return 1
	}
	own := 0.5 / max(1, remoteness*remoteness)
	return max(float64(own*l.scatter)+float64((1-own)*c.Scatter), minDeviation)
}

// widened returns the difficulty on a level's side of the median. One side is stretched so that the 95% range
// also holds what it would if the trend stopped where the training cells do.
func (l legacyWidth) widened(c Calibration, difficulty, level float64) float64 {
	difficulty *= max(1, l.widening)
	if (level < 0.5) == (l.overreach > 0) {
		difficulty += math.Abs(l.overreach) / max(c.errorAt(0.95), 1)
	}
	return difficulty
}
