package degradation

import (
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"

	"github.com/cellspan/cellspan/health"
)

// ahead are the years from the last observation at which a path is drawn. It runs straight between them.
var ahead = [...]float64{0.25, 1, 2, 3, 4, 5, 6.5, 8, 10, 13, 17, 23, 32, 50, 100}

// A posterior is of these quantities, in this order.
const (
	atNow     = 0                     // true health at the last observation
	atFuture  = 1                     // true health at each age ahead
	atGap     = atFuture + len(ahead) // what the pack's source reads, less true health
	atPast    = atGap + 1             // true health at evenly spaced ages, from the last observation back to new
	pastNodes = 6
	outputs   = atPast + pastNodes
)

// posterior is the linear model's Gaussian for one pack, given its group's curve and its own observations.
type posterior struct {
	*series
	timeline
	group *group

	ages [outputs]float64
	mean [outputs]float64
	// The covariance is shared·sharedᵀ + own. The first is from the doubt about the curve, which the group's packs share.
	shared blas64.General
	own    []float64 // a lower triangle

	curve curve // the posterior mean
	// horizon, if not 0, is the age beyond which its paths will not be read, and so are not drawn.
	horizon float64
	// What one observation adds to the level of its source: the scale of its noise, and the deviation of the rest.
	noiseScale, errorSD float64
}

// posterior returns false if the record has nothing to go by.
func (m *Model) posterior(r *health.Record) (*posterior, bool) {
	s, t, ok := newSeries(r)
	if !ok {
		return nil, false
	}
	s.assumePace(m.stored.Pace)
	post := &posterior{series: s, timeline: t, group: m.group(s.label)}
	post.curve = post.group.Mean

	// The clock and the pack's weight depend on the answer, so it is found twice.
	var p process
	var fit ownFit
	scale := 1.0
	for pass := range 2 {
		p.reset(s, &post.curve)
		p.factorize(&m.stored.Spreads)
		p.whiten()
		clock := post.curve
		fit = post.group.given(p.whitened, 1/scale)
		if post.curve = fit.curve; pass == 0 {
			// The variance of a Student t. A pack whose readings are smooth is no surer of its future for that.
			scale = max(1, (tailDegrees+fit.squares)/float64(tailDegrees+len(s.sites)-2))
			continue
		}
		post.condition(&p, &fit, &clock, m.stored.Pace, scale)
	}

	noise := m.stored.Spreads[spreadReading]
	if s.source == sourceTest {
		noise = m.stored.Spreads[spreadTest]
	}
	if post.noiseScale = noise * math.Sqrt(scale); s.noise > 0 {
		post.noiseScale = math.Sqrt(s.noise)
	}
	variance := (squares(row(fit.factor, termSine)) + squares(row(fit.factor, termCosine))) / 2
	if s.source != sourceTest {
		variance += scale * p.variance[spreadWander]
	}
	post.errorSD = math.Sqrt(variance)
	return post, !math.IsNaN(floats.Sum(post.mean[:]) + floats.Sum(post.shared.Data) + floats.Sum(post.own))
}

// ownFit is a group's curve once a pack's own observations are added.
type ownFit struct {
	curve     curve
	factor    blas64.General // times its transpose, the covariance
	residuals []float64      // whitened
	squares   float64        // the squared Mahalanobis distance of the observations
}

func (g *group) given(whitened blas64.General, weight float64) ownFit {
	// The coefficients are g.Mean + g.Factor·θ, where θ is standard normal before the observations.
	n := whitened.Rows
	fit := ownFit{curve: g.Mean, factor: matrix(terms, terms), residuals: make([]float64, n)}
	design, theta := matrix(n, terms), make([]float64, terms)
	for i := range n {
		x := row(whitened, i)
		fit.residuals[i] = x[terms] - floats.Dot(x[:terms], g.Mean[:])
		for j, v := range x[:terms] {
			if v != 0 {
				floats.AddScaled(row(design, i)[:j+1], v, g.Factor[j*terms:][:j+1])
			}
		}
		floats.AddScaled(theta, weight*fit.residuals[i], row(design, i))
	}
	precision := make([]float64, terms*terms)
	blas64.Syrk(blas.Trans, weight, design, 0, lower(precision, terms))
	for j := range terms {
		precision[j*terms+j]++
		copy(row(fit.factor, j), g.Factor[j*terms:][:j+1])
	}
	root := cholesky(precision, terms)
	vector := blas64.Vector{N: terms, Inc: 1, Data: theta}
	blas64.Trsv(blas.NoTrans, root, vector)
	blas64.Trsv(blas.Trans, root, vector)
	for j := range terms {
		fit.curve[j] += floats.Dot(row(fit.factor, j), theta)
	}
	for i := range n {
		fit.residuals[i] -= floats.Dot(row(design, i), theta)
	}
	blas64.Trsm(blas.Right, blas.Trans, 1, root, fit.factor)
	fit.squares = squares(fit.residuals) + squares(theta)
	return fit
}

// condition fills in the mean and covariance of the outputs.
func (post *posterior) condition(p *process, fit *ownFit, clock *curve, pace, scale float64) {
	var sites [outputs]site
	for o := range sites {
		s := site{age: post.series.age, level: 1, truth: 1}
		switch {
		case o >= atPast:
			s.age *= float64(outputs-1-o) / pastNodes
		case o == atGap:
			s.level, s.truth = 0, -1
		case o >= atFuture:
			s.age += ahead[o-atFuture]
		}
		if s.use, s.steps = post.use(s.age), p.stepsBy(s.age); math.IsNaN(s.use) {
			s.use = pace * s.age
		}
		if s.setClock(clock.clock(s.age, s.use)); o >= atFuture && o < atGap {
			s.setClock(max(s.clock, sites[o-1].clock+leastFade*(s.age-sites[o-1].age)))
		}
		sites[o], post.ages[o] = s, s.age
	}

	n := len(p.sites)
	cross := matrix(n, outputs)
	for i := range n {
		for o := range sites {
			cross.Data[i*outputs+o] = p.covariance(&p.sites[i], &sites[o])
		}
	}
	blas64.Trsm(blas.Left, blas.NoTrans, 1, p.factor, cross)

	design := matrix(outputs, terms)
	post.own = make([]float64, outputs*outputs)
	for o := range sites {
		s := &sites[o]
		s.design(row(design, o))
		post.mean[o] = 100*s.level + floats.Dot(row(design, o), fit.curve[:])
		if s.steps > 0 {
			post.mean[o] += p.steps[s.steps-1].sum / 2 // in true health, and the other half in the gap
		}
		for k := range o + 1 {
			post.own[o*outputs+k] = scale*p.covariance(s, &sites[k]) + s.truth*sites[k].truth*testBias*testBias
		}
		post.own[o*outputs+o] *= 1 + 1e-12
		post.own[o*outputs+o] += jitter
	}
	for i := range n {
		floats.AddScaled(post.mean[:], fit.residuals[i], row(cross, i))
	}
	blas64.Syrk(blas.Trans, -scale, cross, 1, lower(post.own, outputs))
	whitenedDesign := p.whitened
	whitenedDesign.Cols = terms
	blas64.Gemm(blas.Trans, blas.NoTrans, -1, cross, whitenedDesign, 1, design)
	post.shared = times(design, fit.factor, nil)
}
