package lab

import (
	"math"

	"github.com/cellspan/cellspan/schemas"
)

// Thresholds on current are shares of what the cycle itself shows, never of the profile, so that
// a coin cell and a 100 Ah cell are measured alike.
const (
	restShare    = 0.003 // of the discharge current: less is a sensor's offset, and a hold ends above it
	flowingShare = 0.02  // more than this is beyond doubt
	steadyShare  = 0.05  // two currents this close are the same
	swingShare   = 0.2   // a change of this much is a change of load
	chargeTarget = 0.8   // of nominal capacity, at which charge time is read
)

const secondsPerHour = 3600

// levels returns the typical charge and discharge currents, weighted by the charge that they move.
func (s series) levels() (charge, discharge float64) {
	var in, inSquared, out, outSquared float64
	for i := 1; i < len(s); i++ {
		if s.pauseBefore(i) {
			continue
		}
		x := (s[i-1].x + s[i].x) / 2
		if q := x * (s[i].t - s[i-1].t); x > 0 {
			in, inSquared = in+q, inSquared+float64(q*x)
		} else {
			out, outSquared = out-q, outSquared+float64(q*x)
		}
	}
	if in > 0 {
		charge = inSquared / in
	}
	if out > 0 {
		discharge = outSquared / out
	}
	return charge, discharge
}

// step is an unbroken stretch of discharge.
type step struct {
	first, last int     // indexes of its current readings
	chargedAh   float64 // put in since the cycle began
}

// integrate applies the trapezoid rule to charge and discharge apart, never across a pause. It
// leaves the charge drawn by each current reading in s.drawn, and the discharge's steps in s.steps.
func (s *signals) integrate(level float64) (chargedAh float64) {
	rest, flowing := restShare*level, flowingShare*level
	drawn, steps := s.drawn[:0], s.steps[:0]
	var in, out, wasIn, wasOut float64 // in ampere-seconds and amperes
	for i, r := range s.current {
		var nowIn, nowOut float64
		if r.x > rest {
			nowIn = r.x
		} else if r.x < -rest {
			nowOut = -r.x
		}
		paused := i > 0 && s.current.pauseBefore(i)
		switch {
		case paused && max(nowOut, wasOut) > flowing:
			s.flag(schemas.FlagInterrupted)
			s.flag(schemas.FlagPause)
		case paused && min(nowIn, wasIn) > flowing:
			s.flag(schemas.FlagPause)
		case !paused && i > 0:
			half := (r.t - s.current[i-1].t) / 2
			in += float64((wasIn + nowIn) * half)
			starts, ends := wasOut <= flowing && nowOut > flowing, wasOut > flowing && nowOut <= flowing
			if rested := starts && s.current.loggedOnStart(i) || ends && s.current.loggedOnEnd(i-1); !rested {
				out += float64((wasOut + nowOut) * half)
			}
		}
		if nowOut > 0 {
			if wasOut == 0 || paused {
				steps = append(steps, step{first: i, chargedAh: in / secondsPerHour})
			}
			steps[len(steps)-1].last = i
		}
		drawn = append(drawn, reading{r.t, out / secondsPerHour})
		wasIn, wasOut = nowIn, nowOut
	}
	s.drawn, s.steps = drawn, steps
	return in / secondsPerHour
}

// chargeMinutes returns the time from the start of charging until targetAh has gone in. It is NaN
// if that much never does, or if the data pauses on the way, since what went in then is unknown.
func (s series) chargeMinutes(level, targetAh float64) float64 {
	target := targetAh * secondsPerHour
	var in, out, seconds float64
	started := false
	for i := 1; i < len(s); i++ {
		a, b := s[i-1], s[i]
		if started = started || a.x > flowingShare*level; !started {
			continue
		}
		if s.pauseBefore(i) {
			if min(a.x, b.x) > flowingShare*level {
				break
			}
			continue
		}
		gap := b.t - a.t
		q := float64((max(a.x, 0) + max(b.x, 0)) / 2 * gap)
		if in+q >= target {
			return (seconds + float64(gap*((target-in)/q))) / 60
		}
		in, seconds = in+q, seconds+gap
		if b.x < 0 {
			if out -= float64(b.x * gap); out > in { // that was only a top-up before the discharge
				in, out, seconds, started = 0, 0, 0, false
			}
		}
	}
	return math.NaN()
}

// steadyCurrent returns the current at which most of the charge of readings first to last was
// drawn, by a weighted majority vote, and the share that was drawn at it.
func (s *signals) steadyCurrent(first, last int) (amps, share float64) {
	weight := func(i int) float64 { return s.drawn[min(i+1, len(s.drawn)-1)].x - s.drawn[max(i-1, 0)].x }
	candidate, lead := 0.0, 0.0
	for i := first; i <= last; i++ {
		if x, w := -s.current[i].x, weight(i); math.Abs(x-candidate) <= 2*steadyShare*candidate {
			lead += w
		} else if lead -= w; lead < 0 && x > 0 {
			candidate, lead = x, -lead
		}
	}
	var sum, steady, all float64
	for i := first; i <= last; i++ {
		x, w := -s.current[i].x, weight(i)
		if x > 0 {
			all += w
		}
		if math.Abs(x-candidate) <= 2*steadyShare*candidate {
			sum, steady = sum+float64(x*w), steady+w
		}
	}
	if steady == 0 {
		return candidate, 1
	}
	return sum / steady, steady / all
}

// surges counts the times that the load rises by more than swing. A discharge in steps has a few,
// and a hold, in which the current only falls, has none.
func (s series) surges(swing float64) int {
	n, rising, turn := 0, false, 0.0
	for _, r := range s {
		switch load := -r.x; {
		case rising == (load > turn):
			turn = load
		case math.Abs(load-turn) > swing:
			if rising, turn = !rising, load; rising {
				n++
			}
		}
	}
	return n
}
