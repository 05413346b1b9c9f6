package report

import (
	"fmt"
	"html"
	"html/template"
	"image/color"
	"math"
	"strconv"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/cellspan/cellspan/internal/base/ticks"
)

// The colours are those of report.css, whose keys name them. Blue and orange stay apart for colour-blind readers.
var (
	ink    = color.NRGBA{0x1d, 0x27, 0x33, 0xff}
	muted  = color.NRGBA{0x5d, 0x6b, 0x7a, 0xff}
	rule   = color.NRGBA{0xe6, 0xea, 0xee, 0xff}
	grey   = color.NRGBA{0xb4, 0xbe, 0xc8, 0xff}
	blue   = color.NRGBA{0x1f, 0x66, 0xb0, 0xff}
	pale   = color.NRGBA{0xa9, 0xc8, 0xe8, 0xff}
	orange = color.NRGBA{0xd5, 0x5e, 0x00, 0xff}
	amber  = color.NRGBA{0xf0, 0xcb, 0x6e, 0xff}
)

func faded(c color.NRGBA, opacity float64) color.NRGBA {
	c.A = uint8(255 * opacity)
	return c
}

// A chart is a plot in the report's style, whose dots say what they are when the pointer rests on them.
type chart struct {
	*plot.Plot
	tips strings.Builder
}

func newChart(xLabel, yLabel string) *chart {
	c := &chart{Plot: plot.New()}
	c.BackgroundColor = color.Transparent
	c.X.Label.Text, c.Y.Label.Text = xLabel, yLabel
	sans := font.Font{Typeface: "Liberation", Variant: "Sans", Size: 12}
	for _, axis := range []*plot.Axis{&c.X, &c.Y} {
		axis.Label.TextStyle.Font, axis.Label.TextStyle.Color, axis.Label.Padding = sans, muted, 6
		axis.Tick.Label.Font, axis.Tick.Label.Color = sans, muted
		axis.Width, axis.Tick.Width, axis.Tick.Length, axis.Padding = 0, 0, 0, 7
		axis.Tick.Marker = plot.TickerFunc(roundTicks)
	}
	grid := plotter.NewGrid()
	grid.Vertical, grid.Horizontal = draw.LineStyle{Color: rule, Width: 1}, draw.LineStyle{Color: rule, Width: 1}
	c.Add(grid)
	return c
}

// roundTicks marks multiples of 1, 2 or 5 times a power of ten. The library's own choice may fall on
// such figures as 700 and 1300, and spells out every zero of 0.00002.
func roundTicks(low, high float64) []plot.Tick {
	step := ticks.Step(high-low, 6)
	var marks []plot.Tick
	for i := range 8 {
		if v := (math.Ceil(low/step) + float64(i)) * step; v <= high+step/1e6 {
			marks = append(marks, plot.Tick{Value: v, Label: tickLabel(v)})
		}
	}
	return marks
}

// logTicks marks powers of ten, and three times them where there is room.
func logTicks(low, high float64) []plot.Tick {
	var ticks []plot.Tick
	decades := math.Log10(high) - math.Log10(low)
	for power := math.Floor(math.Log10(low)); power <= math.Log10(high); power += math.Ceil(decades / 5) {
		for _, factor := range []float64{1, 3} {
			if v := factor * math.Pow(10, power); low <= v && v <= high && (factor == 1 || decades < 3) {
				label := tickLabel(v)
				if low < 1e-4 {
					label = tidied(strconv.FormatFloat(v, 'e', 0, 64))
				}
				ticks = append(ticks, plot.Tick{Value: v, Label: label})
			}
		}
	}
	return ticks
}

func tickLabel(v float64) string {
	return tidied(strconv.FormatFloat(v+0, 'g', 7, 64)) // adding zero turns −0 into 0
}

func tidied(number string) string {
	return strings.NewReplacer("e-0", "e−", "e+0", "e", "-", "−").Replace(number)
}

// A layer draws in the chart's own units, through the function that turns them into points on the page.
type layer func(page draw.Canvas, at func(x, y float64) vg.Point)

func (l layer) Plot(page draw.Canvas, p *plot.Plot) {
	toX, toY := p.Transforms(&page)
	l(page, func(x, y float64) vg.Point { return vg.Point{X: toX(x), Y: toY(y)} })
}

// path adds a layer through xys, and stretches the axes to hold them.
func (c *chart) path(xys plotter.XYs, paint func(draw.Canvas, []vg.Point)) {
	for _, p := range xys {
		c.X.Min, c.X.Max, c.Y.Min, c.Y.Max = min(c.X.Min, p.X), max(c.X.Max, p.X), min(c.Y.Min, p.Y), max(c.Y.Max, p.Y)
	}
	c.Add(layer(func(page draw.Canvas, at func(x, y float64) vg.Point) {
		points := make([]vg.Point, len(xys))
		for i, p := range xys {
			points[i] = at(p.X, p.Y)
		}
		paint(page, points)
	}))
}

func (c *chart) line(xys plotter.XYs, colour color.Color, width vg.Length, dashes ...vg.Length) {
	c.path(xys, func(page draw.Canvas, points []vg.Point) {
		page.StrokeLines(draw.LineStyle{Color: colour, Width: width, Dashes: dashes}, points)
	})
}

func (c *chart) area(xys plotter.XYs, colour color.Color) {
	c.path(xys, func(page draw.Canvas, points []vg.Point) { page.FillPolygon(colour, points) })
}

func (c *chart) dot(x, y float64, colour color.Color, radius vg.Length, tip string) {
	c.path(plotter.XYs{{X: x, Y: y}}, func(page draw.Canvas, points []vg.Point) {
		page.DrawGlyphNoClip(draw.GlyphStyle{Color: colour, Radius: radius, Shape: draw.CircleGlyph{}}, points[0])
		fmt.Fprintf(&c.tips, `<circle class="tip" cx="%.1f" cy="%.1f" r="6"><title>%s</title></circle>`,
			points[0].X, points[0].Y, html.EscapeString(tip))
	})
}

func segment(x0, y0, x1, y1 float64) plotter.XYs { return plotter.XYs{{X: x0, Y: y0}, {X: x1, Y: y1}} }

// rows labels the y axis with names, the first at the top. Name i stands at −i.
func (c *chart) rows(names []string) {
	var ticks plot.ConstantTicks
	for i, name := range names {
		ticks = append(ticks, plot.Tick{Value: float64(-i), Label: shortened(name)})
	}
	c.Y.Tick.Marker, c.Y.Tick.Label.Color, c.Y.Min, c.Y.Max = ticks, ink, 0.5-float64(len(names)), 0.5
}

// shortened fits a user's text to one short line, since a long label would leave the plot no room.
func shortened(text string) string {
	const most = 36
	runes := []rune(strings.Join(strings.Fields(text), " "))
	if len(runes) > most {
		return string(runes[:most-1]) + "…"
	}
	return string(runes)
}

// svg draws the chart as an element that scales with the page. The library escapes the labels, and dot the tips.
func (c *chart) svg(width, height vg.Length, description string) template.HTML {
	for _, axis := range []*plot.Axis{&c.X, &c.Y} {
		axis.Max += 0.015 * (axis.Max - axis.Min) // so that the furthest mark does not look cut off
	}
	canvas := vgsvg.New(width, height)
	c.Draw(draw.Crop(draw.New(canvas), 2, -8, 4, -6))
	var file strings.Builder
	_, _ = canvas.WriteTo(&file) // a Builder does not fail
	drawing := file.String()
	drawing = drawing[strings.Index(drawing, "<g"):strings.LastIndex(drawing, "</svg>")]
	return template.HTML(fmt.Sprintf(
		`<svg viewBox="0 0 %[1]g %[2]g" role="img" aria-label="%[3]s">%[4]s<g transform="matrix(1 0 0 -1 0 %[2]g)">%[5]s</g></svg>`,
		width, height, html.EscapeString(description), drawing, c.tips.String()))
}
