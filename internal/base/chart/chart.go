// Package chart draws the report's figures and the commands' plots in one style, with gonum/plot.
package chart

import (
	"image/color"
	"io"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// The colours are those of the report's style sheet. Blue and orange stay apart for colour-blind readers.
var (
	Ink    = color.NRGBA{0x1d, 0x27, 0x33, 0xff}
	Muted  = color.NRGBA{0x5d, 0x6b, 0x7a, 0xff}
	Grey   = color.NRGBA{0xb4, 0xbe, 0xc8, 0xff}
	Blue   = color.NRGBA{0x1f, 0x66, 0xb0, 0xff}
	Pale   = color.NRGBA{0xa9, 0xc8, 0xe8, 0xff}
	Orange = color.NRGBA{0xd5, 0x5e, 0x00, 0xff}
	Amber  = color.NRGBA{0xf0, 0xcb, 0x6e, 0xff}
	rule   = color.NRGBA{0xe6, 0xea, 0xee, 0xff}
)

// Faded returns c with an opacity from 0 to 1.
func Faded(c color.NRGBA, opacity float64) color.NRGBA {
	c.A = uint8(255 * opacity)
	return c
}

// Chart is a plot whose axes stretch to hold what is drawn on it. Points that are not finite are left out.
type Chart struct{ *plot.Plot }

// New returns an empty chart.
func New(title, xLabel, yLabel string) Chart {
	c := Chart{plot.New()}
	sans := font.Font{Typeface: "Liberation", Variant: "Sans", Size: 12}
	c.BackgroundColor, c.Title.TextStyle.Font, c.Title.Padding, c.Legend.TextStyle.Font = color.Transparent, sans, 6, sans
	c.Title.Text, c.X.Label.Text, c.Y.Label.Text = title, xLabel, yLabel
	for _, axis := range []*plot.Axis{&c.X, &c.Y} {
		axis.Label.TextStyle.Font, axis.Label.TextStyle.Color, axis.Label.Padding = sans, Muted, 6
		axis.Tick.Label.Font, axis.Tick.Label.Color = sans, Muted
		axis.Width, axis.Tick.Width, axis.Tick.Length, axis.Padding = 0, 0, 0, 7
		axis.Tick.Marker = plot.TickerFunc(RoundTicks)
	}
	grid := plotter.NewGrid()
	grid.Vertical, grid.Horizontal = draw.LineStyle{Color: rule, Width: 1}, draw.LineStyle{Color: rule, Width: 1}
	c.Add(grid)
	return c
}

type layer func(draw.Canvas, *plot.Plot)

func (l layer) Plot(page draw.Canvas, p *plot.Plot) { l(page, p) }

// Path adds a layer, which paint draws from the places of xys on the page.
func (c Chart) Path(xys plotter.XYs, paint func(draw.Canvas, []vg.Point)) {
	xys = slices.DeleteFunc(slices.Clone(xys), func(p plotter.XY) bool { return math.IsNaN(p.X+p.Y) || math.IsInf(p.X+p.Y, 0) })
	if len(xys) == 0 {
		return
	}
	for _, p := range xys {
		c.X.Min, c.X.Max, c.Y.Min, c.Y.Max = min(c.X.Min, p.X), max(c.X.Max, p.X), min(c.Y.Min, p.Y), max(c.Y.Max, p.Y)
	}
	c.Add(layer(func(page draw.Canvas, p *plot.Plot) {
		toX, toY := p.Transforms(&page)
		points := make([]vg.Point, len(xys))
		for i, xy := range xys {
			points[i] = vg.Point{X: toX(xy.X), Y: toY(xy.Y)}
		}
		paint(page, points)
	}))
}

// Line draws a line through xys.
func (c Chart) Line(xys plotter.XYs, colour color.Color, width vg.Length, dashes ...vg.Length) {
	c.Path(xys, func(page draw.Canvas, points []vg.Point) {
		page.StrokeLines(draw.LineStyle{Color: colour, Width: width, Dashes: dashes}, page.ClipLinesXY(points)...)
	})
}

// Segment returns the ends of a straight line.
func Segment(x0, y0, x1, y1 float64) plotter.XYs { return plotter.XYs{{X: x0, Y: y0}, {X: x1, Y: y1}} }

// Band fills the space between two lines that run the same way.
func (c Chart) Band(lower, upper plotter.XYs, colour color.Color) {
	outline := slices.Concat(upper, lower)
	slices.Reverse(outline[len(upper):])
	c.Path(outline, func(page draw.Canvas, points []vg.Point) { page.FillPolygon(colour, page.ClipPolygonXY(points)) })
}

// Marks draws a shape at each of xys, and returns its sample for a legend.
func (c Chart) Marks(xys plotter.XYs, shape draw.GlyphDrawer, colour color.Color, radius vg.Length) plot.Thumbnailer {
	style := draw.GlyphStyle{Color: colour, Radius: radius, Shape: shape}
	c.Path(xys, func(page draw.Canvas, points []vg.Point) {
		for _, p := range points {
			page.DrawGlyph(style, p)
		}
	})
	return &plotter.Scatter{GlyphStyle: style}
}

// Write writes rows of charts, all equally long, as a png, svg or pdf.
func Write(w io.Writer, format string, width, height vg.Length, rows [][]*plot.Plot) error {
	canvas, err := draw.NewFormattedCanvas(width, height, format)
	if err != nil {
		return err
	}
	const gap = 5 * vg.Millimeter
	page := draw.New(canvas)
	page.SetColor(color.White)
	page.Fill(page.Path())
	tiles := draw.Tiles{Rows: len(rows), Cols: len(rows[0]), PadX: gap, PadY: gap}
	for i, areas := range plot.Align(rows, tiles, draw.Crop(page, gap, -gap, gap, -gap)) {
		for j, area := range areas {
			rows[i][j].Draw(area)
		}
	}
	_, err = canvas.WriteTo(w)
	return err
}
