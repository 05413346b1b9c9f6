package schemas

import (
	"bytes"
	"math"
	"math/bits"
)

// Gateways sent samples with fields of their own, named "reading" or "soh" among others, before those names had a meaning.
// Such a sample must stay one. So a row is a report only if it is sound as one and has no signal that only a sample has.
// The decoder takes an unsound report for a sample too, if it can be one: see decoder.doubt.

// declared returns fieldReading or fieldSession if the row claims to be that, and otherwise fieldUnknown.
func (r *row) declared() field {
	if r.present&(1<<fieldReading|1<<fieldSession) == 0 {
		return fieldUnknown
	}
	timed, started, signal := r.given(fieldTime), r.given(fieldStartTime), r.hasSampleSignal()
	session := r.marks(fieldSession)
	switch {
	case session && !timed && (started || !signal):
		return fieldSession
	case signal:
		return fieldUnknown
	case r.marks(fieldReading):
		return fieldReading
	case session && started:
		return fieldSession
	}
	return fieldUnknown
}

func (r *row) marks(f field) bool {
	v := r.get(f)
	return v.kind == kindNumber && v.number == reportVersion
}

// given reports whether a field has a value of any type, other than null and NaN.
func (r *row) given(f field) bool {
	x, ok := r.get(f).measure()
	return !ok || !math.IsNaN(x)
}

func (r *row) hasSampleSignal() bool {
	for rest := r.present & (cellFields | packFields | energyFields) &^ healthFields; rest != 0; rest &= rest - 1 {
		if r.given(field(bits.TrailingZeros64(uint64(rest)))) {
			return true
		}
	}
	return r.get(fieldCycleEnd).number == 1
}

func (r *row) healthReading(h *HealthReading) (refusal *Refusal) {
	wanted := fieldSet(1 << fieldTime)
	if r.present&(cellFields|packFields) == 0 { // otherwise a near miss would make it a sample, in silence
		wanted |= 1<<fieldOdometer | 1<<fieldTemperature
	}
	if refusal = r.misspelt(wanted); refusal != nil {
		return refusal
	}
	if h.UnixMicro, refusal = r.requiredTime(fieldTime, "health reading"); refusal != nil {
		return refusal
	}
	var percent *float64
	if refusal = r.optional(append(h.optional(), optionalFigure{fieldSOHPercent, &percent})); refusal != nil {
		return refusal
	}
	if percent != nil {
		if h.SOH != nil {
			return refuseMeasures(2)
		}
		h.SOH = new(math.Round(*percent*1e10) / 1e12) // 91.3 gives the same bits as 0.913
	}
	switch source := r.get(fieldSource); {
	case !r.given(fieldSource) || source.kind == kindText && (len(source.text) == 0 || source.spells(MethodBMS.String())):
		h.Source = MethodBMS
	case source.spells(MethodTest.String()):
		h.Source = MethodTest
	default:
		return r.refuseValue(RefusedBadValue, fieldSource, `"bms" or "test"`)
	}
	return h.checkMeasures()
}

func (v *value) spells(word string) bool {
	return v.kind == kindText && bytes.EqualFold(bytes.TrimSpace(v.text), []byte(word))
}

func (r *row) chargeSession(c *ChargeSession) (refusal *Refusal) {
	if r.given(fieldTime) {
		return refuse(RefusedBadTime, "a charge session has start_time and end_time: leave out time, which makes it a sample")
	}
	if refusal = r.misspelt(sessionFields); refusal != nil {
		return refusal
	}
	if c.StartUnixMicro, refusal = r.requiredTime(fieldStartTime, "charge session"); refusal != nil {
		return refusal
	}
	if c.EndUnixMicro, refusal = r.requiredTime(fieldEndTime, "charge session"); refusal != nil {
		return refusal
	}
	for i, into := range [...]*float64{&c.SOCStartPercent, &c.SOCEndPercent, &c.EnergyKWh} {
		f := fieldSOCStart + field(i)
		switch x, ok := r.get(f).measure(); {
		case !ok:
			return r.refuseValue(RefusedBadValue, f, "a number")
		case math.IsNaN(x):
			return refuse(RefusedBadValue, "%s is missing: a charge session needs one", f)
		default:
			*into = x
		}
	}
	if v := r.get(fieldMetered); r.given(fieldMetered) && (v.kind != kindText || c.Metered.UnmarshalText(v.text) != nil) {
		return r.refuseValue(RefusedBadValue, fieldMetered, `"pack", "dc" or "ac"`)
	}
	return r.optional(c.optional())
}

func (r *row) requiredTime(f field, kind string) (int64, *Refusal) {
	if !r.given(f) {
		return 0, refuse(RefusedBadTime, "%s is missing: a %s needs one, as Unix seconds or RFC 3339", f, kind)
	}
	return r.instant(f)
}

func (r *row) optional(figures []optionalFigure) *Refusal {
	for _, o := range figures {
		switch x, ok := r.get(o.field).measure(); {
		case !ok:
			return r.refuseValue(RefusedBadValue, o.field, "a number or null")
		case !math.IsNaN(x):
			*o.at = new(x)
		}
	}
	return nil
}
