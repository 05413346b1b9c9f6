package report

import (
	"cmp"
	"fmt"
	"html/template"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"

	"github.com/cellspan/cellspan/internal/base/chart"
	"github.com/cellspan/cellspan/internal/study/evaluate"
	"github.com/cellspan/cellspan/internal/study/explain"
)

// Widths of a figure across the page, a half and a third of it, and the most that one can show.
const (
	fullWidth, halfWidth, thirdWidth = 960, 470, 310

	maxDrawnCells = 400
	maxDrawnRows  = 20
)

// byLife returns the cells in order of life, evenly thinned to what a plot can show.
func byLife(cells []evaluate.Prediction) []evaluate.Prediction {
	sorted := slices.SortedStableFunc(slices.Values(cells), func(a, b evaluate.Prediction) int { return cmp.Compare(a.Life, b.Life) })
	drawn := make([]evaluate.Prediction, min(len(sorted), maxDrawnCells))
	for i := range drawn {
		drawn[i] = sorted[i*(len(sorted)-1)/max(1, len(drawn)-1)]
	}
	return drawn
}

func tipOf(c evaluate.Prediction) string {
	return fmt.Sprintf("%s lived %.0f cycles; predicted %.0f, interval %.0f to %.0f", c.CellID, c.Life, c.Mean, c.Lower, c.Upper)
}

func colourOf(c evaluate.Prediction, held color.Color) color.Color {
	if c.Held() {
		return held
	}
	return chart.Orange
}

func rangesFigure(cells []evaluate.Prediction) template.HTML {
	cells = byLife(cells)
	c := newFigure("Held-out cells, from the shortest life to the longest", "Cycle life")
	c.X.Tick.Marker, c.X.Min, c.X.Max, c.Y.Min = plot.ConstantTicks{}, -1, float64(len(cells)), 0
	spacing := 0.92 * fullWidth / float64(len(cells)+1)
	thickness := min(18, 0.66*spacing)
	var longest float64
	for _, cell := range cells {
		longest = max(longest, cell.Life, cell.Mean)
	}
	for i, cell := range cells {
		x, colour := float64(i), chart.Pale
		if cell.Extrapolated {
			colour = chart.Amber
		}
		// One very wide range must not flatten all the others. Its tip has the true figure.
		c.Line(chart.Segment(x, cell.Lower, x, min(cell.Upper, 1.6*longest)), colour, vg.Length(thickness))
		c.Line(chart.Segment(x-thickness/spacing/2, cell.Mean, x+thickness/spacing/2, cell.Mean), chart.Blue, 1.6)
	}
	for i, cell := range cells {
		c.dot(float64(i), cell.Life, colourOf(cell, chart.Ink), 2.4, tipOf(cell))
	}
	return c.svg(fullWidth, 360, "Each held-out cell's predicted interval and observed life")
}

func parityFigure(cells []evaluate.Prediction) template.HTML {
	c := newFigure("Observed life (cycles)", "Predicted life (cycles)")
	var top float64
	for _, cell := range byLife(cells) {
		top = max(top, cell.Life, cell.Mean)
		c.dot(cell.Life, cell.Mean, colourOf(cell, chart.Faded(chart.Blue, 0.65)), 3, tipOf(cell))
	}
	c.Line(chart.Segment(0, 0, 1.03*top, 1.03*top), chart.Muted, 1, 4, 3)
	return c.svg(halfWidth, 380, "Predicted against observed life")
}

// calibrationFigure shades where 95% of well-calibrated models would fall, given so few cells.
func calibrationFigure(trials []*Trial) template.HTML {
	c := newFigure("Coverage asked for (%)", "Cells held (%)")
	var above, below plotter.XYs
	for percent := 0.0; percent <= 100; percent++ {
		slack := distuv.UnitNormal.Quantile(0.975) * math.Sqrt(percent*(100-percent)/float64(len(trials[0].Cells)))
		above = append(above, plotter.XY{X: percent, Y: min(100, percent+slack)})
		below = append(below, plotter.XY{X: percent, Y: max(0, percent-slack)})
	}
	c.Band(below, above, chart.Faded(chart.Grey, 0.3))
	c.Line(chart.Segment(0, 0, 100, 100), chart.Muted, 1, 4, 3)
	for i, trial := range trials {
		colour := []color.Color{chart.Blue, chart.Orange}[i]
		var curve plotter.XYs
		for _, s := range trial.Calibration {
			curve = append(curve, plotter.XY{X: 100 * s.Coverage, Y: s.PICP})
			c.dot(100*s.Coverage, s.PICP, colour, 3.2, fmt.Sprintf("%s: the %.0f%% interval held %.1f%%", trial.Title, 100*s.Coverage, s.PICP))
		}
		c.Line(curve, colour, 2)
	}
	return c.svg(halfWidth, 380, "Calibration curve: cells held against coverage asked for")
}

func importanceFigure(ranking []explain.Importance) template.HTML {
	c := newFigure("Fall in R² when the feature is shuffled", "")
	bar := func(y, mean, sd float64, colour color.Color) {
		c.Line(chart.Segment(0, y, mean, y), colour, 8)
		c.Line(chart.Segment(mean-sd, y, mean+sd, y), chart.Ink, 1)
	}
	var names []string
	for i, imp := range ranking[:min(len(ranking), maxDrawnRows)] {
		names = append(names, imp.Feature)
		bar(0.19-float64(i), imp.Test, imp.TestSD, chart.Blue)
		bar(-0.19-float64(i), imp.Training, imp.TrainingSD, chart.Grey)
	}
	c.rows(names)
	return c.svg(fullWidth, vg.Length(55+24*len(names)), "Permutation importance on test and training cells")
}

// dependenceFigure draws one feature's curves on a life axis up to top, which all such figures share.
func dependenceFigure(d explain.Dependence, top float64) template.HTML {
	c := newFigure(withUnit(d.Feature), "Cycle life")
	c.Y.Min, c.Y.Max = 0, top
	c.X.Tick.Marker = plot.TickerFunc(fewTicks)
	if d.Log {
		c.X.Scale, c.X.Tick.Marker = plot.LogScale{}, plot.TickerFunc(chart.LogTicks)
	}
	tallest := slices.MaxFunc(d.Points, func(a, b explain.Point) int { return a.Cells - b.Cells }).Cells
	var lower, median, upper plotter.XYs
	for _, p := range d.Points {
		c.Line(chart.Segment(p.Value, 0, p.Value, 0.18*top*float64(p.Cells)/float64(tallest)), chart.Grey, 7.5)
		lower = append(lower, plotter.XY{X: p.Value, Y: p.Lower})
		median = append(median, plotter.XY{X: p.Value, Y: p.Median})
		upper = append(upper, plotter.XY{X: p.Value, Y: p.Upper})
	}
	c.Band(lower, upper, chart.Faded(chart.Pale, 0.4))
	c.Line(lower, chart.Blue, 1, 3, 2)
	c.Line(upper, chart.Blue, 1, 3, 2)
	c.Line(median, chart.Blue, 2)
	return c.svg(thirdWidth, 240, "Partial dependence on "+d.Feature)
}

// fewTicks keeps every other tick of a crowded narrow axis.
func fewTicks(low, high float64) []plot.Tick {
	ticks := chart.RoundTicks(low, high)
	for i := 1; i < len(ticks) && len(ticks) > 4; i += 2 {
		ticks[i].Label = ""
	}
	return ticks
}

func widthFigure(cells []evaluate.Prediction) template.HTML {
	c := newFigure("Width of the interval (cycles)", "Absolute error (cycles)")
	c.X.Min, c.Y.Min = 0, 0
	for _, cell := range byLife(cells) {
		c.dot(cell.Upper-cell.Lower, math.Abs(cell.Mean-cell.Life), colourOf(cell, chart.Faded(chart.Blue, 0.65)), 3, tipOf(cell))
	}
	return c.svg(halfWidth, 400, "Absolute error against the width of the interval")
}

func protocolsFigure(ranking []Protocol) template.HTML {
	c := newFigure("Cycle life", "")
	c.X.Min = 0
	var names []string
	for i, p := range ranking[:min(len(ranking), maxDrawnRows)] {
		y, colour := float64(-i), chart.Pale
		if 2*p.Extrapolated > p.Cells {
			colour = chart.Amber
		}
		names = append(names, fmt.Sprintf("%s · %d", p.Name, p.Cells))
		c.Line(chart.Segment(p.Lower, y, p.Upper, y), colour, 10)
		c.dot(p.EBCL, y, chart.Blue, 4, fmt.Sprintf("%s: EBCL %.0f, EBCLR %.0f, cells %d", p.Name, p.EBCL, p.EBCLR, p.Cells))
		c.dot(p.Observed, y, chart.Ink, 2.2, fmt.Sprintf("%s: its cells lived %.0f cycles on average", p.Name, p.Observed))
	}
	c.rows(names)
	return c.svg(fullWidth, vg.Length(55+21*len(names)), "Expected life and interval of the best charging protocols")
}
