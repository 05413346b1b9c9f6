package api

import (
	"io"
	"math"
	"strings"
	"time"

	"github.com/cellspan/cellspan/internal/server/index"
	"github.com/cellspan/cellspan/internal/terminal/output"
	"github.com/cellspan/cellspan/schemas"
)

// WriteCells prints a list of cells, for the status command and the pages' export. CSV has more columns than a table.
func WriteCells(w io.Writer, format output.Format, cells []Cell) error {
	figure := func(name, verb string, field func(Cell) *float64) output.Column[Cell] {
		return output.Number(name, verb, func(c Cell) float64 { return output.Optional(field(c)) })
	}
	columns := []output.Column[Cell]{
		output.Text("fleet", func(c Cell) string { return c.Fleet }),
		output.Text("cell_id", func(c Cell) string { return c.CellID }),
		output.Text("status", func(c Cell) string { return string(c.Status) }),
		figure("cycle", "%.0f", func(c Cell) *float64 { return &c.Cycle }),
		figure("soh", "%.3f", func(c Cell) *float64 { return c.SOH }),
		figure("lower", "%.0f", func(c Cell) *float64 { return c.Lower }),
		figure("median", "%.0f", func(c Cell) *float64 { return c.Median }),
		figure("upper", "%.0f", func(c Cell) *float64 { return c.Upper }),
		figure("required_life", "%.0f", func(c Cell) *float64 { return c.RequiredLife }),
		figure("probability_short", "%.2f", func(c Cell) *float64 { return c.ProbabilityShort }),
		output.Text("conditions", Cell.ConditionNames),
		output.Text("verdict", func(c Cell) string { return string(c.Verdict) }),
	}
	if format != output.CSV {
		return output.Write(w, format, cells, columns...)
	}
	columns = append(columns,
		figure("soh_lower", "", func(c Cell) *float64 { return c.SOHLower }),
		figure("soh_upper", "", func(c Cell) *float64 { return c.SOHUpper }),
		dateColumn("in_service", func(c Cell) *time.Time { return c.InService }),
		dateColumn("last_data", func(c Cell) *time.Time { return c.LastData }),
		figure("odometer_km", "", func(c Cell) *float64 { return c.OdometerKm }),
	)
	for i, bound := range []string{"lower", "median", "upper"} {
		columns = append(columns, dateColumn("end_date_"+bound, func(c Cell) *time.Time { return dateBounds(c.Dates)[i] }))
	}
	for i, bound := range []string{"lower", "median", "upper"} {
		columns = append(columns, output.Number("end_km_"+bound, "", func(c Cell) float64 { return math.Round(output.Optional(kmBounds(c.Km)[i])) }))
	}
	columns = append(columns, output.Text("protocol", func(c Cell) string { return c.Protocol }), output.Text("explanation", func(c Cell) string { return c.Explanation }))
	return output.Write(w, format, cells, output.WithLabels(columns, cells, func(c Cell) map[string]string { return c.Labels })...)
}

func dateColumn(name string, field func(Cell) *time.Time) output.Column[Cell] {
	return output.Text(name, func(c Cell) string {
		if t := field(c); t != nil {
			return t.UTC().Format(time.DateOnly)
		}
		return ""
	})
}

func dateBounds(r *schemas.DateRange) [3]*time.Time {
	if r == nil {
		return [3]*time.Time{}
	}
	return [3]*time.Time{&r.Lower, &r.Median, &r.Upper}
}

func kmBounds(r *schemas.DistanceRange) [3]*float64 {
	if r == nil {
		return [3]*float64{}
	}
	return [3]*float64{&r.Lower, &r.Median, &r.Upper}
}

// ConditionNames lists the conditions that the cell is in, but for that of having a range.
func (c Cell) ConditionNames() string {
	var names []string
	for i, holds := range c.Fields() {
		if *holds && holds != &c.HasRange {
			names = append(names, index.AllConditions[i].Name)
		}
	}
	return strings.Join(names, " ")
}
