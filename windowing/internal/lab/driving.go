package lab

import (
	"math"

	"github.com/cellspan/cellspan/schemas"
)

// drivingFault is what a lab fleet is told when looksLikeDriving.
const drivingFault = "the current keeps changing, as in driving, so there are no cycles to count: " +
	"give this fleet `use: field` (--use field) to measure capacity from its charges; in a service, then reset the cell"

// looksLikeDriving reports whether samples, in order of time, hold a stretch of driving: half an hour or less in
// which a discharge rose and fell again and again, to many different levels. A cycler's steps, its pulses and the
// noise of a rest do not. Adding earlier or later samples never takes the answer back.
func looksLikeDriving(p schemas.Profile, sorted []schemas.Sample) bool {
	const (
		stretch   = 30 * 60e6
		minTurns  = 12
		minLevels = 8
		swing     = 0.25 // of the larger current
	)
	floor := p.NominalCapacityAh / 20
	var (
		period, turns int64
		levels        = map[int]bool{}
		last          float64
		rising        bool
	)
	for i := range sorted {
		amps := float64(sorted[i].CurrentA)
		if math.IsNaN(amps) || math.IsInf(amps, 0) {
			continue
		}
		if now := sorted[i].UnixMicro / stretch; now != period {
			period, turns, last, rising = now, 0, amps, false
			clear(levels)
		}
		if math.Abs(amps-last) < max(floor, swing*max(math.Abs(amps), math.Abs(last))) {
			continue
		}
		if up := amps > last; up != rising {
			turns, rising = turns+1, up
		}
		last = amps
		if math.Abs(amps) >= floor {
			levels[int(math.Floor(math.Log(math.Abs(amps))/math.Log(1+swing)))] = true
		}
		if turns >= minTurns && len(levels) >= minLevels {
			return true
		}
	}
	return false
}
