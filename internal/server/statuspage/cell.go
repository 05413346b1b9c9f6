package statuspage

import (
	"fmt"
	"math"
	"slices"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/internal/server/index"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// pastAges is at how many ages the page asks the forecaster what it would have said.
const pastAges = 16

type cellPage struct {
	*index.Detail
	Capacity, Moves, Distribution, DeltaQ *chart
	// NoCurves says why the window could not be read.
	NoCurves string
	// Of Asked past ranges of a cell that has ended, Held held its life.
	Held, Asked int
	Drivers     []driverBar
	Features    []featureRow
	Flags       []schemas.Flag
}

// driverBar starts at the middle of its track. Left and Width are in percent.
type driverBar struct {
	schemas.DriverGroup
	Left, Width float64
}

type featureRow struct{ Name, Value, Unit string }

func newCellPage(d *index.Detail) *cellPage {
	p := &cellPage{Detail: d}
	if f := d.WholeForecast; f != nil {
		p.Flags = slices.Clone(f.Flags)
		if d.FromForecast() {
			p.addDistribution(f.Quantiles)
		}
	}
	if r := d.WholePrediction; r != nil {
		p.Flags = append(p.Flags, r.Flags...)
		if d.HasRange && !d.FromForecast() {
			p.addDistribution(r.Quantiles)
		}
		p.addPrediction(r)
	}
	slices.Sort(p.Flags)
	p.Flags = slices.Compact(p.Flags)
	p.addCapacity(nil, d.Profile())
	return p
}

func (p *cellPage) Risk() string        { return risk(&p.Cell) }
func (p *cellPage) Place() *index.Place { return p.Peers.Place(&p.Cell) }

// AgeUnit says what ages and lives are counted in.
func (p *cellPage) AgeUnit() string {
	if p.IsVehicle() {
		return "equivalent full cycles"
	}
	return "cycles"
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
	if p.Range.Status == schemas.StatusEnded {
		return
	}
	d := plot{xLabel: "life, " + p.AgeUnit(), yLabel: "chance of ending sooner, %"}
	for _, q := range quantiles {
		if q.Cycles <= 1.5*p.Range.Upper { // a far tail would squeeze the rest
			d.line = append(d.line, point{q.Cycles, 100 * q.P})
		}
	}
	if p.RequiredLife > 0 {
		d.marks = append(d.marks, mark{At: p.RequiredLife, Label: "required"})
	}
	if p.Ended {
		d.marks = append(d.marks, mark{At: p.Life, Label: "reached", Low: true})
	}
	if p.Distribution = d.chart(); p.Distribution != nil {
		p.Distribution.Band = []float64{p.Range.Lower, p.Range.Upper}
	}
}

func (p *cellPage) addCurves(h windowing.History, forecast func(fleet, cell string, h windowing.History) schemas.Forecast) {
	change := plot{xLabel: "voltage, V", yLabel: "ΔQ, mAh"}
	voltage, deltaQ := features.DeltaQ(h)
	for i := range deltaQ {
		change.line = append(change.line, point{voltage[i], 1000 * deltaQ[i]})
	}
	p.DeltaQ = change.chart()

	points := h.Capacities().Points
	p.addCapacity(points, h.Profile)
	if forecast != nil && len(points) > 0 {
		p.addMoves(points, func(age float64) schemas.Forecast { return forecast(p.Fleet, p.ID, h.Until(age)) })
	}
}

// addCapacity draws the capacity so far, the fan of that to come, and the threshold.
func (p *cellPage) addCapacity(points []windowing.CapacityPoint, profile schemas.Profile) {
	const mostDots, belowThreshold = 2000, 10
	threshold := 100 * profile.EndOfLife
	d := plot{xLabel: "age, " + p.AgeUnit(), yLabel: "capacity, % of nominal", marks: []mark{{At: threshold, Label: "end of life, " + percent(profile.EndOfLife), Level: true}}}
	floor := threshold - belowThreshold
	every := 1 + len(points)/mostDots
	for i, c := range points {
		if (len(points)-1-i)%every == 0 {
			share := 100 * c.CapacityAh / profile.NominalCapacityAh
			d.dots, floor = append(d.dots, point{c.Age, share}), min(floor, share)
		}
	}
	if f := p.WholeForecast; f != nil && !p.Ended {
		for _, h := range f.Capacity {
			d.fan = append(d.fan, interval{h.Cycle, 100 * h.Lower, 100 * h.Median, 100 * h.Upper})
		}
	}
	if p.RequiredLife > 0 && len(d.fan) > 0 {
		d.marks = append(d.marks, mark{At: p.RequiredLife, Label: "required"})
	}
	if d.floor = &floor; p.HasRange { // a wide fan would squeeze what was measured
		d.farthest = new(max(2*p.Range.Median, p.RequiredLife, p.Age))
	}
	p.Capacity = d.chart()
}

// addMoves draws the range that the models in force give from what was known at each of some past ages.
func (p *cellPage) addMoves(points []windowing.CapacityPoint, forecastAt func(age float64) schemas.Forecast) {
	if p.Ended {
		points = slices.DeleteFunc(slices.Clone(points), func(c windowing.CapacityPoint) bool { return c.Age >= p.Life })
	}
	d := plot{xLabel: "age, " + p.AgeUnit(), yLabel: "whole life, " + p.AgeUnit(), logY: true}
	n := min(pastAges, len(points))
	for i := range n {
		age := points[(i+1)*len(points)/n-1].Age
		if f := forecastAt(age); f.Status == schemas.StatusOK {
			d.fan = append(d.fan, interval{age, *f.Lower, *f.Median, *f.Upper})
		}
	}
	if p.RequiredLife > 0 {
		d.marks = append(d.marks, mark{At: p.RequiredLife, Label: "required " + whole(p.RequiredLife), Level: true})
	}
	if p.Ended {
		d.marks = append(d.marks, mark{At: p.Life, Label: "reached " + whole(p.Life), Level: true, Low: true})
		for _, r := range d.fan {
			if p.Asked++; r.lower <= p.Life && p.Life <= r.upper {
				p.Held++
			}
		}
	}
	p.Moves = d.chart()
}
