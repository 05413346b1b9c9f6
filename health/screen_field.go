package health

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/cellspan/cellspan/internal/base/stats"
	"github.com/cellspan/cellspan/schemas"
)

// methods has each one's 95% bound on systematic error, and what is left of that after a check against a capacity
// test: a BMS errs otherwise in other weather, and a voltage curve changes with age. That of a BMS is the worst that
// Deng et al. (J. Energy Chem. 89, 2024) found among ten packs in service. A test has only its current sensor's.
var methods = [...]struct{ bias, drift float64 }{
	schemas.MethodCycle:     {0, 0},
	schemas.MethodSOC:       {0.11, 0.04},
	schemas.MethodVoltage:   {0.1, 0.06},
	schemas.MethodDischarge: {testBias, 0},
	schemas.MethodEnergy:    {0.13, 0.05},
	schemas.MethodBMS:       {0.11, 0.04},
	schemas.MethodTest:      {testBias, 0},
}

const testBias = 0.015

// isTest reports whether the observation is of a whole discharge, and so a reference for the others.
func (o *Observation) isTest() bool { return methods[o.Method].drift == 0 }

func (o *Observation) count() int32 { return max(o.Pooled, 1) }

func (o *Observation) scale(by float64) {
	o.CapacityAh, o.ErrorAh, o.SOH, o.SOHError = o.CapacityAh*by, o.ErrorAh*by, o.SOH*by, o.SOHError*by
}

func screenField(r *Record) {
	measured := len(r.Points)
	r.Bias = calibrate(r.Points)
	r.Points = withoutOutliers(r.Points)
	if outliers := measured - len(r.Points); outliers >= 2*levelPoints && 4*outliers > measured {
		r.Fault = fmt.Sprintf("%d of %d measurements are outliers, which is too many for one pack: give each pack an id of its own, and check the state of charge", outliers, measured)
	}
	scatter := allowForScatter(r.Points)
	r.FlagIf(schemas.FlagCapacityGlitch, len(r.Points) < measured)
	resolveBreaks(r, scatter)
	r.FlagIf(schemas.FlagBMSUnchecked, r.Bias >= methods[schemas.MethodSOC].bias)
	r.FlagIf(schemas.FlagCapacityFromVoltage, slices.ContainsFunc(r.Points, func(o Observation) bool { return o.Method == schemas.MethodVoltage }))
}

// Pool replaces a pack's observations with about n: the means of those by one method that are close in time,
// without the outliers.
func Pool(points []Observation, n int) (pooled []Observation) {
	points = withoutOutliers(points)
	for method := range methods {
		own := only(points, schemas.Method(method))
		if len(own) == 0 {
			continue
		}
		// Each method's share of the room is its share of the points.
		width := duration(own) * int64(len(points)) / int64(n*len(own))
		for from, to := 0, 0; from < len(own); from = to {
			for to++; to < len(own) && own[to].UnixMilli-own[from].UnixMilli <= width; {
				to++
			}
			pooled = append(pooled, Mean(own[from:to]))
		}
	}
	slices.SortStableFunc(pooled, func(a, b Observation) int { return cmp.Compare(a.UnixMilli, b.UnixMilli) })
	return pooled
}

func only(points []Observation, method schemas.Method) (own []Observation) {
	for i := range points {
		if points[i].Method == method {
			own = append(own, points[i])
		}
	}
	return own
}

// Mean returns the inverse-variance weighted mean of one or more observations, with the method of the first.
func Mean(points []Observation) Observation {
	first, last := &points[0], &points[len(points)-1]
	if len(points) == 1 {
		return *first
	}
	m := Observation{Method: first.Method, Calibration: first.Calibration, HasTemperature: true, OdometerKm: points[len(points)/2].OdometerKm}
	var weight, elapsed float64
	for i := range points {
		o := &points[i]
		w := 1 / (o.SOHError * o.SOHError)
		weight, elapsed, m.Pooled = weight+w, elapsed+w*float64(o.UnixMilli-first.UnixMilli), m.Pooled+o.count()
		m.Age, m.SOH, m.TemperatureC = m.Age+w*o.Age, m.SOH+w*o.SOH, m.TemperatureC+w*o.TemperatureC
		m.HasTemperature = m.HasTemperature && o.HasTemperature
	}
	m.UnixMilli, m.Age = first.UnixMilli+int64(elapsed/weight), min(max(m.Age/weight, first.Age), last.Age)
	m.SOH, m.SOHError, m.TemperatureC = m.SOH/weight, 1/math.Sqrt(weight), m.TemperatureC/weight
	nominalAh := first.CapacityAh / first.SOH
	m.CapacityAh, m.ErrorAh = m.SOH*nominalAh, m.SOHError*nominalAh
	return m
}

// withoutOutliers returns the points that lie within four standard errors, or 8%, of the median of the nine around them.
func withoutOutliers(points []Observation) []Observation {
	const around, sparse = 9, 365 * day // over so long, health itself may have moved that far
	kept := make([]Observation, 0, len(points))
	var near []float64
	for i, o := range points {
		from := max(0, min(i-around/2, len(points)-around))
		near = near[:0]
		for j := from; j < min(from+around, len(points)); j++ {
			near = append(near, points[j].SOH)
		}
		median := stats.Median(near)
		if len(near) < 5 || o.isTest() || duration(points[from:from+len(near)]) > sparse || math.Abs(o.SOH-median) <= max(4*o.SOHError, 0.08*median) {
			kept = append(kept, o)
		}
	}
	return kept
}

// allowForScatter raises the standard errors of all but tests, if they differ from one to the next by more than those
// allow. If they differ by less, it returns the share of their errors that they show.
func allowForScatter(points []Observation) (shown float64) {
	var steps []float64
	for i := 1; i < len(points); i++ {
		if a, b := &points[i-1], &points[i]; a.Method == b.Method && !a.isTest() && a.count()+b.count() == 2 {
			steps = append(steps, math.Abs(a.SOH-b.SOH)/math.Hypot(a.SOHError, b.SOHError))
		}
	}
	if len(steps) < 4 {
		return 1
	}
	shown = stats.Median(steps) / 0.6745 // the median absolute deviation of a standard normal
	factor := max(1, shown)
	for i := range points {
		if o := &points[i]; !o.isTest() {
			o.ErrorAh, o.SOHError = o.ErrorAh*factor, o.SOHError*factor
		}
	}
	return min(max(shown, 0.6), 1)
}

// calibrate scales the observations from charges to agree with the capacity tests near them, and returns the 95%
// bound on the systematic error that is left.
func calibrate(points []Observation) (bias float64) {
	const reach, neighbours, latest = 100 * day, 5, 3 // of time; charges on each side; tests
	bias = testBias
	for method, limits := range methods {
		charges := only(points, schemas.Method(method))
		if len(charges) == 0 || charges[0].isTest() {
			continue
		}
		var ratios []Observation
		for _, test := range slices.Backward(points) {
			if !test.isTest() || len(ratios) == latest {
				continue
			}
			at, _ := slices.BinarySearchFunc(charges, test.UnixMilli, func(o Observation, time int64) int { return cmp.Compare(o.UnixMilli, time) })
			near := slices.Clone(charges[max(0, at-neighbours):min(at+neighbours, len(charges))])
			if near = slices.DeleteFunc(near, func(o Observation) bool { return max(o.UnixMilli-test.UnixMilli, test.UnixMilli-o.UnixMilli) > reach }); len(near) > 0 {
				m := Mean(near)
				ratios = append(ratios, Observation{SOH: test.SOH / m.SOH, SOHError: math.Hypot(m.SOHError/m.SOH, test.SOHError/test.SOH)})
			}
		}
		if len(ratios) == 0 {
			bias = max(bias, limits.bias)
			continue
		}
		ratio := Mean(ratios)
		bias = max(bias, min(limits.bias, math.Hypot(limits.drift, 2*ratio.SOHError)))
		for i := range points {
			if o := &points[i]; o.Method == schemas.Method(method) {
				o.scale(ratio.SOH)
				o.Calibration = ratio.SOH
			}
		}
	}
	return bias
}
