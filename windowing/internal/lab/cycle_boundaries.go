package lab

import (
	"math"
	"slices"
	"sort"

	"github.com/cellspan/cellspan/schemas"
)

// What tells a real discharge or charge from noise, a test pulse or braking. As in a reduction,
// none of it comes from the profile.
const (
	leastDrawnShare = 0.02 // of the charge put in before it
	leastFall       = 0.02 // volts
	leastSeconds    = 30   // of a discharge with no voltage readings
	// A discharge that starts again from the top had a charge that nobody logged.
	fullFall    = 0.3 // volts
	regainShare = 0.9
)

// counter follows one cycle's current from its start. It looks only backwards, and only as far as
// that start, so neither later samples nor earlier cycles can move a boundary.
type counter struct {
	voltage series // from the start of the present stretch of discharge
	seen    int    // how many of those readings have been reached

	in, out   float64 // ampere-seconds put in before the discharge, and drawn
	level     float64 // the greatest current held for two readings
	load      float64 // the same, of the discharge
	run       int     // the first reading of the present stretch of one sign
	runCharge float64
	top       float64 // the voltage at which the discharge began
	bottom    float64 // and the lowest that it reached
	drawnAt   int     // the last reading that was clearly a discharge
	real      bool    // a real discharge has been seen

	nominal     float64 // the cell's capacity, in ampere-seconds
	faint       int     // the first reading of the present stretch of charge that passes for a rest
	faintCharge float64
}

// direction is 1 for charge, -1 for discharge and 0 for rest.
func (c *counter) direction(amps float64) int {
	switch {
	case amps < -restShare*c.level:
		return -1
	case amps > restShare*c.level:
		return 1
	}
	return 0
}

// advance takes in reading i, which is not the cycle's first. If that shows that another cycle has
// begun, it returns the reading that it began with, and otherwise 0.
func (c *counter) advance(current series, i int) (next int) {
	a, b := current[i-1], current[i]
	now := c.direction(b.x)
	if next := c.mendedUnit(current, i); next > 0 {
		return next
	}
	if now != c.direction(a.x) || b.t-a.t > minPauseSeconds && current[:i+1].outOfStep(i) {
		c.run, c.runCharge = i, 0
		return 0
	}
	held := min(math.Abs(a.x), math.Abs(b.x))
	q := held * (b.t - a.t)
	c.runCharge += q
	switch {
	case now > 0 && c.real && restShare*held > c.load: // beside this, that discharge was an offset
		*c = counter{voltage: c.voltage, nominal: c.nominal, run: c.run, level: held}
	case now > 0 && c.real:
		if c.runCharge > rechargeShare*c.out {
			return c.chargeStart(current)
		}
	case now > 0:
		if c.in += q; c.runCharge > c.out {
			c.out, c.load, c.top = 0, 0, 0
		}
		c.level = max(c.level, held)
	case now < 0:
		if flowingShare*held > c.load { // beside this, what was drawn before was noise
			c.real, c.top = false, 0
		}
		if held > flowingShare*c.load {
			if next := c.unloggedCharge(current); next > 0 {
				return next
			}
			c.drawnAt = i
		}
		c.out += q
		c.level, c.load = max(c.level, held), max(c.load, held)
		c.followVoltage(current[c.run].t, b.t)
	}
	return 0
}

// mendedUnit returns the first reading of a charge in amperes that follows a discharge in milliamps, or 0.
// Beside that discharge it would pass for a rest, and so would all that comes after.
func (c *counter) mendedUnit(current series, i int) int {
	if c.out < leastThousandfold*c.nominal || current[i].x <= 0 || c.direction(current[i].x) > 0 {
		c.faint, c.faintCharge = i+1, 0
		return 0
	}
	if c.faintCharge += float64(min(current[i-1].x, current[i].x) * min(current[i].t-current[i-1].t, minPauseSeconds)); c.faintCharge < c.nominal/2 {
		return 0
	}
	return c.faint
}

// followVoltage notes how far the voltage has fallen in the stretch of discharge from start to now.
func (c *counter) followVoltage(start, now float64) {
	fell := now-start >= leastSeconds
	if len(c.voltage) > 0 && c.voltage[0].t < start {
		c.voltage, c.seen = c.voltage[c.voltage.from(start):], 0
	}
	for c.seen < len(c.voltage) && c.voltage[c.seen].t <= now {
		c.seen++
	}
	if v := c.voltage[:c.seen]; len(v) > 1 {
		if c.top == 0 {
			c.top, c.bottom = v[0].x, v[0].x
		}
		c.bottom = min(c.bottom, max(v[len(v)-2].x, v[len(v)-1].x))
		// A clear rise is a charge of the wrong sign. It counts, so that the window closes and says so.
		fell = c.top-c.bottom >= leastFall || min(v[len(v)-2].x, v[len(v)-1].x)-c.top >= fullFall
	}
	c.real = c.real || fell && c.out > leastDrawnShare*c.in
}

// chargeStart returns the first reading of the present charge, or the rest just before it if that
// is nearer to the charge than to what came earlier.
func (c *counter) chargeStart(current series) int {
	if k := c.run - 1; k > c.drawnAt && c.direction(current[k].x) == 0 && current[k+1].t-current[k].t < current[k].t-current[k-1].t {
		return k
	}
	return c.run
}

// unloggedCharge returns the reading after a gap in which the cell must have been charged, or 0.
func (c *counter) unloggedCharge(current series) int {
	if !c.real || c.drawnAt >= c.run || c.top-c.bottom < fullFall {
		return 0
	}
	v := c.voltage.between(current[c.run].t, current[c.run+1].t)
	if len(v) == 0 || v[len(v)-1].x < lerp(c.bottom, c.top, regainShare) {
		return 0
	}
	for k := c.run; k > c.drawnAt; k-- {
		if current[k].t-current[k-1].t > minPauseSeconds && current[:k+1].outOfStep(k) {
			return k
		}
	}
	return 0
}

// countable returns the current without lone spikes, judging each by its two neighbours only.
func (s *signals) countable() series {
	kept := s.drawn[:0]
	for i, r := range s.current {
		if i == 0 || i == len(s.current)-1 || !s.current.turns(i) || s.current.currentSpike(i) == 0 {
			kept = append(kept, r)
		}
	}
	s.drawn = kept
	return kept
}

// cycleStarts returns the index of the first sample of each cycle after the first. The samples are
// sorted by time and begin at a cycle's start. A cycle ends when a real discharge is followed by a
// real charge or by cycle_end.
func cycleStarts(p schemas.Profile, samples []schemas.Sample) []int {
	s := readSignals(samples)
	defer s.release()
	timeOf := func(i int) float64 { return secondsSince(samples[0].UnixMicro, samples[i].UnixMicro) }
	var ends []float64
	for i := range samples {
		if samples[i].CycleEnd {
			ends = append(ends, timeOf(i))
		}
	}
	var starts []int
	for current := s.countable(); len(current) > 0; {
		t, found := nextCycle(p, current, s.voltage, ends)
		at := sort.Search(len(samples), func(i int) bool { return timeOf(i) >= t })
		if !found || at == len(samples) {
			break
		}
		starts = append(starts, at)
		current = current[current.from(t):]
	}
	return starts
}

// nextCycle returns the time at which the cycle after the one that current starts with begins.
func nextCycle(p schemas.Profile, current, voltage series, ends []float64) (t float64, found bool) {
	c := counter{voltage: voltage, nominal: p.NominalCapacityAh * secondsPerHour}
	e := sort.SearchFloat64s(ends, current[0].t)
	for i := 1; i <= len(current); i++ {
		for ; e < len(ends) && (i == len(current) || ends[e] < current[i].t); e++ {
			if c.real && !c.goesOn(current, i) {
				return math.Nextafter(ends[e], math.Inf(1)), true
			}
		}
		if i < len(current) {
			if next := c.advance(current, i); next > 0 && current[next].t > current[0].t {
				return current[next].t, true
			}
		}
	}
	return 0, false
}

// goesOn reports whether a charge or a discharge runs on from reading i-1 to reading i, so that no cycle can end between them.
func (c *counter) goesOn(current series, i int) bool {
	if i == len(current) || c.direction(current[i].x) == 0 || c.direction(current[i-1].x) != c.direction(current[i].x) || current.pauseBefore(i) {
		return false
	}
	v := c.voltage.between(current[i-1].t, current[i].t)
	return len(v) < 2 || v[len(v)-1].x-v[0].x < fullFall
}

// dischargeEnded reports whether one cycle's sorted samples hold a real discharge with a rest or a
// charge after it, or a cycle_end with no current after it.
func dischargeEnded(p schemas.Profile, samples []schemas.Sample) bool {
	for _, s := range slices.Backward(samples) {
		if s.CycleEnd {
			return true
		}
		if s.CurrentA < 0 || s.CurrentA > 0 {
			break
		}
	}
	s := readSignals(samples)
	defer s.release()
	current, c := s.countable(), counter{voltage: s.voltage, nominal: p.NominalCapacityAh * secondsPerHour}
	for i := 1; i < len(current); i++ {
		if c.real && c.direction(current[i].x) >= 0 {
			return true
		}
		c.advance(current, i)
	}
	return false
}
