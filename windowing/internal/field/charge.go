package field

import (
	"math"

	"github.com/cellspan/cellspan/schemas"
)

const (
	// minSpan is the fewest points of the state of charge over which a charge measures capacity.
	minSpan = 20
	// A pack under coldest, in °C, takes less charge than it can hold. Up to warm it may, and is less sure.
	coldest, warm = 10, 20
)

func (t *tracker) measureCharge(s *Session) {
	f := t.run.throughput()
	s.Kind, s.Ah = kindCharge, f.ah[len(f.ah)-1]
	var share float64 // the standard deviation of the capacity, as a share of it
	if s.method = schemas.MethodSOC; math.IsNaN(s.SOCStart) {
		s.method = schemas.MethodVoltage
		t.run.age = t.meter.addCharge(t.run.last().time, s.Ah/t.profile.NominalCapacityAh)
		t.curve.correct(t.run.flow(), f)
		s.CapacityAh, share, s.verdict = t.capacityByVoltage(f)
	} else {
		s.CapacityAh, share, s.verdict = capacityBySOC(t.run.flow(), f, t.profile.NominalCapacityAh)
		if s.verdict == tooSmall && s.SOCEnd-s.SOCStart > 1.5*minSpan && f.gaps[len(f.gaps)-1] > 0 {
			s.verdict = tooManyGaps
		}
	}
	s.conclude(share)
}

// conclude allows for the temperature, and leaves a capacity only with a session that has measured one.
func (s *Session) conclude(share float64) {
	if s.verdict == measured && s.TemperatureC < coldest {
		s.verdict = tooCold
	}
	if s.TemperatureC < warm {
		share = math.Hypot(share, 0.003*(warm-s.TemperatureC))
	}
	if s.ErrorAh = share * s.CapacityAh; s.verdict != measured {
		s.CapacityAh, s.ErrorAh = math.NaN(), math.NaN()
	}
}

// rise is charge put in, and the points by which the state of charge rose meanwhile.
type rise struct{ ah, points float64 }

// capacityBySOC divides the charge put in by the rise in the state of charge. It counts from tick to tick, since
// between ticks a whole percent hides up to one point, and leaves out gaps and the jump to full.
//
// A jump is no tick, so none is counted at either end. One between two ticks is counted: it is how a BMS that has
// drifted comes back to the truth.
func capacityBySOC(rows []row, f throughput, nominalAh float64) (ah, share float64, v verdict) {
	const full, maxJump = 99.5, 2.5
	var sum, tick rise
	gaps := -1 // passed over before that tick
	for i, before := 0, -1; i < len(rows); i++ {
		if !rows[i].has(soc) {
			continue
		}
		if before >= 0 && f.gaps[before] == f.gaps[i] {
			from, to := rows[before].percent(), rows[i].percent()
			if from < to && to < full && to-from <= maxJump+200*(f.ah[i]-f.ah[before])/nominalAh {
				next := rise{(f.ah[before] + f.ah[i]) / 2, (from + to) / 2}
				if gaps == f.gaps[i] {
					sum = rise{sum.ah + next.ah - tick.ah, sum.points + next.points - tick.points}
				}
				tick, gaps = next, f.gaps[i]
			}
		}
		before = i
	}
	if sum.points < minSpan-2 || sum.ah <= 0 { // the first and last point lie outside the ticks
		return 0, 0, tooSmall
	}
	return 100 * sum.ah / sum.points, math.Hypot(0.012, 0.7/sum.points), measured
}
