package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/internal/server/config"
	"github.com/cellspan/cellspan/internal/server/registry"
	"github.com/cellspan/cellspan/internal/terminal/output"
	"github.com/cellspan/cellspan/predictor/degradation"
	"github.com/cellspan/cellspan/schemas"
)

// query returns what the flags ask of a fleet model, and refuses them for a forecaster that cannot answer it.
func (c *forecastCmd) query(settings config.Fleet, forecaster registry.ForecastModel) (q health.Query, err error) {
	_, isFleetModel := forecaster.(*degradation.Model)
	switch asked := c.Pool || len(c.On) > 0; {
	case settings.Use != schemas.UseField && (asked || isFleetModel):
		return q, errors.New("--on, --pool and a fleet model are for packs in service: give --use field too")
	case asked && forecaster != nil && !isFleetModel:
		return q, errors.New("--on and --pool need a fleet model, and --model names a forecaster of cycles: leave it out")
	case c.Pool && len(c.At) > 0:
		return q, errors.New("--pool learns from whole histories, which --at would not have known: use cellspan evaluate --backtest to look back")
	}
	q.Warranty = settings.Stages()
	q.Dates, err = parseDates("--on", c.On)
	return q, err
}

func parseDates(flag string, texts []string) (dates []time.Time, _ error) {
	for _, text := range texts {
		date, err := time.Parse(time.DateOnly, strings.TrimSpace(text))
		if err != nil {
			date, err = time.Parse(time.RFC3339, strings.TrimSpace(text))
		}
		if err != nil {
			return nil, fmt.Errorf("%s %.40q: give dates such as 2030-01-31", flag, text)
		}
		dates = append(dates, date)
	}
	return dates, nil
}

// pool fits a fleet model to the cells, from the prior of the one given, if any. It also returns their records by id.
func pool(cells []dataset.Cell, recordOf func(dataset.Cell) (health.Record, error), given registry.ForecastModel) (*degradation.Model, map[string]health.Record, error) {
	records, err := dataset.Map(cells, recordOf)
	if err != nil {
		return nil, nil, err
	}
	byID := make(map[string]health.Record, len(cells))
	for i, cell := range cells {
		byID[cell.ID] = records[i]
	}
	base, _ := given.(*degradation.Model)
	base = cmp.Or(base, degradation.Default())
	fitted, err := base.Fit(slices.Values(records))
	if errors.Is(err, degradation.ErrNoPacks) {
		return base, byID, nil // each pack's forecast says what it lacks
	}
	return fitted, byID, err
}

// packColumns are the figures that only a fleet model gives.
func packColumns() []output.Column[schemas.Forecast] {
	type row = schemas.Forecast
	return []output.Column[row]{
		output.Text("as_of", func(f row) string {
			if f.AsOf.IsZero() {
				return ""
			}
			return f.AsOf.Format(time.DateOnly)
		}),
		output.Number("fade_per_year", "%.1f", func(f row) float64 {
			if f.FadePerYear == nil {
				return math.NaN()
			}
			return f.FadePerYear.Median
		}),
		output.Number("chance_short", "%.3f", func(f row) float64 {
			return output.Optional(cmp.Or(f.Warranty, &schemas.WarrantyRisk{}).ChanceShort)
		}),
	}
}

// writeHealthAhead writes a row for each pack and date.
func writeHealthAhead(con console, format output.Format, forecasts []schemas.Forecast) error {
	type row struct {
		id string
		schemas.HealthAhead
	}
	var rows []row
	without := 0
	for _, f := range forecasts {
		for _, h := range f.HealthAhead {
			rows = append(rows, row{f.CellID, h})
		}
		if len(f.HealthAhead) == 0 {
			without++
		}
	}
	if explainForecasts(con, forecasts); without > 0 {
		con.warnf("%d of %d packs have no row: they have no forecast, or their data is later than every date", without, len(forecasts))
	}
	return output.Write(con.out, format, rows,
		output.Text("cell_id", func(r row) string { return r.id }),
		output.Text("date", func(r row) string { return r.Date.Format(time.DateOnly) }),
		output.Number("km", "%.0f", func(r row) float64 { return output.Optional(r.Km) }),
		output.Number("median", "%.3f", func(r row) float64 { return r.Median }),
		output.Number("lower", "%.3f", func(r row) float64 { return r.Lower }),
		output.Number("upper", "%.3f", func(r row) float64 { return r.Upper }),
		output.Number("reading_lower", "%.3f", func(r row) float64 { return r.ReadingLower }),
		output.Number("reading_upper", "%.3f", func(r row) float64 { return r.ReadingUpper }))
}
