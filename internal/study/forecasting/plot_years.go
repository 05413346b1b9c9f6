package forecasting

import (
	"fmt"
	"time"

	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg/draw"

	"github.com/cellspan/cellspan/internal/base/chart"
	"github.com/cellspan/cellspan/schemas"
)

func year(t time.Time) float64 { return 1970 + float64(t.Unix())/(365.25*24*3600) }

// yearsPanel draws a pack's observations, and its health ahead, against the calendar.
func (d Drawing) yearsPanel(f schemas.Forecast) chart.Chart {
	title := fmt.Sprintf("%s: %s", f.CellID, f.Status)
	if f.Status == schemas.StatusOK {
		title = fmt.Sprintf("%s: ends in %d (%d to %d at %.4g%%)", f.CellID, f.Dates.Median.Year(), f.Dates.Lower.Year(), f.Dates.Upper.Year(), 100**f.Coverage)
	}
	p, threshold := chart.New(title, "year", "state of health (%)"), 100*f.Profile.EndOfLife
	ranges := []schemas.HealthRange{{Cycle: year(f.AsOf), Lower: *f.SOHLower, Median: *f.SOH, Upper: *f.SOHUpper}}
	for _, h := range f.HealthAhead {
		ranges = append(ranges, schemas.HealthRange{Cycle: year(h.Date), Lower: h.Lower, Median: h.Median, Upper: h.Upper})
	}
	var points plotter.XYs
	for _, o := range d.Points {
		if o.UnixMilli != 0 {
			points = append(points, plotter.XY{X: year(o.Time()), Y: 100 * o.SOH})
		}
	}
	drawRanges(p, ranges, 100)
	p.Marks(points, draw.CircleGlyph{}, chart.Blue, 1.2)
	p.Line(chart.Segment(p.X.Min, threshold, p.X.Max, threshold), chart.Orange, 1, 4, 3)
	p.Y.Min = max(p.Y.Min, min(threshold, 100**f.SOH)-15)
	return p
}

func (d Drawing) datesPanel() chart.Chart {
	p := chart.New("How the interval has moved", "year of the forecast", "year of the end of life")
	var ranges []schemas.HealthRange
	var medians plotter.XYs
	for _, f := range d.Forecasts {
		if end := f.Dates; end != nil {
			ranges = append(ranges, schemas.HealthRange{Cycle: year(f.AsOf), Lower: year(end.Lower), Median: year(end.Median), Upper: year(end.Upper)})
			medians = append(medians, plotter.XY{X: year(f.AsOf), Y: year(end.Median)})
		}
	}
	if len(ranges) == 1 { // a band needs a width
		ranges = append(ranges, ranges[0])
		ranges[0].Cycle, ranges[1].Cycle = ranges[0].Cycle-0.5, ranges[0].Cycle+0.5
	}
	drawRanges(p, ranges, 1)
	p.Marks(medians, draw.CircleGlyph{}, chart.Blue, 1.2)
	return p
}
