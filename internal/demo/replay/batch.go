package replay

import (
	"math"
	"slices"

	"github.com/cellspan/cellspan/schemas"
)

// batcher cuts a cell's telemetry into messages. It holds nothing back, so a paced cell keeps its pace.
type batcher struct {
	size  int
	split bool
	send  func(schemas.Message) error
}

func (b batcher) add(m schemas.Message) error {
	for digests := range slices.Chunk(m.Digests, b.size) {
		if err := b.send(schemas.Message{Digests: digests, Protocol: m.Protocol}); err != nil {
			return err
		}
	}
	for readings := range slices.Chunk(m.Readings, b.size) {
		if err := b.send(schemas.Message{Readings: readings, Protocol: m.Protocol, Flags: m.Flags}); err != nil {
			return err
		}
	}
	for sessions := range slices.Chunk(m.Sessions, b.size) {
		if err := b.send(schemas.Message{Sessions: sessions, Protocol: m.Protocol, Flags: m.Flags}); err != nil {
			return err
		}
	}
	for from := 0; from < len(m.Samples); {
		to := min(from+b.size, len(m.Samples))
		parts := []schemas.Message{rows(m, from, to)}
		if b.split {
			// Were a batch to span many cycles, its voltages would seal them before their currents came.
			to = from + len(firstCycle(m.Samples[from:to]))
			parts = bySignal(rows(m, from, to))
		}
		for _, part := range parts {
			if err := b.send(part); err != nil {
				return err
			}
		}
		from = to
	}
	return nil
}

// rows returns a stretch of m's samples, with their pack readings.
func rows(m schemas.Message, from, to int) schemas.Message {
	part := schemas.Message{Samples: m.Samples[from:to], Protocol: m.Protocol, Flags: m.Flags}
	if len(m.Pack) > 0 {
		part.Pack = m.Pack[from:to]
	}
	return part
}

func firstCycle(samples []schemas.Sample) []schemas.Sample {
	if end := slices.IndexFunc(samples, func(s schemas.Sample) bool { return s.Cycle != samples[0].Cycle }); end >= 0 {
		return samples[:end]
	}
	return samples
}

func readings(s *schemas.Sample) [4]*float32 {
	return [...]*float32{&s.VoltageV, &s.CurrentA, &s.TemperatureC, &s.ResistanceOhm}
}

// bySignal returns a message for each signal that was read, and one for all the pack's. The end of a cycle
// goes with its sample's last signal, and a sample with no reading goes with the voltages.
func bySignal(m schemas.Message) []schemas.Message {
	parts := slices.Repeat([]schemas.Message{{Protocol: m.Protocol, Flags: m.Flags}}, 5)
	add := func(part int, s schemas.Sample) { parts[part].Samples = append(parts[part].Samples, s) }
	for _, s := range m.Samples {
		blank := schemas.NewSample(s.UnixMicro)
		blank.Cycle = s.Cycle
		last := -1
		for signal, x := range readings(&s) {
			if !math.IsNaN(float64(*x)) {
				one := blank
				*readings(&one)[signal], last = *x, signal
				add(signal, one)
			}
		}
		if last < 0 {
			add(0, blank)
		}
		samples := parts[max(last, 0)].Samples
		samples[len(samples)-1].CycleEnd = s.CycleEnd
		if len(m.Pack) > 0 {
			add(4, blank)
		}
	}
	parts[4].Pack = m.Pack
	return slices.DeleteFunc(parts, func(part schemas.Message) bool { return len(part.Samples) == 0 })
}

func halves(m schemas.Message) (first, second schemas.Message) {
	s, d, r, c := len(m.Samples)/2, len(m.Digests)/2, len(m.Readings)/2, len(m.Sessions)/2
	first, second = rows(m, 0, s), rows(m, s, len(m.Samples))
	first.Digests, second.Digests = m.Digests[:d], m.Digests[d:]
	first.Readings, second.Readings = m.Readings[:r], m.Readings[r:]
	first.Sessions, second.Sessions = m.Sessions[:c], m.Sessions[c:]
	return first, second
}
