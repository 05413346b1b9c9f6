package estimator

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/cellspan/cellspan/predictor/internal/forest"
)

// Restore makes an estimator of its stored parts, in which any spare features come last. It trusts nothing but that the columns are as long
// as the lives: whatever it accepts gives finite, positive, ordered quantiles for any finite features.
func Restore(method string, d Data, parameters Parameters, trees []forest.Tree) (*Estimator, error) {
	if err := d.check(); err != nil {
		return nil, err
	}
	used, _ := d.Used(Indexes(len(d.Columns)))
	if !slices.Equal(used, Indexes(len(used))) {
		return nil, errors.New("a spare feature before a used one")
	}
	if err := parameters.check(method, len(used)); err != nil {
		return nil, err
	}
	if (d.Roles != nil || d.Living != nil) && parameters.Batch == nil || d.Living != nil && !(parameters.Trend.Noise >= leastNoise/2) {
		return nil, errors.New("cells that do not fit the method")
	}
	p := &Problem{Data: d.WithFeatures(used), Parameters: parameters}
	p.setTargets(p.score(method))
	e := newEstimator(p, trees)
	e.Spare = d.WithFeatures(Indexes(len(d.Columns))[len(used):])
	_, err := e.forest()
	return e, err
}

func (d Data) check() error {
	switch {
	case len(d.Lives) < MinCells || len(d.Columns) == 0 || len(d.Columns) > MaxFeatures:
		return fmt.Errorf("%d cells with %d features", len(d.Lives), len(d.Columns))
	case !within(MinLife, MaxLife, d.Lives...) || !slices.IsSorted(d.Lives):
		return errors.New("lives out of range or out of order")
	case d.Roles != nil && len(d.Roles) != len(d.Columns) || slices.ContainsFunc(d.Roles, func(r Role) bool { return !r.valid() }):
		return errors.New("bad roles")
	case d.Living != nil && len(d.Living) != len(d.Lives) || d.Ended() < MinCells:
		return errors.New("a bad list of living cells")
	case d.Batches != nil && (len(d.Batches) != len(d.Lives) || slices.Min(d.Batches) < 0):
		return errors.New("bad batches")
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
	case method == Paper && t == nil && c == nil && p.Batch == nil:
		return nil
	case method != Calibrated || t == nil || c == nil:
		return fmt.Errorf("parts that do not fit method %q", method)
	case len(t.Slopes) != features || !within(-large, large, t.Slopes...) || math.Abs(t.Intercept) > large || !within(0, large, t.Noise):
		return errors.New("a bad trend")
	case len(c.Errors) == 0 || !slices.IsSorted(c.Errors) || !within(0, large, c.Errors...) || !within(0, large, c.Scatter):
		return errors.New("a bad calibration")
	case p.Batch != nil && !within(0, 1, p.Batch.Deviation):
		return errors.New("a bad batch error")
	}
	return nil
}

func within(low, high float64, values ...float64) bool {
	return !slices.ContainsFunc(values, func(v float64) bool { return !(low <= v && v <= high) })
}
