package forecast

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"
)

// A course is health as a sum of these terms in u, the share of the present age. Before any point is seen their
// sizes are normal, and they allow any usual start, a fade that slows or quickens, and a knee.
var terms = [...]struct {
	of func(u float64) float64
	// mean and deviation are those of a mature cell. A younger one's grow with this power of its age.
	mean, deviation, growth float64
}{
	{func(float64) float64 { return 1 }, 1, 0.03, 0},
	{func(u float64) float64 { return -math.Sqrt(u) }, 0.02, 0.03, 0.5},
	{func(u float64) float64 { return -u }, 0.04, 0.06, 1},
	{func(u float64) float64 { return -u * u * u }, 0, 0.012, 1},
	{func(u float64) float64 { u *= u; u *= u; return -u * u }, 0, 0.004, 1},
}

const (
	// matureAge is that by which a usual cell may have faded as far as the terms say.
	matureAge = 500
	// earlyFaders is the share of young cells that have already done so.
	earlyFaders = 0.02
)

// prior holds the settings of the prior distribution.
type prior struct {
	// maturity is the cell's age as a share of matureAge, up to 1.
	maturity float64
	// bias is the deviation of the error that all the points share, and vague loosens the start by a factor.
	bias, vague float64
}

// plausibleCurves returns the likeliest course, and a spread of those that the measurements allow. A young cell is
// taken to have faded little unless they show otherwise, or their noise would be read as fade.
func plausibleCurves(measured []measurement, age, bias float64) (likeliest curve, spread []curve) {
	usual := fitPosterior(measured, age, prior{min(age/matureAge, 1), bias, 1})
	early := fitPosterior(measured, age, prior{1, bias, 1})
	chanceEarly := 1 / (1 + math.Exp(usual.evidence-early.evidence-logit(earlyFaders)))
	pick := func(share float64) *posterior {
		if share < chanceEarly {
			return early
		}
		return usual
	}
	for i := range deviates {
		spread = append(spread, pick((float64(i)+0.5)/float64(len(deviates))).curve(deviates[i][:]))
	}
	return pick(0.5).curve(nil), spread
}

// unknowns are the terms and, last, the error that all the points share.
const unknowns = len(terms) + 1

// posterior is the normal distribution of the unknowns, given the measurements (Bayesian linear regression).
type posterior struct {
	age  float64
	mean mat.VecDense
	// root times standard normal deviates is a departure from the mean.
	root mat.TriDense
	// evidence is the log of the measurements' likelihood under the prior, but for a constant.
	evidence float64
}

func fitPosterior(measured []measurement, age float64, a prior) *posterior {
	c := &posterior{age: age}
	precision, pull := mat.NewSymDense(unknowns, nil), mat.NewVecDense(unknowns, nil)
	var x [unknowns]float64
	observe := func(value, deviation float64) {
		row := mat.NewVecDense(unknowns, x[:])
		precision.SymRankOne(precision, 1/(deviation*deviation), row)
		pull.AddScaledVec(pull, value/(deviation*deviation), row)
		c.evidence -= value*value/(2*deviation*deviation) + math.Log(deviation)
		clear(x[:])
	}
	for i, t := range terms {
		x[i] = 1
		size := math.Pow(a.maturity, t.growth)
		observe(t.mean*size, t.deviation*size*a.vague)
		a.vague = 1
	}
	x[unknowns-1] = 1
	observe(0, max(a.bias, 1e-6))
	for _, m := range measured {
		x = termsAt(m.age / age)
		x[unknowns-1] = 1
		observe(m.health, m.deviation)
	}
	// The assumed sizes alone make the precision positive definite, so nothing here can fail.
	var factor mat.Cholesky
	factor.Factorize(precision)
	_ = factor.SolveVecTo(&c.mean, pull)
	_ = c.root.InverseTri(factor.RawU())
	c.evidence += (mat.Dot(pull, &c.mean) - factor.LogDet()) / 2
	return c
}

func termsAt(u float64) (x [unknowns]float64) {
	for i, t := range terms {
		x[i] = t.of(u)
	}
	return x
}

// present returns the health at the present age, and its deviation.
func (c *posterior) present() (health, deviation float64) {
	x := termsAt(1)
	at := mat.NewVecDense(unknowns, x[:])
	var spread mat.VecDense
	spread.MulVec(c.root.T(), at)
	return mat.Dot(at, &c.mean), spread.Norm(2)
}

// curve returns the course that lies so many deviates from the mean.
func (c *posterior) curve(deviates []float64) curve {
	const knots = 17
	var sizes [unknowns]float64
	for i := range sizes {
		sizes[i] = c.mean.AtVec(i)
		for j := i; j < len(deviates); j++ {
			sizes[i] += c.root.At(i, j) * deviates[j]
		}
	}
	drawn := make(curve, knots)
	for k := range drawn {
		u := float64(k) / (knots - 1)
		drawn[k].age = u * c.age
		for i, x := range termsAt(u) {
			drawn[k].health += sizes[i] * x
		}
	}
	return drawn
}

// deviates is a fixed Latin hypercube of standard normals, so that a history always gives the same courses.
var deviates = func() (all [24][unknowns]float64) {
	random := rand.New(rand.NewPCG(1, 1))
	for j := range unknowns {
		for i, place := range random.Perm(len(all)) {
			all[i][j] = distuv.UnitNormal.Quantile((float64(place) + 0.5) / float64(len(all)))
		}
	}
	return all
}()
