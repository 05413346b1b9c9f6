package main

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/cellspan/cellspan/internal/server/api"
	"github.com/cellspan/cellspan/internal/server/index"
	"github.com/cellspan/cellspan/internal/terminal/output"
	"github.com/cellspan/cellspan/schemas"
)

// writeFleets leaves out of a table the conditions that no cell is in.
func writeFleets(w io.Writer, format output.Format, fleets []api.Fleet) error {
	columns := []output.Column[api.Fleet]{
		output.Text("fleet", func(f api.Fleet) string { return f.Fleet }),
		output.Text("required_life", func(f api.Fleet) string { return f.Warranty.String() }),
		output.Number("cells", "%.0f", func(f api.Fleet) float64 { return float64(f.Cells) }),
	}
	for i, c := range index.AllConditions {
		count := func(f api.Fleet) float64 { return float64(*f.Fields()[i]) }
		if format != output.Table || c.Name == "at_risk" || slices.ContainsFunc(fleets, func(f api.Fleet) bool { return count(f) > 0 }) {
			columns = append(columns, output.Number(c.Name, "%.0f", count))
		}
	}
	return output.Write(w, format, fleets, columns...)
}

// facts are the lines that describe one cell.
type facts [][2]string

// add passes over a fact with nothing to say.
func (f *facts) add(name, format string, args ...any) {
	if text := strings.TrimSpace(fmt.Sprintf(format, args...)); text != "" {
		*f = append(*f, [2]string{name, text})
	}
}

func describeCell(w io.Writer, c api.CellDetail) error {
	var f facts
	f.add("fleet", "%s", c.Fleet)
	f.add("verdict", "%s", c.Verdict.Label())
	f.add("  because", "%s", c.Explanation)
	f.add("status", "%s", c.Status)
	f.add("reason", "%s", c.Reason)
	f.add("conditions", "%s", c.ConditionNames())
	f.add("age", "%.0f cycles", c.Cycle)
	if c.CycleLife != nil {
		f.add("life reached", "%.0f cycles", *c.CycleLife)
	}
	if c.HasRange && c.Status != schemas.StatusEnded {
		f.add("life", "%.0f to %.0f cycles (%.4g%% interval), median %.0f, by the %s", *c.Lower, *c.Upper, 100*output.Optional(c.Coverage), *c.Median, c.Source)
		f.add("basis", "%s", c.Basis)
	}
	if c.RequiredLife != nil {
		f.add("required life", "%.0f cycles", *c.RequiredLife)
	}
	switch p := c.ProbabilityShort; {
	case p == nil:
	case *p > 0.99 && c.Status != schemas.StatusEnded: // as on the pages: no model is certain
		f.add("chance of falling short", "%s", ">99%")
	default:
		f.add("chance of falling short", "%.1f%%", 100**p)
	}
	if c.Unusable && c.HasRange && c.Forecast != nil {
		f.add("no forecast", "%s", c.Forecast.Reason)
	}
	if d := c.Dates; d != nil {
		f.add("ends", "%s to %s, median %s", d.Lower.Format(time.DateOnly), d.Upper.Format(time.DateOnly), d.Median.Format(time.DateOnly))
	}
	if km := c.Km; km != nil {
		f.add("odometer by then", "%.0f to %.0f km, median %.0f", km.Lower, km.Upper, km.Median)
	}
	if c.Forecast != nil {
		f.addForecast(c.Forecast)
	}
	if c.Place != nil {
		f.add("place by health", "%d of %d", c.Place.Rank, c.Place.Of)
	}
	if c.Prediction != nil {
		f.addPrediction(c.Prediction)
	}
	if c.Labels["protocol"] != c.Protocol {
		f.add("protocol", "%s", c.Protocol)
	}
	for _, name := range slices.Sorted(maps.Keys(c.Labels)) {
		f.add(name, "%s", c.Labels[name])
	}
	if c.Profile != nil {
		f.add("profile", "%s", c.Profile)
	}
	if c.OtherProfile {
		f.add("the fleet's profile", "%s", c.FleetProfile)
	}
	if c.LastData != nil {
		f.add("last data", "%s", c.LastData.Format(time.RFC3339))
	}
	if c.LastSeen != nil {
		f.add("last seen", "%s", c.LastSeen.Format(time.RFC3339))
	}
	return output.Write(w, output.Table, f,
		output.Text("cell", func(fact [2]string) string { return fact[0] }), output.Text(c.CellID, func(fact [2]string) string { return fact[1] }))
}

func (f *facts) addForecast(fc *schemas.Forecast) {
	if fc.SOH != nil {
		f.add("health", "%.1f%% (%.1f to %.1f)", 100**fc.SOH, 100*output.Optional(fc.SOHLower), 100*output.Optional(fc.SOHUpper))
	}
	if p := fc.Pack; p != nil {
		if p.RestMV != nil {
			f.add("spread at rest", "%.0f mV", *p.RestMV)
		}
		if p.LoadMV != nil {
			f.add("spread under load", "%.0f mV", *p.LoadMV)
		}
		if p.ResistanceOhm != nil {
			f.add("resistance at 25 °C", "%.3g mΩ", 1000**p.ResistanceOhm)
		}
		if p.ResistanceRise != nil {
			f.add("  over its earliest", "%.2f times", *p.ResistanceRise)
		}
		if p.WeakestCell != nil {
			f.add("weakest cell", "%d", *p.WeakestCell)
		}
	}
	f.add("flags", "%s", strings.Trim(fmt.Sprint(fc.Flags), "[]"))
}

func (f *facts) addPrediction(r *schemas.Result) {
	if r.Lower != nil && r.Upper != nil {
		f.add("at cycle 100", "%s, %.0f to %.0f cycles", r.Status, *r.Lower, *r.Upper)
	} else {
		f.add("at cycle 100", "%s: %s", r.Status, r.Reason)
	}
	var drivers []string
	for _, g := range r.DriverGroups {
		drivers = append(drivers, fmt.Sprintf("%s %+.0f", g.Group, g.Cycles))
	}
	f.add("  its drivers", "%s", strings.Join(drivers, "; "))
	f.add("  its flags", "%s", strings.Trim(fmt.Sprint(r.Flags), "[]"))
}
