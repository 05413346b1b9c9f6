package field

import (
	"cmp"
	"math"

	"github.com/cellspan/cellspan/internal/base/stats"
	"github.com/cellspan/cellspan/schemas"
)

// curve is the voltage at rest, learnt from the latest full discharge, at even steps from full to empty. It is
// all zeros until there has been one.
type curve struct {
	volts [curveSteps + 1]float64
	cells float64 // in series, as far as the voltages show
	// The discharge gave so many Ah at so many amperes, and its voltages have been raised by drop.
	// Once anything else has flowed, amps is 0.
	ah, amps, drop float64
	depthErrors
}

const curveSteps = 40

// maxCellVolts tells a cell's voltage from a pack's.
const maxCellVolts = 6

// minVoltageSpan is the fewest points of charge over which two voltages measure capacity.
const minVoltageSpan = 25

func (c *curve) known() bool { return c.cells > 0 }

// flat reports whether the middle of the curve falls by less than a layered oxide's ever does.
func (c *curve) flat() bool { return c.volts[curveSteps/5]-c.volts[curveSteps*4/5] < 0.2*c.cells }

// depth returns the share of capacity that has been drawn at a voltage.
func (c *curve) depth(volts float64) float64 {
	for i, v := range c.volts {
		switch {
		case v > volts:
		case i == 0:
			return 0
		default:
			return (float64(i) - (volts-v)/(c.volts[i-1]-v)) / curveSteps
		}
	}
	return 1
}

// correct uses the charge that follows the discharge. The drop at the start of a discharge is only the part that
// comes at once. The whole of it shows in the gap between the two curves, which their currents share out.
func (c *curve) correct(charge []row, f throughput) {
	if c.amps == 0 || f.gaps[len(f.gaps)-1] > 0 {
		return
	}
	var drops []float64
	amps := 0.0
	for i, r := range charge {
		if r.has(current) {
			amps = r.amps()
		}
		if depth := 1 - f.ah[i]/c.ah; r.has(voltage) && amps > 0 && depth > 0.2 && depth < 0.8 {
			drops = append(drops, (r.volts()-c.at(depth)+c.drop)*c.amps/(c.amps+amps))
		}
	}
	if len(drops) >= 5 {
		c.raise(stats.Median(drops) - c.drop)
	}
}

// raise moves all of the curve but its top, which was read at rest. The drop was still building up over the
// first tenth, so that part is drawn straight.
func (c *curve) raise(volts float64) {
	const straight = curveSteps / 10
	for i := straight; i <= curveSteps; i++ {
		c.volts[i] = min(c.volts[i]+volts, c.volts[0])
	}
	for i := 1; i < straight; i++ {
		c.volts[i] = c.volts[0] + (c.volts[straight]-c.volts[0])*float64(i)/straight
	}
}

// at returns the voltage at a depth of at least 0 and under 1.
func (c *curve) at(depth float64) float64 {
	step, part := math.Modf(depth * curveSteps)
	return (1-part)*c.volts[int(step)] + part*c.volts[int(step)+1]
}

// doubt returns how far a depth moves with the error of a voltage that has not quite settled.
func (c *curve) doubt(volts float64) float64 {
	err := 0.005 * c.cells
	return (c.depth(volts-err) - c.depth(volts+err)) / 2
}

// capacityByVoltage divides the charge put in by the share of capacity between the voltages before and after it.
func (t *tracker) capacityByVoltage(f throughput) (ah, share float64, v verdict) {
	u, c := &t.run, &t.curve
	after := u.settled.volts
	// A charge that has tapered off has settled while it lasted.
	meanAmps := f.ah[len(f.ah)-1] * hour / float64(u.duration())
	if u.last().amps() < min(0.06*ampHours.scale(&t.profile), meanAmps/3) {
		after = cmp.Or(after, u.resting.volts, u.endVolts())
	}
	switch {
	case !t.has(voltage):
		return 0, 0, noSignal
	case c.known() && c.flat() || !c.known() && t.seemsLFP():
		return 0, 0, flatVoltage
	case !c.known():
		return 0, 0, noCurve
	case after == 0 || u.rested.volts == 0 || u.rested.time-u.quietSince < settleTime || u.rows[0].time-u.rested.time > maxPause:
		return 0, 0, noRest
	case f.gaps[len(f.gaps)-1] > 0:
		return 0, 0, tooManyGaps
	}
	from, to := c.depth(u.rested.volts), c.depth(after)
	span := from - to
	if !(span >= minVoltageSpan/100.0) {
		return 0, 0, tooSmall
	}
	ah = c.corrected(rawCapacity{u.age, f.ah[len(f.ah)-1] / span, from, to})
	return ah, math.Hypot(chargeNoise, math.Hypot(c.doubt(u.rested.volts), c.doubt(after))/span), measured
}

// seemsLFP reports whether neither the profile nor any cell's voltage has been above what LFP is charged to.
func (t *tracker) seemsLFP() bool {
	const highestLFP = 3.75
	return t.profile.VoltageHighV <= highestLFP && unrounded(int32(t.highestVoltage), voltageBits) <= highestLFP
}

// fastestDischarge is in nominal capacities an hour. A faster one meets the lower voltage well before the cell is empty.
const fastestDischarge = 1.2

// measureDischarge takes the capacity, and the curve, of a steady discharge from full to empty.
func (t *tracker) measureDischarge(s *Session) {
	u := &t.run
	if u.duration() < 10*minute || u.unit() != ampHours {
		return
	}
	top, bottom, cells := max(u.rested.volts, u.peak), u.endVolts(), 1.0
	if top > maxCellVolts {
		cells = top / t.profile.VoltageHighV
	}
	byVoltage := bottom > 0 && isFull(t.profile, top/cells) && isEmpty(t.profile, bottom/cells)
	if !byVoltage && !(s.SOCStart >= 98 && s.SOCEnd <= 2) {
		return
	}
	amps, steady := u.steadyCurrent()
	if !steady || amps > fastestDischarge*ampHours.scale(&t.profile) {
		return
	}
	f := u.throughput()
	if f.gaps[len(f.gaps)-1] > 0 {
		return
	}
	s.Kind, s.method, s.verdict = kindDischarge, schemas.MethodDischarge, measured
	s.Ah = f.ah[len(f.ah)-1]
	if s.conclude(s.Ah, testError); s.verdict == measured && byVoltage && math.IsNaN(s.SOCStart) {
		t.curve = u.curve(f, top, cells)
		t.curve.amps, t.curve.depthErrors = amps, newDepthErrors(u.age, s.Ah)
	}
}

// steadyCurrent returns a discharge's median current, and whether nine in ten are within a fifth of it, as at a constant power.
func (u *run) steadyCurrent() (median float64, steady bool) {
	var amps []float64
	for _, r := range u.flow() {
		if r.has(current) {
			amps = append(amps, -r.amps())
		}
	}
	median = stats.Median(amps)
	return median, amps[len(amps)/20] >= 0.8*median && amps[len(amps)-1-len(amps)/20] <= 1.2*median
}

// curve returns a discharge's voltages, raised by the drop that its current caused at the start.
func (u *run) curve(f throughput, top, cells float64) curve {
	if u.rested.volts > 0 {
		top = u.rested.volts
	}
	total := f.ah[len(f.ah)-1]
	c := curve{cells: cells, ah: total}
	step, volts, ah := 0, 0.0, 0.0
	for i, r := range u.flow() {
		if !r.has(voltage) {
			continue
		}
		if volts == 0 {
			c.drop, volts = top-r.volts(), top
		}
		next := min(volts, r.volts()+c.drop)
		for ; step <= curveSteps && total*float64(step)/curveSteps < f.ah[i]; step++ {
			c.volts[step] = volts + (next-volts)*(total*float64(step)/curveSteps-ah)/(f.ah[i]-ah)
		}
		volts, ah = next, f.ah[i]
	}
	for ; step <= curveSteps; step++ {
		c.volts[step] = volts
	}
	return c
}
