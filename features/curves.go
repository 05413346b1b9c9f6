package features

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// evenly returns so many voltages, from high to low.
func evenly(points int, high, low float64) []float64 {
	return floats.Span(make([]float64, points), high, low)
}

// capacityCurve returns a cycle's Q(V) on the profile's grid, or nil if it has none that can be used.
func (in *inputs) capacityCurve(c *windowing.Screened) []float64 {
	if !c.Stands || c.Has(schemas.FlagUnreliableCurve) {
		return nil
	}
	return in.onGrid(c, c.CapacityCurveAh)
}

// temperatureCurve is capacityCurve for T(V).
func (in *inputs) temperatureCurve(c *windowing.Screened) []float64 {
	if !c.Stands || c.Has(schemas.FlagUnreliableCurve) {
		return nil
	}
	if slices.ContainsFunc(c.TemperatureCurveC, func(t float64) bool { return !plausibleTemperature(t) }) {
		in.flag(schemas.FlagImplausibleTemperature)
		return nil
	}
	return in.onGrid(c, c.TemperatureCurveC)
}

func plausibleTemperature(celsius float64) bool { return -40 < celsius && celsius < 125 }

const (
	// rangeSlack is the share of the profile's voltages that a digest's curve may lack at either end.
	rangeSlack = 0.01
	// leastCurvePoints is what a digest's curve needs to show the plateau at all.
	leastCurvePoints = 20
)

// voltageRange returns the voltages of a digest's curves, and whether they cover the profile's. A digest
// that names no voltages is taken to use the profile's.
func (in *inputs) voltageRange(c *windowing.Screened) (high, low float64, covers bool) {
	p, high, low := in.profile, c.VoltageHighV, c.VoltageLowV
	if high == 0 && low == 0 {
		return p.VoltageHighV, p.VoltageLowV, true
	}
	slack := rangeSlack * (p.VoltageHighV - p.VoltageLowV)
	return high, low, high > p.VoltageHighV-slack && low < p.VoltageLowV+slack
}

// sameVoltage holds in single precision too.
func sameVoltage(a, b float64) bool { return math.Abs(a-b) < 1e-6 }

// onGrid returns a digest's curve at the profile's voltages, or nil if it does not cover them.
func (in *inputs) onGrid(c *windowing.Screened, curve []float64) []float64 {
	switch high, low, covers := in.voltageRange(c); {
	case len(curve) == 0:
		return nil
	case len(curve) < leastCurvePoints:
		in.flag(schemas.FlagCoarseSampling)
		return nil
	case len(curve) == len(in.voltage) && sameVoltage(high, in.profile.VoltageHighV) && sameVoltage(low, in.profile.VoltageLowV):
		return curve
	case !covers:
		in.flag(schemas.FlagCurveRange)
		return nil
	default:
		in.flag(schemas.FlagCurveResampled)
		return resampled(curve, high, low, in.voltage)
	}
}

// resampled interpolates a curve that runs evenly from high to low, and holds its ends beyond them.
func resampled(curve []float64, high, low float64, voltages []float64) []float64 {
	last := len(curve) - 1
	out := make([]float64, len(voltages))
	for g, v := range voltages {
		at := min(max((high-v)/(high-low), 0), 1) * float64(last)
		i := min(int(at), last-1)
		out[g] = curve[i] + (curve[i+1]-curve[i])*(at-float64(i))
	}
	return out
}
