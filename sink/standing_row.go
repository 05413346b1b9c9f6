package sink

import (
	"time"

	"github.com/cellspan/cellspan/internal/base/risk"
	"github.com/cellspan/cellspan/schemas"
)

const sourcePrediction, sourceForecast = "prediction", "forecast"

// standingRow is a forecast or a prediction, judged. Its table has only some of the embedded rows' columns.
type standingRow struct {
	forecastRow
	outlook
	Source            string   `ch:"source"`
	Criteria          string   `ch:"criteria"`
	Ranged            bool     `ch:"ranged"`
	InField           bool     `ch:"in_field"`
	Protocol          string   `ch:"protocol"`
	ExpectedLife      *float64 `ch:"expected_life"`
	NominalCapacityAh float64  `ch:"nominal_capacity_ah"`
	NominalEnergyKWh  float64  `ch:"nominal_energy_kwh"`

	RequiredLife *float64   `ch:"required_life"`
	Chance       *float64   `ch:"chance"`
	Verdict      string     `ch:"verdict"`
	Why          string     `ch:"why"`
	Marks        uint8      `ch:"marks"`
	Term         string     `ch:"term"`
	TermEnds     *time.Time `ch:"term_ends"`
}

func (c *criteria) judgeForecast(row forecastRow, o outlook) standingRow {
	f := row.forecast()
	o.addTo(&f)
	return c.judge(&f, standingRow{
		forecastRow: row, outlook: o, Source: sourceForecast, ExpectedLife: f.Median,
		Ranged: f.Status == schemas.StatusOK || f.Status == schemas.StatusEnded, InField: f.Profile.Use == schemas.UseField,
		NominalCapacityAh: f.Profile.NominalCapacityAh, NominalEnergyKWh: f.Profile.NominalEnergyKWh,
	})
}

func (c *criteria) judgePrediction(row resultRow) standingRow {
	f := schemas.Forecast{Revision: row.Revision, ModelID: row.ModelID, Status: schemas.Status(row.Status)}
	if row.Mean != nil {
		f.Lower, f.Median, f.Upper, f.Quantiles = row.Lower, row.Median, row.Upper, quantilesOf(row.QuantileP, row.QuantileCycles)
	}
	return c.judge(&f, standingRow{
		forecastRow: newForecastRow(row.cell, f, row.PublishedAt),
		Source:      sourcePrediction, Ranged: row.Mean != nil, Protocol: row.Protocol, ExpectedLife: row.Mean,
	})
}

func (c *criteria) judge(f *schemas.Forecast, row standingRow) standingRow {
	fleet := c.of(row.Fleet)
	s := risk.Judge(f, fleet.Warranty, &c.Thresholds)
	row.Criteria, row.RequiredLife, row.Verdict, row.Why = fleet.hash, unlessZero(s.RequiredLife), string(s.Verdict), s.Why
	if row.Term, row.TermEnds = s.Term.Binds, date(s.Term.Ends); s.HasChance {
		row.Chance = &s.Chance
	}
	// The template "marks" names these bits.
	for bit, set := range [...]bool{s.Raised.AtRisk, s.Raised.Urgent, s.Below, s.Stale, s.Lapsed, s.Term.Estimated, f.Status == schemas.StatusEnded} {
		if set {
			row.Marks |= 1 << bit
		}
	}
	return row
}

// judgeBatch returns the standings of a batch's results and forecasts.
func (c *criteria) judgeBatch(b *batch) []standingRow {
	type key struct {
		cell
		revision uint64
	}
	outlooks := make(map[key]*outlook, len(b.outlooks))
	for i := range b.outlooks {
		o := &b.outlooks[i]
		outlooks[key{o.cell, o.Revision}] = &o.outlook
	}
	rows := make([]standingRow, 0, len(b.results)+len(b.forecasts))
	for _, row := range b.results {
		rows = append(rows, c.judgePrediction(row))
	}
	for _, row := range b.forecasts {
		rows = append(rows, c.judgeForecast(row, orZero(outlooks[key{row.cell, row.Revision}])))
	}
	return rows
}
