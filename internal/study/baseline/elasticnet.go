package baseline

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
)

const (
	netFolds     = 10
	netPenalties = 30
	netSweeps    = 10_000
	// Descent ends when no weight moves by more than this. Comparing penalties needs less than the final fit.
	roughTolerance, fineTolerance = 1e-4, 1e-7
)

// netMixes are the shares of the L1 penalty that tuning tries.
var netMixes = []float64{0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 1}

// A line is a fitted elastic net. It has no spread of its own, so sd is its cross-validated error.
type line struct {
	weights       []float64
	intercept, sd float64
}

func (l line) at(x []float64) (mean, sd float64) { return l.intercept + floats.Dot(l.weights, x), l.sd }

// tuneElasticNet picks the mix and the penalty with the least cross-validated squared error.
func tuneElasticNet(ctx context.Context, d data) (line, error) {
	all := newMoments(d)
	errs := make([]float64, len(netMixes)*netPenalties)
	for k := range netFolds {
		train, test := d.fold(k, netFolds)
		moments := newMoments(train)
		for i, mix := range netMixes {
			if err := ctx.Err(); err != nil {
				return line{}, err
			}
			var l line
			for j, penalty := range all.penalties(mix) {
				l = moments.solve(penalty, mix, roughTolerance, l.weights)
				errs[i*netPenalties+j] += test.squaredError(l)
			}
		}
	}
	best := floats.MinIdx(errs)
	mix := netMixes[best/netPenalties]
	l := all.solve(all.penalties(mix)[best%netPenalties], mix, fineTolerance, nil)
	l.sd = math.Sqrt(errs[best] / float64(len(d.y)))
	return l, nil
}

// moments are all that coordinate descent needs of the data: means, and population covariances.
type moments struct {
	meanX []float64
	meanY float64
	xx    *mat.Dense
	xy    []float64
}

func newMoments(d data) moments {
	n, p := len(d.y), len(d.x[0])
	m := moments{meanX: make([]float64, p), meanY: stat.Mean(d.y, nil), xx: mat.NewDense(p, p, nil), xy: make([]float64, p)}
	for _, x := range d.x {
		floats.AddScaled(m.meanX, 1/float64(n), x)
	}
	centred := make([]float64, p)
	for i, x := range d.x {
		floats.SubTo(centred, x, m.meanX)
		floats.AddScaled(m.xy, (d.y[i]-m.meanY)/float64(n), centred)
		for j, v := range centred {
			floats.AddScaled(m.xx.RawRowView(j), v/float64(n), centred)
		}
	}
	return m
}

// penalties fall evenly in log, from the one that zeroes every weight to one that is next to none.
func (m moments) penalties(mix float64) []float64 {
	top := max(floats.Norm(m.xy, math.Inf(1)), fineTolerance)
	return floats.LogSpan(make([]float64, netPenalties), top/mix, top/1000)
}

// solve minimises |y − b − Xw|²/2n + penalty·(mix·|w|₁ + (1−mix)·|w|²/2) by coordinate descent,
// from start if there is one.
func (m moments) solve(penalty, mix, tolerance float64, start []float64) line {
	w := slices.Clone(start)
	if w == nil {
		w = make([]float64, len(m.xy))
	}
	for range netSweeps {
		var moved float64
		for j, old := range w {
			row := m.xx.RawRowView(j)
			pull := m.xy[j] - floats.Dot(row, w) + row[j]*old
			w[j] = 0
			if excess := math.Abs(pull) - penalty*mix; excess > 0 {
				w[j] = math.Copysign(excess, pull) / (row[j] + penalty*(1-mix))
			}
			moved = max(moved, math.Abs(w[j]-old))
		}
		if moved < tolerance {
			break
		}
	}
	return line{weights: w, intercept: m.meanY - floats.Dot(m.meanX, w)}
}
