package field

import (
	"cmp"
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
	total, nominal := f.ah[len(f.ah)-1], t.run.unit().scale(&t.profile)
	s.Kind, s.Ah = kindCharge, total
	var capacity, share float64 // the second is the standard error, as a share of the first
	if s.method = schemas.MethodSOC; math.IsNaN(s.SOCStart) {
		s.method = schemas.MethodVoltage
		if t.has(soc) { // so that cycles count as they did
			nominal *= cmp.Or(t.soh, 1)
		}
		t.run.age = t.meter.addCharge(t.run.last().time, s.Ah/nominal)
		t.curve.correct(t.run.flow(), f)
		capacity, share, s.verdict = t.capacityByVoltage(f)
	} else {
		capacity, share, s.verdict = capacityBySOC(t.run.flow(), f, nominal)
		if s.verdict == tooSmall && s.SOCEnd-s.SOCStart > 1.5*minSpan && f.gaps[len(f.gaps)-1] > 0 {
			s.verdict = tooManyGaps
		}
		if s.verdict == tooSmall {
			capacity, share = t.measurePieces(s)
		} else if t.run.unit() == kilowattHours {
			capacity /= relativeVoltage(t.profile.Chemistry, s.SOCStart, s.SOCEnd)
		}
	}
	if t.run.unit() == kilowattHours {
		if s.method == schemas.MethodVoltage {
			s.verdict = noSignal
		}
		s.method, s.Ah, s.EnergyKWh = schemas.MethodEnergy, none, total
		capacity, share = capacity/losses(schemas.MeteredPack, total*hour/float64(t.run.duration()), t.profile), math.Hypot(share, energyError)
	}
	s.conclude(capacity, share)
}

// rise is charge put in, and the points by which the state of charge rose meanwhile.
type rise struct{ ah, points float64 }

// capacityBySOC divides the charge put in by the rise in the state of charge. It counts from tick to tick, since
// between ticks a whole percent hides up to one point, and leaves out gaps and the jump to full.
//
// A jump is no tick, so none is counted at either end. One between two ticks is counted: it is how a BMS that has
// drifted comes back to the truth.
func capacityBySOC(rows []row, f throughput, nominalAh float64) (ah, share float64, v verdict) {
	const full, maxJump, staleStep = 99.5, 2.5, 3
	var sum, tick rise
	gaps := -1 // passed over before that tick
	for i, before, changed := 0, -1, 0; i < len(rows); i++ {
		if !rows[i].has(soc) {
			continue
		}
		if before >= 0 && f.gaps[before] == f.gaps[i] {
			from, to := rows[before].percent(), rows[i].percent()
			next, since := rise{(f.ah[before] + f.ah[i]) / 2, (from + to) / 2}, before
			if to-from > maxJump+200*(f.ah[i]-f.ah[before])/nominalAh && to-from > staleStep { // one that is renewed seldom is right when it is
				next.points, since = to, changed
			}
			if from != to {
				changed = i
			}
			if from < to && to < full && to-from <= maxJump+200*(f.ah[i]-f.ah[since])/nominalAh {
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
