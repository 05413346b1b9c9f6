package features_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/schemas"
)

// fault damages a clean cell's stream. With a reason, the result must say it, and be incomplete or have
// the flag poor_readings.
// Without, it must be ok and near the clean one. Either way it must have the flag, if one is named.
type fault struct {
	name   string
	damage func(stream) stream
	flag   schemas.Flag
	reason string
}

func everySample(change func(i int, x *schemas.Sample)) func(stream) stream {
	return func(s stream) stream { return s.each(change) }
}

func inCycles(chosen func(int) bool, change func(stream) stream) func(stream) stream {
	return func(s stream) stream { return s.spaced().in(chosen, change) }
}

// onPlateau changes some samples where a cycle's voltage is most level, and a fault costs most.
func onPlateau(samples int, change func(x *schemas.Sample)) func(stream) stream {
	return inCycles(only(10, 100), func(c stream) stream {
		for i, from := 0, c.under(3.15); i < samples; i++ {
			change(&c[from+i])
		}
		return c
	})
}

func drop(stream) stream { return nil }

// stopAt ends the discharge at a voltage, with a rest.
func stopAt(volts float32) func(stream) stream {
	return func(c stream) stream {
		i := c.under(volts)
		c[i].UnixMicro, c[i].CurrentA = c[i-1].UnixMicro+1000, 0
		return c[:i+1]
	}
}

// slower draws the same charge from under a voltage at a share of the current, and so at a higher voltage.
func slower(volts float32, share float64) func(stream) stream {
	return func(c stream) stream {
		from := c.under(volts)
		start := c[from].UnixMicro
		return c.each(func(i int, x *schemas.Sample) {
			if i >= from {
				x.UnixMicro = start + int64(float64(x.UnixMicro-start)/share)
				x.CurrentA *= float32(share)
				x.VoltageV += float32(0.1*(1-share)) * (x.VoltageV - 2)
			}
		})
	}
}

// restMidway logs a rest of ten minutes, over which the voltage recovers, inside the discharge.
func restMidway(c stream) stream { return restAt(c, 3.05) }

func restAt(c stream, volts float32) stream {
	i := c.under(volts)
	out := slices.Clone(c[:i+1])
	for k := range 21 {
		x := c[i]
		x.UnixMicro, x.CurrentA, x.VoltageV = x.UnixMicro+1000+int64(k)*30e6, 0, 3.25
		out = append(out, x)
	}
	return append(out, c[i:].shift(0, 600.002)...)
}

// drive replaces the load of a discharge by one that changes every few seconds, and sometimes brakes.
func drive(c stream) stream {
	r, load := rand.New(rand.NewPCG(uint64(c[0].Cycle), 1)), float32(1)
	return c.every(5, r).each(func(i int, x *schemas.Sample) {
		if i%3 == 0 {
			load = 2.2*r.Float32() - 0.2
		}
		if x.CurrentA < 0 {
			x.VoltageV += 0.08 * (1 - load)
			x.CurrentA *= load
		}
	})
}

func seeded() *rand.Rand { return rand.New(rand.NewPCG(1, 2)) }

var faults = []fault{
	{"discharge logged as positive", everySample(func(_ int, x *schemas.Sample) { x.CurrentA *= -1 }), schemas.FlagCurrentSign, "sign"},
	{"unsigned current", everySample(func(_ int, x *schemas.Sample) { x.CurrentA = max(x.CurrentA, -x.CurrentA) }), schemas.FlagCurrentSign, "sign"},
	{"wrong sign and no counter", func(s stream) stream {
		return s.withCycle1().unnumbered().each(func(_ int, x *schemas.Sample) { x.CurrentA *= -1 })
	}, schemas.FlagCurrentSign, "sign"},
	{"milliamps", everySample(func(_ int, x *schemas.Sample) { x.CurrentA *= 1000 }), schemas.FlagCurrentUnit, "milliamps"},
	{"millivolts", everySample(func(_ int, x *schemas.Sample) { x.VoltageV *= 1000 }), schemas.FlagMillivolts, ""},
	{"a pack's voltage", everySample(func(_ int, x *schemas.Sample) { x.VoltageV *= 16 }), schemas.FlagImplausibleVoltage, "between 0 and 6 V"},
	{"milliseconds as seconds", everySample(func(_ int, x *schemas.Sample) { x.UnixMicro = (x.UnixMicro - 17e14) * 1000 }), schemas.FlagTimeUnit, "milliseconds"},
	{"hours as seconds", everySample(func(_ int, x *schemas.Sample) { x.UnixMicro /= 3600 }), schemas.FlagCapacityMismatch, "units"},

	{"no counter", func(s stream) stream { return s.withCycle1().unnumbered() }, schemas.FlagCyclesCounted, ""},
	{"no counter, and a rest inside each discharge", func(s stream) stream {
		return s.withCycle1().spaced().in(all, restMidway).unnumbered()
	}, schemas.FlagCyclesCounted, ""},
	{"no counter, and noise", func(s stream) stream {
		return s.withCycle1().noisy(0.0003, 0.003, seeded()).unnumbered()
	}, schemas.FlagCyclesCounted, ""},
	{"counter starts at 0", func(s stream) stream {
		return s.withCycle1().each(func(_ int, x *schemas.Sample) { x.Cycle-- })
	}, schemas.FlagCycleZero, "starts at 0"},
	{"counter resets", everySample(func(_ int, x *schemas.Sample) { x.Cycle = (x.Cycle-1)%60 + 1 }), schemas.FlagCounterRestarted, ""},
	{"counter resets every few cycles", everySample(func(_ int, x *schemas.Sample) { x.Cycle = x.Cycle%5 + 1 }), schemas.FlagCounterRestarted, ""},
	{"counter runs backwards", everySample(func(_ int, x *schemas.Sample) { x.Cycle = 102 - x.Cycle }), schemas.FlagCycleOrder, "backwards"},
	{"counter sticks at cycle 10", everySample(func(_ int, x *schemas.Sample) {
		if x.Cycle == 11 {
			x.Cycle = 10
		}
	}), schemas.FlagSeveralDischarges, ""},

	{"time in whole seconds", everySample(func(_ int, x *schemas.Sample) { x.UnixMicro -= x.UnixMicro % 1e6 }), schemas.FlagRepeatedTime, ""},
	{"time restarts between cycles", func(s stream) stream {
		i := slices.IndexFunc(s, func(x schemas.Sample) bool { return x.Cycle == 50 })
		return s.shift(i, float64(s[0].UnixMicro-s[i].UnixMicro)/1e6)
	}, schemas.FlagTimeRestart, ""},
	{"time restarts in every cycle", inCycles(all, func(c stream) stream { return c.shift(0, -float64(c[0].UnixMicro)/1e6) }), schemas.FlagTimeRestart, ""},
	{"time steps back an hour in cycle 100", inCycles(only(100), func(c stream) stream { return c.shift(c.under(3.1), -3600) }), schemas.FlagCycle100Substituted, ""},
	{"time steps back a minute in cycle 10", inCycles(only(10), func(c stream) stream { return c.shift(c.under(3.1), -60) }), schemas.FlagCycle10Substituted, ""},
	{"time steps back a minute in cycle 100", inCycles(only(100), func(c stream) stream { return c.shift(c.under(3.1), -60) }), schemas.FlagSuddenChange, "clock"},
	{"pauses between cycles", stream.spaced, "", ""},
	{"a pause in a charge", inCycles(only(3), func(c stream) stream { return c.shift(2, 40000) }), schemas.FlagPause, ""},
	{"a pause in the discharge of cycle 100", inCycles(only(100), func(c stream) stream { return c.shift(c.under(3.1), 40000) }), schemas.FlagInterrupted, ""},
	{"minutes lost from cycle 100", inCycles(only(100), func(c stream) stream { return slices.Delete(c, c.under(3.14), c.under(3.04)) }), schemas.FlagCycle100Substituted, ""},
	{"the start of discharge 10 lost", inCycles(only(10), func(c stream) stream { return slices.Delete(c, 10, c.under(3.12)) }), schemas.FlagCycle10Substituted, ""},

	{"0 V", onPlateau(2, func(x *schemas.Sample) { x.VoltageV = 0 }), schemas.FlagImplausibleVoltage, ""},
	{"65535 V", onPlateau(1, func(x *schemas.Sample) { x.VoltageV = 65535 }), schemas.FlagImplausibleVoltage, ""},
	{"65535 A", onPlateau(3, func(x *schemas.Sample) { x.CurrentA = 65535 }), schemas.FlagImplausibleCurrent, ""},
	{"infinite current", onPlateau(1, func(x *schemas.Sample) { x.CurrentA = float32(math.Inf(-1)) }), schemas.FlagImplausibleCurrent, ""},
	{"-40 °C", onPlateau(5, func(x *schemas.Sample) { x.TemperatureC = -40 }), schemas.FlagImplausibleTemperature, ""},
	{"0 °C", onPlateau(5, func(x *schemas.Sample) { x.TemperatureC = 0 }), schemas.FlagImplausibleTemperature, ""},
	{"0 Ω", onPlateau(5, func(x *schemas.Sample) { x.ResistanceOhm = 0 }), schemas.FlagImplausibleResistance, ""},
	{"NaN", onPlateau(1, func(x *schemas.Sample) { x.VoltageV, x.CurrentA, x.TemperatureC = lost, lost, lost }), "", ""},
	{"a voltage dip", onPlateau(1, func(x *schemas.Sample) { x.VoltageV = 2.1 }), schemas.FlagSpike, ""},
	{"a small voltage dip", onPlateau(1, func(x *schemas.Sample) { x.VoltageV -= 0.03 }), "", ""},
	{"a voltage dip of two samples", onPlateau(2, func(x *schemas.Sample) { x.VoltageV = 1.5 }), schemas.FlagSpike, ""},
	{"a voltage dip as the discharge starts", inCycles(only(100), func(c stream) stream { c[c.under(9)].VoltageV = 2.2; return c }), schemas.FlagSpike, ""},
	{"a voltage spike", onPlateau(1, func(x *schemas.Sample) { x.VoltageV = 4.9 }), schemas.FlagSpike, ""},
	{"a current spike", onPlateau(1, func(x *schemas.Sample) { x.CurrentA = -80 }), schemas.FlagSpike, ""},
	{"a lone 0 A", onPlateau(1, func(x *schemas.Sample) { x.CurrentA = 0 }), schemas.FlagSpike, ""},
	{"two current spikes close together", inCycles(only(100), func(c stream) stream {
		i := c.under(3.12)
		c[i].CurrentA, c[i+2].CurrentA = 0, 0
		return c
	}), schemas.FlagSpike, ""},
	{"a current spike in a charge", inCycles(all, func(c stream) stream { c[5].CurrentA = -4; return c }), schemas.FlagSpike, ""},
	{"a temperature spike", onPlateau(1, func(x *schemas.Sample) { x.TemperatureC = 70 }), schemas.FlagSpike, ""},

	{"no temperature", everySample(func(_ int, x *schemas.Sample) { x.TemperatureC = lost }), schemas.FlagNoTemperature, ""},
	{"a dead temperature sensor", everySample(func(_ int, x *schemas.Sample) { x.TemperatureC = -40 }), schemas.FlagNoTemperature, ""},
	{"no resistance", everySample(func(_ int, x *schemas.Sample) { x.ResistanceOhm = lost }), schemas.FlagNoResistance, ""},
	{"no charge logged", func(s stream) stream {
		return s.each(func(_ int, x *schemas.Sample) { x.CurrentA = min(x.CurrentA, 0) })
	}, schemas.FlagNoChargeTime, ""},
	{"no voltage", everySample(func(_ int, x *schemas.Sample) { x.VoltageV = lost }), schemas.FlagNoVoltage, "no voltage"},
	{"no current", everySample(func(_ int, x *schemas.Sample) { x.CurrentA = lost }), schemas.FlagNoCurrent, "no current"},
	{"several temperature sensors", func(s stream) (out stream) {
		for _, x := range s {
			a, b := x, schemas.NewSample(x.UnixMicro)
			a.TemperatureC, b.Cycle, b.TemperatureC = x.TemperatureC-1.5, x.Cycle, x.TemperatureC+1.5
			out = append(out, a, b)
		}
		return out
	}, schemas.FlagSeveralSensors, ""},

	{"a rest inside each discharge", inCycles(all, restMidway), "", ""},
	{"ten rests inside each discharge", inCycles(all, func(c stream) stream {
		for k := range 10 {
			c = restAt(c, 2.7+0.045*float32(k))
		}
		return c
	}), "", ""},
	{"a slow last step in each discharge", inCycles(all, slower(2.01, 0.1)), "", ""},
	{"cycle 100 drops to half current", inCycles(only(100), slower(3.05, 0.5)), schemas.FlagCycle100Substituted, ""},
	{"a partial cycle 50", inCycles(only(50), stopAt(2.9)), schemas.FlagPartial, ""},
	{"a partial cycle 10", inCycles(only(10), stopAt(2.6)), schemas.FlagCycle10Substituted, ""},
	{"a partial cycle 100", inCycles(only(100), stopAt(3.1)), schemas.FlagCycle100Substituted, ""},
	{"cycle 100 stops a little short", inCycles(only(100), stopAt(2.2)), schemas.FlagCycle100Substituted, ""},
	{"partial cycles 98 to 100", inCycles(only(98, 99, 100), stopAt(2.9)), schemas.FlagNoCurve, "partial"},
	{"only partial cycles", inCycles(all, stopAt(2.9)), schemas.FlagPartial, "full discharges"},
	{"a check-up on cycle 10", inCycles(only(10), slower(9, 0.05)), schemas.FlagCheckUp, ""},
	{"check-ups on cycles 99 and 100", inCycles(only(99, 100), slower(9, 0.05)), schemas.FlagCheckUp, ""},
	{"another rate from cycle 50", inCycles(func(n int) bool { return n >= 50 }, slower(9, 0.5)), schemas.FlagRateChanged, "one current"},
	{"no cycle 2", inCycles(only(2), drop), schemas.FlagCycle2Substituted, ""},
	{"no cycle 10", inCycles(only(10), drop), schemas.FlagCycle10Substituted, ""},
	{"no cycle 100, but a cycle 103", everySample(func(_ int, x *schemas.Sample) { x.Cycle += 3 * (x.Cycle / 100) }), schemas.FlagCycle100Substituted, ""},
	{"no cycle 100 yet", inCycles(only(100), drop), schemas.FlagWindowOpen, "ends in cycle 99"},
	{"no cycles 8 to 12", inCycles(only(8, 9, 10, 11, 12), drop), schemas.FlagNoCurve, "cycle 10 is missing"},
	{"no cycles 2 to 4", inCycles(only(2, 3, 4), drop), schemas.FlagNoCapacity, "cycle 2 is missing"},
	{"hardly any cycles", inCycles(func(n int) bool { return !only(2, 10, 100)(n) }, drop), schemas.FlagTooFewCycles, "only 3"},

	{"voltage to 1 mV", func(s stream) stream { return s.rounded(0.001) }, "", ""},
	{"voltage to 10 mV", func(s stream) stream { return s.rounded(0.01) }, schemas.FlagCoarseVoltage, ""},
	{"voltage to 50 mV", func(s stream) stream { return s.rounded(0.05) }, schemas.FlagUnreliableCurve, "rounded"},
	{"20 mV of noise", func(s stream) stream { return s.noisy(0.02, 0, seeded()) }, schemas.FlagNoisyVoltage, "noisy"},
	{"250 mA of noise", func(s stream) stream { return s.noisy(0, 0.25, seeded()) }, schemas.FlagNoisyCapacity, "scatters"},
	{"a sample in 30 s, to 1 mV", func(s stream) stream { return s.every(30, seeded()).rounded(0.001) }, schemas.FlagCoarseSampling, "coarsely"},
	{"a sample in two minutes", func(s stream) stream { return s.every(120, seeded()) }, schemas.FlagCoarseSampling, "coarsely"},
	{"a load that wanders slowly", inCycles(all, func(c stream) stream {
		return c.each(func(_ int, x *schemas.Sample) {
			if wander := float32(0.3 * math.Sin(2*float64(x.Cycle)+float64(x.UnixMicro-c[0].UnixMicro)/100e6)); x.CurrentA < -1 {
				x.CurrentA, x.VoltageV = x.CurrentA*(1+wander), x.VoltageV-0.1*wander
			}
		})
	}), schemas.FlagSteppedDischarge, "cycle"},
	{"driving", inCycles(all, drive), schemas.FlagIrregularCurrent, "driving"},
	{"driving, never to empty, with no counter", func(s stream) stream {
		return s.withCycle1().spaced().in(all, stopAt(3)).in(all, drive).unnumbered()
	}, schemas.FlagIrregularCurrent, "driving"},
}

// nearEnough is how far a feature may move for a result to count as the clean one: about what a
// substitute cycle moves it, and a small share of its spread over the measured cells.
var nearEnough = map[string]float64{
	"mean_charge_time_2_6": 0.15, "minimum_dQ_100_10": 0.004, "var_dQ_100_10": 5e-5, "slope_lin_fit_2_100": 5e-6,
	"capacity_2": 0.003, "capacity_100": 0.003, "IR_2": 2e-4, "IR_100": 2e-4,
	"minimum_T_10": 0.4, "maximum_T_100": 0.4, "mean_T_100": 0.4,
}

func TestEachFaultGivesTheCleanResultOrNamesItsCause(t *testing.T) {
	t.Parallel()
	cell := rebuilt(t, "b2c30")
	clean := cell.extract()
	if clean.Status != schemas.StatusOK || len(clean.Flags) > 0 {
		t.Fatalf("the clean cell is %s with flags %v", clean.Status, clean.Flags)
	}
	excused := map[schemas.Flag]string{schemas.FlagNoTemperature: "_T_", schemas.FlagNoResistance: "IR_", schemas.FlagNoChargeTime: "charge_time"}
	for _, f := range faults {
		t.Run(f.name, func(t *testing.T) {
			r := f.damage(cell).extract()
			if f.flag == "" && len(r.Flags) > 0 || f.flag != "" && !slices.Contains(r.Flags, f.flag) {
				t.Errorf("flags are %v, want %q", r.Flags, f.flag)
			}
			usable := r.Status == schemas.StatusOK && !slices.Contains(r.Flags, schemas.FlagPoorReadings)
			if usable != (f.reason == "") || !strings.Contains(r.Reason, f.reason) {
				t.Fatalf("%s (%s) with flags %v, want the reason %q", r.Status, r.Reason, r.Flags, f.reason)
			}
			for name, tolerance := range nearEnough {
				got, want := r.Features.Get(name), clean.Features.Get(name)
				if part, ok := excused[f.flag]; ok && strings.Contains(name, part) {
					if !math.IsNaN(got) {
						t.Errorf("%s is %v, want null", name, got)
					}
				} else if f.reason == "" && !(math.Abs(got-want) <= tolerance) {
					t.Errorf("%s is %v, and %v in the clean cell (flags %v)", name, got, want, r.Flags)
				}
			}
		})
	}
}
