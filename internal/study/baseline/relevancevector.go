package baseline

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

const (
	machineFolds = 5
	machineSteps = 1000
	// machineTolerance is the gain in log evidence, and the share of change in the noise, that end the search.
	machineTolerance = 1e-4
	// maxPrecision keeps the noise above 3% of the target's spread, so that the fit cannot collapse onto the cells.
	maxPrecision = 1000
)

// machineLengths are the kernel widths that tuning tries, in units of the root of the number of features.
var machineLengths = []float64{0.35, 0.5, 0.7, 1, 1.4, 2, 2.8, 4}

// A machine is a relevance vector machine: a Bayesian linear model over a constant and a kernel at
// each training cell, where each weight has its own prior precision and most are infinite.
type machine struct {
	x          [][]float64
	length     float64
	kept       []int     // bases with a finite precision; len(x) is the constant
	alpha      []float64 // their prior precisions
	beta       float64   // the precision of the noise
	weights    mat.VecDense
	covariance mat.SymDense
}

// tuneMachine picks the width by cross-validation, because the evidence favours narrow kernels that overfit.
func tuneMachine(ctx context.Context, d data) (*machine, error) {
	unit := math.Sqrt(float64(len(d.x[0])))
	errs := make([]float64, len(machineLengths))
	for i, length := range machineLengths {
		for k := range machineFolds {
			train, test := d.fold(k, machineFolds)
			m, err := newMachine(ctx, train, length*unit)
			if err != nil {
				errs[i] = math.Inf(1)
				break
			}
			errs[i] += test.squaredError(m)
		}
	}
	return newMachine(ctx, d, machineLengths[floats.MinIdx(errs)]*unit)
}

func (m *machine) basis(j int, x []float64) float64 {
	if j == len(m.x) {
		return 1
	}
	return rbf(x, m.x[j], m.length)
}

func (m *machine) at(x []float64) (mean, sd float64) {
	phi := mat.NewVecDense(len(m.kept), nil)
	for k, j := range m.kept {
		phi.SetVec(k, m.basis(j, x))
	}
	return mat.Dot(phi, &m.weights), math.Sqrt(1/m.beta + mat.Inner(phi, &m.covariance, phi))
}

// A design holds the products of the bases Φ at the training cells with each other and with the target.
type design struct {
	gram    mat.Dense    // ΦᵀΦ
	target  mat.VecDense // Φᵀy
	squares float64      // yᵀy
}

// newMachine maximises the evidence one basis at a time, in the sequential way of Tipping and Faul:
// each step adds, drops or re-weighs the basis that gains most.
func newMachine(ctx context.Context, d data, length float64) (*machine, error) {
	n := len(d.y)
	m := &machine{x: d.x, length: length, kept: []int{n}, alpha: []float64{1}, beta: 10}
	phi := mat.NewDense(n, n+1, nil)
	phi.Apply(func(i, j int, _ float64) float64 { return m.basis(j, d.x[i]) }, phi)
	ds := &design{squares: floats.Dot(d.y, d.y)}
	ds.gram.Mul(phi.T(), phi)
	ds.target.MulVec(phi.T(), mat.NewVecDense(n, d.y))

	for step := 0; ; step++ {
		if err := errors.Join(ctx.Err(), m.infer(ds)); err != nil {
			return nil, err
		}
		j, alpha, gain := m.bestChange(ds)
		beta := m.likeliestBeta(ds)
		if step == machineSteps || gain < machineTolerance && math.Abs(beta/m.beta-1) < machineTolerance {
			return m, nil
		}
		// The gain holds only at the present noise, so a step changes one or the other.
		if gain < machineTolerance || step%5 == 4 {
			m.beta = beta
		} else {
			m.change(j, alpha)
		}
	}
}

// infer sets the posterior of the kept weights: Σ = (A + βΦᵀΦ)⁻¹ and μ = βΣΦᵀy.
func (m *machine) infer(ds *design) error {
	precision := mat.NewSymDense(len(m.kept), nil)
	target := mat.NewVecDense(len(m.kept), nil)
	for a, i := range m.kept {
		for b, j := range m.kept[:a] {
			precision.SetSym(a, b, m.beta*ds.gram.At(i, j))
		}
		precision.SetSym(a, a, m.beta*ds.gram.At(i, i)+m.alpha[a])
		target.SetVec(a, m.beta*ds.target.AtVec(i))
	}
	m.covariance.Reset()
	m.weights.Reset()
	var factor mat.Cholesky
	if !factor.Factorize(precision) || factor.InverseTo(&m.covariance) != nil {
		return errors.New("no relevance vector machine fits these cells: its kernels are too much alike")
	}
	return factor.SolveVecTo(&m.weights, target)
}

// factors returns φᵀC⁻¹φ and φᵀC⁻¹y for every basis φ, where C is the covariance of the target.
func (m *machine) factors(ds *design) (sparsity, quality []float64) {
	sparsity, quality = make([]float64, len(m.x)+1), make([]float64, len(m.x)+1)
	for j := range sparsity {
		sparsity[j], quality[j] = m.beta*ds.gram.At(j, j), m.beta*ds.target.AtVec(j)
	}
	spread := make([]float64, len(sparsity))
	for a, i := range m.kept {
		clear(spread)
		for b, j := range m.kept {
			floats.AddScaled(spread, m.beta*m.beta*m.covariance.At(a, b), ds.gram.RawRowView(j))
		}
		floats.Mul(spread, ds.gram.RawRowView(i))
		floats.Sub(sparsity, spread)
		floats.AddScaled(quality, -m.beta*m.weights.AtVec(a), ds.gram.RawRowView(i))
	}
	return sparsity, quality
}

// bestChange returns the basis whose best precision gains the most log evidence. An infinite one drops it.
func (m *machine) bestChange(ds *design) (basis int, alpha, gain float64) {
	sparsity, quality := m.factors(ds)
	for j, s := range sparsity {
		q := quality[j]
		now, best := math.Inf(1), math.Inf(1)
		if k := slices.Index(m.kept, j); k >= 0 {
			now = m.alpha[k] // and take its own part out of C
			s, q = 1/m.covariance.At(k, k)-now, m.weights.AtVec(k)/m.covariance.At(k, k)
		}
		if s < 1e-9*m.beta*ds.gram.At(j, j) {
			continue // the kept bases span this one, up to rounding
		}
		if q*q > s {
			best = s * s / (q*q - s)
		} else if len(m.kept) == 1 || now == best {
			continue // the last basis stays, and a useless one stays out
		}
		evidence := func(alpha float64) float64 { return (q*q/(alpha+s) - math.Log1p(s/alpha)) / 2 }
		if g := evidence(best) - evidence(now); g > gain {
			basis, alpha, gain = j, best, g
		}
	}
	return basis, alpha, gain
}

func (m *machine) change(basis int, alpha float64) {
	switch k := slices.Index(m.kept, basis); {
	case k < 0:
		m.kept, m.alpha = append(m.kept, basis), append(m.alpha, alpha)
	case math.IsInf(alpha, 1):
		m.kept, m.alpha = slices.Delete(m.kept, k, k+1), slices.Delete(m.alpha, k, k+1)
	default:
		m.alpha[k] = alpha
	}
}

// likeliestBeta returns the degrees of freedom that the weights leave over, divided by |y − Φμ|².
func (m *machine) likeliestBeta(ds *design) float64 {
	freedom, residual := float64(len(m.x)), ds.squares
	for a, i := range m.kept {
		freedom -= 1 - m.alpha[a]*m.covariance.At(a, a)
		residual -= 2 * m.weights.AtVec(a) * ds.target.AtVec(i)
		for b, j := range m.kept {
			residual += m.weights.AtVec(a) * m.weights.AtVec(b) * ds.gram.At(i, j)
		}
	}
	return freedom / max(residual, freedom/maxPrecision)
}
