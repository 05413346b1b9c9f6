package estimator

import (
	"math"
	"slices"

	"github.com/cellspan/cellspan/predictor/internal/forest"
)

// Calibration turns a guess into a distribution, by how wrong the guesses for held-out training
// cells were (normalised conformal prediction; Lei et al., JASA 113, 2018).
type Calibration struct {
	// Scatter is the mean of the held-out guesses' scatter.
	Scatter float64 `json:"scatter"`
	// Errors are their absolute errors in log life, each divided by its difficulty, in rising order.
	Errors []float64 `json:"errors"`
}

// guess is the calibrated method's prediction before calibration.
type guess struct {
	centre  float64 // log life
	scatter float64 // mean absolute deviation of the forest's distribution of residuals
	// overreach is the part of an extrapolated cell's centre that comes from outside the training range.
	overreach float64
	// These deviations of log life add to what the calibration gives. unseen is for what training could not
	// show: a life past any that has ended, and the noise of the cell's own logger.
	batch, unseen float64
	// stretch, above 1, widens the whole range.
	stretch float64
	strangeness
}

// These keep every range finite and positive, however strange the cell.
const (
	minDifficulty = 1e-4
	maxWidening   = 3.0
	maxLogOffset  = 10.0
)

// newGuess corrects the trend by the residuals of the cells that the forest finds similar.
func newGuess(trend float64, w forest.Weights, residual func(row int) (mean, doubt float64), s strangeness) guess {
	var shift, scatter float64
	for _, n := range w {
		mean, _ := residual(n.Row)
		shift += float64(n.Weight * mean)
	}
	for _, n := range w {
		mean, doubt := residual(n.Row)
		scatter += float64(n.Weight * combined(math.Abs(mean-shift), doubt))
	}
	return guess{centre: clamp(trend+shift, 0, math.Log(MaxLife)), scatter: scatter, strangeness: s}
}

// combined is the size of the sum of two independent errors, and exactly a if b is 0.
func combined(a, b float64) float64 {
	if b == 0 {
		return a
	}
	return math.Hypot(a, b)
}

// calibrate also returns the log lives that it used, which for living cells are made up.
func calibrate(guesses []guess, logLives []float64, living []bool) (Calibration, []float64) {
	var c Calibration
	for _, g := range guesses {
		c.Scatter += g.scatter / float64(len(guesses))
	}
	if c.Scatter = rounded(c.Scatter); living != nil {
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

// difficulty is the size of error to expect. Up to half comes from the cell's own neighbours and the rest
// from all cells: a few neighbours may agree by chance, and distant ones say little. It grows with that distance.
func (c Calibration) difficulty(g guess) float64 {
	own := 0.5 / max(1, g.remoteness*g.remoteness)
	return max(float64(own*g.scatter)+float64((1-own)*c.Scatter), minDifficulty) * min(math.Sqrt(g.remoteness), maxWidening)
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
//
// Held-out cells say little of one that is extrapolated, so its range is widened past what they call for:
// on both sides once it is far out, and on one side so that the 95% range also holds what it
// would if the trend stopped where the training cells do.
func (c Calibration) quantiles(g guess, levels ...float64) []float64 {
	width := c.difficulty(g) * clamp(g.beyond, 1, maxWidening)
	back := math.Abs(g.overreach) / max(c.errorAt(0.95), 1)
	lives := make([]float64, len(levels))
	for i, level := range levels {
		side := width
		if (level < 0.5) == (g.overreach > 0) {
			side += back
		}
		share := math.Abs(2*level - 1)
		normal := math.Hypot(g.batch, g.unseen) * math.Sqrt2 * math.Erfinv(min(share, 1-1e-15))
		offset := min(combined(side*c.errorAt(share), normal)*max(1, g.stretch), maxLogOffset)
		lives[i] = math.Exp(g.centre + math.Copysign(offset, level-0.5))
	}
	return lives
}

// mean is that of the log-normal distribution with the same median and central 68%, before any widening.
func (c Calibration) mean(g guess) float64 {
	sigma := min(c.difficulty(g)*c.errorAt(0.6827), 1)
	return math.Exp(g.centre + sigma*sigma/2)
}

// CellsNeeded is the fewest held-out cells of which the worst is no better than a new one should be at that coverage.
func CellsNeeded(coverage float64) int {
	return int(min(math.Ceil(coverage/(1-coverage)-1e-6), math.MaxInt32))
}
