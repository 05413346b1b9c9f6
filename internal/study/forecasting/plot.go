package forecasting

import (
	"cmp"
	"fmt"
	"image/color"
	"io"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/cellspan/cellspan/internal/base/ticks"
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
	for i := 2; i < len(points)-1; i += 1 + len(points)/past {
		d.Forecasts = append(d.Forecasts, at(points[i].Age))
	}
	d.Forecasts = append(d.Forecasts, present)
	return d
}

var (
	ink   = color.NRGBA{R: 0x1f, G: 0x5f, B: 0x9f, A: 0xff}
	shade = color.NRGBA{R: 0x1f, G: 0x5f, B: 0x9f, A: 0x30}
	alarm = color.NRGBA{R: 0xb0, G: 0x3a, B: 0x2e, A: 0xff}
)

// Plot writes a png, svg or pdf with a row for each cell: its capacity so far and to come, and how its range has moved.
func Plot(w io.Writer, format string, cells []Drawing) error {
	var rows [][]*plot.Plot
	for _, d := range cells {
		left, right := d.capacityPanel(), d.rangePanel()
		if left.err != nil || right.err != nil {
			return fmt.Errorf("draw %s: %w", left.Title.Text, cmp.Or(left.err, right.err))
		}
		rows = append(rows, []*plot.Plot{left.Plot, right.Plot})
	}
	canvas, err := draw.NewFormattedCanvas(32*vg.Centimeter, vg.Length(1+9*len(rows))*vg.Centimeter, format)
	if err != nil {
		return err
	}
	const gap = 5 * vg.Millimeter
	page := draw.New(canvas)
	page.SetColor(color.White)
	page.Fill(page.Path())
	areas := plot.Align(rows, draw.Tiles{Rows: len(rows), Cols: 2, PadX: gap, PadY: gap}, draw.Crop(page, gap, -gap, gap, -gap))
	for i, row := range rows {
		for j, p := range row {
			p.Draw(areas[i][j])
		}
	}
	_, err = canvas.WriteTo(w)
	return err
}

// panel is a plot that remembers the first thing that could not be drawn.
type panel struct {
	*plot.Plot
	err error
}

// plainTicks labels a few round values. The library may label only two, and writes 500 as 500.00.
var plainTicks = plot.TickerFunc(func(low, high float64) (marks []plot.Tick) {
	const most = 7
	step := ticks.Step(high-low, most)
	for i := range most + 1 {
		if v := (math.Ceil(low/step) + float64(i)) * step; v <= high {
			marks = append(marks, plot.Tick{Value: v, Label: fmt.Sprintf("%.7g", v)})
		}
	}
	return marks
})

func newPanel(title, y string) *panel {
	p := &panel{Plot: plot.New()}
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = title, "age (cycles)", y
	p.X.Tick.Marker, p.Y.Tick.Marker = plainTicks, plainTicks
	return p
}

func (p *panel) line(points plotter.XYs, c color.Color, dashes ...vg.Length) {
	line, err := plotter.NewLine(points)
	if p.err = cmp.Or(p.err, err); err == nil && len(points) > 1 {
		line.Color, line.Dashes = c, dashes
		p.Add(line)
	}
}

func (p *panel) dots(points plotter.XYs) {
	dots, err := plotter.NewScatter(points)
	if p.err = cmp.Or(p.err, err); err == nil && len(points) > 0 {
		dots.GlyphStyle = draw.GlyphStyle{Color: ink, Radius: vg.Points(1.2), Shape: draw.CircleGlyph{}}
		p.Add(dots)
	}
}

// band draws ranges against age, times a scale.
func (p *panel) band(ranges []schemas.HealthRange, scale float64) {
	var lower, median, upper plotter.XYs
	for _, r := range ranges {
		at := func(y float64) plotter.XY { return plotter.XY{X: r.Cycle, Y: scale * y} }
		lower, median, upper = append(lower, at(r.Lower)), append(median, at(r.Median)), append(upper, at(r.Upper))
	}
	slices.Reverse(upper)
	area, err := plotter.NewPolygon(append(lower, upper...))
	if p.err = cmp.Or(p.err, err); err == nil && len(ranges) > 1 {
		area.Color, area.Width = shade, 0
		p.Add(area)
	}
	p.line(median, ink)
}

func (d Drawing) capacityPanel() *panel {
	f := d.Forecasts[len(d.Forecasts)-1]
	title := fmt.Sprintf("%s: %s", f.CellID, f.Status)
	switch f.Status {
	case schemas.StatusOK:
		title = fmt.Sprintf("%s at %.0f: life %.0f (%.0f to %.0f at %.4g%%)", f.CellID, f.Cycle, *f.Median, *f.Lower, *f.Upper, 100**f.Coverage)
	case schemas.StatusEnded:
		title = fmt.Sprintf("%s ended at %.0f", f.CellID, *f.Median)
	}
	p, threshold := newPanel(title, "capacity (% of nominal)"), 100*f.Profile.EndOfLife
	var points plotter.XYs
	for _, point := range d.Points {
		points = append(points, plotter.XY{X: point.Age, Y: 100 * point.CapacityAh / f.Profile.NominalCapacityAh})
	}
	p.band(f.Capacity, 100)
	p.dots(points)
	p.line(plotter.XYs{{Y: threshold}, {X: max(p.X.Max, 1), Y: threshold}}, alarm, 4, 3)
	if f.Status != schemas.StatusIncomplete {
		p.Y.Min = max(p.Y.Min, threshold-15)
	}
	return p
}

func (d Drawing) rangePanel() *panel {
	p := newPanel("How the range has moved", "whole life (cycles)")
	var ranges []schemas.HealthRange
	var medians plotter.XYs
	for _, f := range d.Forecasts {
		if f.Median != nil {
			ranges = append(ranges, schemas.HealthRange{Cycle: f.Cycle, Lower: *f.Lower, Median: *f.Median, Upper: *f.Upper})
			medians = append(medians, plotter.XY{X: f.Cycle, Y: *f.Median})
		}
	}
	p.band(ranges, 1)
	p.dots(medians)
	p.X.Min, p.Y.Min = 0, 0
	p.X.Max, p.Y.Max = max(p.X.Max, 1), max(p.Y.Max, 1)
	if len(ranges) > 0 { // or the first, widest ranges would flatten the rest
		_, _, _, highest := plotter.XYRange(medians)
		p.Y.Max = min(p.Y.Max, max(3*highest, ranges[len(ranges)-1].Upper))
	}
	return p
}
