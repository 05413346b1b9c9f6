package cycler

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/schemas"
)

// schedule is one cycle of 1 Ah, as each step's amperes and seconds.
var schedule = []struct{ amps, seconds float64 }{{0, 300}, {2, 900}, {1, 1800}, {0, 600}, {-4, 900}, {0, 900}}

// logged is a row of a cycler that logs each step at intervals and as it ends, but not as it starts.
type logged struct {
	record
	stepAh, netAh     float64
	cycleIn, cycleOut float64
}

func logSchedule(count int, every float64) []logged {
	var rows []logged
	var at logged
	for cycle := 1; cycle <= count; cycle++ {
		at.cycle, at.cycleIn, at.cycleOut = float64(cycle), 0, 0
		for i, step := range schedule {
			for at.step, at.stepTime, at.stepAh, at.current = float64(i+1), 0, 0, step.amps; at.stepTime < step.seconds; rows = append(rows, at) {
				passed := flow(float32(step.amps), min(every, step.seconds-at.stepTime))
				at.time, at.stepTime = at.time+min(every, step.seconds-at.stepTime), min(at.stepTime+every, step.seconds)
				at.charged, at.drawn, at.cycleIn, at.cycleOut = at.charged+passed.in, at.drawn+passed.out, at.cycleIn+passed.in, at.cycleOut+passed.out
				at.stepAh, at.netAh = at.stepAh+passed.in+passed.out, at.charged-at.drawn
				at.voltage = 2.1 + 1.3*at.netAh + 0.025*step.amps
			}
		}
	}
	return rows
}

// exportLogged writes time, voltage, current and the named columns.
func exportLogged(rows []logged, names ...string) folder {
	var text strings.Builder
	fmt.Fprintln(&text, strings.Join(append([]string{"Test Time (s),Voltage (V),Current (A)"}, names...), ","))
	for _, r := range rows {
		values := map[string]float64{
			"Cycle": r.cycle, "Step": r.step, "Step Time (s)": r.stepTime, "Step (Min)": r.stepTime / 60, "StepTime": r.stepTime / 3600,
			"Charge_Capacity(Ah)": r.charged, "Discharge_Capacity(Ah)": r.drawn, "Q charge/mA.h": 1000 * r.cycleIn, "Q discharge/mA.h": 1000 * r.cycleOut,
			"Amp-hr": r.stepAh, "Capacity": 1000 * r.stepAh, "Ah[Ah]": r.netAh, "(Q-Qo)/mA.h": 1000 * r.netAh, "Amp-Hours": math.Copysign(r.stepAh, r.current),
		}
		fmt.Fprintf(&text, "%.3f,%.4f,%g", r.time, r.voltage, r.current)
		for _, name := range names {
			fmt.Fprintf(&text, ",%.7f", values[name])
		}
		fmt.Fprintln(&text)
	}
	return folder{"cell.csv": text.String()}
}

func wantOneAmpereHour(t *testing.T, out outcome, count int, flags ...schemas.Flag) {
	t.Helper()
	if got := slices.Compact(slices.Sorted(slices.Values(out.flags))); len(out.cycles) != count || !slices.Equal(got, flags) {
		t.Fatalf("%d cycles with %v, want %d with %v: %s", len(out.cycles), got, count, flags, out.warnings)
	}
	for _, d := range out.cycles {
		if in, drawn := *d.ChargeCapacityAh, *d.DischargeCapacityAh; math.Abs(in-1) > 1e-4 || math.Abs(drawn-1) > 1e-4 {
			t.Errorf("cycle %d took %v Ah and gave %v (%v), want 1", d.Cycle, in, drawn, d.Flags)
		}
	}
}

func TestAChangeOfStepIsPlacedWhereAnyOneColumnSaysItWas(t *testing.T) {
	t.Parallel()
	// At 70 s the rests' first rows come later than the working steps' last ones, so halves of gaps do not cancel.
	rows := slices.DeleteFunc(logSchedule(4, 70), func(r logged) bool { return r.current == 0 && r.stepTime < 250 })
	if out := mustRead(t, exportLogged(rows, "Cycle").write(t), Options{}); *out.cycles[1].DischargeCapacityAh < 1.1 {
		t.Fatalf("with nothing to go by the cycle draws %v Ah, so these rows test nothing", *out.cycles[1].DischargeCapacityAh)
	}
	for _, names := range [][]string{
		{"Step"}, {"Step Time (s)"}, {"Step (Min)"}, {"StepTime"}, {"Charge_Capacity(Ah)", "Discharge_Capacity(Ah)"}, {"Q charge/mA.h", "Q discharge/mA.h"},
		{"Amp-hr"}, {"Capacity"}, {"Ah[Ah]"}, {"(Q-Qo)/mA.h"}, {"Amp-Hours"}, {"Step", "Step Time (s)", "Amp-hr"},
	} {
		t.Run(strings.Join(names, " "), func(t *testing.T) {
			wantOneAmpereHour(t, mustRead(t, exportLogged(rows, append(names, "Cycle")...).write(t), Options{}), 4)
			wantOneAmpereHour(t, mustRead(t, exportLogged(rows, names...).write(t), Options{}), 4)
		})
	}
}

func TestEveryDisagreementWithTheCounterIsMendedOrFlagged(t *testing.T) {
	t.Parallel()
	inDischarge := func(r logged, from, to float64) bool {
		return r.cycle == 3 && r.current < 0 && r.stepTime > from && r.stepTime < to
	}
	change := func(f func(r *logged)) []logged {
		rows := logSchedule(5, 10)
		for i := range rows {
			f(&rows[i])
		}
		return rows
	}
	const thirdDischarge = 2*5400 + 3600
	read := func(t *testing.T, rows []logged) outcome {
		return mustRead(t, exportLogged(rows, "Cycle", "Step", "Charge_Capacity(Ah)", "Discharge_Capacity(Ah)").write(t), Options{})
	}
	for name, c := range map[string]struct {
		rows []logged
		flag schemas.Flag
	}{
		"rows missing from a discharge": {slices.DeleteFunc(logSchedule(5, 10), func(r logged) bool { return inDischarge(r, 200, 700) }), schemas.FlagCounterFollowed},
		"a test suspended for two minutes": {change(func(r *logged) {
			if r.time > thirdDischarge+400 {
				r.time += 120
			}
		}), schemas.FlagCounterFollowed},
		"current in tenths of an ampere":   {change(func(r *logged) { r.current *= 10 }), schemas.FlagCounterFollowed},
		"a number that sticks in mid-test": {change(func(r *logged) { r.cycle = map[float64]float64{1: 1, 2: 2, 3: 2, 4: 2, 5: 3}[r.cycle] }), schemas.FlagCyclesRenumbered},
		"one number throughout":            {change(func(r *logged) { r.cycle = 1 }), schemas.FlagCyclesRenumbered},
	} {
		t.Run(name, func(t *testing.T) {
			out := read(t, c.rows)
			if wantOneAmpereHour(t, out, 5, c.flag); out.cycles[4].Cycle != 5 {
				t.Errorf("the last cycle is %d", out.cycles[4].Cycle)
			}
		})
	}
	t.Run("time in hours", func(t *testing.T) {
		files := exportLogged(slices.DeleteFunc(change(func(r *logged) { r.time /= 3600 }), func(r logged) bool { return math.Mod(r.stepTime, 60) != 0 }), "Cycle", "Amp-hr")
		out := mustRead(t, files.write(t), Options{})
		if got := *out.cycles[1].DischargeCapacityAh; math.Abs(got-1) > 0.005 || !strings.Contains(out.warnings, "is in hours") {
			t.Errorf("%v Ah: %s", got, out.warnings)
		}
	})
	t.Run("one cycle's current 2% high", func(t *testing.T) {
		var flagged []int32
		files := exportLogged(change(func(r *logged) {
			if inDischarge(*r, 0, 1000) {
				r.current *= 1.0213
			}
		}), "Cycle", "Amp-hr")
		_, err := Read(files.write(t), Options{}, func(m schemas.Message) error {
			if slices.Contains(m.Flags, schemas.FlagCounterDisagrees) {
				flagged = append(flagged, m.Samples[0].Cycle, m.Samples[len(m.Samples)-1].Cycle)
			}
			return nil
		})
		if err != nil || !slices.Equal(flagged, []int32{3, 3}) {
			t.Errorf("the flag came with cycles %v (%v), want 3 alone", flagged, err)
		}
	})
}

func TestTimeThatMakesNoSenseIsFlaggedWithoutACounter(t *testing.T) {
	t.Parallel()
	clean := simulated(0, 3)
	for name, factor := range map[string]float64{"minutes": 1.0 / 60, "hours": 1.0 / 3600, "hundredths of a second": 100} {
		out := mustRead(t, one(changed(clean, func(_ int, r *record) { r.time *= factor }), elapsed.named("Time"), volts, amps, cycles).write(t), Options{})
		if !slices.Contains(out.flags, schemas.FlagImplausibleCharge) || !strings.Contains(out.warnings, "--unit time") {
			t.Errorf("%s read as seconds give %v: %s", name, out.flags, out.warnings)
		}
	}
	out := mustRead(t, one(changed(clean, func(_ int, r *record) { r.time *= 3 }), dated...).write(t), Options{})
	if !slices.Contains(out.flags, schemas.FlagClocksDisagree) {
		t.Errorf("time that outruns the dates gives %v", out.flags)
	}
}
