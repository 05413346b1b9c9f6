package explain

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/internal/study/evaluate"
)

const (
	gridPoints      = 25
	dependenceCells = 200
	// tail is the share of cells at each end that the grid leaves out, so that one wild cell cannot squeeze the rest.
	tail = 0.01
	// logSpan is the ratio of the grid's ends past which a positive feature is spaced by its logarithm,
	// if most cells would otherwise crowd into the first quarter.
	logSpan = 20
)

// Dependence is the partial dependence of predicted life on one feature.
type Dependence struct {
	Feature string `json:"feature"`
	// Log says that the points are evenly spaced in the logarithm of the value.
	Log    bool    `json:"log_scale"`
	Points []Point `json:"points"`
}

// Point holds the predictions, averaged over the training cells, when each is given the same value.
type Point struct {
	Value  float64 `json:"value"`
	Lower  float64 `json:"lower"`
	Median float64 `json:"median"`
	Upper  float64 `json:"upper"`
	Mean   float64 `json:"mean"`
	// Cells is the histogram: the training cells whose own value is nearest to this point.
	Cells int `json:"cells"`
}

// Dependences sweeps each of a model's features over the values that its training cells have.
func Dependences(ctx context.Context, model evaluate.Model, training features.Set, coverage float64, seed uint64) ([]Dependence, error) {
	cells := subjects(model, training, dependenceCells, rand.New(rand.NewPCG(seed, 0)))
	return eachFeature(ctx, training, model.Features(), func(column int) (Dependence, error) {
		d, err := newGrid(training, column)
		if err != nil {
			return d, err
		}
		for i := range d.Points {
			if err := d.Points[i].average(cells, column, coverage); err != nil {
				return d, err
			}
		}
		return d, nil
	})
}

func newGrid(set features.Set, column int) (Dependence, error) {
	var values []float64
	for _, row := range set.Rows {
		if v := row.Values[column]; finite(v) {
			values = append(values, v)
		}
	}
	slices.Sort(values)
	skip := int(tail * float64(len(values)))
	low, high := values[skip], values[len(values)-1-skip]
	if low == high {
		low, high = values[0], values[len(values)-1]
	}
	if size := max(-low, high); size > 1e100 || size < 1e-100 {
		return Dependence{}, fmt.Errorf("feature %q runs from %g to %g, which cannot be plotted: give it in other units", set.Names[column], low, high)
	}
	d := Dependence{Feature: set.Names[column], Points: make([]Point, gridPoints)}
	d.Log = low > 0 && high > logSpan*low && values[len(values)/2] < high/4
	span, position := floats.Span, func(v float64) float64 { return (v - low) / (high - low) }
	if d.Log {
		span, position = floats.LogSpan, func(v float64) float64 { return (math.Log(v) - math.Log(low)) / (math.Log(high) - math.Log(low)) }
	}
	for i, v := range span(make([]float64, gridPoints), low, high) {
		d.Points[i].Value = v
	}
	for _, v := range values {
		d.Points[int(math.Round(position(max(low, min(high, v)))*(gridPoints-1)))].Cells++
	}
	return d, nil
}

func (p *Point) average(cells []subject, column int, coverage float64) error {
	for _, c := range cells {
		r, err := c.model.Predict(c.with(column, p.Value), coverage)
		if err != nil {
			return err
		}
		n := float64(len(cells))
		p.Lower, p.Median, p.Upper, p.Mean = p.Lower+r.Lower/n, p.Median+r.Median/n, p.Upper+r.Upper/n, p.Mean+r.Mean/n
	}
	return nil
}

func finite(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }
