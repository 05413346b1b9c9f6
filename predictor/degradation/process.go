package degradation

import (
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/lapack/lapack64"
)

// The ways in which a pack departs from its fleet's curve. Each has a standard deviation, which is fitted.
const (
	spreadOffset   = iota // points
	spreadMultiple        // of the curve's loss
	spreadDrift           // of that multiple, for each root of a point lost
	spreadWalk            // points, for each root of a point lost
	spreadBias            // percent, between true health and what the pack's source reads
	spreadWander          // points: the part of a source's error that lasts for months
	spreadReading         // points: the noise of one reading from a BMS
	spreadTest            // points: the noise of one test
	spreadCount
)

// spreads are those standard deviations.
type spreads [spreadCount]float64

// What is not fitted. Standard deviations are in points.
const (
	tailDegrees   = 5   // of the Student t that a pack's departures follow together
	wanderYears   = 0.5 // the correlation time of a source's error
	newSpread     = 0.8 // of true health among a fleet's new packs
	testBias      = 0.75
	otherSource   = 5 // between two of a pack's sources, neither of them a test
	guessedOffset = 8 // of a pack whose age is a guess, so that its level says little of its rate
	stepError     = 1.5
	stepDoubt     = 0.3  // of a step's real part, as a share of it, about a half: the 95% interval holds none and all
	jitter        = 1e-4 // a variance that keeps every covariance positive definite
)

// process is the Gaussian process of one pack's departures from a curve. It runs on a clock of expected loss rather
// than of time, so that packs which age fast also spread fast.
type process struct {
	*series
	variance spreads

	factor   blas64.Triangular // the lower Cholesky factor of the sites' covariance
	whitened blas64.General    // its inverse, times the design and then the values as a last column
}

// reset turns to a series, and sets its sites' clocks by a curve.
func (p *process) reset(s *series, c *curve) {
	p.series = s
	for i := range s.sites {
		s.sites[i].setClock(c.clock(s.sites[i].age, s.sites[i].use))
	}
}

func (s *site) setClock(loss float64) { s.clock, s.share = loss, max(1-loss/100, 0.3) }

func (c *curve) clock(age, use float64) float64 { return max(c.loss(age, use), leastFade*age) }

// covariance is that of two sites, without the errors of observation.
func (p *process) covariance(a, b *site) float64 {
	v, early, late, steps := &p.variance, a.clock, b.clock, min(a.steps, b.steps)
	if early > late {
		early, late = late, early
	}
	level := v[spreadOffset] + v[spreadMultiple]*early*late + v[spreadWalk]*early + v[spreadDrift]*early*early*(late/2-early/6)
	truth := v[spreadBias] * a.share * b.share
	if steps > 0 {
		level += float64(steps) * stepError * stepError
		truth += p.steps[steps-1].variance
	}
	return a.level*b.level*level + a.truth*b.truth*truth
}

// factorize factors the sites' covariance, and returns the log of its determinant.
func (p *process) factorize(s *spreads) (logDet float64) {
	for i, sd := range s {
		p.variance[i] = sd * sd
	}
	if p.guessed {
		p.variance[spreadOffset] += guessedOffset * guessedOffset
	}
	n := len(p.sites)
	k := resize(p.factor.Data, n*n)
	for i := range p.sites {
		a, row := &p.sites[i], k[i*n:]
		wander, age := p.variance[spreadWander], a.age
		for j := i; j >= 0; j-- {
			b := &p.sites[j]
			row[j] = p.covariance(a, b)
			if a.source != b.source || a.truth != 0 {
				continue
			}
			wander, age = wander*decay(age-b.age), b.age
			if row[j] += wander; a.source != p.source {
				row[j] += otherSource * otherSource
			}
		}
		noise := p.variance[spreadReading]
		if a.source == sourceTest {
			noise = p.variance[spreadTest]
		}
		row[i] += a.stated + a.unstated*noise + jitter
	}
	p.factor = cholesky(k, n)
	for i := range n {
		logDet += 2 * math.Log(k[i*n+i])
	}
	return logDet
}

// decay is the correlation of a source's errors at two neighbouring sites: exp(-years/wanderYears), to third order.
// Any such function gives a valid Markov process, and this one is several times cheaper.
func decay(years float64) float64 {
	x := years / wanderYears
	return 1 / (1 + x*(1+x*(0.5+x/6)))
}

// whiten fills in whitened, once the covariance is factored.
func (p *process) whiten() {
	p.whitened = p.columns(p.whitened.Data)
	blas64.Trsm(blas.Left, blas.NoTrans, 1, p.factor, p.whitened)
}

// columns returns the design, with the values as a last column.
func (s *series) columns(buffer []float64) blas64.General {
	m := blas64.General{Rows: len(s.sites), Cols: terms + 1, Stride: terms + 1, Data: resize(buffer, len(s.sites)*(terms+1))}
	for i := range s.sites {
		s.sites[i].design(row(m, i))
		row(m, i)[terms] = s.sites[i].value
	}
	return m
}

// weight is the expected precision, relative to the usual, of a pack whose n whitened residuals have such a sum of squares.
func weight(n int, squares float64) float64 {
	return (tailDegrees + float64(n)) / (tailDegrees + squares)
}

func resize(buffer []float64, n int) []float64 {
	if cap(buffer) < n {
		return make([]float64, n)
	}
	return buffer[:n]
}

func matrix(rows, cols int) blas64.General {
	return blas64.General{Rows: rows, Cols: cols, Stride: cols, Data: make([]float64, rows*cols)}
}

func row(m blas64.General, i int) []float64 { return m.Data[i*m.Stride:][:m.Cols] }

func lower(data []float64, n int) blas64.Symmetric {
	return blas64.Symmetric{Uplo: blas.Lower, N: n, Stride: n, Data: data}
}

// cholesky factors a lower triangle in place. One that is not positive definite gives NaN, which callers look for in
// their results.
func cholesky(data []float64, n int) blas64.Triangular {
	factor, ok := lapack64.Potrf(lower(data, n))
	if !ok {
		for i := range data {
			data[i] = math.NaN()
		}
	}
	return factor
}
