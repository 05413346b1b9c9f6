package statuspage

import (
	"net/http"
	"slices"

	"github.com/cellspan/cellspan/internal/base/risk"
	"github.com/cellspan/cellspan/internal/server/index"
	"github.com/cellspan/cellspan/sink"
)

type fleetPage struct {
	frame
	List *list
	// Elsewhere leads to the other fleets in which a fruitless search finds something.
	Elsewhere []link

	// Overview is false for a filtered list or a later page of one, which then lacks all that follows.
	Overview         bool
	Health           *chart
	Plan             *planSummary
	Attention        attention
	Accuracy         []index.Accuracy
	ForecastCoverage []sink.ForecastCoverage
}

func (s *site) serveFleet(w http.ResponseWriter, r *request) error {
	q, err := listQuery(r.params)
	if err != nil {
		return err
	}
	f := r.Fleet
	p := &fleetPage{frame: r.frame, List: newList(r, q)}
	p.Refresh = address("./", with(r.params, "live", "true"))
	if r.Live {
		p.Refresh = address("./", with(r.params, "live", ""))
	}
	if p.List.Total == 0 && len(q.Words) > 0 {
		for _, name := range r.Fleets {
			if _, found := s.index.Fleet(name).Select(index.Query{Words: q.Words}, nil); found > 0 {
				p.Elsewhere = append(p.Elsewhere, link{count(found, "match") + " in " + name, fleetLink(name, "q", r.Search)})
			}
		}
	}
	if p.Overview = len(f.Cells) > 0 && !p.List.Filtered() && q.Offset == 0; p.Overview {
		p.Health, p.Attention = healthByAge(f, r), newAttention(f, r.params)
		if s.Answers != nil && r.OfVehicles {
			p.Plan = s.plans.get(f.Name)
		}
		p.Accuracy = slices.DeleteFunc(slices.Clone(f.Accuracy()), func(a index.Accuracy) bool { return a.Coverage == nil })
		if s.ForecastCoverage != nil {
			p.ForecastCoverage = s.coverage.get(f.Name, s.ForecastCoverage)
		}
	}
	render(w, http.StatusOK, "fleet.html", p)
	return nil
}

// ofVehicles reports whether most of a fleet is in the field, and so is shown in years and not in cycles.
func ofVehicles(f *index.Fleet) bool {
	vehicles := 0
	for i := range f.Cells {
		if f.Cells[i].IsVehicle() {
			vehicles++
		}
	}
	return 2*vehicles > len(f.Cells)
}

// Forecasts counts the cells whose life is given, in cycles or in dates.
func (p *fleetPage) Forecasts() (n int) {
	for i := range p.Fleet.Cells {
		if c := &p.Fleet.Cells[i]; c.HasRange || c.FromForecast() {
			n++
		}
	}
	return n
}

// ForecastInTime reports whether the fleet has a fleet model, by which being at risk goes by the chance alone.
func (p *fleetPage) ForecastInTime() bool {
	return slices.ContainsFunc(p.Fleet.WorstFirst(), func(c *index.Cell) bool { return c.Forecast != nil && !c.Forecast.AsOf.IsZero() })
}

// NoneJudged reports whether a count of 0 at risk would only mean that no cell in service can be judged.
func (p *fleetPage) NoneJudged() bool {
	return p.Fleet.Counts.NotJudged > 0 && !slices.ContainsFunc(p.Fleet.WorstFirst(), func(c *index.Cell) bool {
		return c.AtRisk || c.HasChance && !c.Ended && !c.Retired
	})
}

// Noun is the word for one member of the fleet.
func (f frame) Noun() string {
	if f.OfVehicles {
		return "pack"
	}
	return "cell"
}

// presentHealth is a cell's place in a chart of health against age. It has none if either is unknown, or if it is retired.
func presentHealth(c *index.Cell, inYears bool) (_ point, known bool) {
	age := &c.Age
	if inYears {
		age = c.Years()
	}
	if age == nil || c.SOH() == nil || c.Retired {
		return point{}, false
	}
	return point{*age, 100 * *c.SOH()}, true
}

// healthByAge has a dot for each cell, in its verdict's colour. The worst of them lead to their pages.
func healthByAge(f *index.Fleet, r *request) *chart {
	const mostPins = 500
	d := plot{xLabel: "cycles", yLabel: healthLabel, marks: []mark{endOfLifeMark(f.Profile.EndOfLife)}, fromZero: true}
	inYears := r.OfVehicles
	if inYears {
		d.xLabel = yearsLabel
	} else if required := risk.Terms(f.Warranty, f.Profile.EndOfLife).Cycles; required > 0 {
		d.marks = append(d.marks, requiredMark(required))
	}
	byTone := map[string][]point{}
	for _, c := range f.WorstFirst() {
		at, known := presentHealth(c, inYears)
		if !known {
			continue
		}
		if byTone[tone(c)] = append(byTone[tone(c)], at); len(d.pins) < mostPins {
			d.pins = append(d.pins, pin{at.x, at.y, tone(c), c.ID + ": " + soh(*c.SOH()) + ", " + c.Verdict.Label(), cellLink(c, r.params)})
		}
	}
	slices.Reverse(d.pins) // the worst on top
	for _, tone := range []string{"spent", "unknown", "fine", "doubt", "bad"} {
		d.dots = append(d.dots, series{tone, byTone[tone]})
	}
	return d.chart()
}

// tone is the CSS class of a cell's colour.
func tone(c *index.Cell) string {
	if c.Verdict == risk.Ended || c.Verdict == risk.Retired {
		return "spent"
	}
	return c.Verdict.Tone()
}

const (
	healthLabel = "state of health, %"
	yearsLabel  = "years in service"
)

func requiredMark(cycles float64) mark { return mark{At: cycles, Label: "required " + whole(cycles)} }

func endOfLifeMark(threshold float64) mark {
	return mark{At: 100 * threshold, Label: "end of life, " + percent(threshold), Level: true}
}
