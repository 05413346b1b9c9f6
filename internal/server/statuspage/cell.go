package statuspage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"html/template"
	"math"
	"net/http"
	"slices"
	"strings"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/base/glossary"
	"github.com/cellspan/cellspan/internal/server/index"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

const (
	// pastAges is at how many ages the page asks the forecaster what it would have said.
	pastAges = 16
	// latestShown is how many of a pack's observations are listed.
	latestShown = 20
)

type cellPage struct {
	frame
	Cell            *index.Cell
	WholeForecast   *schemas.Forecast
	WholePrediction *schemas.Result
	Back            template.URL
	Flags           []glossary.Entry

	Health, Moves, Distribution, DeltaQ *chart
	HasPeers                            bool
	// NoCurves says why the window could not be read.
	NoCurves string

	// Latest are the newest of a pack's observations, of which there are Observations in all.
	Latest       []health.Observation
	Observations int
	Exposure     exposure
	// Replaced is the last observation of the pack before this one, or nil.
	Replaced *health.Observation

	// Of Asked past ranges of a cell that has ended, Held held its life.
	Held, Asked int
	Drivers     []driverBar
	Features    []featureRow
}

// driverBar starts at the middle of its track. Left and Width are in percent.
type driverBar struct {
	schemas.DriverGroup
	Left, Width float64
}

type featureRow struct{ Name, Value, Unit string }

func (s *site) serveCell(w http.ResponseWriter, r *request) error {
	id := r.params.Get("id")
	if strings.TrimSpace(id) == "" {
		return badRequest(errors.New("give a cell's id"))
	}
	if schemas.ValidateID(id) != nil {
		return unknownCell(r.Fleet, id)
	}
	ctx, cancel := context.WithTimeout(r.ctx, readTimeout)
	defer cancel()
	detail, err := s.index.Detail(ctx, r.Fleet.Name, id)
	if errors.Is(err, index.ErrUnknownCell) {
		return unknownCell(r.Fleet, id)
	}
	if err != nil {
		return err
	}
	p := newCellPage(r, detail)
	var record health.Record
	if s.History != nil {
		if history, err := s.History(ctx, r.Fleet.Name, id); err != nil {
			p.NoCurves = err.Error()
		} else {
			record = history.Capacities()
			p.addLabCurves(history, record.Points, s.Forecast)
		}
	}
	p.addRecord(record)
	render(w, http.StatusOK, "cell.html", p)
	return nil
}

// unknownCell offers what a search for the id finds.
func unknownCell(f *index.Fleet, id string) *problem {
	p := &problem{status: http.StatusNotFound, Title: "No such cell", Message: fmt.Sprintf("Nothing is known of %.80q in fleet %s.", id, f.Name)}
	similar, _ := f.Select(index.Query{Words: strings.Fields(strings.ToLower(id)), Limit: 20}, nil)
	for _, c := range similar {
		p.Links = append(p.Links, link{c.ID, cellLink(c, nil)})
	}
	return p
}

func newCellPage(r *request, d *index.Detail) *cellPage {
	p := &cellPage{frame: r.frame, Cell: &d.Cell, WholeForecast: d.WholeForecast, WholePrediction: d.WholePrediction, Back: backLink(&d.Cell, r.params.Get("from"))}
	var flags []schemas.Flag
	if f := d.WholeForecast; f != nil {
		flags = slices.Clone(f.Flags)
		if d.HasRange && d.FromForecast() && !d.IsVehicle() {
			p.addDistribution(f.Quantiles)
		}
	}
	if r := d.WholePrediction; r != nil {
		flags = append(flags, r.Flags...)
		if d.HasRange && !d.FromForecast() {
			p.addDistribution(r.Quantiles)
		}
		p.addPrediction(r)
	}
	slices.Sort(flags)
	for _, flag := range slices.Compact(flags) {
		p.Flags = append(p.Flags, glossary.Lookup(flag))
	}
	return p
}

// Best returns the forecast or the prediction that the cell's life is given by, or nil.
func (p *cellPage) Best() *index.Estimate {
	if p.Cell.FromForecast() {
		return &p.Cell.Forecast.Estimate
	}
	return p.Cell.Range
}

// Threshold is the cell's own end of life, or its fleet's if no message has said.
func (p *cellPage) Threshold() float64 {
	return cmp.Or(p.Cell.Profile().EndOfLife, p.Fleet.Profile.EndOfLife)
}

func (p *cellPage) addRecord(r health.Record) {
	if p.Cell.IsVehicle() {
		p.Observations, p.Latest = len(r.Points), slices.Clone(r.Points[max(len(r.Points)-latestShown, 0):])
		slices.Reverse(p.Latest)
		p.Health, p.Exposure = p.healthInYears(r), newExposure(r.Exposure)
		if r.Previous != nil && len(r.Previous.Points) > 0 {
			p.Replaced = &r.Previous.Points[len(r.Previous.Points)-1]
		}
	}
	if p.Health == nil {
		p.Health = p.healthInCycles(r.Points)
	}
}

func (p *cellPage) addPrediction(r *schemas.Result) {
	groups := r.DriverGroups
	if len(groups) == 0 { // a result of an earlier release
		groups = features.GroupDrivers(r.Drivers)
	}
	strongest := 1.0
	for _, g := range groups {
		strongest = max(strongest, math.Abs(g.Cycles))
	}
	for _, g := range groups {
		reach := 50 * (g.Cycles / strongest)
		p.Drivers = append(p.Drivers, driverBar{g, 50 + min(reach, 0), math.Abs(reach)})
	}
	for _, f := range features.Table() {
		row := featureRow{Name: f.Name, Value: "unknown"}
		if v := r.Features.Get(f.Name); !math.IsNaN(v) {
			row.Value, row.Unit = fmt.Sprintf("%.4g", v), f.Unit
		}
		p.Features = append(p.Features, row)
	}
}

func (p *cellPage) addDistribution(quantiles []schemas.Quantile) {
	if p.Cell.Ended {
		return
	}
	d := plot{xLabel: "life, cycles", yLabel: "chance of ending sooner, %"}
	for _, q := range quantiles {
		if q.Cycles <= 1.5*p.Cell.Range.Upper { // a far tail would squeeze the rest
			d.line = append(d.line, point{q.Cycles, 100 * q.P})
		}
	}
	if p.Cell.RequiredLife > 0 {
		d.marks = append(d.marks, requiredMark(p.Cell.RequiredLife))
	}
	if p.Distribution = d.chart(); p.Distribution != nil {
		p.Distribution.Band = []float64{p.Cell.Range.Lower, p.Cell.Range.Upper}
	}
}

func (p *cellPage) addLabCurves(h windowing.History, points []health.Observation, forecast func(fleet, cell string, h windowing.History) schemas.Forecast) {
	if p.Cell.IsVehicle() {
		return
	}
	change := plot{xLabel: "voltage, V", yLabel: "ΔQ, mAh"}
	voltage, deltaQ := features.DeltaQ(h)
	for i := range deltaQ {
		change.line = append(change.line, point{voltage[i], 1000 * deltaQ[i]})
	}
	p.DeltaQ = change.chart()
	if forecast != nil && len(points) > 0 {
		p.addMoves(points, func(age float64) schemas.Forecast { return forecast(p.Cell.Fleet, p.Cell.ID, h.Until(age)) })
	}
}

// healthInCycles draws the state of health so far, the fan of that to come, and the threshold.
func (p *cellPage) healthInCycles(points []health.Observation) *chart {
	const belowThreshold = 10
	d := plot{xLabel: "age, cycles", yLabel: healthLabel, marks: []mark{endOfLifeMark(p.Threshold())}}
	floor, own := 100*p.Threshold()-belowThreshold, series{class: "own"}
	for _, o := range points {
		own.points, floor = append(own.points, point{o.Age, 100 * o.SOH}), min(floor, 100*o.SOH)
	}
	if f := p.WholeForecast; f != nil && !p.Cell.Ended {
		for _, h := range f.Capacity {
			d.fan = append(d.fan, interval{h.Cycle, 100 * h.Lower, 100 * h.Median, 100 * h.Upper})
		}
	}
	if p.Cell.RequiredLife > 0 && len(d.fan) > 0 {
		d.marks = append(d.marks, requiredMark(p.Cell.RequiredLife))
	}
	if d.dots, d.floor = []series{own}, &floor; p.Cell.HasRange { // a wide fan would squeeze what was measured
		d.farthest = new(max(2*p.Cell.Range.Median, p.Cell.RequiredLife, p.Cell.Age))
	}
	return d.chart()
}

// addMoves draws the range that the models in force give from what was known at each of some past ages.
func (p *cellPage) addMoves(points []health.Observation, forecastAt func(age float64) schemas.Forecast) {
	if p.Cell.Ended {
		points = slices.DeleteFunc(slices.Clone(points), func(c health.Observation) bool { return c.Age >= p.Cell.Life })
	}
	d := plot{xLabel: "age, cycles", yLabel: "whole life, cycles", logY: true}
	n := min(pastAges, len(points))
	for i := range n {
		age := points[(i+1)*len(points)/n-1].Age
		if f := forecastAt(age); f.Status == schemas.StatusOK && f.Median != nil {
			d.fan = append(d.fan, interval{age, *f.Lower, *f.Median, *f.Upper})
		}
	}
	if p.Cell.RequiredLife > 0 {
		d.marks = append(d.marks, mark{At: p.Cell.RequiredLife, Label: "required " + whole(p.Cell.RequiredLife), Level: true})
	}
	if p.Cell.Ended {
		d.marks = append(d.marks, mark{At: p.Cell.Life, Label: "reached " + whole(p.Cell.Life), Level: true, Low: true})
		for _, r := range d.fan {
			if p.Asked++; r.lower <= p.Cell.Life && p.Cell.Life <= r.upper {
				p.Held++
			}
		}
	}
	p.Moves = d.chart()
}
