package codec

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"reflect"
	"slices"
	"testing"

	"github.com/cellspan/cellspan/schemas"
)

func anyMessage(rng *rand.Rand) schemas.Message {
	reading := func() float32 {
		return []float32{float32(math.NaN()), float32(math.Inf(-1)), 0, rng.Float32(), math.Float32frombits(rng.Uint32())}[rng.IntN(5)]
	}
	m := schemas.Message{Protocol: "3.6C(80%)", Digests: []schemas.Digest{{
		Version: 1, Cycle: rng.IntN(schemas.MaxCycle), ChargeTimeMin: new(rng.Float64()), Flags: []schemas.Flag{"partial"},
		VoltageHighV: 3.5, VoltageLowV: 2, TemperatureCurveC: []float64{rng.Float64(), -1e300},
		CapacityCurveAh: []float64{-0.00035743, float64(rng.IntN(1e7)) / 1e7, 1.0544},
	}}}
	figure := func() float64 { return []float64{0, 28.4, -3, rng.NormFloat64(), math.Inf(1)}[rng.IntN(5)] }
	maybe := func() *float64 { return []*float64{nil, new(figure())}[rng.IntN(2)] }
	for range 1 + rng.IntN(3) {
		m.Readings = append(m.Readings, schemas.HealthReading{
			UnixMicro: rng.Int64(), Source: schemas.MethodBMS + schemas.Method(rng.IntN(2)),
			SOH: maybe(), CapacityAh: maybe(), EnergyKWh: maybe(), OdometerKm: maybe(), Cycle: maybe(), TemperatureC: maybe(),
		})
		m.Sessions = append(m.Sessions, schemas.ChargeSession{
			StartUnixMicro: rng.Int64(), EndUnixMicro: rng.Int64(), SOCStartPercent: figure(), SOCEndPercent: figure(), EnergyKWh: figure(),
			Metered: schemas.Metering(rng.IntN(4)), OdometerKm: maybe(), TemperatureC: maybe(), MaxPowerKW: maybe(),
		})
	}
	m.Flags = []schemas.Flag{"gap", "sign_guessed"}[:rng.IntN(3)]
	for range 1 + rng.IntN(50) {
		m.Samples = append(m.Samples, schemas.Sample{
			UnixMicro: int64(rng.Uint64()) >> rng.IntN(64), Cycle: rng.Int32N(4) - 1, CycleEnd: rng.IntN(9) == 0,
			VoltageV: reading(), CurrentA: reading(), TemperatureC: reading(), ResistanceOhm: reading(),
		})
	}
	return m
}

func TestWhatIsReadIsWhatWasWritten(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	var got Message
	for range 300 {
		want := anyMessage(rng)
		want.Samples = append(want.Samples, want.Samples[0])
		data := AppendMessage(nil, want)
		r := NewReader(data)
		if !r.Message(&got) || r.Close() != nil || got.Protocol != want.Protocol || !slices.Equal(got.Flags, want.Flags) || !reflect.DeepEqual(got.Digests, want.Digests) ||
			!reflect.DeepEqual(got.Readings, want.Readings) || !reflect.DeepEqual(got.Sessions, want.Sessions) {
			t.Fatalf("wrote %+v, read %+v", want, got)
		}
		var samples []schemas.Sample
		for _, g := range got.Groups {
			samples = g.Unpack(samples, g.Cycle)
			for _, s := range samples[len(samples)-g.Count:] {
				if !g.Spans[shape(&s)].Holds(s.UnixMicro) {
					t.Fatalf("%+v is outside %+v", s, g.Spans)
				}
			}
		}
		if !slices.Equal(asText(samples), slices.Compact(asText(want.Samples))) {
			t.Fatalf("wrote %+v, read %+v", want.Samples, samples)
		}
		if NewReader(data[:rng.IntN(len(data))]).Message(&got) {
			t.Fatal("a message cut short was read without complaint")
		}
	}
}

func asText(samples []schemas.Sample) (lines []string) {
	for _, s := range samples {
		lines = append(lines, fmt.Sprint(s))
	}
	slices.Sort(lines)
	return lines
}

func anyVehicleMessage(rng *rand.Rand) schemas.Message {
	m, other := anyMessage(rng), anyMessage(rng).Samples
	for i := range m.Samples {
		if m.Samples[i].UnixMicro = int64(i); len(other) > 25 { // in order, or else with repeats
			m.Samples[i] = m.Samples[rng.IntN(len(m.Samples))]
		}
		if len(other)%2 == 0 {
			m.Samples[i].Cycle = schemas.NoCycle
		}
		o := other[i%len(other)]
		m.Pack = append(m.Pack, schemas.PackReading{
			SOCPercent: o.VoltageV, OdometerKm: o.CurrentA, PackVoltageV: o.TemperatureC, MinCellVoltageV: o.ResistanceOhm, MaxCellVoltageV: float32(i),
			CellVoltagesV: slices.Repeat([]float32{o.CurrentA, 3.5}, rng.IntN(40)),
		})
		if len(other)%3 == 0 {
			m.Pack[i].PowerKW, m.Pack[i].ChargedEnergyKWh = schemas.NewSignal(o.CurrentA), schemas.NewSignal(o.VoltageV)
		}
	}
	return m
}

func TestEachPackReadingStaysWithItsSample(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	var (
		read, plain Message
		buffer      RowBuffer
	)
	for range 200 {
		m := anyVehicleMessage(rng)
		var want, got []string
		for i := range m.Samples {
			want = append(want, fmt.Sprint(m.Samples[i], m.Pack[i]))
		}
		r := NewReader(AppendMessage(nil, m))
		if !r.Message(&read) || r.Close() != nil {
			t.Fatalf("cannot read %+v", m)
		}
		m.Pack = nil
		NewReader(AppendMessage(nil, m)).Message(&plain)
		for i, g := range read.Groups {
			if !slices.Equal(g.Packed, plain.Groups[i].Packed) {
				t.Fatal("pack readings changed the samples that a lab's window would see")
			}
			for s, p := range g.Rows(&buffer) {
				got = append(got, fmt.Sprint(*s, *p))
			}
		}
		slices.Sort(want)
		if slices.Sort(got); !slices.Equal(got, want) {
			t.Fatalf("wrote %v, read %v", want, got)
		}
	}
}

func TestAnEnvelopeIsReadWithItsOwnMessageOnly(t *testing.T) {
	m := anyMessage(rand.New(rand.NewPCG(3, 3)))
	envelopes := []Envelope{{Arrived: 1700000000250000, Identity: []byte("entry")}, {}, {Identity: []byte{}}, {Arrived: 1}}
	var journal []byte
	for _, e := range envelopes {
		journal = e.AppendMessage(e.AppendMessage(journal, m), schemas.Message{})
	}
	r := NewReader(journal)
	var got Message
	for i := range 2 * len(envelopes) {
		if !r.Message(&got) || !reflect.DeepEqual(got.Envelope, envelopes[i/2]) || (len(got.Groups) == 0) != (i%2 == 1) {
			t.Errorf("message %d has %d groups and %+v", i, len(got.Groups), got.Envelope)
		}
	}
}

func TestAnUnknownTagIsDamage(t *testing.T) {
	for _, tag := range []byte{0x7f, tagPack} { // no samples come before the pack readings
		if NewReader(append([]byte(taggedStart), tag, 0, 0, 0, 0, tagEnd)).Message(new(Message)) {
			t.Errorf("tag %d was read", tag)
		}
	}
}

func FuzzMessage(f *testing.F) {
	f.Add(AppendMessage(nil, anyVehicleMessage(rand.New(rand.NewPCG(1, 1)))))
	f.Add(AppendMessage(nil, anyMessage(rand.New(rand.NewPCG(1, 1)))))
	if untagged, err := os.ReadFile("testdata/untagged.journal"); err == nil {
		f.Add(untagged)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var m Message
		var samples []schemas.Sample
		NewReader(data).Message(&m)
		for _, g := range m.Groups {
			for s := range g.Rows(new(RowBuffer)) {
				samples = append(samples, *s)
			}
		}
		if len(samples)+len(m.Digests) > len(data) {
			t.Errorf("%d bytes gave %d samples and %d digests", len(data), len(samples), len(m.Digests))
		}
	})
}
