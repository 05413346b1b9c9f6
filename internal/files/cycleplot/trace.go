package cycleplot

import (
	"math"

	"gonum.org/v1/plot/plotter"

	"github.com/cellspan/cellspan/schemas"
)

const (
	signals  = 2 // voltage and current
	maxSpans = 4096
)

// Trace keeps the outline of a cell's voltage and current in bounded memory. It keeps the extremes of
// each span of samples, so a lone spike is still drawn.
type Trace struct {
	spans []span
	size  int // samples in a full span
	count int // in the last one
	start int64
}

type span [signals]struct{ low, high plotter.XY }

// Add takes in a message's samples.
func (t *Trace) Add(m schemas.Message) {
	for _, s := range m.Samples {
		if t.size == 0 {
			t.size, t.count, t.start = 1, 1, s.UnixMicro
		}
		hours := float64(s.UnixMicro-t.start) / 3600e6
		var one span
		for i, reading := range [signals]float32{s.VoltageV, s.CurrentA} {
			one[i].low = plotter.XY{X: hours, Y: float64(reading)}
			one[i].high = one[i].low
		}
		if t.count == t.size && len(t.spans) == maxSpans {
			for i := range maxSpans / 2 {
				t.spans[i] = t.spans[2*i].join(t.spans[2*i+1])
			}
			t.spans, t.size, t.count = t.spans[:maxSpans/2], 2*t.size, 2*t.size
		}
		if t.count == t.size {
			t.spans, t.count = append(t.spans, one), 1
			continue
		}
		t.spans[len(t.spans)-1] = t.spans[len(t.spans)-1].join(one)
		t.count++
	}
}

func (s span) join(other span) span {
	for i := range s {
		if other[i].low.Y < s[i].low.Y || math.IsNaN(s[i].low.Y) {
			s[i].low = other[i].low
		}
		if other[i].high.Y > s[i].high.Y || math.IsNaN(s[i].high.Y) {
			s[i].high = other[i].high
		}
	}
	return s
}

func (t *Trace) points(signal int) plotter.XYs {
	var points plotter.XYs
	for _, s := range t.spans {
		first, second := s[signal].low, s[signal].high
		if second.X < first.X {
			first, second = second, first
		}
		if !math.IsNaN(first.Y) {
			points = append(points, first, second)
		}
	}
	return points
}

// unbroken splits a line where the data stops for hours, so that no reading is drawn that was not made.
func unbroken(points plotter.XYs) (stretches []plotter.XYs) {
	if len(points) == 0 {
		return nil
	}
	pause, start := max(2, (points[len(points)-1].X-points[0].X)/200), 0
	for i := 1; i < len(points); i++ {
		if points[i].X-points[i-1].X > pause {
			stretches, start = append(stretches, points[start:i]), i
		}
	}
	return append(stretches, points[start:])
}
