package sink

import (
	"context"
	"time"

	"github.com/cellspan/cellspan/internal/assess/plan"
)

// planRow names no cell, so the deletion of one leaves nothing of it here.
type planRow struct {
	Fleet             string      `ch:"fleet"`
	PublishedAt       time.Time   `ch:"published_at"`
	ModelID           string      `ch:"model_id"`
	Basis             string      `ch:"basis"`
	FirstDay          time.Time   `ch:"first_day"`
	LastDay           time.Time   `ch:"last_day"`
	Threshold         float64     `ch:"threshold"`
	Coverage          float64     `ch:"coverage"`
	Cost              *float64    `ch:"cost"`
	Packs             int64       `ch:"packs"`
	Ended             int64       `ch:"ended"`
	LeftOut           int64       `ch:"left_out"`
	WarrantyUnknown   int64       `ch:"warranty_unknown"`
	Total             []float64   `ch:"total"`
	AlreadyUnder      []float64   `ch:"already_under"`
	UnderWarranty     []float64   `ch:"under_warranty"`
	Reserve           []float64   `ch:"reserve"`
	Years             []int64     `ch:"years"`
	YearFalls         [][]float64 `ch:"year_falls"`
	YearCumulative    [][]float64 `ch:"year_cumulative"`
	YearUnderWarranty [][]float64 `ch:"year_under_warranty"`
	YearReserve       [][]float64 `ch:"year_reserve"`
}

// WritePlan replaces a fleet's plan, or withdraws it if p is nil. It is for cellspan's own service.
func (s *Store) WritePlan(ctx context.Context, fleet string, p *plan.Plan) error {
	figures := func(e *plan.Estimate) []float64 {
		if e == nil {
			return []float64{}
		}
		return []float64{e.Expected, e.Lower, e.Upper}
	}
	if p == nil {
		p = &plan.Plan{From: time.Unix(0, 0), Until: time.Unix(0, 0)}
	}
	r := planRow{
		Fleet: fleet, PublishedAt: time.Now(), ModelID: p.ModelID, Basis: string(p.Basis), FirstDay: p.From, LastDay: p.Until,
		Threshold: p.Threshold, Coverage: p.Coverage, Cost: p.Cost, Packs: int64(p.Packs), Ended: int64(p.Ended), WarrantyUnknown: int64(p.WarrantyUnknown),
		Total: figures(&p.Total), AlreadyUnder: figures(&p.AlreadyUnder), UnderWarranty: figures(p.UnderWarranty), Reserve: figures(p.Reserve),
	}
	for _, l := range p.LeftOut {
		r.LeftOut += int64(l.Cells)
	}
	for _, y := range p.Years {
		r.Years, r.YearFalls, r.YearCumulative = append(r.Years, int64(y.Year)), append(r.YearFalls, figures(&y.Estimate)), append(r.YearCumulative, figures(&y.Cumulative))
		r.YearUnderWarranty, r.YearReserve = append(r.YearUnderWarranty, figures(y.UnderWarranty)), append(r.YearReserve, figures(y.Reserve))
	}
	return within(ctx, func(ctx context.Context) error { return insert(ctx, s, "raw_plans", []planRow{r}) })
}
