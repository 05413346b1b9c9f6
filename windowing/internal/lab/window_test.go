package lab_test

import (
	"bytes"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
	"github.com/cellspan/cellspan/windowing/internal/lab"
)

var updateFixture = flag.Bool("write-window-fixture", false, "write the fixture of the present snapshot format")

// toyCycle is a made-up cycle of an hour and a half: a charge, a rest, a discharge and a rest.
func toyCycle(cycle int) []schemas.Sample {
	const perStep = 24
	var samples []schemas.Sample
	add := func(voltage, current float64) {
		s := schemas.NewSample((1_700_000_000 + int64(cycle)*5400 + int64(len(samples))*40) * 1e6)
		s.Cycle, s.VoltageV, s.CurrentA = int32(cycle), float32(voltage), float32(current)
		s.TemperatureC = float32(30 + math.Abs(current) + float64(len(samples)%7)/10)
		if len(samples) == 5 {
			s.ResistanceOhm = 0.016 + float32(cycle)*1e-6
		}
		samples = append(samples, s)
	}
	for i := range perStep {
		add(3.0+0.025*float64(i), 4.2)
	}
	add(3.55, 0)
	for i := range perStep {
		add(3.52-1.54*math.Pow(float64(i)/(perStep-1), 2-float64(cycle)/1000), -4.2+float64(cycle)/1000)
	}
	add(2.4, 0)
	add(2.5, 0)
	return samples
}

func toyCycles(first, last int) []schemas.Sample {
	var samples []schemas.Sample
	for cycle := first; cycle <= last; cycle++ {
		samples = append(samples, toyCycle(cycle)...)
	}
	return samples
}

func unnumbered(samples []schemas.Sample) []schemas.Sample {
	samples = slices.Clone(samples)
	for i := range samples {
		samples[i].Cycle = schemas.NoCycle
	}
	return samples
}

// temperatureApart sends each temperature as a sample of its own, with no cycle number.
func temperatureApart(samples []schemas.Sample) []schemas.Sample {
	var apart []schemas.Sample
	for _, s := range samples {
		temperature := schemas.NewSample(s.UnixMicro)
		temperature.TemperatureC, s.TemperatureC = s.TemperatureC, temperature.TemperatureC
		apart = append(apart, s, temperature)
	}
	return apart
}

func windowOf(batches ...[]schemas.Sample) *windowing.Window {
	w := windowing.New(schemas.DefaultProfile())
	for _, samples := range batches {
		w.Add(schemas.Message{Samples: samples})
	}
	return w
}

func cycleByCycle(first, last int) *windowing.Window {
	w := windowOf()
	for cycle := first; cycle <= last; cycle++ {
		w.Add(schemas.Message{Samples: toyCycle(cycle)})
	}
	return w
}

func restored(t testing.TB, w *windowing.Window) *windowing.Window {
	t.Helper()
	data, err := w.MarshalBinary()
	if err != nil {
		t.Fatal(err)
	}
	var back windowing.Window
	if err := back.UnmarshalBinary(data); err != nil {
		t.Fatal(err)
	}
	return &back
}

// jitter delays each sample by up to reach places, and repeats some within the same reach.
func jitter(rng *rand.Rand, samples []schemas.Sample, reach int) []schemas.Sample {
	slots := make([][]schemas.Sample, len(samples)+reach)
	for i, s := range samples {
		for again := true; again; again = rng.IntN(5) == 0 {
			at := i + rng.IntN(reach)
			slots[at] = append(slots[at], s)
		}
	}
	return slices.Concat(slots...)
}

// deliver gives a window the samples in batches of any size, with a save and restore now and then.
func deliver(t *testing.T, rng *rand.Rand, samples []schemas.Sample) *windowing.Window {
	w, largest := windowOf(), []int{3, 40, 700}[rng.IntN(3)]
	for len(samples) > 0 {
		n := min(len(samples), 1+rng.IntN(largest))
		w.Add(schemas.Message{Samples: samples[:n]})
		samples = samples[n:]
		if rng.IntN(1000) < largest {
			w = restored(t, w)
		}
	}
	return w
}

func TestHistoryDependsOnlyOnTheSetOfSamples(t *testing.T) {
	const cycles = 104
	inOrder, perCycle := toyCycles(1, cycles), len(toyCycle(1))
	// The obvious twin: every cycle reduced from all of its samples, with no window at all.
	var want []schemas.Digest
	for cycle := 1; cycle <= cycles; cycle++ {
		want = append(want, lab.Reduce(schemas.DefaultProfile(), cycle, toyCycle(cycle), lab.NeedsCurves(cycle)))
	}
	if len(want[99].CapacityCurveAh) == 0 || len(want[99].TemperatureCurveC) == 0 {
		t.Fatalf("the made-up cycle 100 has no curves to compare: %v", want[99].Flags)
	}
	counted := windowOf(unnumbered(inOrder)).History().Cycles
	if len(counted) != cycles {
		t.Fatalf("counted %d cycles of %d", len(counted), cycles)
	}
	for _, tc := range []struct {
		name    string
		want    []schemas.Digest
		flags   []schemas.Flag
		arrival func(*rand.Rand) []schemas.Sample
	}{
		{"interleaved across four cycles", want, nil, func(rng *rand.Rand) []schemas.Sample { return jitter(rng, inOrder, 3*perCycle) }},
		{"a backlog in any cycle order", want, nil, func(rng *rand.Rand) (samples []schemas.Sample) {
			for _, i := range rng.Perm(cycles) {
				samples = append(samples, toyCycle(i+1)...)
			}
			return jitter(rng, samples, perCycle)
		}},
		{"all of it sent twice", want, nil, func(rng *rand.Rand) []schemas.Sample {
			return append(jitter(rng, inOrder, perCycle), jitter(rng, inOrder, len(inOrder))...)
		}},
		{"temperature apart and unnumbered", want, nil, func(rng *rand.Rand) []schemas.Sample { return jitter(rng, temperatureApart(inOrder), 4*perCycle) }},
		{"counted, within the lateness", counted, []schemas.Flag{schemas.FlagCyclesCounted}, func(rng *rand.Rand) []schemas.Sample {
			return jitter(rng, unnumbered(inOrder), 3*perCycle)
		}},
	} {
		t.Run(tc.name, func(t *testing.T) {
			for seed := range uint64(12) {
				rng := rand.New(rand.NewPCG(seed, 1))
				got := deliver(t, rng, tc.arrival(rng)).History()
				if !got.Closed || !slices.Equal(got.Flags, tc.flags) {
					t.Fatalf("seed %d: closed is %v and flags are %v", seed, got.Closed, got.Flags)
				}
				if a, b := lab.AsJSON(t, got.Cycles), lab.AsJSON(t, tc.want); !bytes.Equal(a, b) {
					t.Fatalf("seed %d: the cycles differ from those of the samples in order", seed)
				}
			}
		})
	}
}

func TestTheStalestOfNineCyclesIsSealedAndDuplicatesTouchNothing(t *testing.T) {
	first := toyCycle(1)
	w := windowOf(first[:10])
	for cycle := 2; cycle <= 8; cycle++ {
		w.Add(schemas.Message{Samples: toyCycle(cycle)})
	}
	w.Add(schemas.Message{Samples: first[:10]})
	w.Add(schemas.Message{Samples: toyCycle(9)})
	w.Add(schemas.Message{Samples: first[10:]})
	if got, want := w.Tally().Late, uint64(len(first)-10); got != want {
		t.Errorf("%d late samples, want %d", got, want)
	}
	w.Add(schemas.Message{Samples: toyCycle(2)})
	if got, want := w.Tally().Late, uint64(len(first)-10); got != want {
		t.Errorf("late samples sealed another cycle: %d are late, want %d", got, want)
	}
}

func TestWindowClosesWhenTheDischargeOfCycle100HasEnded(t *testing.T) {
	last := toyCycle(100)
	discharge, rest := last[:len(last)-2], last[len(last)-2:]
	marker := schemas.NewSample(discharge[len(discharge)-1].UnixMicro)
	marker.Cycle, marker.CycleEnd = 100, true
	for name, closer := range map[string]schemas.Message{
		"rest":          {Samples: rest},
		"cycle_end":     {Samples: []schemas.Sample{marker}},
		"a later cycle": {Samples: toyCycle(101)[:1]},
		"its digest":    {Digests: []schemas.Digest{{Version: 1, Cycle: 100}}},
	} {
		w := windowOf(toyCycles(95, 99), discharge)
		if w.History().Closed {
			t.Fatal("closed in mid-discharge")
		}
		if w.Add(closer); !w.History().Closed {
			t.Errorf("%s did not close the window", name)
		}
	}
}

func TestDigestsWinOverSamplesInAnyOrder(t *testing.T) {
	messages := []schemas.Message{
		{Samples: toyCycle(10), Protocol: "b"},
		{Digests: []schemas.Digest{{Cycle: 10, DischargeCapacityAh: new(1.05), ResistanceOhm: new(0.02)}}, Protocol: "a"},
		{Digests: []schemas.Digest{{Cycle: 10, DischargeCapacityAh: new(1.04), VoltageHighV: 3.5, VoltageLowV: 2, CapacityCurveAh: []float64{0, 1}}}},
	}
	want := windowing.History{
		Profile: schemas.DefaultProfile(), Protocol: "a", Flags: []schemas.Flag{schemas.FlagDigestConflict},
		Cycles: []schemas.Digest{{
			Version: 1, Cycle: 10, DischargeCapacityAh: new(1.04), ResistanceOhm: new(0.02),
			VoltageHighV: 3.5, VoltageLowV: 2, CapacityCurveAh: []float64{0, 1},
		}},
	}
	for _, order := range [][]int{{0, 1, 2}, {0, 2, 1}, {1, 0, 2}, {1, 2, 0}, {2, 0, 1}, {2, 1, 0, 1, 2}} {
		w := windowOf()
		for _, i := range order {
			w.Add(messages[i])
		}
		if got := w.History(); !bytes.Equal(lab.AsJSON(t, got), lab.AsJSON(t, want)) {
			t.Errorf("order %v gives %s", order, lab.AsJSON(t, got))
		}
	}
}

func TestUncountedSamplesPastTheLatenessFlagTheResult(t *testing.T) {
	samples := unnumbered(toyCycles(1, 60))
	w := windowOf(slices.Delete(slices.Clone(samples), 100, 101), samples[100:101])
	if h := w.History(); w.Tally().Late != 1 || !slices.Contains(h.Flags, schemas.FlagLateSamples) {
		t.Errorf("tally %+v, flags %v", w.Tally(), h.Flags)
	}
}

func TestSamplesPastTheLimitOfACycleAreCountedAndFlagged(t *testing.T) {
	w, batch := windowOf(), make([]schemas.Sample, schemas.MaxSamplesPerMessage)
	for n := 0; n <= schemas.MaxSamplesPerCycle; n += len(batch) {
		for i := range batch {
			batch[i] = schemas.Sample{UnixMicro: int64(n + i), Cycle: 5}
		}
		w.Add(schemas.Message{Samples: batch})
	}
	if w.Tally().Excess != schemas.MaxSamplesPerMessage || !slices.Contains(w.History().Flags, schemas.FlagTooManySamples) {
		t.Errorf("tally %+v, flags %v", w.Tally(), w.History().Flags)
	}
}

func TestMemoryDoesNotGrowWithSealedSamples(t *testing.T) {
	for name, prepare := range map[string]func([]schemas.Sample) []schemas.Sample{
		"numbered": slices.Clone[[]schemas.Sample], "counted": unnumbered, "joined": temperatureApart,
	} {
		w, sizes := windowOf(), map[int]int{}
		for cycle := 1; cycle <= 1200; cycle++ {
			w.Add(schemas.Message{Samples: prepare(toyCycle(cycle))})
			sizes[cycle] = w.Size()
		}
		if perCycle := (sizes[1200] - sizes[200]) / 1000; perCycle > 250 {
			t.Errorf("%s: a cycle after the window costs %d bytes", name, perCycle)
		}
	}
}

func TestOnlyTouchedCyclesHaveChanged(t *testing.T) {
	w := cycleByCycle(1, 20)
	mark := w.Mark()
	w.Add(schemas.Message{Samples: toyCycles(19, 21)})
	for cycle := 1; cycle <= 21; cycle++ {
		if got := w.ChangedSince(cycle, mark); got != (cycle == 21) || !w.ChangedSince(cycle, 0) {
			t.Errorf("cycle %d: changed is %v", cycle, got)
		}
	}
}

const latestFormat = 3

func fixtureWindow() *windowing.Window {
	w := windowOf(temperatureApart(toyCycles(20, 30)), toyCycle(20)[:2])
	w.Add(schemas.Message{Protocol: "6C", Digests: []schemas.Digest{{
		Cycle: 10, DischargeCapacityAh: new(1.07), VoltageHighV: 3.5, VoltageLowV: 2, CapacityCurveAh: []float64{0, 0.5, 1.05}, Flags: []schemas.Flag{"x"},
	}}})
	return w
}

func TestEveryReleasedSnapshotFormatOpensWhole(t *testing.T) {
	if *updateFixture {
		data, _ := fixtureWindow().MarshalBinary()
		if err := os.WriteFile(fmt.Sprintf("testdata/window-v%d.bin", latestFormat), data, 0o644); err != nil {
			t.Fatal(err)
		}
	}
	for version := 1; version <= latestFormat; version++ {
		data, err := os.ReadFile(fmt.Sprintf("testdata/window-v%d.bin", version))
		if err != nil {
			t.Fatal(err)
		}
		var w windowing.Window
		if err := w.UnmarshalBinary(data); err != nil {
			t.Fatalf("version %d: %v", version, err)
		}
		w.Add(schemas.Message{Samples: toyCycle(31)})
		h := w.History()
		if len(h.Cycles) != 13 || h.Protocol != "6C" || w.Tally().Late != 2 || !slices.Equal(h.Cycles[0].CapacityCurveAh, []float64{0, 0.5, 1.05}) {
			t.Fatalf("version %d opens as %s", version, lab.AsJSON(t, h))
		}
		for _, d := range h.Cycles[1:] {
			want := lab.Reduce(h.Profile, d.Cycle, toyCycle(d.Cycle), false)
			if math.Abs(*d.DischargeCapacityAh / *want.DischargeCapacityAh - 1) > 0.05 || *d.ResistanceOhm != *want.ResistanceOhm {
				t.Errorf("version %d: cycle %d opens as %s", version, d.Cycle, lab.AsJSON(t, d))
			}
		}
	}
}

func FuzzSnapshot(f *testing.F) {
	for _, w := range []*windowing.Window{windowOf(), fixtureWindow(), windowOf(unnumbered(toyCycles(1, 9)))} {
		data, _ := w.MarshalBinary()
		f.Add(data)
		f.Add(data[:len(data)/2])
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var w windowing.Window
		if w.UnmarshalBinary(data) != nil {
			return
		}
		w.Add(schemas.Message{Samples: temperatureApart(toyCycles(3, 4))})
		if got, want := len(restored(t, &w).History().Cycles), len(w.History().Cycles); got != want {
			t.Errorf("%d cycles came back of %d", got, want)
		}
	})
}
