package lab

import (
	"math"
	"time"

	"github.com/cellspan/cellspan/schemas"
)

// A long rest is kept as one sample for each period of the clock, so that it does not use up a cycle's limit.
const (
	restPeriod   = 4 * time.Minute // under minPauseSeconds, so that what is left has no pause
	leastRest    = 6 * time.Hour
	restMargin   = 3 // periods at each end that keep their samples
	restRate     = 0.01
	restRipple   = 0.25  // no one reading of a rest passes this share of the capacity an hour
	restVoltage  = 0.1   // nor is the voltage's range in a period any wider
	stillVoltage = 0.005 // or this, where no current is read
	// leastThinned is the most samples that are stored without a look for rests.
	leastThinned = 1 << 15
)

// thinRests returns the sorted samples with each long rest thinned. It does not change them. Thinning keeps the
// net charge, so a sensor's offset or a very slow discharge counts as it would have.
func thinRests(p schemas.Profile, sorted []schemas.Sample) []schemas.Sample {
	if len(sorted) == 0 || sorted[len(sorted)-1].UnixMicro-sorted[0].UnixMicro < leastRest.Microseconds() {
		return sorted
	}
	var (
		thinned []schemas.Sample
		done    int   // how many of the samples thinned stands for
		starts  []int // of the periods of the present rest
	)
	endRest := func(end int) {
		if n := len(starts); n > 2*restMargin && sorted[end-1].UnixMicro-sorted[starts[0]].UnixMicro >= leastRest.Microseconds() {
			thinned = append(thinned, sorted[done:starts[restMargin]]...)
			for k := restMargin; k < n-restMargin; k++ {
				thinned = append(thinned, summarise(sorted[starts[k]:starts[k+1]]))
			}
			done = starts[n-restMargin]
		}
		starts = starts[:0]
	}
	period := restPeriod.Microseconds()
	for from, to := 0, 0; from < len(sorted); from = to {
		for end := (sorted[from].UnixMicro/period + 1) * period; to < len(sorted) && (to == from || sorted[to].UnixMicro < end); {
			to++
		}
		if atRest(p, sorted[from:to]) {
			starts = append(starts, from)
		} else {
			endRest(from)
		}
	}
	if endRest(len(sorted)); done == 0 {
		return sorted
	}
	return append(thinned, sorted[done:]...)
}

// atRest reports whether a period's samples show next to no current.
func atRest(p schemas.Profile, samples []schemas.Sample) bool {
	var sum, count float64
	low, high := math.Inf(1), math.Inf(-1)
	for i := range samples {
		s := &samples[i]
		if amps := float64(s.CurrentA); s.CycleEnd || math.Abs(amps) > restRipple*p.NominalCapacityAh {
			return false
		} else if !math.IsNaN(amps) {
			sum, count = sum+amps, count+1
		}
		if volts := float64(s.VoltageV); volts > 0 && volts < maxCellVolts {
			low, high = min(low, volts), max(high, volts)
		}
	}
	if count == 0 { // a gateway that reports on change sends no current at rest
		return high-low <= stillVoltage
	}
	return math.Abs(sum) <= count*restRate*p.NominalCapacityAh && high-low <= restVoltage
}

// summarise returns one sample for a period of rest: its mean current, and the last that was read of all else.
func summarise(samples []schemas.Sample) schemas.Sample {
	one := samples[0]
	var sum, count float64
	for _, s := range samples {
		if s.CurrentA == s.CurrentA { // not NaN
			sum, count = sum+float64(s.CurrentA), count+1
		}
		if s.VoltageV > 0 {
			one.VoltageV = s.VoltageV
		}
		if s.TemperatureC > minTemperature {
			one.TemperatureC = s.TemperatureC
		}
		if s.ResistanceOhm > 0 {
			one.ResistanceOhm = s.ResistanceOhm
		}
	}
	one.CurrentA = float32(sum / count)
	return one
}
