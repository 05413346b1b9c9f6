package lab

import (
	"math"
	"slices"

	"github.com/cellspan/cellspan/schemas"
)

// rechargeShare is the share of a cycle's capacity that, put in between two steps, makes them two
// discharges. The same share drawn outside the main discharge is worth a flag.
const rechargeShare = 0.05

// mainDischarge returns the steps of the cycle's largest discharge, without stray pulses at its ends.
func (s *signals) mainDischarge() []step {
	total := s.drawn[len(s.drawn)-1].x
	var main []step
	most, from := -1.0, 0
	for i := range s.steps {
		if i+1 < len(s.steps) && s.steps[i+1].chargedAh-s.steps[i].chargedAh < rechargeShare*total {
			continue
		}
		if q := s.drawnBy(s.steps[from : i+1]); q > most {
			main, most = s.steps[from:i+1], q
		}
		from = i + 1
	}
	if total-most > rechargeShare*total {
		s.flag(schemas.FlagSeveralDischarges)
	}
	stray := func(st []step) bool { return s.drawnBy(st) < restShare*most }
	for len(main) > 1 && stray(main[:1]) {
		main = main[1:]
	}
	for len(main) > 1 && stray(main[len(main)-1:]) {
		main = main[:len(main)-1]
	}
	return main
}

// drawnBy returns the charge drawn over steps, with the intervals that lead into and out of them.
func (s *signals) drawnBy(steps []step) float64 {
	return s.drawn[min(steps[len(steps)-1].last+1, len(s.drawn)-1)].x - s.drawn[max(steps[0].first-1, 0)].x
}

// On a plateau a dip of a few millivolts would fall through a tenth of the capacity, so even small
// ones are dropped. Only those that cannot be noise are flagged.
const (
	leastVoltageSpike   = 0.002
	flaggedVoltageSpike = 0.05
)

// findFallingVoltage leaves in s.falling the voltage readings taken during steps, without spikes.
func (s *signals) findFallingVoltage(steps []step, curves bool) {
	falling, done := s.falling[:0], 0
	for _, st := range steps {
		from := max(done, s.voltage.from(s.current[st.first].t))
		done = max(from, s.voltage.from(math.Nextafter(s.current[st.last].t, math.Inf(1))))
		// Voltage that is read more often than current goes on falling after the step's last current.
		for st.last+1 < len(s.current) && !s.current.pauseBefore(st.last+1) && done > from && done < len(s.voltage) &&
			s.voltage[done].t < s.current[st.last+1].t && s.voltage[done].x < s.voltage[done-1].x {
			done++
		}
		falling = append(falling, s.voltage[from:done]...)
	}
	// A first reading far under the next two would fall through the whole curve at once.
	if len(falling) > 2 && falling[0].x < min(falling[1].x, falling[2].x)-flaggedVoltageSpike && falling[2].x <= falling[1].x+leastVoltageSpike {
		falling[0].x = falling[1].x
		s.flag(schemas.FlagSpike)
	}
	if curves { // before the spikes go, and much of the noise with them
		s.judgeVoltage(falling)
	}
	var greatest float64
	if s.falling, greatest = falling.dropSpikes(leastVoltageSpike); greatest > flaggedVoltageSpike {
		s.flag(schemas.FlagSpike)
	}
}

// unseenFall returns how much further the voltage may have fallen between its last reading and the
// end of the discharge, whose last current reading is given: at twice its last speed, as on a knee.
func (s *signals) unseenFall(last int) float64 {
	n := len(s.falling)
	if last+1 < len(s.current) && !s.current.pauseBefore(last+1) {
		last++
	}
	if n < 2 || s.falling[n-1].t == s.falling[n-2].t {
		return 0
	}
	a, b := s.falling[n-2], s.falling[n-1]
	return 2 * max(0, a.x-b.x) * min(1, (s.current[last].t-b.t)/(b.t-a.t))
}

// signIsWrong reports whether the voltage moves against the current: it rises over the discharge,
// or, with an unsigned current, falls far under charge with no discharge to explain it.
func (s *signals) signIsWrong(chargeLevel float64, d *schemas.Digest) bool {
	const clearRise, clearFall = 0.1, 0.5
	var rise float64
	if *d.DischargeCapacityAh > rechargeShare**d.ChargeCapacityAh && len(s.falling) > 0 {
		if rise = s.falling[len(s.falling)-1].x - s.falling[0].x; rise < clearRise {
			return false
		}
	}
	// Each reading must be one of two in a row, so that a lone spike shows nothing.
	peak, fall, k := 0.0, 0.0, 0
	for i := 1; i < len(s.voltage); i++ {
		for k+1 < len(s.current) && s.current[k+1].t <= s.voltage[i].t {
			k++
		}
		if s.current[k].x <= flowingShare*chargeLevel {
			peak = 0
			continue
		}
		a, b := s.voltage[i-1].x, s.voltage[i].x
		peak = max(peak, min(a, b))
		fall = max(fall, peak-max(a, b))
	}
	return fall > clearFall || rise > 0 && fall > clearRise || rise > 2*clearRise && *d.ChargeCapacityAh == 0
}

// chargeStopsShort reports whether the voltage stayed well under the profile's upper one until the discharge
// began, at current reading first.
func (s *signals) chargeStopsShort(p schemas.Profile, first int) bool {
	before := s.voltage[:s.voltage.from(s.current[first].t)]
	for _, r := range slices.Backward(before) {
		if r.x >= p.VoltageHighV-stopMargin(p) {
			return false
		}
	}
	return len(before) > 0
}

// cyclesWithoutCurrent reports whether the voltage rises and falls while no current flows, or none is read.
// At rest it only settles, one way.
func (s *signals) cyclesWithoutCurrent() bool {
	from := 0 // the last reading of any current
	for i := 1; i <= len(s.current); i++ {
		if i < len(s.current) && s.current[i].x == 0 {
			continue
		}
		end, least := math.Inf(1), 4 // current may come later than voltage does, but not by whole cycles
		if i < len(s.current) {
			end = s.current[i].t
		}
		if from == 0 && i == len(s.current) && i > maxBurst {
			least = 2 // it reads 0 throughout
		}
		if end-s.current[from].t > minPauseSeconds && s.voltage.between(s.current[from].t, end).swings(fullFall) >= least {
			return true
		}
		from = i
	}
	return false
}

// swings counts the rises and falls of more than least. Each must hold for two readings, so that a lone spike shows nothing.
func (s series) swings(least float64) (count int) {
	low, high, direction := math.Inf(1), math.Inf(-1), 0
	for i := 1; i < len(s); i++ {
		under, over := min(s[i-1].x, s[i].x), max(s[i-1].x, s[i].x)
		low, high = min(low, over), max(high, under)
		switch {
		case direction <= 0 && under-low > least:
			count, direction, high = count+1, 1, under
		case direction >= 0 && high-over > least:
			count, direction, low = count+1, -1, over
		}
	}
	return count
}
