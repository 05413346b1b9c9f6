package features_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/internal/testkit/loggers"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// rebuiltCells are measured cells of Severson et al., rebuilt as samples. The b2 ones have temperature.
var rebuiltCells = []string{"b1c0", "b1c18", "b2c1", "b2c12", "b2c30", "b3c7"}

// stream is a cell's samples in the order that they were taken.
type stream []schemas.Sample

var lost = float32(math.NaN())

func rebuilt(t testing.TB, id string) stream { return read(t, "rebuilt", id+".bdf.csv.gz") }

// read returns the samples of a measured cell.
func read(t testing.TB, path ...string) (s stream) {
	t.Helper()
	cells, err := dataset.Open([]string{realdata.Path(t, path...)}, dataset.Options{})
	if err != nil {
		t.Fatal(err)
	}
	err = cells[0].Messages(func(m schemas.Message) error {
		s = append(s, m.Samples...)
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// history gives the samples to a window as a gateway would, with nothing repaired on the way.
func (s stream) history(p schemas.Profile) windowing.History {
	w := windowing.New(p)
	for batch := range slices.Chunk(s, 500) {
		w.Add(schemas.Message{Samples: batch})
	}
	return w.History()
}

func (s stream) extract() schemas.Result {
	return features.Extract(s.history(schemas.DefaultProfile()))
}

// each returns a copy with every sample changed.
func (s stream) each(change func(i int, x *schemas.Sample)) stream {
	s = slices.Clone(s)
	for i := range s {
		change(i, &s[i])
	}
	return s
}

// in returns a copy with the samples of each chosen cycle replaced.
func (s stream) in(chosen func(cycle int) bool, change func(cycle stream) stream) (out stream) {
	for len(s) > 0 {
		n := 1
		for n < len(s) && s[n].Cycle == s[0].Cycle {
			n++
		}
		if cycle := slices.Clone(s[:n]); chosen(int(s[0].Cycle)) {
			out = append(out, change(cycle)...)
		} else {
			out = append(out, cycle...)
		}
		s = s[n:]
	}
	return out
}

func all(int) bool { return true }

func only(cycles ...int) func(int) bool {
	return func(cycle int) bool { return slices.Contains(cycles, cycle) }
}

// under returns the index at which one cycle's discharge first gets under a voltage.
func (s stream) under(volts float32) int {
	return slices.IndexFunc(s, func(x schemas.Sample) bool { return x.CurrentA < 0 && x.VoltageV < volts })
}

// shift moves the samples from index i on by some seconds.
func (s stream) shift(i int, seconds float64) stream {
	return s.each(func(k int, x *schemas.Sample) {
		if k >= i {
			x.UnixMicro += int64(seconds * 1e6)
		}
	})
}

// spaced leaves a day between cycles, so that one may be made longer.
func (s stream) spaced() stream {
	return s.each(func(_ int, x *schemas.Sample) { x.UnixMicro += int64(x.Cycle) * 86400e6 })
}

func (s stream) every(seconds float64, r *rand.Rand) stream { return loggers.Every(s, seconds, r) }

func (s stream) rounded(volts float64) stream { return loggers.Rounded(s, volts) }

func (s stream) noisy(volts, amps float64, r *rand.Rand) stream {
	return loggers.Noisy(s, volts, amps, r)
}

func (s stream) unnumbered() stream {
	return s.each(func(_ int, x *schemas.Sample) { x.Cycle = schemas.NoCycle })
}

// withCycle1 puts a copy of cycle 2, where the rebuilt cells start, before it.
func (s stream) withCycle1() stream {
	n := slices.IndexFunc(s, func(x schemas.Sample) bool { return x.Cycle == 3 })
	return append(s[:n].each(func(_ int, x *schemas.Sample) {
		x.Cycle, x.UnixMicro = 1, x.UnixMicro-(s[n].UnixMicro-s[0].UnixMicro)
	}), s...)
}
