package main

import (
	"github.com/cellspan/cellspan/internal/assess"
	"github.com/cellspan/cellspan/internal/terminal/output"
	"github.com/cellspan/cellspan/schemas"
)

// writeJSON adds to each forecast its verdict, if one was asked for, and its protocol, for cellspan protocols.
func (c *forecastCmd) writeJSON(con console, forecasts []schemas.Forecast, protocols map[string]string) error {
	type row struct {
		schemas.Forecast
		Protocol string `json:"protocol,omitzero"`
		*assess.Qualification
	}
	rows := make([]row, len(forecasts))
	for i, f := range forecasts {
		if rows[i] = (row{Forecast: f, Protocol: protocols[f.CellID]}); c.RequiredLife > 0 {
			rows[i].Qualification = new(c.qualify(f))
		}
	}
	return output.WriteJSON(con.out, rows)
}

func (c *forecastCmd) qualify(f schemas.Forecast) assess.Qualification {
	return assess.Qualify(&f, c.RequiredLife, c.Coverage)
}

func (c *forecastCmd) verdictColumns() []output.Column[schemas.Forecast] {
	return []output.Column[schemas.Forecast]{
		output.Number("chance_short", "%.3f", func(f schemas.Forecast) float64 { return output.Optional(c.qualify(f).ChanceShort) }),
		output.Text("verdict", func(f schemas.Forecast) string { return c.qualify(f).Verdict }),
	}
}
