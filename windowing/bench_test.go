package windowing_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/cellspan/cellspan/internal/base/stats"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// agedCell is a window at some age, and the cycles that come next: enough that it seals as often as it does in service.
type agedCell struct {
	window      *windowing.Window
	next        []schemas.Sample
	add, status []float64 // seconds
}

func newAgedCell(age int, numbered bool) *agedCell {
	c := &agedCell{window: windowing.New(profile)}
	for n := 1; n <= age+20; n++ {
		cycle := edited(samples(50, 50), func(s *schemas.Sample) {
			s.UnixMicro, s.Cycle, s.CurrentA = s.UnixMicro+int64(n)*period(), int32(n), s.CurrentA*(1-1e-5*float32(n))
			if !numbered {
				unnumber(s)
			}
		})
		if n <= age {
			c.window.Add(schemas.Message{Samples: cycle})
		} else {
			c.next = append(c.next, cycle...)
		}
	}
	return c
}

func (c *agedCell) measure(b *testing.B) {
	w := reopened(b, c.window)
	start := time.Now()
	send(w, 10, c.next)
	c.add = append(c.add, time.Since(start).Seconds())
	for range 10 {
		start = time.Now()
		c.window.Status(c.window.Mark())
		c.status = append(c.status, time.Since(start).Seconds())
	}
}

// BenchmarkAge gives what a cell costs at some ages, as ratios to a cell at cycle 50. The two are timed in turn and
// compared by their medians, so that a busy machine slows both alike.
func BenchmarkAge(b *testing.B) {
	for i, name := range []string{"numbered", "counted"} {
		for _, age := range []int{110, 1000, 5000} {
			b.Run(fmt.Sprintf("%s/cycle_%d", name, age), func(b *testing.B) {
				young, old := newAgedCell(50, i == 0), newAgedCell(age, i == 0)
				for b.Loop() {
					young.measure(b)
					old.measure(b)
				}
				b.ReportMetric(stats.Median(old.add)/stats.Median(young.add), "add-ratio")
				b.ReportMetric(stats.Median(old.status)/stats.Median(young.status), "status-ratio")
				b.ReportMetric(float64(len(testkit.Must(old.window.MarshalBinary())))/1000, "stored-kB")
			})
		}
	}
}
