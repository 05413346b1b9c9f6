package chart

import (
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg/draw"
)

func TestAChartIsDrawnWithoutItsPointsThatAreNotFinite(t *testing.T) {
	c, points := New("wild", "x", "y"), plotter.XYs{{X: 1, Y: -2}, {X: 2, Y: math.Inf(1)}, {X: math.NaN()}, {X: 3, Y: 4}}
	c.Line(points, Blue, 1)
	c.Band(points[1:3], points, Pale)
	c.Marks(points, draw.CircleGlyph{}, Ink, 2)
	if got := [4]float64{c.X.Min, c.X.Max, c.Y.Min, c.Y.Max}; got != [4]float64{1, 3, -2, 4} {
		t.Errorf("the axes span %v", got)
	}
	for format, mark := range map[string]string{"png": "\x89PNG", "svg": ">wild<", "pdf": "%PDF"} {
		var file strings.Builder
		err := Write(&file, format, 400, 200, [][]*plot.Plot{{c.Plot, New("empty", "x", "y").Plot}})
		if err != nil || !strings.Contains(file.String(), mark) || format == "svg" && strings.Contains(file.String(), "NaN") {
			t.Errorf("%s: %v, %.40q", format, err, file.String())
		}
	}
}

func TestTicksAreRoundFigures(t *testing.T) {
	for _, c := range []struct {
		low, high float64
		want      []string
	}{
		{0, 2270, []string{"0", "500", "1000", "1500", "2000"}},
		{-0.00011, 0.00004, []string{"-0.0001", "-5e-5", "0"}},
		{1.049, 1.091, []string{"1.05", "1.06", "1.07", "1.08", "1.09"}},
	} {
		var got []string
		for _, tick := range RoundTicks(c.low, c.high) {
			got = append(got, tick.Label)
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("from %v to %v: got %q, want %q", c.low, c.high, got, c.want)
		}
	}
}
