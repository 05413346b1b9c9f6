package certificate

import (
	"html/template"
	"math"
	"slices"
	"strconv"
	"time"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg/draw"

	"github.com/cellspan/cellspan/internal/base/chart"
	"github.com/cellspan/cellspan/schemas"
)

// chart draws the measurements as their sources read them, and the forecast of true health.
func (c *Certificate) chart() template.HTML {
	const mostDots, yearsAhead = 300, 8
	year := func(t time.Time) float64 { return 1970 + float64(t.Unix())/(365.2425*24*3600) }
	f, points, figure := &c.forecast, c.record.Points, chart.New("", "", "State of health, %")

	now := year(c.measured())
	lower, median, upper := plotter.XYs{{X: now, Y: 100 * *f.SOHLower}}, plotter.XYs{{X: now, Y: 100 * *f.SOH}}, plotter.XYs{{X: now, Y: 100 * *f.SOHUpper}}
	for _, h := range f.HealthAhead {
		if x := year(h.Date); x <= now+yearsAhead {
			lower, median, upper = append(lower, plotter.XY{X: x, Y: 100 * h.Lower}), append(median, plotter.XY{X: x, Y: 100 * h.Median}), append(upper, plotter.XY{X: x, Y: 100 * h.Upper})
		}
	}
	figure.Band(lower, upper, chart.Faded(chart.Pale, 0.6))
	figure.Line(median, chart.Blue, 1.5)
	figure.Line(plotter.XYs{lower[0], upper[0]}, chart.Blue, 2.5)

	var dots, tests plotter.XYs
	for i, o := range points {
		if xy := (plotter.XY{X: year(o.Time()), Y: 100 * o.Raw()}); o.Source() == schemas.MethodTest && len(tests) < mostDots {
			tests = append(tests, xy)
		} else if (len(points)-1-i)%(len(points)/mostDots+1) == 0 {
			dots = append(dots, xy)
		}
	}
	figure.Marks(dots, draw.CircleGlyph{}, chart.Faded(chart.Ink, 0.55), 1.5)
	figure.Marks(tests, draw.BoxGlyph{}, chart.Ink, 3)

	figure.X.Min, figure.X.Max = math.Floor(figure.X.Min), max(figure.X.Max, math.Floor(figure.X.Min)+1)
	threshold := 100 * f.Profile.EndOfLife
	figure.Line(chart.Segment(figure.X.Min, threshold, figure.X.Max, threshold), chart.Orange, 1, 5, 4)
	figure.Y.Min, figure.Y.Max = figure.Y.Min-2, max(figure.Y.Max, 100)
	figure.X.Tick.Marker = plot.TickerFunc(func(low, high float64) []plot.Tick {
		return slices.DeleteFunc(chart.RoundTicks(low, high), func(t plot.Tick) bool { return t.Label != strconv.Itoa(int(t.Value)) })
	})
	return figure.SVG(720, 200, "Measured state of health by year, and the forecast with its interval", nil)
}
