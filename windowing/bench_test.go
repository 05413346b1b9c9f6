package windowing_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// oldCell makes any cycle of a cell that fades too slowly to end.
type oldCell struct{ numbered bool }

func (c oldCell) cycle(n int) []schemas.Sample {
	return edited(samples(50, 50), func(s *schemas.Sample) {
		s.UnixMicro, s.Cycle, s.CurrentA = s.UnixMicro+int64(n)*period(), int32(n), s.CurrentA*(1-1e-5*float32(n))
		if !c.numbered {
			unnumber(s)
		}
	})
}

// BenchmarkAge shows what a cell's age costs: compare each cycle_5000 with its cycle_50.
func BenchmarkAge(b *testing.B) {
	for i, name := range []string{"numbered", "counted"} {
		c := oldCell{numbered: i == 0}
		w, sent := windowing.New(profile), 0
		for _, age := range []int{50, 110, 1000, 5000} {
			for ; sent < age; sent++ {
				w.Add(schemas.Message{Samples: c.cycle(sent + 1)})
			}
			// An operation is twenty cycles, so that the cell stays near its age, and seals and tidies as often as it does.
			var next []schemas.Sample
			for n := range 20 {
				next = append(next, c.cycle(age+1+n)...)
			}
			live := func(b *testing.B, batch int, status bool) {
				for b.Loop() {
					b.StopTimer()
					w := reopened(b, w)
					w.Status(0)
					b.StartTimer()
					for some := range slices.Chunk(next, batch) {
						mark := w.Mark()
						if w.Add(schemas.Message{Samples: some}); status {
							w.Status(mark)
						}
					}
				}
				b.ReportMetric(float64(len(testkit.Must(w.MarshalBinary()))), "stored-bytes")
			}
			b.Run(fmt.Sprintf("%s/add/cycle_%d", name, age), func(b *testing.B) { live(b, 10, false) })
			b.Run(fmt.Sprintf("%s/status/cycle_%d", name, age), func(b *testing.B) { live(b, len(next)/20, true) })
		}
	}
}
