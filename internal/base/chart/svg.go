package chart

import (
	"fmt"
	"html"
	"html/template"
	"strings"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

// SVG draws the chart as an element that scales with a page. The library escapes the labels. The overlay, unless it
// is nil, is read once the chart is drawn, and is markup in the chart's own coordinates.
func (c Chart) SVG(width, height vg.Length, description string, overlay fmt.Stringer) template.HTML {
	c.X.Max += 0.015 * (c.X.Max - c.X.Min) // so that the furthest mark does not look cut off
	c.Y.Max += 0.015 * (c.Y.Max - c.Y.Min)
	canvas := vgsvg.New(width, height)
	c.Draw(draw.Crop(draw.New(canvas), 2, -8, 4, -6))
	var file strings.Builder
	_, _ = canvas.WriteTo(&file) // a Builder does not fail
	drawing := file.String()
	if drawing = drawing[strings.Index(drawing, "<g"):strings.LastIndex(drawing, "</svg>")]; overlay != nil {
		drawing += fmt.Sprintf(`<g transform="matrix(1 0 0 -1 0 %g)">%s</g>`, height, overlay)
	}
	return template.HTML(fmt.Sprintf(`<svg viewBox="0 0 %g %g" role="img" aria-label="%s">%s</svg>`, width, height, html.EscapeString(description), drawing))
}
