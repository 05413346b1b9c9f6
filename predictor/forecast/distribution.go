package forecast

import (
	"math"
	"sort"
)

// anchors are the probabilities at which a distribution is known.
var anchors = [...]float64{0.005, 0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975, 0.995}

var anchorLogits = func() (logits [len(anchors)]float64) {
	for i, p := range anchors {
		logits[i] = logit(p)
	}
	return logits
}()

func logit(p float64) float64 { return math.Log(p / (1 - p)) }

// interpolate joins the points of strictly rising xs by straight lines, and carries the outer ones on.
func interpolate(xs, ys []float64, x float64) float64 {
	i := 1 + sort.SearchFloat64s(xs[1:len(xs)-1], x)
	return ys[i-1] + (ys[i]-ys[i-1])*(x-xs[i-1])/(xs[i]-xs[i-1])
}

// distribution is that of a life. Between and beyond its anchors, the log of the cycles past an origin is a straight
// line in the logit of the probability. So its tails fall off as powers, and no life is impossible.
type distribution struct {
	origin float64
	logits []float64
	logs   []float64
}

// beyond returns the probability of a longer life.
func (d distribution) beyond(life float64) float64 {
	if life <= d.origin {
		return 1
	}
	return 1 / (1 + math.Exp(interpolate(d.logs, d.logits, math.Log(life-d.origin))))
}

// given returns the quantile function for a cell that is known to have reached an age.
func (d distribution) given(age float64) func(p float64) float64 {
	odds := math.Inf(-1) // the logit of having ended by then
	if age > d.origin {
		odds = interpolate(d.logs, d.logits, math.Log(age-d.origin))
	}
	return func(p float64) float64 {
		// The odds of F + p(1 − F) are (odds of F + p) / (1 − p), which holds its digits far out in the tail.
		top := max(odds, 0)
		z := top + math.Log(math.Exp(odds-top)+p*math.Exp(-top)) - math.Log(1-p)
		return max(age, d.origin+math.Exp(interpolate(d.logits, d.logs, z)))
	}
}

// mixed returns the mixture in which another distribution, of the same origin and anchors, has a given weight.
func (d distribution) mixed(other distribution, weight float64) distribution {
	logs := make([]float64, len(d.logs))
	for i, z := range d.logits {
		low, high := min(d.logs[i], other.logs[i]), max(d.logs[i], other.logs[i])
		for range 30 {
			logs[i] = (low + high) / 2
			life := d.origin + math.Exp(logs[i])
			if (1-weight)*d.beyond(life)+weight*other.beyond(life) > 1/(1+math.Exp(z)) {
				low = logs[i]
			} else {
				high = logs[i]
			}
		}
	}
	return distribution{d.origin, d.logits, logs}
}

// widened adds a logistic error of the given scale to the log of the cycles left.
func (d distribution) widened(scale float64) distribution {
	logs := make([]float64, len(d.logs))
	for i, z := range d.logits {
		logs[i] = d.logs[i] + scale*z
	}
	return distribution{d.origin, d.logits, logs}
}
