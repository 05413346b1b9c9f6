package features

import (
	"math"
	"slices"

	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

const (
	// firstCycle is where the features start, since cycle 1 is often a check-up or absent.
	firstCycle      = 2
	lastChargeCycle = 6
)

// inputs is what the features are computed from: a history with the unusable parts left out and
// substitutes chosen. An unknown curve is nil.
type inputs struct {
	profile schemas.Profile
	// cycles are those up to 100. spare are 101 and 102, which count only if taken as substitutes.
	cycles, spare []windowing.Screened
	flags         []schemas.Flag

	chargeTimes          []float64
	capacity, resistance trend
	early, late          *windowing.Screened // the cycles that gave Q(V) for 10 and 100
	voltage, deltaQ      []float64
	peak10, peak100      peak
	t10, t100, deltaT    []float64
	current              float64 // of a typical discharge
	ageing               ageing
}

// trend is a figure over the good cycles from 2 to 100.
type trend struct {
	cycles, values []float64
	at2, at100     float64
}

func newInputs(h windowing.History) *inputs {
	in := &inputs{profile: h.Profile, flags: slices.Clone(h.Flags), voltage: evenly(windowing.CurvePoints, h.Profile.VoltageHighV, h.Profile.VoltageLowV)}
	// Screened apart, so that cycles after 100 have no say in which earlier ones are glitches.
	in.cycles = screen(h, windowing.LastCycle)
	wider := screen(h, windowing.LastCycle+windowing.Reach)
	in.spare = wider[len(in.cycles):]
	if last := in.cycle(windowing.LastCycle); last != nil && last.Has(schemas.FlagSuddenChange) {
		*last = wider[len(in.cycles)-1] // only they can tell a faulty cycle 100 from a failing cell
	}
	for i := range in.cycles {
		c := &in.cycles[i]
		if c.Cycle >= firstCycle {
			in.flag(c.Flags...)
			if c.Cycle <= lastChargeCycle && !math.IsNaN(c.ChargeTime) {
				in.chargeTimes = append(in.chargeTimes, c.ChargeTime)
			}
		}
	}
	in.capacity = in.follow(func(c *windowing.Screened) float64 { return c.Capacity })
	in.resistance = in.follow(func(c *windowing.Screened) float64 { return c.Resistance })

	var q10, q100 []float64
	in.early, q10 = in.curveNear(windowing.FirstCurveCycle, in.capacityCurve)
	in.late, q100 = in.curveNear(windowing.LastCycle, in.capacityCurve)
	in.deltaQ = difference(q100, q10)
	in.peak10, in.peak100 = findPeak(in.voltage, q10), findPeak(in.voltage, q100)
	_, in.t10 = in.curveNear(windowing.FirstCurveCycle, in.temperatureCurve)
	_, in.t100 = in.curveNear(windowing.LastCycle, in.temperatureCurve)
	in.deltaT = difference(in.t100, in.t10)
	in.current = in.typical(func(c *windowing.Screened) *float64 { return c.DischargeCurrentA })
	in.ageing = in.fitAgeing()
	return in
}

// screen screens the cycles from 1 to last.
func screen(h windowing.History, last int) []windowing.Screened {
	from := func(cycle int) int {
		i, _ := slices.BinarySearchFunc(h.Cycles, cycle, func(d schemas.Digest, c int) int { return d.Cycle - c })
		return i
	}
	h.Cycles = h.Cycles[from(1):from(last+1)]
	return h.Screen()
}

func (in *inputs) flag(flags ...schemas.Flag) { in.flags = append(in.flags, flags...) }

// cycle returns the cycle of that number, or nil.
func (in *inputs) cycle(n int) *windowing.Screened {
	from := in.cycles
	if n > windowing.LastCycle {
		from = in.spare
	}
	if i, ok := slices.BinarySearchFunc(from, n, func(c windowing.Screened, n int) int { return c.Cycle - n }); ok {
		return &from[i]
	}
	return nil
}

var substituted = map[int]schemas.Flag{
	firstCycle:                schemas.FlagCycle2Substituted,
	windowing.FirstCurveCycle: schemas.FlagCycle10Substituted,
	windowing.LastCycle:       schemas.FlagCycle100Substituted,
}

// nearest returns cycle n if it is usable, or else the nearest usable one within reach, or nil. Of
// two equally near it takes the earlier, which is there when the window closes. For cycle 2 it
// takes the later, to avoid cycle 1.
func (in *inputs) nearest(n int, usable func(*windowing.Screened) bool) *windowing.Screened {
	for _, offset := range []int{0, -1, 1, -windowing.Reach, windowing.Reach} {
		if n == firstCycle {
			offset = -offset
		}
		if c := in.cycle(n + offset); c != nil && usable(c) {
			if offset != 0 {
				in.flag(substituted[n])
				in.flag(c.Flags...)
			}
			return c
		}
	}
	return nil
}

func (in *inputs) follow(figure func(*windowing.Screened) float64) trend {
	known := func(c *windowing.Screened) bool { return !math.IsNaN(figure(c)) }
	near := func(n int) float64 {
		if c := in.nearest(n, known); c != nil {
			return figure(c)
		}
		return math.NaN()
	}
	t := trend{at2: near(firstCycle), at100: near(windowing.LastCycle)}
	for i := range in.cycles {
		if c := &in.cycles[i]; c.Cycle >= firstCycle && known(c) {
			t.cycles, t.values = append(t.cycles, float64(c.Cycle)), append(t.values, figure(c))
		}
	}
	return t
}

func (in *inputs) curveNear(n int, curveOf func(*windowing.Screened) []float64) (c *windowing.Screened, curve []float64) {
	c = in.nearest(n, func(c *windowing.Screened) bool {
		curve = curveOf(c)
		return curve != nil
	})
	return c, curve
}
