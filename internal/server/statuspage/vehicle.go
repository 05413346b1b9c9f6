package statuspage

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/base/glossary"
	"github.com/cellspan/cellspan/schemas"
)

func yearsBetween(from, to time.Time) float64 {
	return float64(to.Unix()-from.Unix()) / (365.25 * 24 * 3600)
}

// healthInYears draws a pack's observations, the fan of its health ahead, its peers as they are now, and its warranty.
// It returns nil if nothing has a date.
func (p *cellPage) healthInYears(r health.Record) *chart {
	// The chart reaches so far past the later of the median end of life and the warranty's end, and so far under the lowest line.
	const yearsBeyond, pointsBelow = 2, 10
	observations := slices.DeleteFunc(slices.Clone(r.Points), func(o health.Observation) bool { return o.UnixMilli == 0 })
	f := cmp.Or(p.WholeForecast, &schemas.Forecast{})
	d := plot{xLabel: yearsLabel, yLabel: healthLabel, marks: []mark{endOfLifeMark(p.Threshold())}, fromZero: true}
	peers, own := series{class: "peers"}, series{class: "own"}
	start := f.Usage.InService
	switch {
	case !start.IsZero():
		for i := range p.Fleet.Cells {
			if at, known := presentHealth(&p.Fleet.Cells[i], true); known && p.Fleet.Cells[i].ID != p.Cell.ID {
				peers.points = append(peers.points, at)
			}
		}
	case len(observations) > 0:
		start, d.xLabel = observations[0].Time(), "years since its first measurement"
	default:
		return nil
	}
	age := func(t time.Time) float64 { return yearsBetween(start, t) }
	floor, farthest := 100*p.Threshold(), 1.0
	for _, o := range observations {
		own.points = append(own.points, point{age(o.Time()), 100 * o.SOH})
		floor, farthest = min(floor, 100*o.SOH+pointsBelow), max(farthest, age(o.Time()))
	}
	for _, b := range r.Breaks {
		if o := r.Points[b.Point]; o.UnixMilli != 0 {
			d.marks = append(d.marks, mark{At: age(o.Time()), Label: fmt.Sprintf("step of %+.0f%%", 100*(b.Ratio-1))})
		}
	}
	if f.Warranty != nil {
		for _, stage := range f.Warranty.Stages {
			if !stage.Ends.IsZero() && age(stage.Ends) < horizonYears {
				d.corners = append(d.corners, corner{age(stage.Ends), 100 * stage.Threshold, "warranty, " + percent(stage.Threshold)})
				floor, farthest = min(floor, 100*stage.Threshold), max(farthest, age(stage.Ends))
			}
		}
	}
	if !p.Cell.Ended {
		for _, h := range healthAhead(f) {
			d.fan = append(d.fan, interval{age(h.Date), 100 * h.Lower, 100 * h.Median, 100 * h.Upper})
		}
	}
	if len(d.fan) > 0 {
		if farthest = max(farthest, d.fan[0].x+yearsBeyond); f.Dates != nil {
			farthest = max(farthest, min(age(f.Dates.Median), d.fan[0].x+10))
		}
		farthest = min(farthest+yearsBeyond, d.fan[len(d.fan)-1].x)
	} else if len(own.points) == 0 {
		return nil
	}
	p.HasPeers = len(peers.points) > 0
	d.dots, d.floor, d.farthest = []series{peers, own}, new(floor-pointsBelow), &farthest
	return d.chart()
}

// Ahead is the table of health ahead. It stops once the median is well under every threshold, where figures mean little.
func (p *cellPage) Ahead() []schemas.HealthAhead {
	const mostRows, wellUnder = 10, 0.1
	if p.Cell.Ended {
		return nil
	}
	lowest, ahead := p.Threshold(), p.WholeForecast.HealthAhead
	for _, stage := range p.Fleet.Warranty {
		lowest = min(lowest, cmp.Or(stage.Threshold, lowest))
	}
	if i := slices.IndexFunc(ahead, func(h schemas.HealthAhead) bool { return h.Median < lowest-wellUnder }); i >= 0 {
		ahead = ahead[:i+1]
	}
	return ahead[:min(len(ahead), mostRows)]
}

// AgeEstimated reports whether the date in service is not one that the pack's owner gave.
func (p *cellPage) AgeEstimated() bool {
	return slices.ContainsFunc(p.Flags, func(e glossary.Entry) bool {
		return e.Flag == schemas.FlagInServiceEstimated || e.Flag == schemas.FlagAgeFromLog
	})
}

// healthAhead begins with the present. A forecaster that works in cycles has only Capacity, which is dated here at the recent pace.
func healthAhead(f *schemas.Forecast) (ahead []schemas.HealthAhead) {
	if len(f.HealthAhead) > 0 && f.SOH != nil && f.SOHLower != nil && f.SOHUpper != nil {
		now := schemas.HealthAhead{Date: f.AsOf, Interval: schemas.Interval{Lower: *f.SOHLower, Median: *f.SOH, Upper: *f.SOHUpper}}
		return append([]schemas.HealthAhead{now}, f.HealthAhead...)
	}
	for _, h := range f.Capacity {
		if days := (h.Cycle - f.Cycle) / f.Usage.CyclesPerDay; days >= 0 && days < 100*365 && !f.Usage.Time.IsZero() {
			ahead = append(ahead, schemas.HealthAhead{Date: f.Usage.Time.AddDate(0, 0, int(days)), Interval: schemas.Interval{Lower: h.Lower, Median: h.Median, Upper: h.Upper}})
		}
	}
	return ahead
}

// exposure is in shares, each of which is nil if it was not logged.
type exposure struct {
	Since                    time.Time
	Hot, HighSOC, FastCharge *float64
	DeepDischarges           int64
}

func newExposure(e schemas.Exposure) exposure {
	known := func(share float64) *float64 {
		if share >= 0 {
			return &share
		}
		return nil
	}
	hot, highSOC, fastCharge := e.Shares()
	return exposure{e.Since, known(hot), known(highSOC), known(fastCharge), e.DeepDischarges}
}

var methodWords = map[schemas.Method]string{
	schemas.MethodCycle:     "Full discharge on a cycler",
	schemas.MethodSOC:       "Charge, against state of charge",
	schemas.MethodVoltage:   "Charge, between rest voltages",
	schemas.MethodDischarge: "Full discharge",
	schemas.MethodEnergy:    "Energy, against state of charge",
	schemas.MethodBMS:       "The BMS's own figure",
	schemas.MethodTest:      "Capacity test",
}

func method(m schemas.Method) string { return cmp.Or(methodWords[m], m.String()) }
