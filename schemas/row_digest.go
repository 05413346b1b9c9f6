package schemas

import "slices"

// FlagCurveGaps says that a digest's curve held null or NaN among its numbers, and was left out.
const FlagCurveGaps Flag = "curve_gaps"

func (r *row) digest(d *Digest) *Refusal {
	if v := r.get(fieldDigest); v.kind != kindNumber || v.number != DigestVersion {
		return refuseVersion(v.describe())
	}
	wanted := digestFields
	if r.present.has(fieldReading) && r.present.has(fieldCapacity) && !r.given(fieldCapacity) {
		wanted &^= 1 << fieldDischargeCapacity // capacity_ah is a column of the table's health readings
	}
	if refusal := r.misspelt(wanted); refusal != nil {
		return refusal
	}
	cycle, refusal := r.cycle()
	if refusal != nil {
		return refusal
	}
	if cycle == NoCycle {
		return refuse(RefusedBadCycle, "cycle is missing: a digest must say which cycle it is of")
	}
	*d = Digest{Version: DigestVersion, Cycle: int(cycle)}
	if refusal := r.figures(d); refusal != nil {
		return refusal
	}
	if refusal := r.flags(d); refusal != nil {
		return refusal
	}
	if d.CapacityCurveAh, refusal = r.curve(fieldCapacityCurve, d); refusal != nil {
		return refusal
	}
	if d.TemperatureCurveC, refusal = r.curve(fieldTemperatureCurve, d); refusal != nil {
		return refusal
	}
	if d.CapacityBandsAh, refusal = r.curve(fieldCapacityBands, d); refusal != nil {
		return refusal
	}
	return d.check()
}

func (r *row) figures(d *Digest) *Refusal {
	for f := fieldResistance; f <= fieldVoltageLow; f++ {
		switch x, ok := r.get(f).measure(); {
		case !ok:
			return r.refuseValue(RefusedBadValue, f, "a number or null")
		case !finite(x):
		case f == fieldVoltageHigh:
			d.VoltageHighV = x
		case f == fieldVoltageLow:
			d.VoltageLowV = x
		default:
			*d.figure(f) = new(x)
		}
	}
	return nil
}

// list returns a list field's entries. A reader gathers at most one more than MaxCurvePoints.
func (r *row) list(f field, limit int) ([]value, *Refusal) {
	switch entries := r.lists[f-firstList]; {
	case r.get(f).kind == kindNull:
		return nil, nil
	case r.get(f).kind != kindList:
		return nil, r.refuseValue(RefusedBadValue, f, "a list")
	case len(entries) > limit:
		return nil, refuseLength(f, limit)
	default:
		return entries, nil
	}
}

func (r *row) flags(d *Digest) *Refusal {
	entries, refusal := r.list(fieldFlags, maxFlags)
	for _, entry := range entries {
		if entry.kind != kindText {
			return refuse(RefusedBadValue, "flags holds %s: send a list of codes", entry.describe())
		}
		// One byte too many is enough for check to refuse it.
		d.Flags = append(d.Flags, Flag(entry.text[:min(len(entry.text), maxFlagBytes+1)]))
	}
	return refusal
}

// curve treats a curve with gaps as it does an implausible reading: left out and flagged. One that is
// all gaps is simply absent.
func (r *row) curve(f field, d *Digest) ([]float64, *Refusal) {
	entries, refusal := r.list(f, MaxCurvePoints)
	points := make([]float64, 0, len(entries))
	for i := range entries {
		x, ok := entries[i].measure()
		if !ok {
			return nil, refuse(RefusedBadValue, "%s holds %s: send a list of numbers", f, entries[i].describe())
		}
		if finite(x) {
			points = append(points, x)
		}
	}
	if len(points) == 0 {
		return nil, refusal
	}
	if low, _ := r.get(fieldVoltageLow).measure(); !finite(low) { // in a Digest it would pass for 0 V
		return nil, refuseGrid()
	}
	if len(points) == len(entries) {
		return points, nil
	}
	if !slices.Contains(d.Flags, FlagCurveGaps) {
		d.Flags = append(d.Flags, FlagCurveGaps)
	}
	return nil, nil
}
