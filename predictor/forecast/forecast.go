package forecast

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/assess"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/predictor/internal/estimator"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// longestLife bounds a quantile far out in the tail.
const longestLife = 10 * schemas.MaxCycle

const generalReason = "from other people's cells alone: ten of the fleet's own that have ended would narrow it (cellspan retrain, or train --forecast)"

// ForHistory is the forecast of a cell from what was known at an age, which is +Inf for all of its history.
// It starts from the prediction that p makes of the cell, if p is not nil and gives a range.
// Past the end of the history, the forecast is made at the age at which that stopped.
func (m *Model) ForHistory(h windowing.History, p *predictor.Model, age, coverage float64) schemas.Forecast {
	return assess.Models{Predictor: p, Forecaster: m, Query: health.Query{Coverage: coverage}}.At(h, age)
}

// Answer implements health.Forecaster.
func (m *Model) Answer(r health.Record, q health.Query) schemas.Forecast {
	return m.Forecast(r, q.Prediction, q.Coverage)
}

// Forecast returns the range that should hold a cell's life with probability coverage. The prediction is the cell's
// result from cycle 100, or nil, and counts from that age on. All is filled in but the fleet, the cell and the revision.
func (m *Model) Forecast(h windowing.CapacityHistory, prediction *schemas.Result, coverage float64) schemas.Forecast {
	f := schemas.Forecast{
		ModelID: m.ID(), Basis: m.header.Card.Basis, Profile: h.Profile, Cycle: h.Age, Usage: h.Usage, Pack: h.Pack,
		Flags: append([]schemas.Flag{}, h.Flags...), Quantiles: []schemas.Quantile{}, Capacity: []schemas.HealthRange{},
	}
	f.Status, f.Reason = m.answer(&f, h, prediction, coverage)
	slices.Sort(f.Flags)
	f.Flags = slices.Compact(f.Flags)
	return f
}

// answer fills in whatever figures the history supports.
func (m *Model) answer(f *schemas.Forecast, h windowing.CapacityHistory, prediction *schemas.Result, coverage float64) (_ schemas.Status, reason string) {
	h.Points = measured(h.Points)
	if err := estimator.CheckCoverage(coverage); err != nil {
		return schemas.StatusIncomplete, err.Error()
	}
	if fault := cmp.Or(h.Fault, profileFault(h)); fault != "" {
		return schemas.StatusIncomplete, fault
	}
	var r estimate
	if len(h.Points) > 0 {
		r, f.Cycle = read(h), max(f.Cycle, h.Points[len(h.Points)-1].Age)
		low, high := estimator.Ends(coverage)
		f.SOH, f.SOHLower, f.SOHUpper = r.healthAt(0.5), r.healthAt(low), r.healthAt(high)
	}
	switch {
	case h.Life > 0:
		f.Median, f.Lower, f.Upper, f.Coverage = new(h.Life), new(h.Life), new(h.Life), &coverage
		return schemas.StatusEnded, ""
	case h.Waiting != "":
		return schemas.StatusTooEarly, h.Waiting
	case len(h.Points) < fewestPoints:
		return schemas.StatusTooEarly, fmt.Sprintf("an interval takes %d measured capacities, and there are %d", fewestPoints, len(h.Points))
	}
	if why := misfit(h, r); why != "" {
		return schemas.StatusIncomplete, why
	}
	return schemas.StatusOK, m.addRange(f, h, r, prediction, coverage)
}

func (m *Model) addRange(f *schemas.Forecast, h windowing.CapacityHistory, r estimate, prediction *schemas.Result, coverage float64) (reason string) {
	measuredAt := h.Points[len(h.Points)-1].Age
	states, v := r.states(measuredAt), m.viewOf(h, stateOf(r.curve, measuredAt))
	own := v.life(states, h.Profile.EndOfLife, maxTrees)
	life := own
	var reasons []string
	note := func(flag schemas.Flag, format string, args ...any) {
		f.Flags, reasons = append(f.Flags, flag), append(reasons, fmt.Sprintf(format, args...))
	}
	if start, ok := predicted(prediction); ok && f.Cycle >= windowing.LastCycle-windowing.Reach {
		var trust float64
		if life, trust = update(start, m.lifeAtPrediction(h, own), own, f.Cycle); trust >= 0.5 {
			f.Basis = schemas.BasisPrediction
		} else {
			note(schemas.FlagPredictionOverruled, "the capacities since cycle %d disagree with the interval that was predicted then", windowing.LastCycle)
		}
	}
	switch {
	case v.newBatch:
		note(schemas.FlagNewBatch, "the forecaster has learnt from no cell of batch %q, so the interval is widened: retrain it with the cells of that batch, living and ended", h.Identity.Labels[batchLabel])
	case v.novelty > 0:
		note(schemas.FlagUnlikeFleet, "few of the cells that the forecaster has learnt from had such a history at this age, so the interval is widened")
	}
	if r.health < h.Profile.EndOfLife {
		note(schemas.FlagUnderThreshold, "capacity is under the end of life, and the life ends if it stays there")
	}
	if f.Cycle > 1.25*measuredAt+2*fewestPooled {
		note(schemas.FlagOldCapacity, "capacity was last measured at cycle %.0f, and the cell is taken to have lived since", measuredAt)
	}
	if r.joinedLate {
		note(schemas.FlagJoinedLate, "its early capacities are not known, and the interval will narrow as its own trend shows")
	}
	if f.Basis == schemas.BasisGeneral {
		reasons = append(reasons, generalReason)
	}

	exact := life.given(f.Cycle)
	quantile := func(p float64) float64 { return max(f.Cycle, round(min(exact(p), longestLife), 10)) }
	low, high := estimator.Ends(coverage)
	f.Lower, f.Median, f.Upper, f.Coverage = new(quantile(low)), new(quantile(0.5)), new(quantile(high)), &coverage
	for _, p := range estimator.Levels {
		f.Quantiles = append(f.Quantiles, schemas.Quantile{P: p, Cycles: quantile(p)})
	}
	f.Capacity = v.fan(f, states, own)
	addUsage(f)
	return strings.Join(reasons, "; ")
}

// measured leaves out the points that are no measurement, or that come out of order.
func measured(points []health.Observation) []health.Observation {
	kept, age := points, 0.0
	for i, p := range points {
		valid := p.Age >= age && p.Age <= longestLife && p.CapacityAh > 0 && p.ErrorAh >= 0 && p.CapacityAh+p.ErrorAh < 1e12
		switch {
		case valid && len(kept) < len(points):
			kept = append(kept, p)
		case !valid && len(kept) == len(points):
			kept = points[:i:i]
		}
		if valid {
			age = p.Age
		}
	}
	return kept
}

// profileFault says what is wrong if the capacities cannot be those of the profile's cells.
func profileFault(h windowing.CapacityHistory) string {
	if err := h.Profile.Validate(); err != nil {
		return err.Error()
	}
	if len(h.Points) > 0 && h.Points[0].SOH == 0 { // a record that no window made
		h.Points = slices.Clone(h.Points)
		for i := range h.Points {
			h.Points[i].SOH = h.Points[i].CapacityAh / h.Profile.NominalCapacityAh
		}
	}
	return health.PolicyOf(h.Profile).CheckNominal(&h)
}

// misfit says so if the cell was never seen above its threshold.
func misfit(h windowing.CapacityHistory, r estimate) string {
	p := h.Profile
	if best := r.best; best < p.EndOfLife {
		return fmt.Sprintf("capacity was never seen above the end of life, %.4g%% of %g Ah, and was at best %.4g Ah: check the nominal capacity, or lower the end of life for a used cell",
			100*p.EndOfLife, p.NominalCapacityAh, best*p.NominalCapacityAh)
	}
	return ""
}

// addUsage gives the bounds as dates and distances, at the recent pace.
func addUsage(f *schemas.Forecast) {
	u := f.Usage
	if u.CyclesPerDay > 0 && !u.Time.IsZero() {
		date := func(life float64) time.Time {
			const longest = 200 * 365 // days; a time.Duration holds little more
			days := min((life-f.Cycle)/u.CyclesPerDay, longest)
			return u.Time.Add(time.Duration(days*24*3600) * time.Second).UTC()
		}
		f.Dates = &schemas.DateRange{Lower: date(*f.Lower), Median: date(*f.Median), Upper: date(*f.Upper)}
	}
	if u.KmPerCycle > 0 && u.OdometerKm > 0 {
		km := func(life float64) float64 { return math.Ceil(u.OdometerKm + (life-f.Cycle)*u.KmPerCycle) }
		f.Km = &schemas.DistanceRange{Lower: km(*f.Lower), Median: km(*f.Median), Upper: km(*f.Upper)}
	}
}

// round keeps so many steps in a unit, which makes a forecast short to send and the same on every processor.
func round(v, steps float64) float64 { return math.Round(v*steps) / steps }
