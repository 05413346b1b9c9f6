package lab

import (
	"math"
	"slices"
	"strconv"

	"github.com/cellspan/cellspan/schemas"
)

// reduce turns one cycle's samples, sorted by time, into its digest. The digest depends only on
// the set of readings: not on the order of ties, nor on which signals share a sample.
//
// Products are wrapped in float64() here and in the other reduce files. That forbids the fused
// multiply-add of ARM, so a gateway there computes the same digest as the service.
func reduce(p schemas.Profile, cycle int, samples []schemas.Sample, curves bool) schemas.Digest {
	d := schemas.Digest{Version: schemas.DigestVersion, Cycle: cycle}
	if len(samples) == 0 {
		return d
	}
	d.StartTime = new(float64(samples[0].UnixMicro) / 1e6)
	d.EndTime = new(float64(samples[len(samples)-1].UnixMicro) / 1e6)

	s := readSignals(samples)
	defer s.release()
	if len(s.resistance) > 0 {
		d.ResistanceOhm = new(shortestDecimal(s.lastResistance()))
	}
	if len(s.current) == 0 {
		s.flag(schemas.FlagNoCurrent)
	} else {
		s.measure(p, &d, curves)
	}
	if len(s.flags) > 0 {
		d.Flags = slices.Clone(s.flags)
		slices.Sort(d.Flags)
	}
	return d
}

// measure fills in the figures that rest on the current.
func (s *signals) measure(p schemas.Profile, d *schemas.Digest, curves bool) {
	s.dropCurrentSpikes()
	chargeLevel, dischargeLevel := s.current.levels()
	if dischargeLevel < restShare*chargeLevel { // only noise was negative
		dischargeLevel = chargeLevel
	}
	chargedAh := s.integrate(dischargeLevel)
	drawnAh := s.drawn[len(s.drawn)-1].x
	d.ChargeCapacityAh, d.DischargeCapacityAh = new(chargedAh), new(drawnAh)
	if minutes := s.current.chargeMinutes(chargeLevel, chargeTarget*p.NominalCapacityAh); minutes > 0 {
		d.ChargeTimeMin = new(minutes)
	}
	if drawnAh > 0 {
		s.measureDischarge(p, d, curves)
	} else {
		s.flag(schemas.FlagNoDischarge)
	}
	if s.cyclesWithoutCurrent() {
		s.flag(schemas.FlagNoCurrent)
	}
	if s.signIsWrong(chargeLevel, d) {
		s.flag(schemas.FlagCurrentSign)
	}
}

// A discharge in steps may have this many rises of load, or more if it only rests and goes on at one current.
const (
	maxSurges   = 6
	maxRestarts = 24
)

func (s *signals) measureDischarge(p schemas.Profile, d *schemas.Digest, curves bool) {
	main := s.mainDischarge()
	first, last := main[0].first, main[len(main)-1].last
	amps, steady := s.steadyCurrent(first, last)
	d.DischargeCurrentA = new(shortestDecimal(amps))
	if n := s.current[first : last+1].surges(swingShare * amps); n > maxRestarts || n > maxSurges && steady < 1-swingShare {
		s.flag(schemas.FlagIrregularCurrent)
	}
	s.findFallingVoltage(main, curves)
	if len(s.falling) == 0 {
		s.flag(schemas.FlagNoVoltage)
		return
	}
	if main[0].chargedAh > swingShare**d.DischargeCapacityAh && s.chargeStopsShort(p, first) {
		s.flag(schemas.FlagPartialCharge)
	}
	lowest := s.falling.lowest()
	d.MinVoltageV = new(shortestDecimal(lowest))
	if stopsShort(p, *d.MinVoltageV) {
		if stopsShort(p, lowest-s.unseenFall(last)) {
			s.flag(schemas.FlagPartial)
		} else {
			s.flag(schemas.FlagCoarseSampling)
		}
	}
	if curves {
		s.drawCurves(p, d, first)
	}
	if d.Cycle <= LastCycle {
		s.drawBands(p, d, first)
	}
}

// partialShare is how much of the profile's voltage range a full discharge may leave unused. The
// voltage falls so fast at the end that the last reading is often well above the cut-off.
const partialShare = 0.15

// fullVoltage is the one that a full discharge must fall to.
func fullVoltage(p schemas.Profile) float64 {
	return p.VoltageLowV + float64(partialShare*(p.VoltageHighV-p.VoltageLowV))
}

func stopsShort(p schemas.Profile, lowestV float64) bool { return lowestV > fullVoltage(p) }

// stopMargin is how far apart two voltages at which a charge or a discharge stops may be, and count as one.
func stopMargin(p schemas.Profile) float64 {
	return float64(partialShare / 4 * (p.VoltageHighV - p.VoltageLowV))
}

// shortestDecimal returns the decimal that a single-precision reading stands for: 0.0167, not 0.016699999.
func shortestDecimal(x float64) float64 {
	var buf [32]byte
	short, _ := strconv.ParseFloat(string(strconv.AppendFloat(buf[:0], x, 'e', -1, 32)), 64)
	if math.IsInf(short, 0) {
		return x
	}
	return short
}
