package field

import "math"

const (
	// minSpan is the fewest points of the state of charge over which a charge measures capacity.
	minSpan = 20
	// A pack under coldest, in °C, takes less charge than it can hold. Up to warm it may, and is less sure.
	coldest, warm = 10, 20
)

func (t *tracker) measureCharge(s *Session) {
	f := t.run.throughput()
	s.Kind, s.Ah = Charge, f.ah[len(f.ah)-1]
	var share float64 // the standard deviation of the capacity, as a share of it
	if s.Method = BySOC; math.IsNaN(s.SOCStart) {
		s.Method = ByVoltage
		t.run.age = t.meter.addCharge(s.End, s.Ah/t.profile.NominalCapacityAh)
		s.CapacityAh, share, s.Verdict = t.capacityByVoltage(f)
	} else {
		s.CapacityAh, share, s.Verdict = capacityBySOC(t.run.flow(), f)
		if s.Verdict == TooSmall && s.SOCEnd-s.SOCStart > 1.5*minSpan && f.gaps[len(f.gaps)-1] > 0 {
			s.Verdict = Gaps
		}
	}
	s.conclude(share)
}

// conclude allows for the temperature, and leaves a capacity only with a session that has measured one.
func (s *Session) conclude(share float64) {
	if s.Verdict == Measured && s.Celsius < coldest {
		s.Verdict = TooCold
	}
	if s.Celsius < warm {
		share = math.Hypot(share, 0.003*(warm-s.Celsius))
	}
	if s.ErrorAh = share * s.CapacityAh; s.Verdict != Measured {
		s.CapacityAh, s.ErrorAh = math.NaN(), math.NaN()
	}
}

// rise is the charge put in from one tick of the state of charge to the next.
type rise struct{ ah, points float64 }

// capacityBySOC divides the charge put in by the rise in the state of charge. It counts from tick to tick, since
// between ticks a whole percent hides up to one point. It leaves out gaps, the BMS's corrections and its jump to full.
func capacityBySOC(rows []row, f throughput) (ah, share float64, v Verdict) {
	const (
		full    = 99.5
		maxJump = 2.5 // points by which a rise may differ from what its charge suggests
	)
	var (
		rises []rise
		tick  rise // since the start
		gaps  = -1 // passed over by that tick
	)
	for i, before := 0, -1; i < len(rows); i++ {
		if !rows[i].has(soc) {
			continue
		}
		if before >= 0 && rows[i].percent() != rows[before].percent() {
			next := rise{(f.ah[before] + f.ah[i]) / 2, (rows[before].percent() + rows[i].percent()) / 2}
			usable := max(rows[before].percent(), rows[i].percent()) < full && f.gaps[before] == f.gaps[i]
			if usable && gaps == f.gaps[i] {
				rises = append(rises, rise{next.ah - tick.ah, next.points - tick.points})
			}
			if tick, gaps = next, f.gaps[i]; !usable {
				gaps = -1
			}
		}
		before = i
	}
	var sum rise
	for _, r := range rises {
		sum = rise{sum.ah + r.ah, sum.points + r.points}
	}
	ahPerPoint := sum.ah / sum.points
	sum = rise{}
	for _, r := range rises {
		if math.Abs(r.points-r.ah/ahPerPoint) <= maxJump {
			sum = rise{sum.ah + r.ah, sum.points + r.points}
		}
	}
	if sum.points < minSpan-2 || sum.ah <= 0 { // the first and last point lie outside the ticks
		return 0, 0, TooSmall
	}
	return 100 * sum.ah / sum.points, math.Hypot(0.012, 0.7/sum.points), Measured
}
