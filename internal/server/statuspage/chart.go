package statuspage

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/cellspan/cellspan/internal/base/ticks"
)

// axis spans round numbers.
type axis struct {
	low, high float64
	log       bool
	Ticks     []tick
}

type tick struct {
	Value float64
	Label string
}

func newAxis(low, high float64) axis {
	const sane = 1e12 // keeps the arithmetic finite whatever was published
	low, high = min(max(low, -sane), sane), min(max(high, -sane), sane)
	if least := max(math.Abs(low)/1e4, 1e-6); high-low < least {
		high = low + least
	}
	step := ticks.Step(high-low, 6)
	decimals := max(0, -int(math.Floor(math.Log10(step)+1e-9)))
	first, last := math.Floor(low/step+1e-9), math.Ceil(high/step-1e-9)
	a := axis{low: first * step, high: last * step}
	for n := first; n <= last; n++ {
		a.Ticks = append(a.Ticks, tick{n * step, strconv.FormatFloat(n*step+0, 'f', decimals, 64)})
	}
	return a
}

// newLogAxis spans values from 1 in steps of 1, 2 and 5, or of 10 if those would be many.
func newLogAxis(low, high float64) axis {
	low, high = max(low, 1), min(max(high, 2), 1e12)
	factors := []float64{1, 2, 5}
	if high/low > 300 {
		factors = factors[:1]
	}
	a := axis{log: true}
	for power := 1.0; a.high < high; power *= 10 {
		for _, factor := range factors {
			if v := power * factor; a.high < high {
				if v <= low {
					a.low, a.Ticks = v, nil
				}
				a.high, a.Ticks = v, append(a.Ticks, tick{v, number(v)})
			}
		}
	}
	return a
}

// At returns a value's place on the axis, in percent.
func (a axis) At(v float64) float64 {
	share := (v - a.low) / (a.high - a.low)
	if a.log {
		share = math.Log(max(v, 1e-9)/a.low) / math.Log(a.high/a.low)
	}
	return math.Round(1e4*share) / 100
}

// Within is At for a value that may lie past either end, and is then drawn there.
func (a axis) Within(v float64) float64 { return min(max(a.At(v), 0), 100) }

// Down is At for an upright axis, from the top.
func (a axis) Down(v float64) float64 { return math.Round(100*(100-a.At(v))) / 100 }

// Span returns the distance between two values, in percent, as far as the axis reaches.
func (a axis) Span(from, to float64) float64 {
	return max(math.Round(100*(a.Within(to)-a.Within(from)))/100, 0.3)
}

// Past reports whether a value lies beyond the axis's end.
func (a axis) Past(v float64) bool { return v > a.high }

type point struct{ x, y float64 }

// interval is a range at one x.
type interval struct{ x, lower, median, upper float64 }

// mark is a labelled line across a chart: upright, unless it is Level. Low puts the label at its other end.
type mark struct {
	At         float64
	Label      string
	Level, Low bool
}

// plot is what a chart is to show.
type plot struct {
	xLabel, yLabel string
	line, dots     []point
	fan            []interval
	marks          []mark
	// logY asks for a logarithmic axis if the values are far apart. What lies under floor, or past
	// farthest, is cut off.
	logY            bool
	floor, farthest *float64
}

// chart is a plot laid out in percent of its frame, so that it fits any width.
type chart struct {
	XLabel, YLabel string
	X, Y           axis
	Line, Dots     string
	Fan, Median    string
	Marks          []mark
	Band           []float64 // a stretch of the x axis to shade
}

// chart returns nil if there is nothing to draw.
func (p plot) chart() *chart {
	var outline, median []point
	for _, i := range p.fan {
		outline, median = append(outline, point{i.x, i.upper}), append(median, point{i.x, i.median})
	}
	for _, i := range slices.Backward(p.fan) {
		outline = append(outline, point{i.x, i.lower})
	}
	var xs, ys []float64
	for _, points := range []*[]point{&p.line, &p.dots, &outline, &median} {
		*points = slices.DeleteFunc(*points, func(p point) bool { return math.IsNaN(p.x+p.y) || math.IsInf(p.x+p.y, 0) })
		for _, p := range *points {
			xs, ys = append(xs, p.x), append(ys, p.y)
		}
	}
	if len(p.line) < 2 && len(p.dots) == 0 && len(median) < 2 {
		return nil
	}
	for _, m := range p.marks {
		if m.Level {
			ys = append(ys, m.At)
		} else {
			xs = append(xs, m.At)
		}
	}
	low, high := slices.Min(ys), slices.Max(ys)
	if p.floor != nil {
		low = max(low, *p.floor)
	}
	last := slices.Max(xs)
	if p.farthest != nil {
		last = min(last, *p.farthest)
	}
	c := &chart{XLabel: p.xLabel, YLabel: p.yLabel, Marks: p.marks, X: newAxis(slices.Min(xs), last), Y: newAxis(low, high)}
	if p.logY && high > 8*max(low, 1) {
		c.Y = newLogAxis(low, high)
	}
	c.Line, c.Dots, c.Fan, c.Median = c.trace("%g,%g ", p.line), c.trace("M%g %gh0", p.dots), c.trace("%g,%g ", outline), c.trace("%g,%g ", median)
	return c
}

func (c *chart) trace(format string, points []point) string {
	var text strings.Builder
	for _, p := range points {
		fmt.Fprintf(&text, format, c.X.At(p.x), c.Y.Down(p.y))
	}
	return text.String()
}
