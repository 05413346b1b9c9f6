package baseline

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distmv"
)

// At the minimum the residuals sum to zero, and each weight's pull is met exactly by its penalty.
func TestElasticNetMeetsItsOptimalityConditions(t *testing.T) {
	d := wavyData(50)
	var zeroed int
	for _, mix := range netMixes {
		for _, penalty := range []float64{0.001, 0.05, 0.3} {
			l := newMoments(d).solve(penalty, mix, fineTolerance, nil)
			var sum float64
			pull := make([]float64, len(l.weights))
			for i, x := range d.x {
				fit, _ := l.at(x)
				sum += d.y[i] - fit
				for j := range pull {
					pull[j] += x[j] * (d.y[i] - fit) / float64(len(d.y))
				}
			}
			for j, w := range l.weights {
				gap := math.Abs(pull[j] - penalty*((1-mix)*w+math.Copysign(mix, w)))
				if w == 0 {
					gap = math.Abs(pull[j]) - penalty*mix
					zeroed++
				}
				if gap > 1e-5 || math.Abs(sum) > 1e-9 {
					t.Errorf("mix %v, penalty %v: weight %d is off by %g, and residuals sum to %g", mix, penalty, j, gap, sum)
				}
			}
		}
	}
	if zeroed == 0 {
		t.Error("no penalty zeroed a weight")
	}
}

// plainGaussian is the zero-mean normal law of the targets at xs, written out in full.
func plainGaussian(t *testing.T, xs [][]float64, kernel func(a, b []float64) float64, noise float64) *distmv.Normal {
	c := mat.NewSymDense(len(xs), nil)
	for i, a := range xs {
		for j, b := range xs {
			c.SetSym(i, j, kernel(a, b))
		}
		c.SetSym(i, i, c.At(i, i)+noise)
	}
	normal, ok := distmv.NewNormal(make([]float64, len(xs)), c, nil)
	if !ok {
		t.Fatal("the covariance is not positive definite")
	}
	return normal
}

func checkAgainstConditioning(t *testing.T, r regression, d data, kernel func(a, b []float64) float64, noise float64) {
	observed := make([]int, len(d.y))
	for i := range observed {
		observed[i] = i
	}
	for _, x := range [][]float64{{0, 1, 0}, {-1.5, 0.2, 2}, {9, 9, 9}} {
		given, _ := plainGaussian(t, append(slices.Clone(d.x), x), kernel, noise).ConditionNormal(observed, d.y, nil)
		want := given.MarginalNormalSingle(0, nil)
		if mean, sd := r.at(x); math.Abs(mean-want.Mu) > 1e-6 || math.Abs(sd-want.Sigma) > 1e-6 {
			t.Errorf("at %v: %v ± %v, want %v ± %v", x, mean, sd, want.Mu, want.Sigma)
		}
	}
}

func TestGaussianProcessIsTheLikeliestAndConditionsExactly(t *testing.T) {
	d := wavyData(40)
	p, err := tuneProcess(t.Context(), d)
	if err != nil {
		t.Fatal(err)
	}
	kernel := func(signal, length float64) func(a, b []float64) float64 {
		return func(a, b []float64) float64 {
			r := floats.Distance(a, b, 2) / length
			return signal * math.Exp(-r*r/2)
		}
	}
	evidence := func(h [3]float64) float64 { return plainGaussian(t, d.x, kernel(h[0], h[1]), h[2]).LogProb(d.y) }
	tuned := [3]float64{p.signal, p.length, p.signal * p.noise}
	if want := evidence(tuned); math.Abs(p.logEvidence-want) > 1e-8 {
		t.Errorf("log evidence is %v, want %v", p.logEvidence, want)
	}
	for i := range tuned {
		for _, factor := range []float64{0.97, 1.03} {
			nudged := tuned
			if nudged[i] *= factor; evidence(nudged) > p.logEvidence {
				t.Errorf("%v is likelier than the tuned %v", nudged, tuned)
			}
		}
	}
	checkAgainstConditioning(t, p, d, kernel(p.signal, p.length), tuned[2])
}

func TestRelevanceVectorMachineIsSparseAndNoOneChangeIsLikelier(t *testing.T) {
	d := wavyData(30)
	m, err := tuneMachine(t.Context(), d)
	if err != nil {
		t.Fatal(err)
	}
	if len(m.kept) < 2 || len(m.kept) > 15 {
		t.Errorf("it keeps %d of 31 bases", len(m.kept))
	}
	priors := make([]float64, len(d.y)+1) // the variance of each weight
	for k, j := range m.kept {
		priors[j] = 1 / m.alpha[k]
	}
	kernel := func(a, b []float64) (sum float64) {
		for j, prior := range priors {
			if prior > 0 {
				sum += prior * m.basis(j, a) * m.basis(j, b)
			}
		}
		return sum
	}
	checkAgainstConditioning(t, m, d, kernel, 1/m.beta)

	limit := plainGaussian(t, d.x, kernel, 1/m.beta).LogProb(d.y) + machineTolerance
	for _, factor := range []float64{0.9, 1.1} {
		if plainGaussian(t, d.x, kernel, factor/m.beta).LogProb(d.y) > limit {
			t.Errorf("%v times the noise is likelier", factor)
		}
	}
	for j, tuned := range priors {
		for _, priors[j] = range []float64{0, 0.8 * tuned, 1.2 * tuned, 0.01, 1} {
			if plainGaussian(t, d.x, kernel, 1/m.beta).LogProb(d.y) > limit {
				t.Errorf("basis %d is likelier with a prior of %v than %v", j, priors[j], tuned)
			}
		}
		priors[j] = tuned
	}
}
