package cycleplot

import (
	"slices"
	"testing"

	"gonum.org/v1/plot/plotter"

	"github.com/cellspan/cellspan/schemas"
)

func TestATraceStaysSmallAndKeepsALoneSpike(t *testing.T) {
	var trace Trace
	for hour := range int64(20 * maxSpans) {
		s := schemas.NewSample(hour * 3600e6)
		if s.VoltageV = 3.3; hour == 12_345 {
			s.VoltageV = 8
		}
		trace.Add(schemas.Message{Samples: []schemas.Sample{s}})
	}
	voltage, current := trace.points(0), trace.points(1)
	if len(voltage) > 2*maxSpans || !slices.Contains(voltage, plotter.XY{X: 12_345, Y: 8}) || len(current) != 0 {
		t.Errorf("%d points of voltage and %d of current, or the spike is lost", len(voltage), len(current))
	}
}
