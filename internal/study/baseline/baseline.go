package baseline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/schemas"
)

// Method names a baseline, as --method does.
type Method string

// The baselines.
const (
	ElasticNet Method = "elastic-net"
	GPR        Method = "gpr"
	RVM        Method = "rvm"
)

// Known reports whether m is a baseline.
func (m Method) Known() bool { return m == ElasticNet || m == GPR || m == RVM }

const (
	minCells = 10
	// maxKernelCells bounds the two kernel methods, whose cost grows with the cube of the cells.
	maxKernelCells = 1000
)

// A regression gives the normal distribution of the target at x.
type regression interface {
	at(x []float64) (mean, sd float64)
}

// Model is a fitted baseline. It is safe for concurrent use.
type Model struct {
	scales     []scale
	mean, sd   float64 // of log life in training
	regression regression
}

// Fit tunes and trains a baseline. Every cell needs a positive life.
func Fit(ctx context.Context, method Method, set features.Set) (*Model, error) {
	if n := len(set.Rows); n < minCells {
		return nil, fmt.Errorf("%d training cells are too few for %s: it needs %d", n, method, minCells)
	} else if n > maxKernelCells && method != ElasticNet {
		return nil, fmt.Errorf("%d training cells are too many for %s: it takes up to %d", n, method, maxKernelCells)
	}
	m := &Model{scales: learnScales(set)}
	if len(m.scales) == 0 {
		return nil, errors.New("no feature is usable: each is constant, or unknown for more than 10% of the training cells")
	}
	d, err := m.standardise(set)
	if err != nil {
		return nil, err
	}
	switch method {
	case ElasticNet:
		m.regression, err = tuneElasticNet(ctx, d)
	case GPR:
		m.regression, err = tuneProcess(ctx, d)
	case RVM:
		m.regression, err = tuneMachine(ctx, d)
	default:
		err = fmt.Errorf("%q is not a baseline", method)
	}
	if err != nil {
		return nil, err
	}
	return m, nil
}

// standardise learns the scale of log life, and returns the cells in order of life.
func (m *Model) standardise(set features.Set) (data, error) {
	rows := slices.SortedStableFunc(slices.Values(set.Rows), func(a, b features.Row) int { return cmp.Compare(a.Life, b.Life) })
	var d data
	for _, row := range rows {
		if !(row.Life > 0) || math.IsInf(row.Life, 0) {
			return d, fmt.Errorf("cell %q has a cycle_life of %v: give a positive number", row.CellID, row.Life)
		}
		d.x = append(d.x, m.scores(func(s scale) float64 { return row.Values[s.column] }))
		d.y = append(d.y, math.Log(row.Life))
	}
	if rows[0].Life == rows[len(rows)-1].Life {
		return d, errors.New("every training cell has the same cycle_life, so there is nothing to learn")
	}
	m.mean, m.sd = stat.PopMeanStdDev(d.y, nil)
	for i, y := range d.y {
		d.y[i] = (y - m.mean) / m.sd
	}
	return d, nil
}

func (m *Model) scores(value func(scale) float64) []float64 {
	x := make([]float64, len(m.scales))
	for j, s := range m.scales {
		x[j] = s.score(value(s))
	}
	return x
}

// Features returns the names of the features that the model reads.
func (m *Model) Features() []string {
	names := make([]string, len(m.scales))
	for j, s := range m.scales {
		names[j] = s.name
	}
	return names
}

// Predict returns the central range of a log-normal life. The point prediction is its median, as is
// usual for a fit to log life.
func (m *Model) Predict(fs schemas.Features, coverage float64) (predictor.Range, error) {
	mean, sd := m.regression.at(m.scores(func(s scale) float64 { return fs.Get(s.name) }))
	life := func(z float64) float64 { return math.Exp(m.mean + m.sd*(mean+z*sd)) }
	z := distuv.UnitNormal.Quantile((1 + coverage) / 2)
	return predictor.Range{Mean: life(0), Median: life(0), Lower: life(-z), Upper: life(z)}, nil
}

// data is a standardised table: a row of x for each y.
type data struct {
	x [][]float64
	y []float64
}

// fold holds out every nth row, from row k. Rows are in order of life, so each fold spans all lives.
func (d data) fold(k, n int) (train, test data) {
	for i := range d.y {
		part := &train
		if i%n == k {
			part = &test
		}
		part.x, part.y = append(part.x, d.x[i]), append(part.y, d.y[i])
	}
	return train, test
}

func (d data) squaredError(r regression) float64 {
	var sum float64
	for i, x := range d.x {
		mean, _ := r.at(x)
		sum += (mean - d.y[i]) * (mean - d.y[i])
	}
	return sum
}
