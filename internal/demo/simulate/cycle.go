package simulate

import (
	"math"
	"math/rand/v2"

	"github.com/cellspan/cellspan/schemas"
)

const (
	startUnix     = 1_704_067_200 // 2024-01-01
	cycleSeconds  = 3600          // a rest fills the hour, so any cycle can be made without those before it
	dischargeRate = 4
	holdShare     = 0.012 // of the capacity, drawn at the lower voltage
	holdGain      = 0.14  // the share of wear that only the hold gets back
	stepSeconds   = 0.001 // between the last sample of a step and the first of the next
)

// recorder logs one cycle. It works in C-rates and the curve's voltages, and scales them to the profile.
type recorder struct {
	cell    Cell
	cycle   int
	noise   *rand.Rand
	samples []schemas.Sample
	seconds float64 // since the cycle began
	warmth  float64 // °C over ambient
	ohms    float64
}

// Cycle returns the samples of cycle n, counted from 1: a charge, a 4C discharge with a hold, and a rest.
func (c Cell) Cycle(n int) []schemas.Sample {
	r := recorder{cell: c, cycle: n, noise: rand.New(rand.NewPCG(c.seed, uint64(n))), samples: make([]schemas.Sample, 0, 400)}
	r.ohms = c.resistance(n) * (1 + r.jitter(0.002))
	// The scatter stays under the fade of half a cycle at the knee, so that Life is exact.
	capacity := c.capacity(n) + r.jitter(0.1/float64(c.Life))
	r.charge(capacity)
	r.rest(20, 3, 3.6, 3.55)
	held := capacity * (holdShare + holdGain*c.wear(n))
	r.discharge(capacity - held)
	r.hold(held)
	r.rest(cycleSeconds-1-r.seconds, 20, 2.1, 2.7)
	return r.samples
}

// jitter returns a number between -size and size.
func (r *recorder) jitter(size float64) float64 { return size * (2*r.noise.Float64() - 1) }

// log records a sample after some seconds, over which the temperature tends to what the rate sustains.
func (r *recorder) log(after, rate, volts float64) {
	c, p := &r.cell, r.cell.profile
	r.seconds += after
	sustained := c.heat * (1 + 2*c.wear(r.cycle)) * rate * rate / (dischargeRate * dischargeRate)
	if rate > 0 {
		sustained /= 2 // charging absorbs heat
	}
	r.warmth += (sustained - r.warmth) * -math.Expm1(-after/400)
	volts = p.VoltageLowV + (volts+r.jitter(0.0001)-bottomVolts)*(p.VoltageHighV-p.VoltageLowV)/(topVolts-bottomVolts)
	r.samples = append(r.samples, schemas.Sample{
		UnixMicro:     (startUnix+int64(r.cycle-1)*cycleSeconds)*1e6 + int64(math.Round(r.seconds*1e3))*1e3,
		Cycle:         int32(r.cycle),
		VoltageV:      float32(math.Round(volts*1e5) / 1e5),
		CurrentA:      float32(rate * p.NominalCapacityAh),
		TemperatureC:  float32(math.Round((c.ambient+r.warmth+r.jitter(0.03))*100) / 100),
		ResistanceOhm: float32(r.ohms),
	})
}

// charge puts in the capacity by the cell's protocol, and what is over 80% of nominal at 1C.
func (r *recorder) charge(capacity float64) {
	pr, from := r.cell.protocol, 0.0
	// Chargers differ a little, and so do charge times.
	gain := 1 + 0.01*(r.cell.ambient-30) + r.jitter(0.002)
	for _, step := range []struct{ rate, until float64 }{{pr.first * gain, pr.switchAt}, {pr.second * gain, 0.8}, {1, min(capacity, 1.05)}} {
		until := min(step.until, capacity)
		if until <= from {
			continue
		}
		const points = 25
		for i := range points + 1 {
			full := (from + (until-from)*float64(i)/points) / capacity
			volts := 3.3 + 0.03*step.rate + 0.08*full - 0.5*math.Exp(-30*full) + 0.19*math.Pow(full, 20)
			after := (until - from) / step.rate * 3600 / points
			if i == 0 {
				after = stepSeconds
			}
			r.log(after, step.rate, min(volts, 3.6))
		}
		from = until
	}
}

// discharge logs as cyclers do, on a change of voltage or of time, so both knee and plateau are dense.
func (r *recorder) discharge(capacity float64) {
	const stride = 2.0 / 250 // of the voltage range and the capacity together
	cv := r.cell.curve(r.cycle)
	top, _ := cv.at(topVolts)
	bottom, _ := cv.at(bottomVolts)
	secondsPerQ := capacity / dischargeRate * 3600 / (bottom - top)
	for volts, before := topVolts, top; ; {
		q, slope := cv.at(volts)
		r.log(max((q-before)*secondsPerQ, 2*stepSeconds), -dischargeRate, volts)
		if volts == bottomVolts {
			return
		}
		volts, before = max(bottomVolts, volts-stride/(1/(topVolts-bottomVolts)+slope)), q
	}
}

// hold draws the capacity at the lower voltage, with a current that falls by a third each sample.
func (r *recorder) hold(capacity float64) {
	const points, ratio = 12, 2.0 / 3
	sum := dischargeRate * (1 + ratio) / 2 * (1 - math.Pow(ratio, points)) / (1 - ratio) // by the trapezoid rule
	for i := 1; i <= points; i++ {
		r.log(capacity*3600/sum, -dischargeRate*math.Pow(ratio, float64(i)), bottomVolts)
	}
}

func (r *recorder) rest(seconds float64, points int, from, to float64) {
	r.log(stepSeconds, 0, from)
	for i := 1; i <= points; i++ {
		r.log(seconds/float64(points), 0, to+(from-to)*math.Exp(-5*float64(i)/float64(points)))
	}
}
