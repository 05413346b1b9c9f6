package estimator

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
)

// Trend is a plane through log life against the features' scores. Unlike a forest it can answer
// outside the lives that it has seen.
type Trend struct {
	Intercept float64   `json:"intercept"`
	Slopes    []float64 `json:"slopes"`
	// Noise is the deviation of log life about the plane. It is kept only where some cells are alive.
	Noise float64 `json:"noise,omitempty"`
}

// A plane is settled long before these, and they bound its cost.
const (
	trendCells    = 4000
	trendFeatures = 64
)

// leastNoise keeps a few ended cells that happen to lie on a plane from making the living seem impossible.
const leastNoise = 0.02

func (t Trend) at(scores []float64) float64 {
	sum := t.Intercept
	for f, slope := range t.Slopes {
		sum += float64(slope * orZero(scores[f]))
	}
	return sum
}

// orZero leaves a training cell's unknown feature out of a sum.
func orZero(score float64) float64 {
	if math.IsNaN(score) {
		return 0
	}
	return score
}

// fitTrend fits the listed cells.
func (p *Problem) fitTrend(rows []int) Trend {
	rows = Pick(rows, Spread(len(rows), trendCells))
	points, y, living := Pick(p.points, rows), Pick(p.logLives, rows), Pick(p.Living, rows)
	used := mostCorrelated(points, y, p.trendFeatures(), Data{Lives: y, Living: living}.Ended())
	design := mat.NewDense(len(rows), 1+len(used), nil)
	for i, point := range points {
		design.Set(i, 0, 1)
		for j, f := range used {
			design.Set(i, 1+j, orZero(point[f]))
		}
	}
	coefficients, noise := robustRidge(design, y, living)
	t := Trend{Intercept: rounded(coefficients[0]), Slopes: make([]float64, len(points[0]))}
	if living != nil {
		t.Noise = rounded(noise)
	}
	for j, f := range used {
		t.Slopes[f] = rounded(coefficients[1+j])
	}
	return t
}

// mostCorrelated keeps at most a feature for every two ended cells. With more, the plane can pass through
// every cell and the noise cannot be told.
func mostCorrelated(points [][]float64, y []float64, features []int, ended int) []int {
	most := min(trendFeatures, ended/2)
	if len(features) <= most {
		return features
	}
	strength, column := make([]float64, len(points[0])), make([]float64, len(y))
	for _, f := range features {
		for i, point := range points {
			column[i] = orZero(point[f])
		}
		strength[f] = math.Abs(stat.Correlation(column, y, nil))
	}
	slices.SortStableFunc(features, func(a, b int) int { return cmp.Compare(strength[b], strength[a]) })
	return features[:most]
}

// robustRidge regresses y on a design whose first column is all ones. It has no penalty to choose: each
// round estimates the noise and the slopes' common size from the last fit (MacKay, Bayesian
// interpolation, 1992). Slopes have a Student-t prior, so a few strong features escape the shrinking
// that many idle ones call for, and Huber's weights keep an odd life from pulling the plane.
//
// A living cell's y is a bound. Each round gives it the value and the weight that make a Newton step on
// the censored likelihood.
func robustRidge(design *mat.Dense, bounds []float64, living []bool) (coefficients []float64, deviation float64) {
	const (
		freedom = 3 // of the prior
		huber   = 2 // standard deviations
		tiny    = 1e-12
	)
	n, p := design.Dims()
	weights, penalties, precisions := ones(n), ones(p), ones(p)
	penalties[0] = 0
	y, worth, rounds := slices.Clone(bounds), ones(n), 10
	if living != nil {
		rounds = 30
	}
	weighted := mat.NewDense(p, n, nil)
	for range rounds {
		var variances []float64
		coefficients, variances = ridge(design, y, weights, penalties, weighted)
		var residuals mat.VecDense
		residuals.MulVec(design, mat.NewVecDense(p, coefficients))
		residuals.SubVec(mat.NewVecDense(n, y), &residuals)
		var squares, cells, fitted, size float64
		for i, w := range weights {
			squares += w * worth[i] * residuals.AtVec(i) * residuals.AtVec(i)
			cells += worth[i]
		}
		for j := 1; j < p; j++ {
			fitted += 1 - penalties[j]*variances[j] // the share of this slope that the data settles
			size += precisions[j] * coefficients[j] * coefficients[j]
		}
		noise := max(squares/max(cells-1-fitted, 1), tiny)
		size = max(size/max(fitted, tiny), tiny)
		for j := 1; j < p; j++ {
			precisions[j] = (freedom + 1) / (freedom + (coefficients[j]*coefficients[j]+noise*variances[j])/size)
			penalties[j] = clamp(noise*precisions[j]/size, 0.1, 1e4)
		}
		if deviation = math.Sqrt(noise); living != nil {
			deviation = max(deviation, leastNoise)
		}
		for i := range weights {
			miss := residuals.AtVec(i)
			if living != nil && living[i] {
				fit := y[i] - miss
				var mean float64
				mean, worth[i] = above((bounds[i] - fit) / deviation)
				miss = max(deviation*mean, bounds[i]-fit)
				y[i] = fit + miss/worth[i]
			}
			weights[i] = worth[i] * min(1, huber*deviation/math.Abs(miss))
		}
	}
	return coefficients, deviation
}

// ridge minimises Σ weight·residual² + Σ penalty·coefficient². It also returns the variance of each
// coefficient, for noise of variance one. weighted is room for the design's transpose.
func ridge(design *mat.Dense, y, weights, penalties []float64, weighted *mat.Dense) (coefficients, variances []float64) {
	n, p := design.Dims()
	target := mat.NewVecDense(n, nil)
	for i := range n {
		root := math.Sqrt(weights[i])
		target.SetVec(i, root*y[i])
		for j, v := range design.RawRowView(i) {
			weighted.Set(j, i, root*v)
		}
	}
	var gram, inverse mat.SymDense
	gram.SymOuterK(1, weighted)
	for j, penalty := range penalties {
		gram.SetSym(j, j, gram.At(j, j)+penalty)
	}
	coefficients, variances = make([]float64, p), make([]float64, p)
	var factors mat.Cholesky
	if !factors.Factorize(&gram) || factors.InverseTo(&inverse) != nil {
		// Bounded scores and positive penalties all but rule this out. A flat trend leaves it to the forest.
		coefficients[0] = stat.Mean(y, nil)
		return coefficients, variances
	}
	var moments mat.VecDense
	moments.MulVec(weighted, target)
	mat.NewVecDense(p, coefficients).MulVec(&inverse, &moments)
	for j := range variances {
		variances[j] = inverse.At(j, j)
	}
	return coefficients, variances
}

func ones(n int) []float64 { return slices.Repeat([]float64{1}, n) }
