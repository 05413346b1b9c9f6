package features_test

import (
	"math"
	"slices"
	"testing"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
	"github.com/cellspan/cellspan/windowing"
)

// A perturbation returns the charge drawn at a voltage in a cycle, given the measured Q(V).
type perturbation func(q func(volts float64) float64, volts, cycle float64) float64

// apply changes every curve of a cell of the default profile, and its bands alike.
func (change perturbation) apply(h windowing.History) windowing.History {
	h.Cycles = slices.Clone(h.Cycles)
	for i := range h.Cycles {
		d := &h.Cycles[i]
		for _, curve := range []*[]float64{&d.CapacityCurveAh, &d.CapacityBandsAh} {
			measured := *curve
			step := 1.5 / float64(len(measured))
			q := func(volts float64) float64 {
				at := max(0, min((3.5-volts)/step-0.5, float64(len(measured))-1.000001))
				k, share := math.Modf(at)
				return measured[int(k)]*(1-share) + measured[int(k)+1]*share
			}
			*curve = slices.Clone(measured)
			for k := range measured {
				(*curve)[k] = change(q, 3.5-(float64(k)+0.5)*step, float64(d.Cycle))
			}
		}
	}
	return h
}

// The cells are all that Severson et al. and Attia et al. measured.
func TestNoSmallChangeInACurveThrowsThePredictionFar(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	type qv = func(float64) float64
	if1 := func(condition bool) float64 { return map[bool]float64{true: 1}[condition] }
	changes := []struct {
		name   string
		most   float64 // percent
		change perturbation
	}{
		{"cycle 10 draws 0.5% more", 5, func(q qv, v, c float64) float64 { return q(v) * (1 + 0.005*if1(c == 10)) }},
		{"cycle 100 draws 0.5% less", 5, func(q qv, v, c float64) float64 { return q(v) * (1 - 0.005*if1(c == 100)) }},
		{"cycle 100 has a spike", 5, func(q qv, v, c float64) float64 { return q(v) + 0.05*if1(c == 100 && math.Abs(v-3.125) < 0.02) }},
		{"every voltage is 10 mV high", 10, func(q qv, v, _ float64) float64 { return q(v - 0.01) }},
		{"the voltage drifts up by 1 mV", 20, func(q qv, v, c float64) float64 { return q(v - 0.001*c/100) }},
		{"the voltage drifts down by 1 mV", 20, func(q qv, v, c float64) float64 { return q(v + 0.001*c/100) }},
		{"the plateau loses 2 mAh more", 10, func(q qv, v, c float64) float64 { return q(v) - 0.002*c/100*if1(3.05 < v && v < 3.2) }},
		{"the knee loses 2 mAh less", 20, func(q qv, v, c float64) float64 { return q(v) + 0.002*c/100*if1(2.65 < v && v < 3.05) }},
		{"the tail loses 2 mAh more", 10, func(q qv, v, c float64) float64 { return q(v) - 0.002*c/100*if1(v < 2.4) }},
	}
	cells := testkit.Must(dataset.Open([]string{realdata.Path(t, "severson"), realdata.Path(t, "attia")}, dataset.Options{}))
	histories := testkit.Must(dataset.Map(cells, dataset.Cell.History))
	for _, c := range changes {
		var moves []float64
		for i, h := range histories {
			clean, changed := score(features.Extract(h)), score(features.Extract(c.change.apply(h)))
			if changed.Median == nil {
				t.Fatalf("%s: %s gets no range: %s", c.name, cells[i].ID, changed.Reason)
			}
			move := 100 * math.Abs(*changed.Median / *clean.Median - 1)
			if moves = append(moves, move); move > c.most {
				t.Errorf("%s: the median of %s moves by %.0f%%", c.name, cells[i].ID, move)
			}
		}
		slices.Sort(moves)
		t.Logf("%s: median %.1f%%, largest %.1f%%", c.name, moves[len(moves)/2], moves[len(moves)-1])
	}
}
