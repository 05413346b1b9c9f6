package lab

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cellspan/cellspan/internal/demo/simulate"
	"github.com/cellspan/cellspan/schemas"
)

var lfp = schemas.DefaultProfile()

func simulated(cycle int) []schemas.Sample { return simulate.NewCell(7, 0, lfp).Cycle(cycle) }

// leg is a stretch of constant current over which the voltage moves evenly.
type leg struct{ seconds, amps, from, to float64 }

// logLegs samples each leg at an interval, and at both of its ends.
func logLegs(interval float64, legs ...leg) (samples []schemas.Sample) {
	start := 1.7e9
	for _, l := range legs {
		n := math.Ceil(l.seconds / interval)
		for i := 0.0; i <= n; i++ {
			s := schemas.NewSample(int64((start + l.seconds*i/n) * 1e6))
			s.VoltageV, s.CurrentA = float32(l.from+(l.to-l.from)*i/n), float32(l.amps)
			s.TemperatureC = float32(30 + 10*i/n)
			samples = append(samples, s)
		}
		start += l.seconds + 0.001
	}
	return samples
}

var (
	fullCharge    = leg{1800, 2, 2.8, 3.6}
	fullDischarge = leg{900, -4, 3.5, 2}
	restFull      = leg{60, 0, 3.55, 3.52}
	restEmpty     = leg{60, 0, 2.2, 2.6}
)

func wantNear(t *testing.T, name string, got *float64, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(orNaN(got)-want) <= tolerance) {
		t.Errorf("%s is %v, want %v", name, orNaN(got), want)
	}
}

func TestADigestHoldsTheFiguresThatArithmeticGives(t *testing.T) {
	samples := logLegs(5, fullCharge, restFull, fullDischarge, leg{360, -0.2, 2, 2}, restEmpty)
	samples[3].ResistanceOhm, samples[9].ResistanceOhm, samples[12].ResistanceOhm = 0.02, 0.0167, 0
	d := reduce(lfp, 10, samples, true)
	wantNear(t, "capacity with the hold", d.DischargeCapacityAh, 1.02, 1e-5)
	wantNear(t, "charge capacity", d.ChargeCapacityAh, 1, 1e-5)
	wantNear(t, "charge time", d.ChargeTimeMin, 0.88/2*60, 1e-6)
	wantNear(t, "the last valid resistance", d.ResistanceOhm, 0.0167, 0)
	wantNear(t, "current", d.DischargeCurrentA, 4, 0)
	wantNear(t, "lowest voltage", d.MinVoltageV, 2, 0)
	for _, g := range []int{0, 1, 500, 998, 999} {
		wantNear(t, fmt.Sprint("Q at ", g), &d.CapacityCurveAh[g], float64(g)/999, 1e-3)
		wantNear(t, fmt.Sprint("T at ", g), &d.TemperatureCurveC[g], 30+10*float64(g)/999, 1e-2)
	}
	if !slices.Equal(d.Flags, []schemas.Flag{schemas.FlagImplausibleResistance}) {
		t.Errorf("flags are %v", d.Flags)
	}
}

// plainReduction is the obvious twin of reduce, for clean samples that have every signal.
func plainReduction(samples []schemas.Sample) (capacity float64, curve []float64) {
	var volts, drawn []float64
	for i := 1; i < len(samples); i++ {
		a, b := samples[i-1], samples[i]
		capacity += float64(max(-a.CurrentA, 0)+max(-b.CurrentA, 0)) / 2 * float64(b.UnixMicro-a.UnixMicro) / 3600e6
		if b.CurrentA < 0 {
			volts, drawn = append(volts, float64(b.VoltageV)), append(drawn, capacity)
		}
	}
	for g := 1; g < CurvePoints-1; g++ {
		v := 3.5 - 1.5*float64(g)/(CurvePoints-1)
		k := slices.IndexFunc(volts, func(x float64) bool { return x <= v })
		curve = append(curve, drawn[k-1]+(drawn[k]-drawn[k-1])*(volts[k-1]-v)/(volts[k-1]-volts[k]))
	}
	return capacity, curve
}

func TestCleanSamplesReduceAsThePlainTrapezoidAndFirstCrossingDo(t *testing.T) {
	for _, cycle := range []int{1, 10, 100, 600} {
		d := reduce(lfp, cycle, simulated(cycle), true)
		capacity, curve := plainReduction(simulated(cycle))
		wantNear(t, "capacity", d.DischargeCapacityAh, capacity, 1e-7)
		for g, q := range curve {
			wantNear(t, fmt.Sprint("Q at ", g+1), &d.CapacityCurveAh[g+1], q, 1e-6)
		}
	}
}

// oneSignalEach splits samples, and shuffles those that share a time.
func oneSignalEach(samples []schemas.Sample, r *rand.Rand) (apart []schemas.Sample) {
	for _, s := range samples {
		v, i, c, o := schemas.NewSample(s.UnixMicro), schemas.NewSample(s.UnixMicro), schemas.NewSample(s.UnixMicro), schemas.NewSample(s.UnixMicro)
		v.VoltageV, i.CurrentA, c.TemperatureC, o.ResistanceOhm = s.VoltageV, s.CurrentA, s.TemperatureC, s.ResistanceOhm
		apart = append(apart, v, i, c, o)
	}
	r.Shuffle(len(apart), func(a, b int) { apart[a], apart[b] = apart[b], apart[a] })
	slices.SortStableFunc(apart, func(a, b schemas.Sample) int { return int(a.UnixMicro - b.UnixMicro) })
	return apart
}

func TestADigestDependsOnlyOnTheSetOfReadings(t *testing.T) {
	for _, tick := range []int64{1, 1e6, 5e6} { // coarser clocks give more ties
		samples := simulated(10)
		for i := range samples {
			samples[i].UnixMicro -= samples[i].UnixMicro % tick
		}
		want := asJSON(t, reduce(lfp, 10, samples, true))
		for seed := range uint64(10) {
			r := rand.New(rand.NewPCG(seed, 0))
			if got := asJSON(t, reduce(lfp, 10, oneSignalEach(samples, r), true)); !bytes.Equal(got, want) {
				t.Fatalf("tick %d, seed %d: one signal a sample gives another digest", tick, seed)
			}
		}
	}
}

func TestStepsThatShareATimestampFollowTheCurrent(t *testing.T) {
	samples := logLegs(60, fullCharge, fullDischarge, restEmpty)
	for i := range samples {
		samples[i].UnixMicro = (samples[i].UnixMicro + 5e5) / 1e6 * 1e6
	}
	d := reduce(lfp, 1, samples, false)
	wantNear(t, "capacity", d.DischargeCapacityAh, 1, 1e-9)
	wantNear(t, "charge capacity", d.ChargeCapacityAh, 1, 1e-9)
}

func TestSignalsAtTheirOwnRatesAreJoinedByTime(t *testing.T) {
	samples := logLegs(1, fullCharge, restFull, fullDischarge, leg{30, -4, 2, 2}, restEmpty)
	want := reduce(lfp, 10, samples, true)
	for i := range samples {
		none := schemas.NewSample(0).VoltageV
		if i%2 != 0 {
			samples[i].CurrentA = none
		}
		if i%3 != 1 {
			samples[i].VoltageV = none
		}
		if i%20 != 3 {
			samples[i].TemperatureC = none
		}
	}
	got := reduce(lfp, 10, samples, true)
	for g := 20; g < 970; g += 50 {
		wantNear(t, "Q", &got.CapacityCurveAh[g], want.CapacityCurveAh[g], 0.002)
		wantNear(t, "T", &got.TemperatureCurveC[g], want.TemperatureCurveC[g], 0.01)
	}
}

func TestCapacityAndCountingDoNotDependOnTheProfile(t *testing.T) {
	for _, ah := range []float64{1e-5, 0.005, 100} {
		var samples []schemas.Sample
		cell := simulate.NewCell(7, 0, schemas.Profile{NominalCapacityAh: ah, VoltageHighV: 1, VoltageLowV: 0.05, EndOfLife: 0.8})
		for n := 1; n <= 4; n++ {
			samples = append(samples, cell.Cycle(n)...)
		}
		want := *reduce(lfp, 1, simulated(1), false).DischargeCapacityAh * ah / 1.1
		wantNear(t, "capacity", reduce(lfp, 1, cell.Cycle(1), false).DischargeCapacityAh, want, 1e-5*want)
		if starts := cycleStarts(lfp, samples); len(starts) != 3 {
			t.Errorf("a cell of %g Ah has cycles start at %v", ah, starts)
		}
	}
}

func TestNothingIsIntegratedAcrossAPauseButSlowLoggingIsNoPause(t *testing.T) {
	slow := reduce(lfp, 1, logLegs(1800, leg{72000, -0.05, 3.5, 2}), false)
	wantNear(t, "capacity logged twice an hour", slow.DischargeCapacityAh, 1, 1e-6)

	samples := logLegs(10, fullDischarge)
	for i := 40; i < len(samples); i++ {
		samples[i].UnixMicro += 3 * 86400e6
	}
	paused := reduce(lfp, 1, samples, false)
	wantNear(t, "capacity around a pause", paused.DischargeCapacityAh, 1-10*4/3600.0, 1e-6)
	if len(slow.Flags) > 0 || !slices.Contains(paused.Flags, schemas.FlagInterrupted) {
		t.Errorf("flags are %v and %v", slow.Flags, paused.Flags)
	}
}

func TestARestThatIsNotLoggedAddsNoCharge(t *testing.T) {
	samples := logLegs(1, fullCharge, leg{120, 0, 3.55, 3.52}, fullDischarge)
	samples = slices.DeleteFunc(samples, func(s schemas.Sample) bool { return s.CurrentA == 0 })
	wantNear(t, "capacity", reduce(lfp, 1, samples, false).DischargeCapacityAh, 1, 1e-6)
}

func TestTheGapBeforeARestsLateFirstRowIsNoDischarge(t *testing.T) {
	samples := logLegs(5, fullCharge, fullDischarge, leg{600, 0, 2.2, 2.6})
	end := slices.IndexFunc(samples, func(s schemas.Sample) bool { return s.CurrentA == 0 })
	wantNear(t, "capacity", reduce(lfp, 1, slices.Delete(samples, end, end+12), false).DischargeCapacityAh, 1, 1e-5)
}

func TestALoneLastResistanceIsASpike(t *testing.T) {
	samples := logLegs(5, fullCharge, fullDischarge)
	samples[3].ResistanceOhm, samples[4].ResistanceOhm, samples[9].ResistanceOhm = 0.0167, 0.0167, 15
	wantNear(t, "resistance", reduce(lfp, 1, samples, false).ResistanceOhm, 0.0167, 0)
}

func TestASensorsOffsetAtRestIsNotADischarge(t *testing.T) {
	d := reduce(lfp, 1, logLegs(10, fullCharge, leg{86400, -0.005, 3.55, 3.35}, fullDischarge), false)
	wantNear(t, "capacity", d.DischargeCapacityAh, 1, 1e-4)
	if d := reduce(lfp, 1, logLegs(10, fullCharge, leg{600, -0.002, 3.55, 3.35}), false); *d.DischargeCapacityAh != 0 || !slices.Contains(d.Flags, schemas.FlagNoDischarge) {
		t.Errorf("a cycle with no discharge has %v Ah and flags %v", *d.DischargeCapacityAh, d.Flags)
	}
}

func FuzzReduce(f *testing.F) {
	f.Add([]byte{})
	f.Add(bytes.Repeat([]byte{9, 200, 100, 3, 0, 30, 190, 255, 250, 1, 60, 20}, 30))
	var discharge []byte
	for i := range 60 {
		discharge = append(discharge, 10, byte(255-i), byte(175-i), 90)
	}
	f.Add(discharge)
	f.Fuzz(func(t *testing.T, data []byte) {
		samples := samplesFrom(data)
		d := reduce(lfp, 10, samples, true)
		if _, err := json.Marshal(d); err != nil {
			t.Fatalf("a figure is not finite: %v", err)
		}
		if got := reduce(lfp, 10, oneSignalEach(samples, rand.New(rand.NewPCG(1, 1))), true); !bytes.Equal(asJSON(t, got), asJSON(t, d)) {
			t.Fatal("one signal a sample gives another digest")
		}
		dischargeEnded(lfp, samples)
		before := 0
		for _, start := range cycleStarts(lfp, samples) {
			if start <= before || start >= len(samples) {
				t.Fatalf("a cycle starts at %d of %d samples, after one at %d", start, len(samples), before)
			}
			before = start
		}
	})
}

// samplesFrom reads four bytes a sample, so that a fuzzer soon finds ties, pauses and odd readings.
func samplesFrom(data []byte) (samples []schemas.Sample) {
	odd := []float32{float32(math.NaN()), float32(math.Inf(1)), 0, math.SmallestNonzeroFloat32, -1e-30, -math.MaxFloat32, 65535}
	value := func(b byte, ordinary float32) float32 {
		if int(b) < len(odd) {
			return odd[b]
		}
		return ordinary
	}
	var at int64
	for b := range slices.Chunk(data[:len(data)/4*4], 4) {
		at += int64(b[0]) * int64(b[0]) * int64(b[0]) * 1000
		samples = append(samples, schemas.Sample{
			UnixMicro: at, CurrentA: value(b[1], float32(int8(b[1]))/10), VoltageV: value(b[2], float32(b[2])/50),
			TemperatureC: value(b[3], float32(b[3])/3), ResistanceOhm: value(b[3], 0.01), CycleEnd: binary.BigEndian.Uint16(b[2:]) == 1,
		})
	}
	return samples
}

func BenchmarkReduce(b *testing.B) {
	samples := simulated(10)
	for name, run := range map[string]func(){
		"figures":  func() { reduce(lfp, 10, samples, false) },
		"curves":   func() { reduce(lfp, 10, samples, true) },
		"counting": func() { cycleStarts(lfp, samples) },
	} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				run()
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*len(samples)), "ns/sample")
		})
	}
}

func TestTheQuickTestsForSpikesMissNone(t *testing.T) {
	r := rand.New(rand.NewPCG(5, 6))
	for range 20000 {
		s := make(series, 6)
		for i := range s {
			s[i] = reading{float64(i), float64(r.IntN(7) - 3)}
		}
		if width, _ := s[1:].burst(s[0].x, 0.1); width > 0 && s[1:].keepsFalling(s[0].x) || s.currentSpike(1) > 0 && !s.turns(1) {
			t.Fatalf("%v has a spike that is passed over", s)
		}
	}
}
