package report

import (
	"fmt"
	"html"
	"html/template"
	"image/color"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/cellspan/cellspan/internal/base/chart"
)

// A figure is a chart within the page, whose dots say what they are when the pointer rests on them.
type figure struct {
	chart.Chart
	tips strings.Builder
}

func newFigure(xLabel, yLabel string) *figure { return &figure{Chart: chart.New("", xLabel, yLabel)} }

func (c *figure) dot(x, y float64, colour color.Color, radius vg.Length, tip string) {
	c.Path(plotter.XYs{{X: x, Y: y}}, func(page draw.Canvas, points []vg.Point) {
		page.DrawGlyphNoClip(draw.GlyphStyle{Color: colour, Radius: radius, Shape: draw.CircleGlyph{}}, points[0])
		fmt.Fprintf(&c.tips, `<circle class="tip" cx="%.1f" cy="%.1f" r="6"><title>%s</title></circle>`,
			points[0].X, points[0].Y, html.EscapeString(tip))
	})
}

// rows labels the y axis with names, the first at the top. Name i stands at −i.
func (c *figure) rows(names []string) {
	var ticks plot.ConstantTicks
	for i, name := range names {
		ticks = append(ticks, plot.Tick{Value: float64(-i), Label: shortened(name)})
	}
	c.Y.Tick.Marker, c.Y.Tick.Label.Color, c.Y.Min, c.Y.Max = ticks, chart.Ink, 0.5-float64(len(names)), 0.5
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

func (c *figure) svg(width, height vg.Length, description string) template.HTML {
	return c.SVG(width, height, description, &c.tips)
}
