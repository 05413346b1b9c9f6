package statuspage

import (
	"html/template"
	"net/http"
	"strconv"
	"time"

	"github.com/cellspan/cellspan/internal/assess/plan"
	"github.com/cellspan/cellspan/internal/server/api"
)

type planPage struct {
	frame
	Until, Cost string // the plan's, or else as the visitor gave them
	Bars        *yearBars
	Plan        *plan.Plan
	Problem     string
	CSV         template.URL
}

func (s *site) plan(r *request) (*plan.Plan, error) {
	o, err := api.PlanOptions(with(r.params, "fleet", ""))
	if err != nil {
		return nil, err
	}
	return s.Answers.Plan(r.ctx, r.Fleet.Name, o)
}

func (s *site) servePlan(w http.ResponseWriter, r *request) error {
	p := &planPage{frame: r.frame, Until: r.params.Get("until"), Cost: r.params.Get("cost"), CSV: address("plan.csv", r.params)}
	status := http.StatusOK
	var err error
	if p.Plan, err = s.plan(r); err == nil {
		p.Bars, p.Until = newYearBars(p.Plan), p.Plan.Until.Format(time.DateOnly)
		if cost := p.Plan.Cost; cost != nil {
			p.Cost = strconv.FormatFloat(*cost, 'f', -1, 64)
		}
	} else if refusal := refused(err); refusal != nil {
		status, p.Problem = refusal.Status, sentence(refusal.Message)
	} else {
		return err
	}
	render(w, status, "plan.html", p)
	return nil
}

func (s *site) servePlanCSV(w http.ResponseWriter, r *request) error {
	p, err := s.plan(r)
	if err != nil {
		return err
	}
	return sendCSV(w, r.Fleet.Name+"-plan", p, api.WritePlan)
}

// yearBars draws the packs that fall in each year of a plan.
type yearBars struct {
	*plan.Plan
	X, Y axis
}

func newYearBars(p *plan.Plan) *yearBars {
	const mostTicks = 7
	first, last := float64(p.From.Year()), float64(p.Until.Year())
	b, most := &yearBars{Plan: p, X: axis{low: first - 0.5, high: last + 0.5}}, 4.0 // 4 keeps the ticks whole
	for i, y := range p.Years {
		if most = max(most, y.Upper); i%(1+(len(p.Years)-1)/mostTicks) == 0 {
			b.X.Ticks = append(b.X.Ticks, tick{float64(y.Year), strconv.Itoa(y.Year)})
		}
	}
	b.Y = newAxis(0, most)
	return b
}

const barWidth = 0.7 // in years

func (b *yearBars) Middle(y plan.Year) float64 { return b.X.At(float64(y.Year)) }
func (b *yearBars) Left(y plan.Year) float64   { return b.X.At(float64(y.Year) - barWidth/2) }
func (b *yearBars) Width() float64             { return b.X.At(b.X.low + barWidth) }
