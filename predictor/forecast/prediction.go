package forecast

import (
	"math"
	"sort"

	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// start is a cell's range from cycle 100.
type start struct {
	distribution
	// overruledAt is the support from later capacities at which it keeps half of the weight.
	overruledAt float64
}

// predicted reports false for a result with no range.
func predicted(r *schemas.Result) (s start, ok bool) {
	switch {
	case r == nil:
		return s, false
	case r.Status == schemas.StatusOK:
		s.overruledAt = 0.15
	case r.Status == schemas.StatusExtrapolated:
		s.overruledAt = 0.2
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
	r, age := read(h), h.Points[known-1].Age
	return m.viewOf(h, stateOf(r.curve, age)).life(r.states(age), h.Profile.EndOfLife, maxTrees)
}

// update weighs a prediction by the capacities that came after it, by Bayes's rule. What these say of each life is
// the ratio of the forecast from capacities now to that of then, so the first 100 cycles count only once.
//
// The mean of that ratio under the prediction is its support, which is about 1 while the two agree. As it falls, the
// weight passes to the capacities alone, and trust is what is left. It passes faster than Bayes's rule would have
// it, because a forecast that must hold for any kind of cell rules out few lives.
func update(s start, then, now distribution, age float64) (_ distribution, trust float64) {
	const steps, rare = 160, 1e-4
	nearest := max(min(now.given(age)(rare), s.given(age)(rare))-age, 1e-3*age, 1e-3)
	farthest := max(min(max(now.given(age)(1-rare), s.given(age)(1-rare)), longestLife)-age, 2*nearest)
	var logs, both, alone [steps]float64
	var allBoth, allAlone float64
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
		both[i], alone[i] = n*p/(t+0.005*p+1e-300), n
		allBoth, allAlone = allBoth+both[i], allAlone+n
	}
	if !(allBoth > 0) {
		return now, 0
	}
	const steepness = 5
	trust = 1 / (1 + math.Pow(s.overruledAt*allAlone/allBoth, steepness))
	d, reached := distribution{origin: age}, 0.0
	for i := range steps {
		mass := trust*both[i]/allBoth + (1-trust)*alone[i]/allAlone
		if reached += mass; mass > 1e-9 && reached < 1-1e-9 {
			d.logits, d.logs = append(d.logits, logit(reached)), append(d.logs, logs[i])
		}
	}
	if len(d.logs) < 2 {
		return now, 0
	}
	return d, trust
}
