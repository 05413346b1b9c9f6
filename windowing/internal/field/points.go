package field

import (
	"cmp"
	"math"
	"slices"

	"github.com/cellspan/cellspan/internal/base/stats"
)

// point is a measurement of capacity, or the weighted mean of several old ones.
type point struct {
	time              int64
	age, ah, variance float64
	celsius           float64 // or NaN
	method            Method
	count             int64
}

func (t *tracker) addPoint(p point) {
	if t.points = append(t.points, p); len(t.points) <= maxEntries {
		return
	}
	old := withoutOutliers(t.points[:len(t.points)-recentEntries])
	var merged []point
	for method := range methodCount {
		own := slices.DeleteFunc(slices.Clone(old), func(p point) bool { return p.method != method })
		if len(own) == 0 {
			continue
		}
		// Each method's share of the room is its share of the points.
		width := (own[len(own)-1].age - own[0].age) / (oldEntries * float64(len(own)) / float64(len(old)))
		for from, to := 0, 0; from < len(own); from = to {
			for to++; to < len(own) && !(own[to].age-own[from].age > width); {
				to++
			}
			merged = append(merged, mean(own[from:to]))
		}
	}
	slices.SortStableFunc(merged, func(a, b point) int { return cmp.Compare(a.age, b.age) })
	t.points = append(merged, t.points[len(t.points)-recentEntries:]...)
}

// mean returns the points' mean, each weighted by how sure it is.
func mean(points []point) point {
	m, weight, time := point{method: points[0].method}, 0.0, 0.0
	for _, p := range points {
		w := 1 / p.variance
		weight, m.count, time = weight+w, m.count+p.count, time+w*float64(p.time-points[0].time)
		m.age, m.ah, m.celsius = m.age+w*p.age, m.ah+w*p.ah, m.celsius+w*p.celsius
	}
	m.time, m.ah, m.celsius, m.variance = points[0].time+int64(time/weight), m.ah/weight, m.celsius/weight, 1/weight
	m.age = min(max(m.age/weight, points[0].age), points[len(points)-1].age)
	return m
}

// withoutOutliers returns the points that lie within four deviations, or 8%, of the median of the nine around them.
func withoutOutliers(points []point) (kept []point) {
	const around = 9
	var near []float64
	for i, p := range points {
		from := max(0, min(i-around/2, len(points)-around))
		near = near[:0]
		for _, q := range points[from:min(from+around, len(points))] {
			near = append(near, q.ah)
		}
		median := stats.Median(near)
		if len(near) < 5 || p.method == ByDischarge || math.Abs(p.ah-median) <= max(4*math.Sqrt(p.variance), 0.08*median) {
			kept = append(kept, p)
		}
	}
	return kept
}

// allowForScatter raises the errors of the charges' capacities, if they differ from one to the next by more than those allow.
func allowForScatter(points []point) {
	var steps []float64
	for i := 1; i < len(points); i++ {
		if a, b := points[i-1], points[i]; a.method == b.method && a.method != ByDischarge && a.count+b.count == 2 {
			steps = append(steps, math.Abs(a.ah-b.ah)/math.Sqrt(a.variance+b.variance))
		}
	}
	if len(steps) < 4 {
		return
	}
	factor := max(1, stats.Median(steps)/0.6745) // half of a normal lies within so many deviations
	for i := range points {
		if points[i].method != ByDischarge {
			points[i].variance *= factor * factor
		}
	}
}

// biases bound, 19 times in 20, the error that all of a method's points share. That of a BMS is the worst that
// Deng et al. (J. Energy Chem. 89, 2024) found among ten packs in service. A discharge has only its current sensor's.
var biases = [methodCount]float64{BySOC: 0.11, ByVoltage: 0.1, ByDischarge: 0.015}

// drifts are what is left of them after a check: a BMS errs otherwise in other weather, and a curve changes with age.
var drifts = [methodCount]float64{BySOC: 0.04, ByVoltage: 0.06}

// calibrate scales the capacities from charges to agree with the full discharges near them, and returns the bias that is left.
func calibrate(points []point) (bias float64) {
	const reach, neighbours, latest = 50, 5, 3 // cycles; charges on each side; discharges
	bias = biases[ByDischarge]
	for _, method := range []Method{BySOC, ByVoltage} {
		charges := slices.DeleteFunc(slices.Clone(points), func(p point) bool { return p.method != method })
		if len(charges) == 0 {
			continue
		}
		var ratios []point
		for _, d := range slices.Backward(points) {
			if d.method != ByDischarge || len(ratios) == latest {
				continue
			}
			at, _ := slices.BinarySearchFunc(charges, d.age, func(p point, age float64) int { return cmp.Compare(p.age, age) })
			near := slices.Clone(charges[max(0, at-neighbours):min(at+neighbours, len(charges))])
			if near = slices.DeleteFunc(near, func(p point) bool { return math.Abs(p.age-d.age) > reach }); len(near) > 0 {
				m := mean(near)
				ratios = append(ratios, point{ah: d.ah / m.ah, variance: m.variance/(m.ah*m.ah) + d.variance/(d.ah*d.ah)})
			}
		}
		if len(ratios) == 0 {
			bias = max(bias, biases[method])
			continue
		}
		ratio := mean(ratios)
		bias = max(bias, min(biases[method], math.Hypot(drifts[method], 2*math.Sqrt(ratio.variance))))
		for i := range points {
			if p := &points[i]; p.method == method {
				p.ah, p.variance = p.ah*ratio.ah, p.variance*ratio.ah*ratio.ah
			}
		}
	}
	return bias
}
