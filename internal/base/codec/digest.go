package codec

import (
	"encoding/binary"

	"github.com/cellspan/cellspan/schemas"
)

// Figures lists a digest's optional figures in their stored order.
func Figures(d *schemas.Digest) [8]**float64 {
	return [...]**float64{
		&d.DischargeCapacityAh, &d.ChargeCapacityAh, &d.ChargeTimeMin, &d.ResistanceOhm,
		&d.DischargeCurrentA, &d.MinVoltageV, &d.StartTime, &d.EndTime,
	}
}

const minDigestBytes = 12

// AppendDigest writes a digest.
func AppendDigest(dst []byte, d schemas.Digest) []byte {
	dst = binary.AppendUvarint(dst, uint64(d.Cycle))
	for _, figure := range Figures(&d) {
		if dst = AppendBool(dst, *figure != nil); *figure != nil {
			dst = AppendFloat(dst, **figure)
		}
	}
	dst = binary.AppendUvarint(dst, uint64(len(d.Flags)))
	for _, flag := range d.Flags {
		dst = AppendBytes(dst, string(flag))
	}
	return AppendCurves(dst, d)
}

// AppendCurves writes a digest's curves and, if it has any, their voltage range.
func AppendCurves(dst []byte, d schemas.Digest) []byte {
	dst = appendCurve(appendCurve(dst, d.CapacityCurveAh), d.TemperatureCurveC)
	if len(d.CapacityCurveAh)+len(d.TemperatureCurveC) == 0 {
		return dst
	}
	return AppendFloat(AppendFloat(dst, d.VoltageHighV), d.VoltageLowV)
}

// Digest reads a digest.
func (r *Reader) Digest() schemas.Digest {
	d := schemas.Digest{Version: schemas.DigestVersion, Cycle: r.UpTo(schemas.MaxCycle)}
	for _, figure := range Figures(&d) {
		if r.Bool() {
			*figure = new(r.Float())
		}
	}
	for range r.Count(1) {
		d.Flags = append(d.Flags, schemas.Flag(r.Bytes()))
	}
	d.CapacityCurveAh, d.TemperatureCurveC = r.curve(), r.curve()
	if len(d.CapacityCurveAh)+len(d.TemperatureCurveC) > 0 {
		d.VoltageHighV, d.VoltageLowV = r.Float(), r.Float()
	}
	return d
}
