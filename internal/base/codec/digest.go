package codec

import (
	"encoding/binary"

	"github.com/cellspan/cellspan/schemas"
)

// Figures lists a digest's optional figures in their stored order.
func Figures(d *schemas.Digest) [9]**float64 {
	return [...]**float64{
		&d.DischargeCapacityAh, &d.ChargeCapacityAh, &d.ChargeTimeMin, &d.ResistanceOhm,
		&d.DischargeCurrentA, &d.MinVoltageV, &d.StartTime, &d.EndTime, &d.LowestTemperatureC,
	}
}

// A digest has a short form, without the lowest temperature and the bands, and a long one. The long one has
// this mark after its cycle, where the short one has the 0 or 1 that says whether its first figure follows.
const (
	longForm     = 2
	shortFigures = 8
)

const minDigestBytes = 12

// AppendDigest writes a digest.
func AppendDigest(dst []byte, d schemas.Digest) []byte {
	dst = binary.AppendUvarint(dst, uint64(d.Cycle))
	figures, count := Figures(&d), shortFigures
	if d.LowestTemperatureC != nil || len(d.CapacityBandsAh) > 0 {
		dst, count = append(dst, longForm), len(figures)
	}
	for _, figure := range figures[:count] {
		if dst = AppendBool(dst, *figure != nil); *figure != nil {
			dst = AppendFloat(dst, **figure)
		}
	}
	dst = binary.AppendUvarint(dst, uint64(len(d.Flags)))
	for _, flag := range d.Flags {
		dst = AppendBytes(dst, string(flag))
	}
	return appendCurves(dst, d, count > shortFigures)
}

// Points counts the numbers in a digest's curves and bands.
func Points(d schemas.Digest) int {
	return len(d.CapacityCurveAh) + len(d.TemperatureCurveC) + len(d.CapacityBandsAh)
}

// AppendCurves writes a digest's curves and bands and, if it has any, their voltage range.
func AppendCurves(dst []byte, d schemas.Digest) []byte { return appendCurves(dst, d, true) }

func appendCurves(dst []byte, d schemas.Digest, long bool) []byte {
	dst = appendCurve(appendCurve(dst, d.CapacityCurveAh, steps), d.TemperatureCurveC, steps)
	if long {
		dst = appendCurve(dst, d.CapacityBandsAh, steps)
	}
	if Points(d) == 0 {
		return dst
	}
	return AppendFloat(AppendFloat(dst, d.VoltageHighV), d.VoltageLowV)
}

// Digest reads a digest.
func (r *Reader) Digest() schemas.Digest {
	d := schemas.Digest{Version: schemas.DigestVersion, Cycle: r.UpTo(schemas.MaxCycle)}
	figures, count := Figures(&d), shortFigures
	if r.More() && r.rest[0] == longForm {
		r.rest, count = r.rest[1:], len(figures)
	}
	for _, figure := range figures[:count] {
		if r.Bool() {
			*figure = new(r.Float())
		}
	}
	for range r.Count(1) {
		d.Flags = append(d.Flags, schemas.Flag(r.Bytes()))
	}
	d.CapacityCurveAh, d.TemperatureCurveC = r.curve(steps), r.curve(steps)
	if count > shortFigures {
		if d.CapacityBandsAh = r.curve(steps); d.CapacityBandsAh != nil && len(d.CapacityBandsAh) != schemas.CapacityBands {
			r.Fail()
		}
	}
	if Points(d) > 0 {
		d.VoltageHighV, d.VoltageLowV = r.Float(), r.Float()
	}
	return d
}
