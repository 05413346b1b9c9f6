package dataset

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/interp"

	"github.com/cellspan/cellspan/internal/files/table"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// curves are one cell's, evenly spaced from the high voltage down to the low one.
type curves struct {
	high, low float64
	byCycle   map[int][]float64 // of the cycles near 10 and 100
	bands     map[int][]float64 // of the others up to 100, for capacity curves
}

func (c curves) sameRange(other curves) bool {
	return math.Abs(c.high-other.high) < 1e-3 && math.Abs(c.low-other.low) < 1e-3
}

// on returns a cycle's curve at so many points, or nil.
func (c curves) on(points, cycle int) []float64 {
	curve := c.byCycle[cycle]
	if curve == nil || len(curve) == points {
		return curve
	}
	return resample(floats.Span(make([]float64, len(curve)), c.high, c.low), curve, points)
}

// resample spaces a curve evenly over the range of its voltages, which fall.
func resample(voltages, values []float64, points int) []float64 {
	depths := floats.ScaleTo(make([]float64, len(voltages)), -1, voltages)
	var line interp.PiecewiseLinear
	_ = line.Fit(depths, values) // it always returns nil
	even := floats.Span(make([]float64, points), depths[0], depths[len(depths)-1])
	for i, depth := range even {
		even[i] = line.Predict(depth)
	}
	return even
}

// keptWhole reports whether the 33 features can rest on a cycle's curves.
func keptWhole(cycle int) bool {
	near := func(c int) bool { return c-windowing.Reach <= cycle && cycle <= c+windowing.Reach }
	return near(windowing.FirstCurveCycle) || near(windowing.LastCycle)
}

// curveColumns finds the cycles whose curves a result can rest on. Their headers are 10, 10.0 or cycle_10.
func curveColumns(header []string, withBands bool) map[int]int {
	columns := map[int]int{}
	for i, name := range header {
		number, err := strconv.ParseFloat(strings.TrimLeft(strings.TrimPrefix(strings.ToLower(name), "cycle"), " _"), 64)
		if err != nil || number != math.Round(number) || number < 1 || number > schemas.MaxCycle {
			continue
		}
		if cycle := int(number); keptWhole(cycle) || withBands && cycle <= windowing.LastCycle {
			columns[cycle] = i
		}
	}
	return columns
}

// readCurves reads a table of voltage_v and a column for each cycle. The path "" has no curves.
func (s *session) readCurves(path string, withBands bool) (curves, error) {
	if path == "" {
		return curves{}, nil
	}
	r, err := s.openTable(path, "voltage_v")
	if err != nil {
		return curves{}, err
	}
	defer r.Close()
	voltages, byCycle, err := readColumns(r, find(r.Header, "voltage_v"), curveColumns(r.Header, withBands))
	if err != nil {
		return curves{}, err
	}
	if len(voltages) < 2 {
		return curves{}, fmt.Errorf("%s: a curve needs at least two rows", path)
	}
	rising := voltages[0] < voltages[len(voltages)-1]
	if rising {
		slices.Reverse(voltages)
	}
	c := curves{high: voltages[0], low: voltages[len(voltages)-1], byCycle: byCycle, bands: map[int][]float64{}}
	step, even := (c.high-c.low)/float64(len(voltages)-1), true
	for i, v := range voltages {
		if i > 0 && v >= voltages[i-1] {
			return curves{}, fmt.Errorf("%s: voltage_v repeats or turns back at %g V: sort the rows by it", path, v)
		}
		even = even && math.Abs(c.high-float64(i)*step-v) < 0.4*step // more than rounding to a millivolt moves it
	}
	for _, cycle := range slices.Sorted(maps.Keys(byCycle)) {
		curve := byCycle[cycle]
		if rising {
			slices.Reverse(curve)
		}
		if floats.HasNaN(curve) {
			if delete(byCycle, cycle); keptWhole(cycle) && floats.Count(math.IsNaN, curve) < len(curve) {
				s.warnf("%s: the curve of cycle %d has empty values, and is left out", path, cycle)
			}
			continue
		}
		if !even {
			byCycle[cycle] = resample(voltages, curve, windowing.CurvePoints)
		}
		if !keptWhole(cycle) {
			c.bands[cycle] = windowing.CapacityBands(byCycle[cycle])
			delete(byCycle, cycle)
		}
	}
	return c, nil
}

func readColumns(r *table.Reader, voltageAt int, columns map[int]int) (voltages []float64, byCycle map[int][]float64, err error) {
	cycles := slices.Sorted(maps.Keys(columns))
	values, places := make([][]float64, len(cycles)), make([]int, len(cycles))
	for i, cycle := range cycles {
		values[i], places[i] = make([]float64, 0, windowing.CurvePoints), columns[cycle]
	}
	for r.Next() {
		voltage, err := r.Number(voltageAt)
		if !(voltage > 0) && r.IsNote() {
			continue
		}
		if err != nil {
			return nil, nil, err
		}
		if !(voltage >= 0 && voltage <= 6) {
			return nil, nil, r.Errorf(voltageAt, "%q is not one cell's voltage in volts", r.Field(voltageAt))
		}
		if voltages = append(voltages, voltage); len(voltages) > schemas.MaxCurvePoints {
			return nil, nil, fmt.Errorf("%s: a curve has more than %d points, which is the limit", r.Path, schemas.MaxCurvePoints)
		}
		for i, cycle := range cycles {
			value, err := r.Number(places[i])
			if err != nil && keptWhole(cycle) {
				return nil, nil, err
			} else if err != nil { // one of many, which the fit can do without
				value = math.NaN()
			}
			values[i] = append(values[i], value)
		}
	}
	byCycle = map[int][]float64{}
	for i, cycle := range cycles {
		byCycle[cycle] = values[i]
	}
	return voltages, byCycle, r.Err()
}
