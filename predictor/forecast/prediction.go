package forecast

import (
	"math"
	"sort"

	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// start is a cell's range from cycle 100, and the probability that it is beside the point.
type start struct {
	distribution
	doubt float64
}

// predicted reports false for a result with no range.
func predicted(r *schemas.Result) (s start, ok bool) {
	switch {
	case r == nil:
		return s, false
	case r.Status == schemas.StatusOK:
		s.doubt = 0.02
	case r.Status == schemas.StatusExtrapolated:
		s.doubt = 0.05
	default:
		return s, false
	}
	for _, q := range r.Quantiles {
		z, log, n := logit(q.P), math.Log(q.Cycles), len(s.logs)
		if finite := !math.IsNaN(z+log) && !math.IsInf(z+log, 0); finite && (n == 0 || z > s.logits[n-1] && log > s.logs[n-1]+1e-6) {
			s.logits, s.logs = append(s.logits, z), append(s.logs, log)
		}
	}
	return s, len(s.logs) >= 2
}

// lifeAtPrediction returns what the capacities alone said when the prediction was made, which is what they say now
// if none has come since or too few came before.
func (m *Model) lifeAtPrediction(h windowing.CapacityHistory, now distribution) distribution {
	known := sort.Search(len(h.Points), func(i int) bool { return h.Points[i].Age > windowing.LastCycle })
	if known < fewestPoints || known == len(h.Points) {
		return now
	}
	h.Points = h.Points[:known]
	return m.life(read(h).states(h.Points[known-1].Age), h.Profile.EndOfLife, m.all)
}

// update weighs a prediction by the capacities that came after it, by Bayes's rule. What these say of each life is
// the ratio of the forecast from capacities now to that of then, so the first 100 cycles count only once.
// With the start's doubt the prediction is taken to say nothing, and that part grows as the two disagree.
// Trust is the weight that is left to the prediction.
func update(s start, then, now distribution, age float64) (_ distribution, trust float64) {
	const steps, rare = 160, 1e-4
	nearest := max(min(now.given(age)(rare), s.given(age)(rare))-age, 1e-3*age, 1e-3)
	farthest := max(min(max(now.given(age)(1-rare), s.given(age)(1-rare)), longestLife)-age, 2*nearest)
	var logs, masses [steps]float64
	var total float64
	predictedBeyond, thenBeyond, nowBeyond := s.beyond(age), then.beyond(age), now.beyond(age)
	between := func(d distribution, beyond *float64, life float64) float64 {
		before := *beyond
		*beyond = d.beyond(life)
		return max(before-*beyond, 0)
	}
	for i := range steps {
		logs[i] = math.Log(nearest) + math.Log(farthest/nearest)*float64(i)/(steps-1)
		life := age + math.Exp(logs[i])
		p, t, n := between(s.distribution, &predictedBeyond, life), between(then, &thenBeyond, life), between(now, &nowBeyond, life)
		// Where the forecast of then thought a life far less likely than the prediction did, it is not believed.
		held := (1 - s.doubt) * n * p / (t + 0.05*p + 1e-300)
		masses[i] = held + s.doubt*n
		trust, total = trust+held, total+masses[i]
	}
	d, reached := distribution{origin: age}, 0.0
	for i, mass := range masses {
		if reached += mass / total; mass/total > 1e-9 && reached < 1-1e-9 {
			d.logits, d.logs = append(d.logits, logit(reached)), append(d.logs, logs[i])
		}
	}
	if len(d.logs) < 2 {
		return now, 0
	}
	return d, trust / total
}
