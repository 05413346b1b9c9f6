package statuspage

import (
	"fmt"
	"math"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/windowing"
)

type cellPage struct {
	judged
	Distribution, DeltaQ, Capacity *chart
	// NoCurves says why the window could not be read.
	NoCurves string
	Drivers  []driverBar
	Features []featureRow
}

// driverBar starts at the middle of its track. Left and Width are in percent.
type driverBar struct {
	Feature             string
	Cycles, Left, Width float64
}

type featureRow struct{ Name, Value, Unit string }

func newCellPage(c *cell, required float64) *cellPage {
	p := &cellPage{judged: judged{c, required}}
	if c.Result == nil {
		return p
	}
	if c.HasRange() {
		p.addDistribution()
	}
	strongest := 1.0
	for _, d := range c.Result.Drivers {
		strongest = max(strongest, math.Abs(d.Cycles))
	}
	for _, d := range c.Result.Drivers {
		reach := 50 * d.Cycles / strongest
		p.Drivers = append(p.Drivers, driverBar{d.Feature, d.Cycles, 50 + min(reach, 0), math.Abs(reach)})
	}
	for _, f := range features.Table() {
		row := featureRow{Name: f.Name, Value: "unknown"}
		if v := c.Result.Features.Get(f.Name); !math.IsNaN(v) {
			row.Value, row.Unit = fmt.Sprintf("%.4g", v), f.Unit
		}
		p.Features = append(p.Features, row)
	}
	return p
}

func (p *cellPage) addDistribution() {
	var points []point
	for _, q := range p.Result.Quantiles {
		points = append(points, point{q.Cycles, 100 * q.P})
	}
	var marks []mark
	if p.Required > 0 {
		marks = append(marks, mark{At: p.Required, Label: "required"})
	}
	if p.Life() > 0 {
		marks = append(marks, mark{At: p.Life(), Label: "reached", Low: true})
	}
	if p.Distribution = newChart("cycles", "chance of ending sooner, %", points, marks); p.Distribution != nil {
		p.Distribution.Band = []float64{*p.Result.Lower, *p.Result.Upper}
	}
}

func (p *cellPage) addCurves(h windowing.History) {
	var change, fade []point
	voltage, deltaQ := features.DeltaQ(h)
	for i := range deltaQ {
		change = append(change, point{voltage[i], 1000 * deltaQ[i]})
	}
	p.DeltaQ = newChart("voltage, V", "ΔQ, mAh", change, nil)

	lowest := math.Inf(1)
	for _, d := range h.Cycles {
		if d.DischargeCapacityAh != nil {
			fade, lowest = append(fade, point{float64(d.Cycle), *d.DischargeCapacityAh}), min(lowest, *d.DischargeCapacityAh)
		}
	}
	// Early fade is a percent or so, and would look flat on an axis that reached down to the end of life.
	var marks []mark
	if end := h.Profile.EndOfLife * h.Profile.NominalCapacityAh; lowest < (end+h.Profile.NominalCapacityAh)/2 {
		marks = append(marks, mark{At: end, Label: "end of life", Level: true})
	}
	p.Capacity = newChart("cycle", "discharge capacity, Ah", fade, marks)
}
