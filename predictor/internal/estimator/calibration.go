package estimator

import (
	"math"
	"slices"

	"github.com/cellspan/cellspan/predictor/internal/forest"
)

// Calibration turns a guess into a distribution, by how wrong the guesses for held-out training
// cells were (normalised conformal prediction; Lei et al., JASA 113, 2018).
type Calibration struct {
	// Scatter is the mean of the held-out guesses' scatter under the legacy rules.
	Scatter float64 `json:"scatter"`
	// Errors are their absolute errors in log life, each divided by its difficulty, in rising order.
	Errors []float64 `json:"errors"`
}

// guess is the calibrated method's prediction before calibration.
type guess struct {
	centre float64 // log life
	// These deviations of log life add to what the calibration gives. unseen is for what training could not
	// show: a life past any that has ended, and the noise of the cell's own logger.
	batch, unseen float64
	// stretch, above 1, widens the whole range.
	stretch float64
	strangeness
	legacy legacyWidth
}

// These keep every range finite and positive, however strange the cell.
const (
	minDeviation = 1e-4
	maxWidening  = 3.0
	maxLogOffset = 10.0
)

// newGuess corrects a trend by the residuals of the cells that the forest finds similar.
func (p *Problem) newGuess(t Trend, scores []float64, w forest.Weights, s strangeness) guess {
	var shift float64
	for _, n := range w {
		shift += float64(n.Weight * p.residual(t, n.Row))
	}
	g := guess{centre: clamp(t.at(scores)+shift, 0, math.Log(MaxLife)), strangeness: s}
	if p.Legacy {
		g.legacy = p.newLegacyWidth(t, scores, w, shift, s)
	}
	return g
}

// calibrate also returns the log lives that it used, which for living cells are imputed.
func calibrate(guesses []guess, logLives []float64, living []bool) (Calibration, []float64) {
	c := Calibration{Scatter: meanScatter(guesses)}
	if living != nil {
		logLives = completed(guesses, logLives, living, c)
	}
	for i, g := range guesses {
		c.Errors = append(c.Errors, c.errorOf(g, logLives[i]))
	}
	slices.Sort(c.Errors)
	return c, logLives
}

func (c Calibration) errorOf(g guess, logLife float64) float64 {
	return rounded(math.Abs(logLife-g.centre) / c.difficulty(g))
}

// without returns the calibration that the other held-out cells give.
func (c Calibration) without(g guess, logLife float64) Calibration {
	own, _ := slices.BinarySearch(c.Errors, c.errorOf(g, logLife))
	return Calibration{Scatter: c.Scatter, Errors: slices.Concat(c.Errors[:own], c.Errors[own+1:])}
}

// difficulty is the relative size of error to expect. It grows with the distance from the training cells.
func (c Calibration) difficulty(g guess) float64 {
	return g.legacy.scale(c, g.remoteness) * min(math.Sqrt(g.remoteness), maxWidening)
}

// errorAt returns the error that a new cell stays under with the given probability. The k-th smallest
// of n errors has probability k/(n+1); past the largest, the tail is taken to be exponential.
func (c Calibration) errorAt(probability float64) float64 {
	n := float64(len(c.Errors))
	rank := probability * (n + 1)
	if rank >= n {
		return c.Errors[len(c.Errors)-1] * math.Log(max(1-probability, 1e-16)) / -math.Log(n+1)
	}
	k, below := int(rank), 0.0
	if k > 0 {
		below = c.Errors[k-1]
	}
	return below + float64((rank-float64(k))*(c.Errors[k]-below))
}

// quantiles returns the lives that the cell falls short of with the given probabilities.
func (c Calibration) quantiles(g guess, levels ...float64) []float64 {
	lives := make([]float64, len(levels))
	for i, level := range levels {
		side := g.legacy.widened(c, c.difficulty(g), level)
		share := math.Abs(2*level - 1)
		normal := math.Hypot(g.batch, g.unseen) * math.Sqrt2 * math.Erfinv(min(share, 1-1e-15))
		offset := min(math.Hypot(side*c.errorAt(share), normal)*max(1, g.stretch), maxLogOffset)
		lives[i] = math.Exp(g.centre + math.Copysign(offset, level-0.5))
	}
	return lives
}

// mean is that of the log-normal distribution with the same median and central 68%.
func (c Calibration) mean(g guess) float64 {
	sigma := min(c.difficulty(g)*c.errorAt(0.6827), 1)
	return math.Exp(g.centre + sigma*sigma/2)
}

// CellsNeeded is the fewest held-out cells of which the worst is no better than a new one should be at that coverage.
func CellsNeeded(coverage float64) int {
	return int(min(math.Ceil(coverage/(1-coverage)-1e-6), math.MaxInt32))
}
