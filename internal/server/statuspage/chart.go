package statuspage

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// axis spans round numbers.
type axis struct {
	low, high float64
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
	rough := (high - low) / 6
	power := math.Floor(math.Log10(rough))
	step := math.Pow(10, power)
	for _, factor := range []float64{1, 2, 5, 10} {
		if step*factor >= rough {
			step *= factor
			break
		}
	}
	decimals := max(0, -int(math.Floor(math.Log10(step)+1e-9)))
	first, last := math.Floor(low/step+1e-9), math.Ceil(high/step-1e-9)
	a := axis{low: first * step, high: last * step}
	for n := first; n <= last; n++ {
		a.Ticks = append(a.Ticks, tick{n * step, strconv.FormatFloat(n*step+0, 'f', decimals, 64)})
	}
	return a
}

// At returns a value's place on the axis, in percent.
func (a axis) At(v float64) float64 { return math.Round(1e4*(v-a.low)/(a.high-a.low)) / 100 }

// Down is At for an upright axis, from the top.
func (a axis) Down(v float64) float64 { return a.At(a.low + a.high - v) }

// Span returns the distance between two values, in percent.
func (a axis) Span(from, to float64) float64 { return max(a.At(a.low+to-from), 0.3) }

type point struct{ x, y float64 }

// mark is a labelled line across a chart: upright, unless it is Level. Low puts the label at its foot.
type mark struct {
	At         float64
	Label      string
	Level, Low bool
}

// chart is one curve. The template draws it in percent of its frame, so it fits any width.
type chart struct {
	XLabel, YLabel string
	X, Y           axis
	Points         string
	Marks          []mark
	Band           []float64 // a stretch of the x axis to shade
}

// newChart returns nil if there is nothing to draw.
func newChart(xLabel, yLabel string, points []point, marks []mark) *chart {
	points = slices.DeleteFunc(points, func(p point) bool { return math.IsNaN(p.x+p.y) || math.IsInf(p.x+p.y, 0) })
	if len(points) < 2 {
		return nil
	}
	var xs, ys []float64
	for _, p := range points {
		xs, ys = append(xs, p.x), append(ys, p.y)
	}
	for _, m := range marks {
		if m.Level {
			ys = append(ys, m.At)
		} else {
			xs = append(xs, m.At)
		}
	}
	c := &chart{XLabel: xLabel, YLabel: yLabel, Marks: marks, X: newAxis(slices.Min(xs), slices.Max(xs)), Y: newAxis(slices.Min(ys), slices.Max(ys))}
	var line strings.Builder
	for _, p := range points {
		fmt.Fprintf(&line, "%g,%g ", c.X.At(p.x), c.Y.Down(p.y))
	}
	c.Points = line.String()
	return c
}
