package forecasting

import (
	"fmt"
	"io"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/cellspan/cellspan/internal/base/chart"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// Drawing is what is drawn of one cell.
type Drawing struct {
	Points []windowing.CapacityPoint
	// Forecasts are in rising order of age, and the last is the present one.
	Forecasts []schemas.Forecast
}

// NewDrawing asks for the forecast at evenly spaced points of a history, and adds the present one.
func NewDrawing(points []windowing.CapacityPoint, present schemas.Forecast, at func(age float64) schemas.Forecast) Drawing {
	const past = 32
	d := Drawing{Points: points}
	for i := 2; i < len(points)-1 && present.Cycle > 0; i += 1 + len(points)/past {
		d.Forecasts = append(d.Forecasts, at(points[i].Age))
	}
	d.Forecasts = append(d.Forecasts, present)
	return d
}

// Plot writes a png, svg or pdf with a row for each cell: its capacity so far and to come, and how its range has moved.
func Plot(w io.Writer, format string, cells []Drawing) error {
	var rows [][]*plot.Plot
	for _, d := range cells {
		if f := d.Forecasts[len(d.Forecasts)-1]; !f.AsOf.IsZero() {
			rows = append(rows, []*plot.Plot{d.yearsPanel(f).Plot, d.datesPanel().Plot})
			continue
		}
		rows = append(rows, []*plot.Plot{d.capacityPanel().Plot, d.rangePanel().Plot})
	}
	return chart.Write(w, format, 32*vg.Centimeter, vg.Length(1+9*len(rows))*vg.Centimeter, rows)
}

// drawRanges draws ranges against age, times a scale.
func drawRanges(c chart.Chart, ranges []schemas.HealthRange, scale float64) {
	var lower, median, upper plotter.XYs
	for _, r := range ranges {
		at := func(y float64) plotter.XY { return plotter.XY{X: r.Cycle, Y: scale * y} }
		lower, median, upper = append(lower, at(r.Lower)), append(median, at(r.Median)), append(upper, at(r.Upper))
	}
	c.Band(lower, upper, chart.Faded(chart.Pale, 0.5))
	c.Line(median, chart.Blue, 1)
}

func (d Drawing) capacityPanel() chart.Chart {
	f := d.Forecasts[len(d.Forecasts)-1]
	title := fmt.Sprintf("%s: %s", f.CellID, f.Status)
	switch f.Status {
	case schemas.StatusOK:
		title = fmt.Sprintf("%s at %.0f: life %.0f (%.0f to %.0f at %.4g%%)", f.CellID, f.Cycle, *f.Median, *f.Lower, *f.Upper, 100**f.Coverage)
	case schemas.StatusEnded:
		title = fmt.Sprintf("%s ended at %.0f", f.CellID, *f.Median)
	}
	p, threshold := chart.New(title, "age (cycles)", "capacity (% of nominal)"), 100*f.Profile.EndOfLife
	var points plotter.XYs
	for _, point := range d.Points {
		points = append(points, plotter.XY{X: point.Age, Y: 100 * point.CapacityAh / f.Profile.NominalCapacityAh})
	}
	drawRanges(p, f.Capacity, 100)
	p.Marks(points, draw.CircleGlyph{}, chart.Blue, 1.2)
	p.Line(chart.Segment(0, threshold, max(p.X.Max, 1), threshold), chart.Orange, 1, 4, 3)
	if f.Status != schemas.StatusIncomplete {
		p.Y.Min = max(p.Y.Min, threshold-15)
	}
	return p
}

func (d Drawing) rangePanel() chart.Chart {
	p := chart.New("How the interval has moved", "age (cycles)", "whole life (cycles)")
	var ranges []schemas.HealthRange
	var medians plotter.XYs
	for _, f := range d.Forecasts {
		if f.Median != nil {
			ranges = append(ranges, schemas.HealthRange{Cycle: f.Cycle, Lower: *f.Lower, Median: *f.Median, Upper: *f.Upper})
			medians = append(medians, plotter.XY{X: f.Cycle, Y: *f.Median})
		}
	}
	drawRanges(p, ranges, 1)
	p.Marks(medians, draw.CircleGlyph{}, chart.Blue, 1.2)
	p.X.Min, p.Y.Min = 0, 0
	p.X.Max, p.Y.Max = max(p.X.Max, 1), max(p.Y.Max, 1)
	if len(ranges) > 0 { // or the first, widest ranges would flatten the rest
		_, _, _, highest := plotter.XYRange(medians)
		p.Y.Max = min(p.Y.Max, max(3*highest, ranges[len(ranges)-1].Upper))
	}
	return p
}
