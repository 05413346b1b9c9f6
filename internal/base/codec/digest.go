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

// Points counts the numbers in a digest's curves and bands.
func Points(d schemas.Digest) int {
	return len(d.CapacityCurveAh) + len(d.TemperatureCurveC) + len(d.CapacityBandsAh)
}

// AppendCurves writes a digest's curves and bands and, if it has any, their voltage range.
func AppendCurves(dst []byte, d schemas.Digest) []byte {
	for _, curve := range [...][]float64{d.CapacityCurveAh, d.TemperatureCurveC, d.CapacityBandsAh} {
		dst = appendCurve(dst, curve, steps)
	}
	if Points(d) == 0 {
		return dst
	}
	return AppendFloat(AppendFloat(dst, d.VoltageHighV), d.VoltageLowV)
}

// digest reads what follows a digest's cycle. Unless it is long, that lacks the lowest temperature and the bands.
func (r *Reader) digest(cycle int, long bool) schemas.Digest {
	d := schemas.Digest{Version: schemas.DigestVersion, Cycle: cycle}
	for _, figure := range Figures(&d) {
		if (long || figure != &d.LowestTemperatureC) && r.Bool() {
			*figure = new(r.Float())
		}
	}
	for range r.Count(1) {
		d.Flags = append(d.Flags, schemas.Flag(r.Bytes()))
	}
	d.CapacityCurveAh, d.TemperatureCurveC = r.curve(steps), r.curve(steps)
	if long {
		if d.CapacityBandsAh = r.curve(steps); d.CapacityBandsAh != nil && len(d.CapacityBandsAh) != schemas.CapacityBands {
			r.Fail()
		}
	}
	if Points(d) > 0 {
		d.VoltageHighV, d.VoltageLowV = r.Float(), r.Float()
	}
	return d
}
