package statuspage

import (
	"fmt"
	"html/template"
	"math"
	"slices"
	"strings"
)

type point struct{ x, y float64 }

// interval is a range at one x.
type interval struct{ x, lower, median, upper float64 }

// mark is a labelled line across a chart: upright, unless it is Level. Low puts a level one's label at its other end.
type mark struct {
	At         float64
	Label      string
	Level, Low bool
}

// corner is where a warranty stage ends: health must stay above Y up to X.
type corner struct {
	X, Y  float64
	Label string
}

// series is a set of dots that share a CSS class.
type series struct {
	class  string
	points []point
}

// pin is a dot that names its cell, and leads to it.
type pin struct {
	X, Y         float64
	Class, Title string
	Link         template.URL
}

// plot is what a chart is to show.
type plot struct {
	xLabel, yLabel string
	line           []point
	dots           []series // the first is at the back
	pins           []pin
	fan            []interval
	marks          []mark
	corners        []corner
	// logY asks for a logarithmic axis if the values are far apart. What lies under floor, or past
	// farthest, is cut off.
	logY            bool
	floor, farthest *float64
	fromZero        bool
}

// chart is a plot laid out in percent of its frame, so that it fits any width.
type chart struct {
	XLabel, YLabel    string
	X, Y              axis
	Line, Fan, Median string
	Dots              []trace
	Pins              []pin
	Marks             []mark
	Corners           []corner
	Band              []float64 // a stretch of the x axis to shade
}

type trace struct{ Class, Path string }

// chart returns nil if there is nothing to draw.
func (p plot) chart() *chart {
	var outline, median []point
	for _, i := range p.fan {
		outline, median = append(outline, point{i.x, i.upper}), append(median, point{i.x, i.median})
	}
	for _, i := range slices.Backward(p.fan) {
		outline = append(outline, point{i.x, i.lower})
	}
	all := []*[]point{&p.line, &outline, &median}
	for i := range p.dots {
		all = append(all, &p.dots[i].points)
	}
	var xs, ys []float64
	for _, points := range all {
		*points = slices.DeleteFunc(*points, func(p point) bool { return math.IsNaN(p.x+p.y) || math.IsInf(p.x+p.y, 0) })
		for _, p := range *points {
			xs, ys = append(xs, p.x), append(ys, p.y)
		}
	}
	if len(p.line) < 2 && len(median) < 2 && !slices.ContainsFunc(p.dots, func(s series) bool { return len(s.points) > 0 }) {
		return nil
	}
	for _, m := range p.marks {
		if m.Level {
			ys = append(ys, m.At)
		} else {
			xs = append(xs, m.At)
		}
	}
	for _, c := range p.corners {
		xs, ys = append(xs, c.X), append(ys, c.Y)
	}
	if p.fromZero {
		xs = append(xs, 0)
	}
	low, high := slices.Min(ys), slices.Max(ys)
	if p.floor != nil {
		low = max(low, *p.floor)
	}
	last := slices.Max(xs)
	if p.farthest != nil {
		last = min(last, *p.farthest)
	}
	c := &chart{XLabel: p.xLabel, YLabel: p.yLabel, Pins: p.pins, Marks: p.marks, Corners: p.corners, X: newTightAxis(slices.Min(xs), last), Y: newTightAxis(low, high)}
	if p.logY && high > 8*max(low, 1) {
		c.Y = newLogAxis(low, high)
	}
	c.Line, c.Fan, c.Median = c.polyline(p.line), c.polyline(outline), c.polyline(median)
	for _, s := range p.dots {
		if len(s.points) > 0 {
			c.Dots = append(c.Dots, trace{s.class, c.dots(s.points)})
		}
	}
	return c
}

func (c *chart) polyline(points []point) string {
	var text strings.Builder
	for _, p := range points {
		fmt.Fprintf(&text, "%g,%g ", c.X.At(p.x), c.Y.Down(p.y))
	}
	return text.String()
}

// dots leaves out those that another would hide, which bounds the page's size whatever the fleet's.
func (c *chart) dots(points []point) string {
	const columns, rows = 200, 80
	var text strings.Builder
	var drawn [columns + 1][rows + 1]bool
	for _, p := range points {
		x, y := c.X.At(p.x), c.Y.Down(p.y)
		if !(x >= 0 && x <= 100 && y >= 0 && y <= 100) {
			continue
		}
		if taken := &drawn[int(x*columns/100)][int(y*rows/100)]; !*taken {
			*taken = true
			fmt.Fprintf(&text, "M%g %gh0", x, y)
		}
	}
	return text.String()
}
