package schemas

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"unicode/utf8"
)

// Limits on the flags of a digest, or of a message's samples.
const (
	maxFlags     = 64
	maxFlagBytes = 64
)

// Validate returns the *Refusal that the message would get if it were sent, unless that is for its size in bytes.
func (m Message) Validate() error {
	switch rows := m.rows(); {
	case rows == 0:
		return refuseEmpty()
	case rows > MaxSamplesPerMessage:
		return refuseRows()
	}
	if r := checkProtocol(m.Protocol); r != nil {
		return r
	}
	if r := checkFlags(fieldSampleFlags, RefusedBadValue, m.Flags); r != nil {
		return r
	}
	for i := range m.Samples {
		s := &m.Samples[i]
		if seconds := toSeconds(s.UnixMicro); !timeInRange(seconds) {
			return refuseTime(fieldTime, seconds).inRow(i)
		}
		if s.Cycle < NoCycle || s.Cycle > MaxCycle {
			return refuseCycle(float64(s.Cycle)).inRow(i)
		}
	}
	if len(m.Pack) > 0 && len(m.Pack) != len(m.Samples) {
		return refuse(RefusedMalformed, "the message has %d samples and %d pack readings: give one for each sample, or none", len(m.Samples), len(m.Pack))
	}
	for i := range m.Pack {
		if len(m.Pack[i].CellVoltagesV) > MaxCellsInSeries {
			return refuseLength(fieldCellVoltages, MaxCellsInSeries).inRow(i)
		}
	}
	for i := range m.Digests {
		if r := m.Digests[i].check(); r != nil {
			return r.inRow(len(m.Samples) + i)
		}
	}
	first := len(m.Samples) + len(m.Digests)
	for i := range m.Readings {
		if r := m.Readings[i].check(); r != nil {
			return r.inRow(first + i)
		}
	}
	for i := range m.Sessions {
		if r := m.Sessions[i].check(); r != nil {
			return r.inRow(first + len(m.Readings) + i)
		}
	}
	return nil
}

func (h *HealthReading) check() *Refusal {
	if h.Source != 0 && h.Source != MethodBMS && h.Source != MethodTest {
		return refuse(RefusedBadValue, "source is %d: give MethodBMS or MethodTest", h.Source)
	}
	return cmp.Or(checkEntries(h.entries()), h.checkMeasures())
}

func (h *HealthReading) checkMeasures() *Refusal {
	n := 0
	for _, x := range [...]*float64{h.SOH, h.CapacityAh, h.EnergyKWh} {
		if x != nil {
			n++
		}
	}
	if n != 1 {
		return refuseMeasures(n)
	}
	return nil
}

func refuseMeasures(n int) *Refusal {
	return refuse(RefusedBadValue, "a health reading needs exactly one of soh, soh_percent, capacity_ah and energy_kwh, and this has %d", n)
}

func (c *ChargeSession) check() *Refusal {
	if c.Metered > MeteredAC {
		return refuse(RefusedBadValue, "metered is %d: give MeteredPack, MeteredDC, MeteredAC or MeteredUnknown", c.Metered)
	}
	return checkEntries(c.entries())
}

func checkEntries(entries []entry) *Refusal {
	for _, e := range entries {
		switch {
		case e.field.isTime() && !timeInRange(e.number):
			return refuseTime(e.field, e.number)
		case math.IsNaN(e.number):
			return refuse(RefusedBadValue, "%s is NaN: give a number, or leave out an optional figure", e.field)
		}
	}
	return nil
}

func checkProtocol(label string) *Refusal {
	switch {
	case len(label) > MaxIDBytes:
		return refuse(RefusedTooLarge, "protocol %.32q… has %d bytes and the limit is %d", label, len(label), MaxIDBytes)
	case !utf8.ValidString(label):
		return refuse(RefusedBadValue, "protocol %q is not UTF-8", label)
	}
	return nil
}

func cycleInRange(cycle float64) bool {
	return cycle >= 0 && cycle <= MaxCycle && cycle == float64(int32(cycle))
}

func refuseCycle(cycle float64) *Refusal {
	return refuse(RefusedBadCycle, "cycle is %v: send a whole number from 0 to %d, or none to have cycles counted from the current", cycle, MaxCycle)
}

func refuseVersion(version string) *Refusal {
	return refuse(RefusedBadDigest, `"digest" is %s, but this release reads only version %d of the format`, version, DigestVersion)
}

func refuseLength(f field, limit int) *Refusal {
	return refuse(RefusedTooLarge, "%s has more than %d entries", f, limit)
}

func finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }

func (d *Digest) check() *Refusal {
	if d.Version != DigestVersion {
		return refuseVersion(numberValue(float64(d.Version)).describe())
	}
	if !cycleInRange(float64(d.Cycle)) {
		return refuseCycle(float64(d.Cycle))
	}
	for f := fieldResistance; f <= fieldEndTime; f++ {
		if x := *d.figure(f); x != nil && !finite(*x) {
			return refuse(RefusedBadDigest, "%s is %v: leave out a figure that is not known", f, *x)
		}
	}
	if r := d.checkCurves(); r != nil {
		return r
	}
	return checkFlags(fieldFlags, RefusedBadDigest, d.Flags)
}

func checkFlags(f field, code string, flags []Flag) *Refusal {
	if len(flags) > maxFlags {
		return refuseLength(f, maxFlags)
	}
	for _, flag := range flags {
		if flag == "" || len(flag) > maxFlagBytes || strings.Trim(string(flag), "abcdefghijklmnopqrstuvwxyz0123456789_") != "" {
			return refuse(code, "flag %.32q is not a code of up to %d lower-case letters, digits and _", flag, maxFlagBytes)
		}
	}
	return nil
}

func (d *Digest) checkCurves() *Refusal {
	hasGrid := d.VoltageLowV >= 0 && d.VoltageHighV > d.VoltageLowV
	if !finite(d.VoltageHighV) || !finite(d.VoltageLowV) || !hasGrid && len(d.CapacityCurveAh)+len(d.TemperatureCurveC)+len(d.CapacityBandsAh) > 0 {
		return refuseGrid()
	}
	for i, curve := range [][]float64{d.CapacityCurveAh, d.TemperatureCurveC, d.CapacityBandsAh} {
		switch f := firstList + field(i); {
		case len(curve) > MaxCurvePoints:
			return refuseLength(f, MaxCurvePoints)
		case f == fieldCapacityBands && len(curve) > 0 && len(curve) != CapacityBands:
			return refuse(RefusedBadDigest, "%s has %d entries: send one for each of %d bands", f, len(curve), CapacityBands)
		case len(curve) == 1:
			return refuse(RefusedBadDigest, "%s has one point: a curve needs at least two", f)
		case slices.ContainsFunc(curve, func(x float64) bool { return !finite(x) }):
			return refuse(RefusedBadDigest, "%s holds NaN or infinity: leave out a curve that is not known", f)
		}
	}
	return nil
}

func refuseGrid() *Refusal {
	return refuse(RefusedBadDigest, "curves run from voltage_high_v down to voltage_low_v: give both, in volts, the first above the second")
}
