package field

import (
	"math"
	"slices"
)

const (
	// healthPoints is how many measurements make one figure of health.
	healthPoints = 10
	// Health must stay under the threshold for so long: a month if the pack was warm, or if it is further under
	// than the share that a winter can take, and else for longer than any winter.
	warmStay, anyStay = 30 * day, 270 * day
	worstWinter       = 0.3
)

// endOfLife returns the age at which capacity fell under a threshold for good. It has only once the whole
// range of health, bias included, has stayed under it.
//
// A pack whose range never reached the threshold has not ended: either its life ended before its log began, at an
// age that nobody knows, or its nominal capacity is wrong. For that, neverAbove is true.
func endOfLife(points []point, bias, thresholdAh float64) (age float64, ended, neverAbove bool) {
	under := len(points) // from here on, the whole range is under
	for under > 0 && upperBound(points[:under], bias) < thresholdAh {
		under--
	}
	if under == 0 || under == len(points) {
		return 0, false, under == 0 && len(points) > 0
	}
	stay := points[under:]
	warmOnes := slices.DeleteFunc(slices.Clone(stay), func(p point) bool { return !(p.celsius >= warm) })
	warmAndUnder := lasts(warmOnes, warmStay) && upperBound(warmOnes, bias) < thresholdAh
	farUnder := lasts(stay, warmStay) && upperBound(stay, bias) < (1-worstWinter)*thresholdAh
	if !warmAndUnder && !farUnder && !lasts(stay, anyStay) {
		return 0, false, false
	}
	// The best guess at when is the last time that health itself was above.
	for i := under; i > 0; i-- {
		if m := recent(points[:i]); m.ah >= thresholdAh {
			return m.age, true, false
		}
	}
	return stay[0].age, true, false
}

func lasts(points []point, duration int64) bool {
	return len(points) >= neededPoints && points[len(points)-1].time-points[0].time >= duration
}

// recent returns the mean of the latest measurements.
func recent(points []point) point {
	from := len(points)
	for count := int64(0); from > 0 && count < healthPoints; from-- {
		count += points[from-1].count
	}
	return mean(points[from:])
}

func upperBound(points []point, bias float64) float64 {
	m := recent(points)
	return (m.ah + 2*math.Sqrt(m.variance)) / (1 - bias)
}
