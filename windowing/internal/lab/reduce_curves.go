package lab

import (
	"math"
	"slices"

	"github.com/cellspan/cellspan/schemas"
)

// holdMargin ends the curve just above the lowest voltage. A hold wanders about its set point, and
// may first cross it minutes after reaching it.
const holdMargin = 0.001

// drawCurves fills in Q(V) and T(V) for the discharge that starts at current reading first. Above
// its first voltage no charge has been drawn, and below its lowest the curves stay level.
func (s *signals) drawCurves(p schemas.Profile, d *schemas.Digest, first int) {
	falling := s.averageNoise()
	floor := max(p.VoltageLowV, falling.lowest()) + holdMargin + 2*s.noise
	origin := s.drawn[max(first-1, 0)].x
	q, times := make([]float64, CurvePoints), s.scratch[:0]
	drawn := cursor{series: s.drawn}
	k := 0                                       // the first reading at or under the voltage sought
	before, after := 0.0, drawn.at(falling[0].t) // the charge drawn by readings k-1 and k
	for g := range q {
		v := max(floor, lerp(p.VoltageHighV, p.VoltageLowV, float64(g)/(CurvePoints-1)))
		for k+1 < len(falling) && falling[k].x > v {
			k++
			before, after = after, drawn.at(falling[k].t)
		}
		if k == 0 {
			times = append(times, falling[0].t)
			continue
		}
		a, b := falling[k-1], falling[k]
		share := 1.0
		if b.x <= v {
			share = (a.x - v) / (a.x - b.x)
		}
		q[g] = lerp(before, after, share) - origin
		times = append(times, lerp(a.t, b.t, share))
	}
	s.scratch = times
	d.VoltageHighV, d.VoltageLowV = p.VoltageHighV, p.VoltageLowV
	d.CapacityCurveAh = roundAll(q, 7-int(math.Floor(math.Log10(*d.DischargeCapacityAh))))
	d.TemperatureCurveC = s.temperatureAt(times)

	end := min(s.current.from(falling[k].t), len(s.current)-1)
	if _, share := s.steadyCurrent(first, max(first, end)); share < 1-2*steadyShare {
		s.flag(schemas.FlagSteppedDischarge)
	}
	s.judgeSampling(s.falling.between(0, max(falling[k].t, s.falling[0].t)), first)
}

// roundAll rounds to a number of decimals, far below any cycler's accuracy, to halve a digest's JSON.
func roundAll(xs []float64, decimals int) []float64 {
	scale := math.Pow10(min(decimals, 22))
	for i, x := range xs {
		xs[i] = math.Round(x*scale) / scale
	}
	return xs
}

const (
	leastTemperatureSpike = 1.0
	// maxBlindShare is the longest stretch of a discharge that may pass without a temperature.
	maxBlindShare = 0.34
)

// temperatureAt returns the temperature at each of the rising times, or nil if too little was read.
func (s *signals) temperatureAt(times []float64) []float64 {
	s.dropFalseTemperatures()
	start, end := times[0], times[len(times)-1]
	during := s.temperature.between(start, end)
	if len(during) == 0 {
		return nil
	}
	if blind, total := s.longestBlind(start, during, end); blind > maxBlindShare*total {
		return nil
	}
	curve, temperature := make([]float64, len(times)), cursor{series: s.temperature}
	for g, t := range times {
		curve[g] = temperature.at(t)
	}
	return roundAll(curve, 4)
}

// dropFalseTemperatures removes spikes, and the 0 °C and 85 °C of an unplugged or restarting sensor
// unless other readings come close to them.
func (s *signals) dropFalseTemperatures() {
	for _, idle := range []float64{0, 85} {
		near := func(r reading) bool { return r.x != idle && math.Abs(r.x-idle) < 2 }
		if n := len(s.temperature); !slices.ContainsFunc(s.temperature, near) {
			s.temperature = slices.DeleteFunc(s.temperature, func(r reading) bool { return r.x == idle })
			if len(s.temperature) < n {
				s.flag(schemas.FlagImplausibleTemperature)
			}
		}
	}
	var greatest float64
	if s.temperature, greatest = s.temperature.dropSpikes(leastTemperatureSpike); greatest > 3*leastTemperatureSpike {
		s.flag(schemas.FlagSpike)
	}
}
