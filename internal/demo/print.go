package demo

import (
	"io"
	"math"

	"github.com/cellspan/cellspan/internal/terminal/output"
	"github.com/cellspan/cellspan/schemas"
)

// Lives looks up the lives that are known, and says what to call them.
type Lives struct {
	Fleets []Fleet
	Column string
}

func (l Lives) of(fleet, cell string) float64 {
	for _, f := range l.Fleets {
		if life, known := f.Lives[cell]; known && f.Name == fleet {
			return life
		}
	}
	return math.NaN()
}

// PrintForecasts writes each cell's present range, beside its life if that is known.
func PrintForecasts(w io.Writer, format output.Format, lives Lives, forecasts []schemas.Forecast) error {
	type row = schemas.Forecast
	return output.Write(w, format, forecasts,
		output.Text("fleet", func(f row) string { return f.Fleet }),
		output.Text("cell_id", func(f row) string { return f.CellID }),
		output.Number("cycle", "%.0f", func(f row) float64 { return f.Cycle }),
		output.Number("soh", "%.3f", func(f row) float64 { return output.Optional(f.SOH) }),
		output.Text("status", func(f row) string { return string(f.Status) }),
		output.Text("basis", func(f row) string { return string(f.Basis) }),
		output.Number("lower", "%.0f", func(f row) float64 { return output.Optional(f.Lower) }),
		output.Number("median", "%.0f", func(f row) float64 { return output.Optional(f.Median) }),
		output.Number("upper", "%.0f", func(f row) float64 { return output.Optional(f.Upper) }),
		output.Number(lives.Column, "%.0f", func(f row) float64 { return lives.of(f.Fleet, f.CellID) }),
	)
}

// PrintPredictions does the same with the ranges from cycle 100.
func PrintPredictions(w io.Writer, format output.Format, lives Lives, results []schemas.Result) error {
	type row = schemas.Result
	return output.Write(w, format, results,
		output.Text("fleet", func(r row) string { return r.Fleet }),
		output.Text("cell_id", func(r row) string { return r.CellID }),
		output.Text("protocol", func(r row) string { return r.Protocol }),
		output.Text("status", func(r row) string { return string(r.Status) }),
		output.Number("lower", "%.0f", func(r row) float64 { return output.Optional(r.Lower) }),
		output.Number("median", "%.0f", func(r row) float64 { return output.Optional(r.Median) }),
		output.Number("upper", "%.0f", func(r row) float64 { return output.Optional(r.Upper) }),
		output.Number(lives.Column, "%.0f", func(r row) float64 { return lives.of(r.Fleet, r.CellID) }),
	)
}
