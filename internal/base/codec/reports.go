package codec

import (
	"encoding/binary"

	"github.com/cellspan/cellspan/schemas"
)

func readingFigures(h *schemas.HealthReading) []**float64 {
	return []**float64{&h.SOH, &h.CapacityAh, &h.EnergyKWh, &h.OdometerKm, &h.Cycle, &h.TemperatureC}
}

func sessionFigures(c *schemas.ChargeSession) []**float64 {
	return []**float64{&c.OdometerKm, &c.TemperatureC, &c.MaxPowerKW}
}

// AppendReading writes a health reading. Any source but MethodTest is read back as MethodBMS.
func AppendReading(dst []byte, h schemas.HealthReading) []byte {
	dst = AppendBool(binary.AppendVarint(dst, h.UnixMicro), h.Source == schemas.MethodTest)
	return appendOptional(dst, readingFigures(&h))
}

// Reading reads what AppendReading wrote.
func (r *Reader) Reading() schemas.HealthReading {
	h := schemas.HealthReading{UnixMicro: r.Int(), Source: schemas.MethodBMS}
	if r.Bool() {
		h.Source = schemas.MethodTest
	}
	r.optional(readingFigures(&h))
	return h
}

// AppendSession writes a charge session.
func AppendSession(dst []byte, c schemas.ChargeSession) []byte {
	dst = binary.AppendVarint(binary.AppendVarint(dst, c.StartUnixMicro), c.EndUnixMicro-c.StartUnixMicro)
	dst = appendDecimal(appendDecimal(appendDecimal(dst, c.SOCStartPercent), c.SOCEndPercent), c.EnergyKWh)
	return appendOptional(append(dst, byte(c.Metered)), sessionFigures(&c))
}

// Session reads what AppendSession wrote.
func (r *Reader) Session() schemas.ChargeSession {
	start := r.Int()
	c := schemas.ChargeSession{
		StartUnixMicro: start, EndUnixMicro: start + r.Int(), SOCStartPercent: r.decimal(), SOCEndPercent: r.decimal(), EnergyKWh: r.decimal(),
		Metered: schemas.Metering(r.UpTo(int(schemas.MeteredAC))),
	}
	r.optional(sessionFigures(&c))
	return c
}

// appendOptional writes a bit for each of up to seven figures, and then those that are not nil.
func appendOptional(dst []byte, figures []**float64) []byte {
	known := len(dst)
	dst = append(dst, 0)
	for i, figure := range figures {
		if *figure != nil {
			dst[known] |= 1 << i
			dst = appendDecimal(dst, **figure)
		}
	}
	return dst
}

func (r *Reader) optional(figures []**float64) {
	known := r.UpTo(1<<len(figures) - 1)
	for i, figure := range figures {
		if known>>i&1 != 0 {
			*figure = new(r.decimal())
		}
	}
}
