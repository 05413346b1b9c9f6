package features

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// whyIncomplete returns why the history supports no prediction, or "" if it does. Causes come before
// their effects, so that the reason names what to fix.
func (in *inputs) whyIncomplete(h windowing.History) string {
	if h.Profile.Use == schemas.UseField {
		return "a cell in the field has no full cycles to take features from: cellspan forecast gives its health and the interval of its life"
	}
	var reasons []string
	for _, check := range []func() string{in.badArrival, in.badOrder, in.badScale, in.commonFault} {
		if reason := check(); reason != "" {
			reasons = append(reasons, reason)
		}
	}
	if len(reasons) == 0 && (h.Closed || in.lastSeen() == windowing.LastCycle) {
		for _, check := range []func() string{in.missingCurve, in.missingCapacity, in.repeatedCurve, in.changedRate, in.suddenLoss, in.noisyCapacity} {
			if reason := check(); reason != "" {
				if reasons = append(reasons, reason); h.Closed && in.onlyPoorlyRead() {
					in.flag(schemas.FlagPoorReadings)
				}
				break // each of these needs what the one before checks
			}
		}
	}
	if !h.Closed {
		in.flag(schemas.FlagWindowOpen)
		reasons = append(reasons, in.stillOpen(h))
	}
	return strings.Join(reasons, "; ")
}

// poorReadings are the findings that spoil single cycles, and that a fit over many can see through.
var poorReadings = []schemas.Flag{schemas.FlagCoarseSampling, schemas.FlagCoarseVoltage, schemas.FlagNoisyVoltage, schemas.FlagNoisyCapacity}

// mostNoise is the standard error of the steady features, as a share of nominal capacity, past which they
// no longer tell a long life from a short one.
const mostNoise = 0.005

// onlyPoorlyRead reports whether the readings are poor, and yet the steady features stand: many cycles gave
// them, at one current up to the end, and the last did not fall away.
func (in *inputs) onlyPoorlyRead() bool {
	a, nominal := in.ageing, in.profile.NominalCapacityAh
	if len(a.cycles) < manyCycles || a.noise > mostNoise*nominal || a.fall > mostNoise*nominal {
		return false
	}
	for _, n := range []int{windowing.FirstCurveCycle, windowing.LastCycle} {
		if c := in.cycle(n); c != nil && c.Stands && in.otherRate(c) {
			return false
		}
	}
	return slices.ContainsFunc(poorReadings, func(f schemas.Flag) bool { return slices.Contains(in.flags, f) })
}

func (in *inputs) stillOpen(h windowing.History) string {
	reason := fmt.Sprintf("the data ends in cycle %d, and a prediction needs the whole discharge of cycle %d", in.lastSeen(), windowing.LastCycle)
	switch {
	case len(h.Cycles) == 0:
		return "there are no cycles yet"
	case countsFromZero(h):
		return reason + " (the cycle counter starts at 0, and its numbers are kept)"
	}
	return reason
}

func (in *inputs) badArrival() string {
	switch {
	case slices.Contains(in.flags, schemas.FlagCycleReset):
		return "the cycle counter was reset or ran backwards, so different cycles share a number: number them on, or send no cycle numbers"
	case slices.Contains(in.flags, schemas.FlagTooManySamples):
		return fmt.Sprintf("a cycle has more than %d samples: check that the cycle counter advances, or sample less often", schemas.MaxSamplesPerCycle)
	}
	return ""
}

// clockReset is a step back so long that it can only be a clock that lost the date.
const clockReset = 5 * 365 * 24 * 3600

// badOrder looks at cycles that start before the one numbered before them. A cell cannot run two
// cycles at once, so if they overlap earlier cycles the clock went back. If not, the counter did.
func (in *inputs) badOrder() string {
	var timed []*windowing.Screened
	for i := range in.cycles {
		if c := &in.cycles[i]; c.StartTime != nil && c.EndTime != nil {
			timed = append(timed, c)
		}
	}
	for i := 1; i < len(timed); i++ {
		c, before := timed[i], timed[i-1]
		if *c.StartTime > *before.StartTime {
			continue
		}
		overlaps := func(e *windowing.Screened) bool { return *e.StartTime < *c.EndTime && *c.StartTime < *e.EndTime }
		if *before.StartTime-*c.StartTime > clockReset || slices.ContainsFunc(timed[:i], overlaps) {
			in.flag(schemas.FlagTimeRestart)
			continue
		}
		in.flag(schemas.FlagCycleOrder)
		return fmt.Sprintf("cycle %d ran before cycle %d by the clock: the cycle counter runs backwards or was reset, or the clock was set back", c.Cycle, before.Cycle)
	}
	return ""
}

// scaleLimit is the factor between measured and nominal capacity that no ageing explains.
const scaleLimit = 20

func (in *inputs) badScale() string {
	capacity := in.typical(func(c *windowing.Screened) *float64 { return c.DischargeCapacityAh })
	amps := in.typical(func(c *windowing.Screened) *float64 { return c.DischargeCurrentA })
	ratio := capacity / in.profile.NominalCapacityAh
	if !(ratio > scaleLimit || ratio < 1.0/scaleLimit && len(in.capacity.values) > 0) {
		return ""
	}
	found := fmt.Sprintf("a cycle draws %.4g Ah where the profile says %g Ah", capacity, in.profile.NominalCapacityAh)
	thousandfold := ratio > 300 && ratio < 3000
	switch hours := capacity / amps; {
	case thousandfold && hours > 50:
		in.flag(schemas.FlagTimeUnit)
		return fmt.Sprintf("%s, over %.0f hours: time seems to be in milliseconds, and must be in seconds", found, hours)
	case thousandfold:
		in.flag(schemas.FlagCurrentUnit)
		return found + ": current seems to be in milliamps (or capacity in mAh), and must be in amperes"
	}
	in.flag(schemas.FlagCapacityMismatch)
	return found + ": set the nominal capacity, or check the units of current and time"
}

// typical returns the median of a measured figure over the cycles that have it, or NaN.
func (in *inputs) typical(figure func(*windowing.Screened) *float64) float64 {
	var xs []float64
	for i := range in.cycles {
		if x := figure(&in.cycles[i]); x != nil && *x > 0 {
			xs = append(xs, *x)
		}
	}
	if len(xs) == 0 {
		return math.NaN()
	}
	slices.Sort(xs)
	return xs[len(xs)/2]
}

// faults are the reasons for which a cycle is unusable, causes before their effects.
var faults = []struct {
	flag         schemas.Flag
	what, remedy string
}{
	{schemas.FlagNoCurrent, "no current readings", "send current_a"},
	{schemas.FlagCurrentSign, "a current of the wrong sign", "discharge must be negative, and charge positive"},
	{schemas.FlagIrregularCurrent, "a discharge at changing current", "ordinary use such as driving is outside the method, which needs full discharges at one steady current"},
	{schemas.FlagSeveralDischarges, "several discharges under one cycle number", "the cycle counter sticks or resets, or the cell is in ordinary use, which is outside the method"},
	{schemas.FlagNoDischarge, "no discharge", "discharge current must be negative"},
	{schemas.FlagPartial, "a partial discharge", "the method needs full discharges to the profile's lower voltage, so ordinary use is outside it; if these are full, set the voltage range and nominal capacity (--voltage-range, --nominal-capacity, or the fleet's settings)"},
	{schemas.FlagCheckUp, "a discharge at another current than the cycles around", "the method needs one discharge current throughout"},
	{schemas.FlagCapacityGlitch, "a capacity that is not positive, or far from that of the cycles around", "the method needs repeated full cycles"},
	{schemas.FlagCurveGlitch, "a curve that does not fit its capacity or the cycles around", "capacity curves are in Ah, and run from the high voltage down"},
}

// commonFault names the first fault that many cycles share, if most are unusable.
func (in *inputs) commonFault() string {
	unusable := 0
	for _, c := range in.cycles {
		if !c.Stands {
			unusable++
		}
	}
	// A first cycle that is still under way lacks things, but has nothing wrong.
	young := len(in.cycles) == 1 && !in.cycles[0].Has(schemas.FlagCurrentSign) && !in.cycles[0].Has(schemas.FlagIrregularCurrent)
	if young || 2*unusable <= len(in.cycles) {
		return ""
	}
	for _, f := range faults {
		n := 0
		for i := range in.cycles {
			if in.cycles[i].Has(f.flag) {
				n++
			}
		}
		if n > 0 && n*len(faults) >= unusable {
			in.flag(f.flag)
			return fmt.Sprintf("%d of %d cycles have %s: %s", n, len(in.cycles), f.what, f.remedy)
		}
	}
	return ""
}

// whyNot says what is wrong with cycle n, or returns otherwise if its discharge stands.
func (in *inputs) whyNot(n int, otherwise string) string {
	c := in.cycle(n)
	if c == nil {
		return "is missing"
	}
	for _, f := range faults {
		if c.Has(f.flag) {
			return "has " + f.what
		}
	}
	return otherwise
}

func (in *inputs) missingCurve() string {
	n := windowing.FirstCurveCycle
	if in.early != nil {
		n = windowing.LastCycle
	}
	if in.deltaQ != nil {
		return ""
	}
	in.flag(schemas.FlagNoCurve)
	return fmt.Sprintf("cycle %d %s, and no cycle within %d of it has a usable discharge curve", n, in.whyNot(n, in.curveFault(n)), windowing.Reach)
}

// curveFault says why a cycle that stands gave no curve.
func (in *inputs) curveFault(n int) string {
	switch c := in.cycle(n); {
	case c == nil:
		return ""
	case c.Has(schemas.FlagNoVoltage):
		return "has no voltage readings between 0 and 6 V in its discharge"
	case len(c.CapacityCurveAh) == 0:
		return "has no capacity curve"
	case len(c.CapacityCurveAh) < leastCurvePoints:
		return fmt.Sprintf("has a curve of only %d points", len(c.CapacityCurveAh))
	case c.Has(schemas.FlagCoarseSampling):
		return "is sampled too coarsely"
	case c.Has(schemas.FlagCoarseVoltage):
		return "has its voltage rounded too far"
	case c.Has(schemas.FlagNoisyVoltage):
		return "has too noisy a voltage"
	case slices.Contains(in.flags, schemas.FlagCurveRange):
		return fmt.Sprintf("has a curve from %g to %g V where the profile needs %g to %g V", c.VoltageHighV, c.VoltageLowV, in.profile.VoltageHighV, in.profile.VoltageLowV)
	}
	return "has a curve that its sender flagged as unreliable"
}

// repeatedCurve finds a ΔQ of nothing at all, which a model would take for a cell that never ages.
func (in *inputs) repeatedCurve() string {
	if variance(in.deltaQ) > 0 {
		return ""
	}
	in.flag(schemas.FlagCurveGlitch)
	return fmt.Sprintf("cycles %d and %d have the very same curve, which no real cell gives: check that the sender does not repeat one", in.early.Cycle, in.late.Cycle)
}

// leastCycles is the fewest good capacities from which the slope of the fade means anything.
const leastCycles = 10

func (in *inputs) missingCapacity() string {
	n := firstCycle
	if !math.IsNaN(in.capacity.at2) {
		n = windowing.LastCycle
	}
	switch {
	case math.IsNaN(in.capacity.at2 + in.capacity.at100):
		in.flag(schemas.FlagNoCapacity)
		return fmt.Sprintf("cycle %d %s, and no cycle within %d of it has a usable capacity", n, in.whyNot(n, "has no capacity"), windowing.Reach)
	case len(in.capacity.values) < leastCycles:
		in.flag(schemas.FlagTooFewCycles)
		return fmt.Sprintf("only %d of cycles %d to %d have a usable capacity, and the fade needs %d", len(in.capacity.values), firstCycle, windowing.LastCycle, leastCycles)
	}
	return ""
}

// suddenLoss finds a last cycle that drew clearly less than the one before. Lost data and a
// failing cell look alike there, and call for opposite answers.
func (in *inputs) suddenLoss() string {
	n := len(in.capacity.values)
	before, last := in.capacity.values[n-2], in.capacity.values[n-1]
	if !in.late.Has(schemas.FlagSuddenChange) || last > 0.99*before {
		return ""
	}
	return fmt.Sprintf("cycle %d suddenly draws %.4g Ah after %.4g Ah: data was lost, the clock stepped or the cell is failing, and the next cycle will show which", in.late.Cycle, last, before)
}

// noisyCapacity flags capacities that scatter, as a noisy current or a logger blind to the steps
// makes them, and gives a reason where the scatter drowns the ageing. The paper's cells stay under 0.08% of
// nominal. Cells that recover in rests scatter more, but then by little beside their ΔQ.
func (in *inputs) noisyCapacity() string {
	scatter := in.capacity.scatter()
	ofNominal, ofAgeing := scatter/in.profile.NominalCapacityAh, scatter/math.Abs(minimum(in.deltaQ))
	if ofNominal > 0.001 && ofAgeing > 0.03 {
		in.flag(schemas.FlagNoisyCapacity)
	}
	if ofNominal > 0.0045 && ofAgeing > 0.08 {
		return fmt.Sprintf("capacity scatters by %.1f%% from cycle to cycle, which drowns the ageing: sample more often, log each change of step, or read the current with less noise", 100*ofNominal)
	}
	return ""
}

// sameRate is the share by which two discharges' currents may differ, and their curves still be compared.
const sameRate = 0.05

// otherRate reports whether a cycle is known to have been discharged at another current than most.
func (in *inputs) otherRate(c *windowing.Screened) bool {
	return c.DischargeCurrentA != nil && math.Abs(math.Abs(*c.DischargeCurrentA)-in.current) > sameRate*in.current
}

// changedRate finds curves drawn at different currents, whose difference is not ageing.
func (in *inputs) changedRate() string {
	a, b := in.early.DischargeCurrentA, in.late.DischargeCurrentA
	if a == nil || b == nil || math.Abs(*a-*b) <= sameRate*math.Abs(*a) {
		return ""
	}
	in.flag(schemas.FlagRateChanged)
	return fmt.Sprintf("cycle %d was discharged at %.3g A and cycle %d at %.3g A: their curves can only be compared at one current", in.early.Cycle, *a, in.late.Cycle, *b)
}
