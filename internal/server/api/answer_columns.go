package api

import (
	"io"
	"strconv"

	"github.com/cellspan/cellspan/internal/assess/compare"
	"github.com/cellspan/cellspan/internal/assess/plan"
	"github.com/cellspan/cellspan/internal/terminal/output"
)

// WritePlan writes a row for each year and one for the total, or as JSON the whole plan.
func WritePlan(w io.Writer, format output.Format, p *plan.Plan) error {
	if format == output.JSON {
		return output.WriteJSON(w, p)
	}
	type row = plan.Year
	columns := []output.Column[row]{output.Text("year", func(y row) string {
		if y.Year == 0 {
			return "total"
		}
		return strconv.Itoa(y.Year)
	})}
	add := func(name, prefix, verb string, of func(row) *plan.Estimate) {
		columns = append(columns,
			output.Number(name, verb, func(y row) float64 { return of(y).Expected }),
			output.Number(prefix+"lower", "%.0f", func(y row) float64 { return of(y).Lower }),
			output.Number(prefix+"upper", "%.0f", func(y row) float64 { return of(y).Upper }))
	}
	add("expected", "", "%.1f", func(y row) *plan.Estimate { return &y.Estimate })
	if p.UnderWarranty != nil {
		add("under_warranty", "warranty_", "%.1f", func(y row) *plan.Estimate { return y.UnderWarranty })
	}
	if p.Reserve != nil {
		add("reserve", "reserve_", "%.0f", func(y row) *plan.Estimate { return y.Reserve })
	}
	total := row{Estimate: p.Total, UnderWarranty: p.UnderWarranty, Reserve: p.Reserve}
	return output.Write(w, format, append(p.Years[:len(p.Years):len(p.Years)], total), columns...)
}

// WriteComparison writes a row for each group.
func WriteComparison(w io.Writer, format output.Format, c *compare.Comparison) error {
	type row = compare.Group
	return output.Write(w, format, c.Groups,
		output.Text("group", func(g row) string { return g.Group }),
		output.Number("cells", "%.0f", func(g row) float64 { return float64(g.Cells) }),
		output.Number("acceleration", "%.2f", func(g row) float64 { return output.Optional(g.Acceleration) }),
		output.Number("lower", "%.2f", func(g row) float64 { return output.Optional(g.Lower) }),
		output.Number("upper", "%.2f", func(g row) float64 { return output.Optional(g.Upper) }),
		output.Text("verdict", func(g row) string { return string(g.Verdict) }),
		output.Number("loss", "%.1f", func(g row) float64 { return g.Loss }))
}
