package cycler

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

var exports = flag.Int("exports", 50, "how many exports with random habits are read")

// habits are the ways in which cyclers differ. Each export has a random set of them.
type habits struct {
	Ah, Rate, Rows, RestInterval, RestBefore, RestAfter        float64
	Taper, Hold, DischargeFirst, Offset, Dates, Step, StepTime bool
	FirstRow, Time, TimeHeader, Counter, Reset, CounterUnit    string
	Cycle, Sign, Fault                                         string
}

func oneOf[T any](rng *rand.Rand, values ...T) T { return values[rng.IntN(len(values))] }

func randomHabits(rng *rand.Rand) habits {
	maybe := func() bool { return rng.IntN(2) == 0 }
	return habits{
		Ah: oneOf(rng, 1.1, 0.004, 50), Rate: oneOf(rng, 0.1, 0.5, 1, 4), Rows: oneOf(rng, 40.0, 100, 200),
		RestInterval: oneOf(rng, 30.0, 120, 600), RestBefore: oneOf(rng, 0.0, 60, 1800), RestAfter: oneOf(rng, 0.0, 60, 1800, 7200),
		Taper: maybe(), Hold: maybe(), DischargeFirst: maybe(), Offset: maybe(), Dates: maybe(), Step: maybe(), StepTime: maybe(),
		FirstRow: oneOf(rng, "at once", "late", "late", "late but in rests"),
		Time:     oneOf(rng, "s", "s", "min", "h", "ms", "d"), TimeHeader: oneOf(rng, "true", "true", "bare", "seconds"),
		Counter: oneOf(rng, "none", "pair", "pair", "signed pair", "single", "net"), Reset: oneOf(rng, "step", "cycle", "never"),
		CounterUnit: oneOf(rng, "(Ah)", "(mAh)", ""), Cycle: oneOf(rng, "true", "true", "none", "0", "stuck", "restarts"),
		Sign: oneOf(rng, "true", "true", "turned", "none"), Fault: oneOf(rng, "", "", "", "rows lost", "suspended", "time restarts", "rows twice"),
	}
}

const habitCycles = 5

// drawnIn is the truth.
func (h habits) drawnIn(cycle int) float64 { return h.Ah * (1 - 0.004*float64(cycle)) }

// leg is a step whose current starts at amps, and falls by e to the power of decay.
type leg struct {
	state                string
	amps, seconds, decay float64
}

func (l leg) at(t float64) float64 { return l.amps * math.Exp(-l.decay*t/l.seconds) }

func (l leg) ahBy(t float64) float64 {
	if l.decay == 0 {
		return l.amps * t / 3600
	}
	return (l.amps - l.at(t)) * l.seconds / l.decay / 3600
}

func (h habits) legs(cycle int) []leg {
	half := func(state string, amps float64, tapers bool, rest float64) []leg {
		const tail, decay = 0.05, 3
		seconds := h.drawnIn(cycle) / math.Abs(amps) * 3600
		legs := []leg{{state, amps, seconds, 0}}
		if tapers {
			legs = []leg{{state, amps, (1 - tail) * seconds, 0}, {state, amps, tail * seconds * decay / (1 - math.Exp(-decay)), decay}}
		}
		if rest > 0 {
			legs = append(legs, leg{"R", 0, rest, 0})
		}
		return legs
	}
	charge, discharge := half("C", h.Ah*h.Rate, h.Taper, h.RestBefore), half("D", -h.Ah*h.Rate, h.Hold, h.RestAfter)
	if h.DischargeFirst {
		return append(discharge, charge...)
	}
	return append(charge, discharge...)
}

func (h habits) records(rng *rand.Rand) (records []record) {
	at, level := record{}, 0.0
	if h.DischargeFirst {
		level = 1
	}
	for cycle := 1; cycle <= habitCycles; cycle++ {
		for i, l := range h.legs(cycle) {
			if h.Reset == "step" || h.Reset == "cycle" && i == 0 {
				at.charged, at.drawn = 0, 0
			}
			interval := min(3600/h.Rate/h.Rows, l.seconds/8)
			if l.amps == 0 {
				interval = h.RestInterval
			}
			next := interval
			if h.FirstRow == "at once" || h.FirstRow == "late but in rests" && l.amps == 0 {
				next = 0.01
			}
			for at.cycle, at.step, at.stepTime, at.state = float64(cycle), float64(i+1), 0, l.state; at.stepTime < l.seconds; next += interval {
				if next > l.seconds-1e-3 {
					next = l.seconds
				}
				ah := l.ahBy(next) - l.ahBy(at.stepTime)
				at.time, at.stepTime, level = at.time+next-at.stepTime, next, min(max(level+ah/h.drawnIn(cycle), 0), 1)
				at.date, at.current, at.charged, at.drawn = testStart+at.time, l.at(next), at.charged+max(ah, 0), at.drawn+max(-ah, 0)
				at.voltage = 2.2 + 1.2*level + 0.1*at.current/h.Ah/h.Rate
				if h.Offset {
					at.current += rng.NormFloat64() * 2e-4 * h.Ah * h.Rate
				}
				records = append(records, at)
			}
		}
	}
	return h.withFault(records)
}

func (h habits) withFault(records []record) []record {
	under := func(volts float64) int {
		return slices.IndexFunc(records, func(r record) bool { return r.cycle == 3 && r.state == "D" && r.voltage < volts })
	}
	from, to := under(2.9), under(2.6)
	switch h.Fault {
	case "rows lost":
		return slices.Delete(records, from, to)
	case "rows twice":
		return slices.Concat(records[:to], records[from:])
	}
	return changed(records, func(i int, r *record) {
		if h.Fault == "suspended" && i >= from {
			r.time, r.date = r.time+20000, r.date+20000
		} else if h.Fault == "time restarts" && r.cycle > 3 {
			r.time -= records[startOf(records, 4)-1].time
		}
	})
}

func (h habits) fields() []field {
	unit := map[string]string{"true": "(" + h.Time + ")", "seconds": "(s)"}[h.TimeHeader]
	fields := []field{volts, figure("Test_Time"+unit, func(r record) float64 { return r.time / timeUnits[h.Time] }),
		reading("Current(A)", func(r record) float64 {
			return map[string]float64{"true": r.current, "turned": -r.current, "none": math.Abs(r.current)}[h.Sign]
		})}
	with := func(has bool, more ...field) {
		if has {
			fields = append(fields, more...)
		}
	}
	counter := func(name string, in, out float64) field {
		return reading(name+h.CounterUnit, func(r record) float64 {
			return (in*r.charged + out*r.drawn) * map[string]float64{"(Ah)": 1, "(mAh)": 1000, "": 1}[h.CounterUnit]
		})
	}
	with(h.Sign == "none", state)
	with(h.Dates, calendar("Date_Time", time.DateTime))
	with(h.Step, figure("Step_Index", func(r record) float64 { return r.step }))
	with(h.StepTime, figure("Step_Time"+unit, func(r record) float64 { return r.stepTime / timeUnits[h.Time] }))
	with(h.Cycle != "none", figure("Cycle_Index", func(r record) float64 {
		return map[string]float64{"true": r.cycle, "stuck": min(r.cycle, 2), "restarts": math.Mod(r.cycle-1, 3) + 1}[h.Cycle]
	}))
	with(h.Counter == "pair", counter("Charge_Capacity", 1, 0), counter("Discharge_Capacity", 0, 1))
	with(h.Counter == "signed pair", counter("Charge_Capacity", 1, 0), counter("Discharge_Capacity", 0, -1))
	with(h.Counter == "single", counter("Capacity", 1, 1))
	with(h.Counter == "net", counter("Capacity", 1, -1))
	return fields
}

// tellsAll reports whether the export holds enough to find the truth from.
func (h habits) tellsAll() bool {
	counts := h.Counter != "none"
	return (counts || h.Step || h.StepTime || h.FirstRow == "at once") && (counts || h.Dates || h.Time == "s" || h.TimeHeader == "true") &&
		(counts || h.Fault != "rows lost" && h.Fault != "suspended")
}

func TestAnExportWithAnyHabitsGivesTheTrueCapacitiesIfItHoldsThem(t *testing.T) {
	testkit.Long(t)
	t.Parallel()
	for seed := range *exports {
		rng := rand.New(rand.NewPCG(uint64(seed), 13))
		h := randomHabits(rng)
		for !h.tellsAll() {
			h = randomHabits(rng)
		}
		w := windowing.New(schemas.Profile{NominalCapacityAh: h.Ah, VoltageHighV: 3.5, VoltageLowV: 2.1, EndOfLife: 0.8})
		var flags []schemas.Flag
		_, err := Read(one(h.records(rng), h.fields()...).write(t), Options{NominalAh: h.Ah}, func(m schemas.Message) error {
			flags = append(flags, m.Flags...)
			w.Add(m)
			return nil
		})
		var shares []string
		right := 0
		for _, d := range w.History().Cycles {
			if ah := *orNaN(d.DischargeCapacityAh); ah > 0.01*h.Ah {
				share := ah / h.drawnIn(len(shares)+1)
				if shares = append(shares, fmt.Sprintf("%.3f", share)); math.Abs(share-1) < 0.005 {
					right++
				}
			}
		}
		doubted := slices.Contains(flags, schemas.FlagCounterDisagrees) || slices.Contains(flags, schemas.FlagImplausibleCharge)
		if err != nil || right != habitCycles || len(shares) != habitCycles || doubted {
			t.Errorf("seed %d: %s of the truth, with %v (%v): %+v", seed, strings.Join(shares, " "), slices.Compact(flags), err, h)
		}
	}
}
