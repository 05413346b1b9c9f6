package health

import (
	"slices"
	"time"

	"github.com/cellspan/cellspan/schemas"
)

const (
	day = int64(24 * time.Hour / time.Millisecond)
	// levelPoints is how many measurements make one estimate of the state of health.
	levelPoints = 10
	// Health must stay under the threshold for so long: a month if the pack was warm, or if it is further under
	// than the share that a winter can take, and else for longer than any winter.
	warmStay, anyStay = 30 * day, 270 * day
	warmC             = 20
	worstWinter       = 0.3
)

// fieldEndOfLife finds the age at which health fell under the threshold for good. It has only once its whole 95%
// interval, systematic error included, has stayed under it. A step down is not fade until a capacity test says so.
//
// A pack whose interval never reached the threshold has not ended: either its life ended before its log began, at an
// age that nobody knows, or its nominal capacity is wrong.
func fieldEndOfLife(r *Record) {
	points, threshold := r.withoutDoubtfulFalls(), r.Profile.EndOfLife
	upperBound := func(points []Observation) float64 {
		m := recent(points)
		return (m.SOH + 2*m.SOHError) / (1 - r.Bias)
	}
	under := len(points) // from here on, the whole interval is under
	for under > 0 && upperBound(points[:under]) < threshold {
		under--
	}
	if under == len(points) || r.FlagIf(schemas.FlagUnderFromStart, under == 0) {
		return
	}
	stay := points[under:]
	warm := slices.DeleteFunc(slices.Clone(stay), func(o Observation) bool { return !o.HasTemperature || o.TemperatureC < warmC })
	warmAndUnder := lasts(warm, warmStay) && upperBound(warm) < threshold
	farUnder := lasts(stay, warmStay) && upperBound(stay) < (1-worstWinter)*threshold
	if !warmAndUnder && !farUnder && !lasts(stay, anyStay) {
		return
	}
	// The best estimate of when is the last time that health itself was above.
	end := stay[0]
	for i := under; i > 0; i-- {
		if m := recent(points[:i]); m.SOH >= threshold {
			end = m
			break
		}
	}
	r.Life, r.EndedAt = end.Age, end.Time()
}

func lasts(points []Observation, duration int64) bool {
	return len(points) >= MinPoints && points[len(points)-1].UnixMilli-points[0].UnixMilli >= duration
}

// recent returns the mean of the latest measurements.
func recent(points []Observation) Observation {
	from := len(points)
	for count := int32(0); from > 0 && count < levelPoints; from-- {
		count += points[from-1].count()
	}
	return Mean(points[from:])
}
