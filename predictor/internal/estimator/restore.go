package estimator

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/cellspan/cellspan/predictor/internal/forest"
)

// Restore makes an estimator of its stored parts. It trusts nothing but that the columns are as long
// as the lives: whatever it accepts gives finite, positive, ordered quantiles for any finite features.
func Restore(method string, d Data, parameters Parameters, trees []forest.Tree) (*Estimator, error) {
	if err := errors.Join(d.check(), parameters.check(method, len(d.Columns))); err != nil {
		return nil, err
	}
	p := &Problem{Data: d, Parameters: parameters}
	p.setTargets(p.score(method))
	e := newEstimator(p, trees)
	_, err := e.forest()
	return e, err
}

func (d Data) check() error {
	switch {
	case len(d.Lives) < MinCells || len(d.Columns) == 0 || len(d.Columns) > MaxFeatures:
		return fmt.Errorf("%d cells with %d features", len(d.Lives), len(d.Columns))
	case !within(MinLife, MaxLife, d.Lives...) || !slices.IsSorted(d.Lives):
		return errors.New("lives out of range or out of order")
	}
	for _, column := range d.Columns {
		if !within(-MaxValue, MaxValue, Known(column)...) {
			return errors.New("a feature out of range")
		}
	}
	return nil
}

func (p Parameters) check(method string, features int) error {
	const large = 1e30
	if len(p.Scales) != features || slices.ContainsFunc(p.Scales, func(s Scale) bool { return s.Knee < 0 || s.Spread <= 0 }) {
		return errors.New("bad scales")
	}
	t, c := p.Trend, p.Calibration
	switch {
	case method == Paper && t == nil && c == nil:
		return nil
	case method != Calibrated || t == nil || c == nil:
		return fmt.Errorf("parts that do not fit method %q", method)
	case len(t.Slopes) != features || !within(-large, large, t.Slopes...) || math.Abs(t.Intercept) > large:
		return errors.New("a bad trend")
	case len(c.Errors) == 0 || !slices.IsSorted(c.Errors) || !within(0, large, c.Errors...) || !within(0, large, c.Scatter):
		return errors.New("a bad calibration")
	}
	return nil
}

func within(low, high float64, values ...float64) bool {
	return !slices.ContainsFunc(values, func(v float64) bool { return !(low <= v && v <= high) })
}
