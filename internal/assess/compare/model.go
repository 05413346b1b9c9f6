package compare

import (
	"math"

	"gonum.org/v1/gonum/optimize"

	"github.com/cellspan/cellspan/schemas"
)

// The model is linear and mixed. In points, a cell of group g reads
//
//	100 + level + offset[g] + season + own offset − (loss[g] + own loss) · age^exponent · (1 + share·(pace − 1)) + noise
//
// where age and pace are over their medians. Given the hyperparameters, everything else is Gaussian, and is
// integrated out by sweeping a matrix of sums of squares. These are its columns.
const (
	colOffset = iota // first the cell's own, and then its group's
	colLoss
	colLevel // these three belong to the whole fleet
	colSine
	colCosine
	colValue
	columns
)

// The hyperparameters, on scales where they are unbounded.
const (
	logExponent = iota
	logitShare
	logNoise
	logOffset  // the standard deviation of a cell's own offset
	logScatter // that of its own loss, as a share of its group's
	hypers
)

// Their weak priors. A fleet's calendar loss is near the square root of age, and half of the rest goes with use.
var (
	hyperMean = [hypers]float64{logExponent: math.Log(0.75), logitShare: -0.7, logNoise: 0, logOffset: math.Log(1.5), logScatter: math.Log(0.25)}
	hyperSD   = [hypers]float64{logExponent: 0.5, logitShare: 1.2, logNoise: 1.5, logOffset: 1, logScatter: 0.8}
)

const (
	// Prior standard deviations, in points. A group's offset is what its BMS reads when new, apart from the fleet's.
	// A lab's cells are measured from new, and their batches may start anywhere.
	levelSD, seasonSD, fieldOffsetSD, labOffsetSD, lossSD = 4, 1, 1.5, 10, 300
	// shapeDoubt is the least standard deviation of the two hyperparameters of the shape, which is never quite right.
	shapeDoubt = 0.1
	// mostPerCycle, in points, is the loss of a cell that lasts 400 cycles. Use explains no more than that, so the few
	// cycles of a stored cell's check-ups cannot take the blame for its calendar loss.
	mostPerCycle = 0.05
	// The hyperparameters are fitted to about so many cells.
	sampleCells = 600
	// pooledDegrees is how many degrees of freedom the scatter of all groups lends to each one's own.
	pooledDegrees = 4
)

type squares [columns][columns]float64

func (m *squares) add(other *squares) {
	for i := range m {
		for j := range m {
			m[i][j] += other[i][j]
		}
	}
}

// sweep integrates out a column's coefficient, whose prior is N(0, sd²), and returns what that adds to the deviance.
// Among the swept columns the matrix then holds minus the posterior covariance, and between those and the others
// the coefficients of the regression.
func (m *squares) sweep(k int, sd float64) float64 {
	pivot := m[k][k] + 1/(sd*sd)
	for i := range m {
		for j := range m {
			if i != k && j != k {
				m[i][j] -= m[i][k] * m[k][j] / pivot
			}
		}
	}
	for i := range m {
		m[i][k] /= pivot
		m[k][i] = m[i][k]
	}
	m[k][k] = -1 / pivot
	return math.Log(pivot * sd * sd)
}

// marginal returns a cell's sums of squares, weighted by the inverse of its covariance, and that one's log determinant.
func (s *series) marginal(h *parameters, lossSD float64) (m squares, logDet float64) {
	for _, b := range s.bins {
		x := [columns]float64{1, -math.Exp(h.exponent*b.logAge) * (1 + h.share*(s.pace-1)), 1, b.sine, b.cosine, b.value}
		for i := range x {
			for j := range i + 1 {
				m[i][j] += x[i] * x[j]
			}
		}
	}
	for i := range m {
		for j := range i + 1 {
			m[i][j] /= h.noise * h.noise
			m[j][i] = m[i][j]
		}
	}
	determinant := 1.0
	for k, sd := range [...]float64{colOffset: h.offset, colLoss: lossSD} { // Sherman and Morrison's formula
		row, factor := m[k], 1+sd*sd*m[k][k]
		for i := range m {
			weight := row[i] * sd * sd / factor
			for j := range m {
				m[i][j] -= weight * row[j]
			}
		}
		determinant *= factor
	}
	return m, math.Log(determinant) + float64(len(s.bins))*h.logVariance
}

type parameters struct{ exponent, share, noise, logVariance, offset, scatter float64 }

// model holds the groups, and the losses that scale their cells' scatter.
type model struct {
	groups   []group
	offsetSD float64
	scales   []float64
	// cycles are those of the median pack, and mostShare is the share of its loss that they could explain.
	cycles, mostShare float64
}

// solution has the groups' matrices swept on their own columns, and the fleet's swept on the rest.
type solution struct {
	parameters
	groups   []squares
	fleet    squares
	deviance float64
}

func (m *model) solve(h []float64) *solution {
	const leastNoise = 0.02
	s := &solution{groups: make([]squares, len(m.groups)), parameters: parameters{
		exponent: math.Exp(h[logExponent]), share: m.mostShare / (1 + math.Exp(-h[logitShare])),
		noise: leastNoise + math.Exp(h[logNoise]), offset: math.Exp(h[logOffset]), scatter: math.Exp(h[logScatter]),
	}}
	s.logVariance = 2 * math.Log(s.noise)
	for g := range m.groups {
		sum := &s.groups[g]
		for i := range m.groups[g].series {
			own, logDet := m.groups[g].series[i].marginal(&s.parameters, s.scatter*m.scales[g])
			sum.add(&own)
			s.deviance += logDet
		}
		s.deviance += sum.sweep(colOffset, m.offsetSD) + sum.sweep(colLoss, lossSD)
		for i := colLevel; i < columns; i++ {
			for j := colLevel; j < columns; j++ {
				s.fleet[i][j] += sum[i][j]
			}
		}
	}
	s.deviance += s.fleet.sweep(colLevel, levelSD) + s.fleet.sweep(colSine, seasonSD) + s.fleet.sweep(colCosine, seasonSD)
	s.deviance += s.fleet[colValue][colValue]
	for i, v := range h {
		z := (v - hyperMean[i]) / hyperSD[i]
		s.deviance += z * z
	}
	return s
}

// mean returns the posterior mean of a coefficient, as it applies to a group.
func (s *solution) mean(g, column int) float64 {
	if column >= colLevel {
		return s.fleet[column][colValue]
	}
	v := s.groups[g][column][colValue]
	for j := colLevel; j < colValue; j++ {
		v -= s.groups[g][column][j] * s.fleet[j][colValue]
	}
	return v
}

// sharedCovariance is that of two groups' losses which comes from the fleet's coefficients.
func (s *solution) sharedCovariance(g, other int) (v float64) {
	for i := colLevel; i < colValue; i++ {
		for j := colLevel; j < colValue; j++ {
			v -= s.groups[g][colLoss][i] * s.fleet[i][j] * s.groups[other][colLoss][j]
		}
	}
	return v
}

// rescale takes the scales from a solution. A group that has lost next to nothing still scatters.
func (m *model) rescale(s *solution) {
	mean := 0.0
	for g := range m.groups {
		mean += math.Abs(s.mean(g, colLoss)) / float64(len(m.groups))
	}
	m.mostShare = min(1, mostPerCycle*m.cycles/(mean+0.05))
	for g := range m.groups {
		m.scales[g] = math.Hypot(s.mean(g, colLoss), 0.3*mean+0.05)
	}
}

// fit returns the most probable hyperparameters for a sample of the cells, and the standard deviations of the shape's.
func (m *model) fit() (h []float64, shapeSD [logNoise]float64) {
	sample := model{groups: make([]group, len(m.groups)), offsetSD: m.offsetSD}
	for g, whole := range m.groups {
		n := min(len(whole.series), max(3, sampleCells/len(m.groups)))
		for i := range n {
			sample.groups[g].series = append(sample.groups[g].series, whole.series[i*len(whole.series)/n])
		}
	}
	deviance := func(h []float64) float64 { return sample.solve(h).deviance }
	h = append(h, hyperMean[:]...)
	for range 2 {
		m.rescale(m.solve(h))
		sample.scales, sample.mostShare = m.scales, m.mostShare
		settings := &optimize.Settings{FuncEvaluations: 400, Converger: &optimize.FunctionConverge{Absolute: 0.05, Iterations: 15}}
		if best, _ := optimize.Minimize(optimize.Problem{Func: deviance}, h, settings, &optimize.NelderMead{SimplexSize: 0.5}); best != nil {
			h = best.X
		}
	}
	for i := range shapeSD {
		const step = 0.1
		curvature := (deviance(moved(h, i, step)) + deviance(moved(h, i, -step)) - 2*deviance(h)) / (2 * step * step)
		shapeSD[i] = math.Hypot(shapeDoubt, 1/math.Sqrt(max(curvature, 1/(hyperSD[i]*hyperSD[i]))))
	}
	return h, shapeSD
}

func moved(h []float64, i int, by float64) []float64 {
	h = append([]float64(nil), h...)
	h[i] += by
	return h
}

// dispersion compares how much a group's cells pull on its loss with how much the model says that they should. It
// returns the sum of squares, in units of the model's variance, and its degrees of freedom. This is the sandwich
// estimate, which holds if one group scatters more than another.
func (m *model) dispersion(s *solution, g int) (sum, degrees float64) {
	influence := [...]float64{colOffset: -s.groups[g][colLoss][colOffset], colLoss: -s.groups[g][colLoss][colLoss]}
	var observed, expected, expectedSquares float64
	for i := range m.groups[g].series {
		own, _ := m.groups[g].series[i].marginal(&s.parameters, s.scatter*m.scales[g])
		var pull, variance float64
		for k, weight := range influence {
			pull += weight * own[k][colValue]
			for j := range colValue {
				pull -= weight * own[k][j] * s.mean(g, j)
			}
			variance += weight * (own[k][colOffset]*influence[colOffset] + own[k][colLoss]*influence[colLoss])
		}
		observed, expected, expectedSquares = observed+pull*pull, expected+variance, expectedSquares+variance*variance
	}
	effective := expected * expected / expectedSquares // the number of cells, if they all weigh the same
	return effective * observed / expected, effective - 1
}

// pair is the joint estimate of a group's loss and the reference's, with Satterthwaite's degrees of freedom.
type pair struct{ loss, variance, reference, referenceVariance, covariance, degrees float64 }

// estimate pairs each group with the first.
func estimate(groups []group, use schemas.Use, age float64) []pair {
	m := &model{groups: groups, offsetSD: labOffsetSD, scales: make([]float64, len(groups))}
	if use == schemas.UseField {
		m.offsetSD, m.cycles = fieldOffsetSD, age*setPaces(groups)
	}
	for g := range m.scales {
		m.scales[g] = 5
	}
	h, shapeSD := m.fit()
	s := m.solve(h)
	var shapes [logNoise][2]*solution
	for i, sd := range shapeSD {
		shapes[i] = [...]*solution{m.solve(moved(h, i, -sd)), m.solve(moved(h, i, sd))}
	}
	shared := func(g, other int) float64 {
		v := s.sharedCovariance(g, other)
		for _, ends := range shapes {
			v += (ends[1].mean(g, colLoss) - ends[0].mean(g, colLoss)) * (ends[1].mean(other, colLoss) - ends[0].mean(other, colLoss)) / 4
		}
		return v
	}

	sums, degrees, allDegrees := make([]float64, len(groups)), make([]float64, len(groups)), 0.0
	for g := range groups {
		sums[g], degrees[g] = m.dispersion(s, g)
		allDegrees += float64(len(groups[g].series) - 1)
	}
	own := func(g int) float64 {
		return -s.groups[g][colLoss][colLoss] * max(1, (pooledDegrees+sums[g])/(pooledDegrees+degrees[g]))
	}
	pairs := make([]pair, len(groups))
	for g := range groups {
		ratio := m.scales[g] / m.scales[0]
		a, b := own(g), own(0)*ratio*ratio
		pairs[g] = pair{
			loss: s.mean(g, colLoss), variance: a + shared(g, g), reference: s.mean(0, colLoss), referenceVariance: own(0) + shared(0, 0), covariance: shared(g, 0),
			degrees: min(allDegrees, (a+b)*(a+b)/(a*a/(pooledDegrees+degrees[g])+b*b/(pooledDegrees+degrees[0]))),
		}
	}
	return pairs
}
