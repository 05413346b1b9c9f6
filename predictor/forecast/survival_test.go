package forecast

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"
)

func TestKaplanMeierFindsTheQuantilesThatCensoringHides(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	var all kaplanMeier
	for range 100_000 {
		value, stop := r.NormFloat64(), 0.3+1.5*r.NormFloat64()
		all.add(min(value, stop), stop < value, 0.5)
	}
	got := anchors
	all.quantiles(got[:])
	for i, p := range anchors {
		if want := distuv.UnitNormal.Quantile(p); math.Abs(got[i]-want) > 0.08 {
			t.Errorf("quantile %v is %.3f, want %.3f", p, got[i], want)
		}
	}
	if got, want := all.meansAbove()[binOf(0)], math.Sqrt(2/math.Pi); math.Abs(got-want) > 0.04 {
		t.Errorf("the mean above 0 is %.3f, want %.3f", got, want)
	}
}

func TestADistributionGivenAnAgeFollowsBayesRule(t *testing.T) {
	d := distribution{origin: 90, logits: anchorLogits[:], logs: []float64{3, 4, 5, 5.5, 6, 6.2, 7, 8, 8.5}}
	for _, age := range []float64{50, 100, 500, 20_000} {
		for _, p := range []float64{0.025, 0.5, 0.975} {
			if got := 1 - d.beyond(d.given(age)(p))/d.beyond(age); math.Abs(got-p) > 1e-9 {
				t.Errorf("at %v, quantile %v has probability %v", age, p, got)
			}
		}
	}
}
