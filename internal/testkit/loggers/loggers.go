// Package loggers degrades a cell's samples as poor loggers do, and measures what that does to its predicted range.
package loggers

import (
	"math"
	"math/rand/v2"
	"slices"
	"sort"

	"github.com/cellspan/cellspan/schemas"
)

// Samples are a cell's, in the order in which they were taken. No function here changes those that it is given.
type Samples = []schemas.Sample

// Every returns what a logger sees that reads the cell at a fixed interval, blind to its steps.
func Every(s Samples, seconds float64, r *rand.Rand) (out Samples) {
	step, unknown := int64(seconds*1e6), float32(math.NaN())
	resistance := unknown
	for at, i := s[0].UnixMicro+r.Int64N(step), 0; at < s[len(s)-1].UnixMicro; at += step {
		for next := sort.Search(len(s), func(k int) bool { return s[k].UnixMicro > at }); i < next; i++ {
			if s[i].ResistanceOhm > 0 {
				resistance = s[i].ResistanceOhm
			}
		}
		x, b := s[i-1], s[i]
		share := float32(at-x.UnixMicro) / float32(b.UnixMicro-x.UnixMicro)
		x.UnixMicro, x.ResistanceOhm, resistance = at, resistance, unknown
		x.VoltageV += (b.VoltageV - x.VoltageV) * share
		x.TemperatureC += (b.TemperatureC - x.TemperatureC) * share
		out = append(out, x)
	}
	return out
}

// Thinned keeps a sample every so often, and those on both sides of each change of current, as a cycler does.
func Thinned(s Samples, seconds float64) (out Samples) {
	for i, x := range s {
		if i == 0 || i == len(s)-1 || x.CurrentA != s[i-1].CurrentA || x.CurrentA != s[i+1].CurrentA ||
			x.UnixMicro-out[len(out)-1].UnixMicro >= int64(seconds*1e6) {
			out = append(out, x)
		}
	}
	return out
}

// Rounded rounds each voltage to a multiple of volts.
func Rounded(s Samples, volts float64) Samples {
	return each(s, func(x *schemas.Sample) { x.VoltageV = float32(math.Round(float64(x.VoltageV)/volts) * volts) })
}

// Noisy adds independent normal errors with the given standard deviations.
func Noisy(s Samples, volts, amps float64, r *rand.Rand) Samples {
	return each(s, func(x *schemas.Sample) {
		x.VoltageV += float32(r.NormFloat64() * volts)
		x.CurrentA += float32(r.NormFloat64() * amps)
	})
}

// Miscalibrated gives the voltage sensor an offset, and the current sensor a gain.
func Miscalibrated(s Samples, volts, gain float64) Samples {
	return each(s, func(x *schemas.Sample) { x.VoltageV, x.CurrentA = x.VoltageV+float32(volts), x.CurrentA*float32(gain) })
}

// BMS is Every with 5 mV of noise and of rounding, and 50 mA of noise.
func BMS(s Samples, seconds float64, r *rand.Rand) Samples {
	return Rounded(Noisy(Every(s, seconds, r), 0.005, 0.05, r), 0.005)
}

func each(s Samples, change func(*schemas.Sample)) Samples {
	s = slices.Clone(s)
	for i := range s {
		change(&s[i])
	}
	return s
}
