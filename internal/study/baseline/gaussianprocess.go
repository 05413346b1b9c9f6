package baseline

import (
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize"
)

// The search for a Gaussian process stays within these, where its matrix is well conditioned.
const (
	minLength, maxLength = 0.1, 1000
	minNoise, maxNoise   = 1e-6, 100
)

// A process is a Gaussian process with covariance signal·(exp(−|a−b|²/2·length²) + noise·[a is b]).
type process struct {
	x                     [][]float64
	length, noise, signal float64
	factor                mat.Cholesky // of the covariance over signal
	weights               mat.VecDense
	logEvidence           float64
}

func rbf(a, b []float64, length float64) float64 {
	var squares float64
	for j := range a {
		squares += (a[j] - b[j]) * (a[j] - b[j])
	}
	return math.Exp(-squares / (2 * length * length))
}

// tuneProcess maximises the marginal likelihood. That can have several peaks, so a coarse grid says
// where the simplex starts.
func tuneProcess(ctx context.Context, d data) (*process, error) {
	best := &process{logEvidence: math.Inf(-1)}
	loss := func(logs []float64) float64 {
		length, noise := math.Exp(logs[0]), math.Exp(logs[1])
		if ctx.Err() != nil || length < minLength || length > maxLength || noise < minNoise || noise > maxNoise {
			return math.Inf(1)
		}
		p, ok := newProcess(d, length, noise)
		if !ok {
			return math.Inf(1)
		}
		if p.logEvidence > best.logEvidence {
			best = p
		}
		return -p.logEvidence
	}
	for _, length := range floats.Span(make([]float64, 5), 0, math.Log(50)) {
		for _, noise := range floats.Span(make([]float64, 4), math.Log(1e-3), 0) {
			loss([]float64{length, noise})
		}
	}
	if best.x == nil {
		return nil, errors.Join(ctx.Err(), errors.New("no Gaussian process fits these cells"))
	}
	settings := &optimize.Settings{FuncEvaluations: 200, Converger: &optimize.FunctionConverge{Absolute: 1e-5, Iterations: 15}}
	start := []float64{math.Log(best.length), math.Log(best.noise)}
	_, err := optimize.Minimize(optimize.Problem{Func: loss}, start, settings, &optimize.NelderMead{SimplexSize: 0.5})
	return best, errors.Join(ctx.Err(), err)
}

// newProcess conditions on d. The likeliest signal variance has a closed form, so it is not searched for.
func newProcess(d data, length, noise float64) (p *process, ok bool) {
	n := len(d.y)
	k := mat.NewSymDense(n, nil)
	for i, a := range d.x {
		for j, b := range d.x[:i] {
			k.SetSym(i, j, rbf(a, b, length))
		}
		k.SetSym(i, i, 1+noise)
	}
	p = &process{x: d.x, length: length, noise: noise}
	y := mat.NewVecDense(n, d.y)
	if !p.factor.Factorize(k) || p.factor.SolveVecTo(&p.weights, y) != nil {
		return nil, false
	}
	p.signal = mat.Dot(y, &p.weights) / float64(n)
	p.logEvidence = -(float64(n)*(math.Log(2*math.Pi*p.signal)+1) + p.factor.LogDet()) / 2
	return p, true
}

func (p *process) at(x []float64) (mean, sd float64) {
	k := mat.NewVecDense(len(p.x), nil)
	for i, other := range p.x {
		k.SetVec(i, rbf(x, other, p.length))
	}
	var solved mat.VecDense
	_ = p.factor.SolveVecTo(&solved, k) // it fails only on a condition number that newProcess has passed
	return mat.Dot(k, &p.weights), math.Sqrt(p.signal * (max(0, 1-mat.Dot(k, &solved)) + p.noise))
}
