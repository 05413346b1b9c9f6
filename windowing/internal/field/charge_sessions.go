package field

import (
	"bytes"
	"cmp"
	"math"
	"slices"

	"github.com/cellspan/cellspan/internal/base/codec"
	"github.com/cellspan/cellspan/internal/base/stats"
	"github.com/cellspan/cellspan/schemas"
)

// chargeSessions are the records of charges that a sender made, in order of their start. They are never sealed.
type chargeSessions []schemas.ChargeSession

// maxSessions is over twenty years of two a day. Past it the oldest are dropped.
const maxSessions = 16_384

func (all chargeSessions) latest() int64 {
	if len(all) == 0 {
		return 0
	}
	return all[len(all)-1].StartUnixMicro / 1000
}

// addSession keeps the longest record of a charge, which may have been sent while it was still under way.
func (s *State) addSession(c schemas.ChargeSession, arrived int64) {
	const longest, mostKWh = 7 * day, 1e6
	elapsed := (c.EndUnixMicro - c.StartUnixMicro) / 1000
	if !(elapsed >= 0 && elapsed <= longest && c.SOCStartPercent >= 0 && c.SOCStartPercent <= c.SOCEndPercent && c.SOCEndPercent <= 100 &&
		c.EnergyKWh > 0 && c.EnergyKWh < mostKWh) {
		s.flag(schemas.FlagImplausibleReadings)
		return
	}
	if !s.admitsReport(c.StartUnixMicro/1000, arrived) {
		return
	}
	i, found := slices.BinarySearchFunc(s.sessions, c.StartUnixMicro, func(c schemas.ChargeSession, start int64) int { return cmp.Compare(c.StartUnixMicro, start) })
	if !found {
		s.sessions = slices.Insert(s.sessions, i, c)
	} else if kept := s.sessions[i]; cmp.Or(cmp.Compare(c.EndUnixMicro, kept.EndUnixMicro), bytes.Compare(codec.AppendSession(nil, c), codec.AppendSession(nil, kept))) > 0 {
		s.noteChange(fromReports, kept.EndUnixMicro/1000/day)
		s.sessions[i] = c
	} else {
		return
	}
	// It may overlap, or be joined with, those beside it.
	for _, near := range s.sessions[max(0, i-maxJoined):min(len(s.sessions), i+maxJoined+1)] {
		if max(near.StartUnixMicro-c.EndUnixMicro, c.StartUnixMicro-near.EndUnixMicro) < 1000*day {
			s.noteChange(fromReports, near.EndUnixMicro/1000/day)
		}
	}
	s.sessions = s.sessions[max(0, len(s.sessions)-maxSessions):]
}

// maxJoined is the most records that make one charge.
const maxJoined = 12

// charges returns each charge once: of two records that overlap the earlier, and the blocks of a paused charge as one.
func (all chargeSessions) charges() (charges []schemas.ChargeSession) {
	const longestPause, overlap = 3 * hour * 1000, minute * 1000
	joined := 0
	for _, c := range all {
		if len(charges) == 0 {
			charges = append(charges, c)
			continue
		}
		switch last := &charges[len(charges)-1]; {
		case c.StartUnixMicro < last.EndUnixMicro-overlap && c.SOCStartPercent < last.SOCEndPercent && c.SOCEndPercent > last.SOCStartPercent:
		case c.StartUnixMicro-last.EndUnixMicro <= longestPause && c.SOCStartPercent == last.SOCEndPercent && c.Metered == last.Metered && joined < maxJoined:
			last.EndUnixMicro, last.SOCEndPercent, last.EnergyKWh, joined = c.EndUnixMicro, c.SOCEndPercent, last.EnergyKWh+c.EnergyKWh, joined+1
		default:
			charges, joined = append(charges, c), 0
		}
	}
	return charges
}

// meanKW is a charge's power. A vehicle may stay plugged in long after it is full, so the highest power is a better
// guide where it is known.
func meanKW(c *schemas.ChargeSession) float64 {
	mean := c.EnergyKWh * hour / max(float64(c.EndUnixMicro-c.StartUnixMicro)/1000, minute)
	if peak := orNone(c.MaxPowerKW); peak > 0 && peak < 5000 {
		return min(max(mean, peak/2), peak)
	}
	return mean
}

// measureSession finds the pack's energy from the record of a charge.
func measureSession(c *schemas.ChargeSession, p schemas.Profile) Session {
	s := newSession(kindCharge, c.StartUnixMicro/1000, c.EndUnixMicro/1000)
	s.SOCStart, s.SOCEnd, s.EnergyKWh, s.method, s.verdict = c.SOCStartPercent, c.SOCEndPercent, c.EnergyKWh, schemas.MethodEnergy, measured
	s.OdometerKm, s.TemperatureC = plausible(c.OdometerKm, 1, 5e6), plausible(c.TemperatureC, -39.5, 100)
	span := s.SOCEnd - s.SOCStart
	if span < minSpan {
		s.verdict = tooSmall
	}
	// Each end is rounded and may be stale, and a state of charge jumps to 100.
	share := math.Hypot(math.Hypot(0.012, energyError), (1+flag(s.SOCEnd > 99.5))/span)
	s.conclude(100*c.EnergyKWh/span/relativeVoltage(p.Chemistry, s.SOCStart, s.SOCEnd)/losses(c.Metered, meanKW(c), p), share)
	return s
}

// plausible returns a figure if it lies between two others, and otherwise NaN.
func plausible(x *float64, low, high float64) float64 {
	if x == nil || !(*x >= low && *x <= high) {
		return none
	}
	return *x
}

// meteredCharge is a measurement from the record of a charge. Those of one kind share their losses.
type meteredCharge struct {
	measurement
	kind int
}

// kindOf orders the kinds of charge by how well their losses are known.
func kindOf(c *schemas.ChargeSession) int {
	if c.Metered == schemas.MeteredUnknown {
		return int(schemas.MeteredAC) + 1 + int(flag(meanKW(c) <= fastestAC))
	}
	return int(c.Metered)
}

// levelKinds scales each kind of charge to agree with those of better known kinds that are near it in time. So a change
// from AC to DC charging is not taken for one of health.
func levelKinds(charges []meteredCharge) {
	const reach, neighbours, leastPairs = 45 * day, 8, 3
	var levelled []measurement
	for kind := range int(schemas.MeteredAC) + 3 {
		var ratios []float64
		for i := range charges {
			c := &charges[i]
			if c.kind != kind {
				continue
			}
			at, _ := slices.BinarySearchFunc(levelled, c.measurement, byTime)
			var near []float64
			for _, m := range levelled[max(0, at-neighbours):min(at+neighbours, len(levelled))] {
				if max(m.time-c.time, c.time-m.time) <= reach {
					near = append(near, m.value)
				}
			}
			if len(near) >= leastPairs {
				ratios = append(ratios, stats.Median(near)/c.value)
			}
		}
		ratio := 1.0
		if len(ratios) >= leastPairs {
			ratio = min(max(stats.Median(ratios), 0.85), 1.15)
		}
		for i := range charges {
			if c := &charges[i]; c.kind == kind {
				c.value *= ratio
				levelled = append(levelled, c.measurement)
			}
		}
		slices.SortStableFunc(levelled, byTime)
	}
}
