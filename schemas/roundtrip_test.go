package schemas

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

var encoders = map[string]func([]byte, Message) ([]byte, error){"json": AppendJSON, "arrow": AppendArrow}

// show spells a message out so that two compare equal only if they are, NaN and pointers included.
func show(m Message) string {
	var out strings.Builder
	fmt.Fprintf(&out, "%q %q\n", m.Protocol, m.Flags)
	for _, s := range m.Samples {
		fmt.Fprintln(&out, s)
	}
	for _, p := range m.Pack {
		fmt.Fprintln(&out, p)
	}
	for _, d := range m.Digests {
		fmt.Fprintf(&out, "%s}\n", appendDigest(nil, &d))
	}
	for _, h := range m.Readings {
		fmt.Fprintln(&out, h.UnixMicro, h.Source, showAll(h.SOH, h.CapacityAh, h.EnergyKWh, h.OdometerKm, h.Cycle, h.TemperatureC))
	}
	for _, c := range m.Sessions {
		fmt.Fprintln(&out, c.StartUnixMicro, c.EndUnixMicro, c.SOCStartPercent, c.SOCEndPercent, c.EnergyKWh, c.Metered, showAll(c.OdometerKm, c.TemperatureC, c.MaxPowerKW))
	}
	return out.String()
}

func showAll(figures ...*float64) (text string) {
	for _, x := range figures {
		if text += "|"; x != nil {
			text += fmt.Sprint(*x)
		}
	}
	return text
}

func mustDecode(t testing.TB, payload []byte) (m Message) {
	t.Helper()
	if err := Decode(payload, &m); err != nil {
		t.Fatalf("%.200q: %v", payload, err)
	}
	return m
}

func codeOf(t testing.TB, err error) string {
	t.Helper()
	if err == nil {
		return ""
	}
	refusal, ok := errors.AsType[*Refusal](err)
	if !ok {
		t.Fatalf("%v is not a Refusal", err)
	}
	return refusal.Code
}

func randomMessage(r *rand.Rand) Message {
	m := Message{Protocol: []string{"", "5.4C(40%)-3.6C", "é\"<\n"}[r.IntN(3)]}
	odd := []float32{noReading, noReading, -40, 65535, 0, float32(math.Inf(1)), float32(math.Inf(-1))}
	signals := r.IntN(16)
	for range []int{0, 1, 7, 300}[r.IntN(4)] {
		s := NewSample(r.Int64N([]int64{10, 1e9, 4e15}[r.IntN(3)]))
		s.Cycle, s.CycleEnd = r.Int32N(4)-1, r.IntN(50) == 0
		for f := fieldVoltage; f <= fieldResistance; f++ {
			if signals>>(f-fieldVoltage)&1 == 0 {
				continue
			}
			if *s.reading(f) = float32(r.NormFloat64()); r.IntN(5) == 0 {
				*s.reading(f) = odd[r.IntN(len(odd))]
			}
		}
		m.Samples = append(m.Samples, s)
	}
	m.Flags = []Flag{"gap", "sign_guessed"}[:min(len(m.Samples), r.IntN(3))]
	if len(m.Samples) > 0 && r.IntN(2) == 0 {
		m.padPack(len(m.Samples))
		m.Pack[r.IntN(len(m.Pack))].OdometerKm = 81491.5
		for i := range m.Pack {
			p := &m.Pack[i]
			*p.signal(fieldPower + field(r.IntN(2))) = NewSignal(odd[r.IntN(len(odd))])
			*p.reading([]field{fieldSOC, fieldPackVoltage, fieldMinCellVoltage, fieldMaxCellVoltage}[r.IntN(4)]) = odd[r.IntN(len(odd))]
			for range []int{0, 0, 3, 300}[r.IntN(4)] / (1 + len(m.Pack)/100) / (1 + len(m.Pack)/100) {
				p.CellVoltagesV = append(p.CellVoltagesV, []float32{r.Float32(), odd[r.IntN(len(odd))]}[r.IntN(2)])
			}
		}
	}
	for range r.IntN(2) * r.IntN(20) {
		addRandomReport(r, &m)
		m.Flags = []Flag{"gap"}
	}
	for m.rows() == 0 || r.IntN(3) == 0 {
		m.Digests = append(m.Digests, randomDigest(r))
	}
	return m
}

func addRandomReport(r *rand.Rand, m *Message) {
	figure := func() float64 { return []float64{r.Float64(), 0, 255, -1e-300, math.Inf(1), math.Inf(-1)}[r.IntN(6)] }
	maybe := func() *float64 { return []*float64{nil, new(figure())}[r.IntN(2)] }
	if r.IntN(2) == 0 {
		m.Sessions = append(m.Sessions, ChargeSession{r.Int64N(4e15), r.Int64N(4e15), figure(), figure(), figure(), Metering(r.IntN(4)), maybe(), maybe(), maybe()})
		return
	}
	h := HealthReading{UnixMicro: r.Int64N(4e15), Source: MethodBMS + Method(r.IntN(2)), OdometerKm: maybe(), Cycle: maybe(), TemperatureC: maybe()}
	*h.optional()[r.IntN(3)].at = new(figure())
	m.Readings = append(m.Readings, h)
}

func randomDigest(r *rand.Rand) Digest {
	d := Digest{Version: DigestVersion, Cycle: r.IntN(200), Flags: []Flag{"partial", "spike"}[:r.IntN(3)]}
	for f := fieldResistance; f <= fieldEndTime; f++ {
		if r.IntN(2) == 0 {
			*d.figure(f) = new(r.Float64())
		}
	}
	if r.IntN(2) == 0 {
		d.VoltageHighV, d.VoltageLowV = 3.5, float64(r.IntN(3))
		d.CapacityCurveAh = []float64{0, r.Float64(), 1.07}
		d.TemperatureCurveC = []float64{30, 30 + r.Float64()}[:2*r.IntN(2)]
	}
	return d
}

func TestAMessageComesBackUnchangedFromEitherEncoding(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	var reused Message
	for range 300 {
		sent := randomMessage(r)
		for name, encode := range encoders {
			payload, err := encode([]byte("kept"), sent)
			if err != nil || string(payload[:4]) != "kept" {
				t.Fatalf("%s: %v, %.4q", name, err, payload)
			}
			if err := Decode(payload[4:], &reused); err != nil || show(reused) != show(sent) {
				t.Fatalf("%s: %v\nsent %s\ngot %s", name, err, show(sent), show(reused))
			}
		}
	}
}

func TestEncodersWriteNothingThatWouldBeRefused(t *testing.T) {
	one := []Sample{NewSample(0)}
	for code, messages := range map[string][]Message{
		RefusedEmpty: {{Protocol: "alone"}},
		RefusedBadTime: {{Samples: []Sample{NewSample(-1)}}, {Samples: []Sample{NewSample(1.7e18)}},
			{Readings: []HealthReading{{UnixMicro: -1, SOH: new(0.9)}}}, {Sessions: []ChargeSession{{EndUnixMicro: 1.7e18}}}},
		RefusedBadCycle:  {{Samples: []Sample{{Cycle: -2}}}, {Digests: []Digest{{Version: 1, Cycle: MaxCycle + 1}}}},
		RefusedMalformed: {{Samples: one, Pack: make([]PackReading, 2)}},
		RefusedBadValue: {{Samples: one, Protocol: "\xff"}, {Readings: make([]HealthReading, 1)}, {Readings: []HealthReading{{SOH: new(0.9), CapacityAh: new(60.0)}}},
			{Readings: []HealthReading{{SOH: new(math.NaN())}}}, {Readings: []HealthReading{{SOH: new(0.9), Source: MethodSOC}}},
			{Sessions: []ChargeSession{{EnergyKWh: math.NaN()}}}, {Sessions: []ChargeSession{{Metered: MeteredAC + 1}}}},
		RefusedTooLarge: {{Samples: make([]Sample, 40_000)}, {Samples: one, Pack: []PackReading{{CellVoltagesV: make([]float32, MaxCellsInSeries+1)}}},
			{Samples: one, Protocol: strings.Repeat("x", MaxIDBytes+1)}},
		RefusedBadDigest: {
			{Digests: []Digest{{Cycle: 1}}},
			{Digests: []Digest{{Version: 1, ChargeTimeMin: new(math.NaN())}}},
			{Digests: []Digest{{Version: 1, VoltageHighV: 3, CapacityCurveAh: []float64{0, math.Inf(1)}}}},
		},
	} {
		for i, m := range messages {
			for name, encode := range encoders {
				if out, err := encode(nil, m); codeOf(t, err) != code || len(out) > 0 {
					t.Errorf("%s, message %d: %d bytes and %v, want %s", name, i, len(out), err, code)
				}
			}
		}
	}
}

func steadySamples(n int) Message {
	m := Message{}
	for i := range n {
		m.Samples = append(m.Samples, Sample{UnixMicro: 1700000000250000 + int64(i)*1e6, Cycle: 10, VoltageV: 3.21, CurrentA: -4.4, TemperatureC: 33.1, ResistanceOhm: 0.0167})
	}
	return m
}

func vehicleRows(n, cells int) Message {
	m := steadySamples(n)
	for i := range m.Samples {
		m.Samples[i].Cycle, m.Samples[i].VoltageV, m.Samples[i].ResistanceOhm = NoCycle, noReading, noReading
		m.Pack = append(m.Pack, PackReading{
			SOCPercent: 61, OdometerKm: 81491, PackVoltageV: 347.5, MinCellVoltageV: 3.812, MaxCellVoltageV: 3.829, CellVoltagesV: slices.Repeat([]float32{3.817}, cells),
		})
	}
	return m
}

func BenchmarkDecode(b *testing.B) {
	for _, c := range []struct {
		encoding, name string
		message        Message
	}{
		{"json", "1", steadySamples(1)}, {"json", "1000", steadySamples(1000)}, {"arrow", "1", steadySamples(1)}, {"arrow", "1000", steadySamples(1000)},
		{"json", "30 of a vehicle", vehicleRows(30, 0)}, {"arrow", "30 of a vehicle", vehicleRows(30, 0)},
		{"json", "30 with 96 cells", vehicleRows(30, 96)}, {"arrow", "30 with 96 cells", vehicleRows(30, 96)},
	} {
		payload, err := encoders[c.encoding](nil, c.message)
		if err != nil {
			b.Fatal(err)
		}
		b.Run(fmt.Sprint(c.encoding, "/", c.name), func(b *testing.B) {
			b.ReportAllocs()
			var m Message
			for b.Loop() {
				if err := Decode(payload, &m); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func TestPowerIsAReadingOnlyIfItWasSet(t *testing.T) {
	for want, p := range map[string]PackReading{"NaN": {SOCPercent: 61}, "0": {PowerKW: NewSignal(0)}} {
		for name, encode := range encoders {
			payload, _ := encode(nil, Message{Samples: []Sample{NewSample(0)}, Pack: []PackReading{p}})
			if got := fmt.Sprint(mustDecode(t, payload).Pack[0].PowerKW.Value()); got != want {
				t.Errorf("%s: the power of %+v is %s", name, p, got)
			}
		}
	}
}
