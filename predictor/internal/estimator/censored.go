package estimator

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"
)

// A living cell says only that its life is above what it has lived. With errors in log life taken to be
// normal, that is the censored regression of Tobin (Econometrica 26, 1958).

// above describes a standard normal value that is known to exceed a bound: its mean, and the share of
// its variance that this knowledge removes, which is what it is worth beside a value that was seen.
func above(bound float64) (mean, worth float64) {
	bound = clamp(bound, -6, 8)
	mean = distuv.UnitNormal.Prob(bound) / (math.Erfc(bound/math.Sqrt2) / 2)
	return mean, mean * (mean - bound)
}

// miss is how much longer a cell lived than was guessed, in log life, and the deviation that was expected.
type miss struct {
	by, deviation float64
	living        bool // it has lived that much longer so far
}

// square is the expected square of the miss in deviations, if it is normal about 0.
func (m miss) square(deviation float64) float64 {
	z := m.by / deviation
	if !m.living {
		return z * z
	}
	mean, _ := above(z)
	return 1 + max(z, -6)*mean
}

// solveDeviation returns the least x up to most at which the misses are, in the mean square, one deviation each.
// A miss counts as three deviations at most, so that one odd cell does not set the width for all.
func solveDeviation(misses []miss, most float64, deviation func(m miss, x float64) float64) float64 {
	low, high := 0.0, most
	for range 30 {
		x, sum := (low+high)/2, 0.0
		for _, m := range misses {
			sum += min(m.square(deviation(m, x)), 9)
		}
		if sum > float64(len(misses)) {
			low = x
		} else {
			high = x
		}
	}
	return rounded(high)
}

// completed returns the log lives, with a likely one in place of what each living cell has lived. They are
// spread evenly over what the others' errors leave possible, so that together they err as ended cells would.
func completed(guesses []guess, logLives []float64, living []bool, c Calibration) []float64 {
	misses := make([]miss, len(guesses))
	for i, g := range guesses {
		misses[i] = miss{logLives[i] - g.centre, c.difficulty(g), living[i]}
	}
	scale := solveDeviation(misses, 100, func(m miss, x float64) float64 { return m.deviation * x })
	lives, share := make([]float64, len(guesses)), 0.5
	for i, m := range misses {
		if lives[i] = logLives[i]; m.living {
			_, share = math.Modf(share + math.Phi)
			beyond := max(math.Erfc(m.by/(scale*m.deviation)/math.Sqrt2)/2*share, 1e-12)
			lives[i] = max(lives[i], guesses[i].centre-scale*m.deviation*distuv.UnitNormal.Quantile(beyond))
		}
	}
	return lives
}

// unseenSlope damps the trend past the longest life that has ended, and is also the deviation of log life that each
// unit out there adds. The first cells to end are mostly those of the worst batch, whose offset the regression
// takes for a steeper slope, and no living cell can contradict a prediction that is too long.
const unseenSlope = 0.15

// horizon returns the log of the longest life that has ended, or infinity if no cell is alive.
func (d Data) horizon() float64 {
	for row := len(d.Living) - 1; row >= 0; row-- {
		if !d.Living[row] {
			return math.Log(d.Lives[row])
		}
	}
	return math.Inf(1)
}
