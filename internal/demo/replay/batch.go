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
	for rest := m.Samples; len(rest) > 0; {
		batch := rest[:min(b.size, len(rest))]
		parts := [][]schemas.Sample{batch}
		if b.split {
			// Were a batch to span many cycles, its voltages would seal them before their currents came.
			batch = firstCycle(batch)
			parts = bySignal(batch)
		}
		for _, samples := range parts {
			if err := b.send(schemas.Message{Samples: samples, Protocol: m.Protocol}); err != nil {
				return err
			}
		}
		rest = rest[len(batch):]
	}
	return nil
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

// bySignal returns a list of samples for each signal that was read. The end of a cycle goes with its
// sample's last signal, and a sample with no reading goes with the voltages.
func bySignal(samples []schemas.Sample) [][]schemas.Sample {
	parts := make([][]schemas.Sample, 4)
	for _, s := range samples {
		blank := schemas.NewSample(s.UnixMicro)
		blank.Cycle = s.Cycle
		last := -1
		for signal, x := range readings(&s) {
			if !math.IsNaN(float64(*x)) {
				one := blank
				*readings(&one)[signal] = *x
				parts[signal], last = append(parts[signal], one), signal
			}
		}
		if last < 0 {
			parts[0], last = append(parts[0], blank), 0
		}
		parts[last][len(parts[last])-1].CycleEnd = s.CycleEnd
	}
	return slices.DeleteFunc(parts, func(part []schemas.Sample) bool { return len(part) == 0 })
}

func halves(m schemas.Message) (first, second schemas.Message) {
	s, d := len(m.Samples)/2, len(m.Digests)/2
	return schemas.Message{Samples: m.Samples[:s], Digests: m.Digests[:d], Protocol: m.Protocol},
		schemas.Message{Samples: m.Samples[s:], Digests: m.Digests[d:], Protocol: m.Protocol}
}
