package train

import (
	"math"
	"slices"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/predictor/internal/estimator"
	"github.com/cellspan/cellspan/schemas"
)

// roles are those of the features that the calibrated method reads of the voltage curve, the capacity, the charge and
// the resistance. Its trend has three that say different things: how fast the curve changes, where the capacity
// starts, and how fast it fades. Near copies of those would take large opposite weights, which no other batch bears out.
// Temperatures and a table's own columns are plain.
var roles = map[string]estimator.Role{
	"loss_spread_100_10":      estimator.Steady,
	"var_dQ_100_10":           estimator.StandIn,
	"intercept_lin_fit_2_100": estimator.Plain,
	"slope_lin_fit_2_100":     estimator.Plain,

	"mean_discharge_voltage": estimator.Level,

	"mean_charge_time_2_6": estimator.Local,
	"minimum_IR_2_100":     estimator.Local,
	"maximum_IR_2_100":     estimator.Local,
	"IR_2":                 estimator.Local,
	"IR_100":               estimator.Local,
	"diff_IR_100_2":        estimator.Local,
}

func isSteady(name string) bool { return roles[name] == estimator.Steady }

// isFeature reports whether a method may train on a column. The paper's reads none of the extra figures,
// and neither reads those that describe the logger or the test.
func isFeature(name, method string) bool {
	return !features.IsExtra(name) || method == Calibrated && (roles[name] != estimator.Plain || groupOf(name) == "voltage curve")
}

func groupOf(name string) string {
	for _, d := range slices.Concat(features.Table(), features.ExtraTable()) {
		if d.Name == name {
			return d.Group
		}
	}
	return ""
}

// assignRoles gives the features their roles, drops the other figures of the curve and the capacity, and sets aside those
// that the steady one replaces.
func (t *table) assignRoles() {
	if !slices.ContainsFunc(t.features, func(name string) bool { return isSteady(name) || roles[name] == estimator.StandIn }) {
		return
	}
	var kept []int
	for f, name := range t.features {
		role, listed := roles[name]
		if group := groupOf(name); listed || group != "voltage curve" && group != "capacity" {
			kept = append(kept, f)
		} else {
			t.dropped = append(t.dropped, predictor.Dropped{Feature: name, Reason: "read only with --all-features"})
		}
		t.Roles = append(t.Roles, role)
	}
	used, _ := t.Used(kept)
	spare := slices.DeleteFunc(kept, func(f int) bool { return slices.Contains(used, f) })
	t.spare, t.spareNames = t.WithFeatures(spare), estimator.Pick(t.features, spare)
	t.Data, t.features = t.WithFeatures(used), estimator.Pick(t.features, used)
}

// conditionsOf returns the given conditions, with those that they leave open taken from the cells.
func conditionsOf(names []string, rows []features.Row, given predictor.Conditions) predictor.Conditions {
	span := func(columns ...string) predictor.Span {
		var values []float64
		for _, name := range columns {
			if f := slices.Index(names, name); f >= 0 && len(values) == 0 {
				for _, row := range rows {
					values = append(values, row.Values[f])
				}
				values = estimator.Known(values)
			}
		}
		if len(values) == 0 {
			return predictor.Span{}
		}
		slices.Sort(values)
		odd := len(values) / 50 // a faulty sensor or two must not vouch for other conditions
		round := func(v float64) float64 { return math.Round(v*1e4) / 1e4 }
		return predictor.Span{Known: true, Low: round(values[odd]), High: round(values[len(values)-1-odd])}
	}
	found := predictor.Conditions{DischargeRateC: span(schemas.ExtraDischargeRate), TemperatureC: span(schemas.ExtraTemperature, "minimum_T_10")}
	if !given.DischargeRateC.Known && (predictor.Conditions{DischargeRateC: found.DischargeRateC}).Validate() == nil {
		given.DischargeRateC = found.DischargeRateC
	}
	if !given.TemperatureC.Known && (predictor.Conditions{TemperatureC: found.TemperatureC}).Validate() == nil {
		given.TemperatureC = found.TemperatureC
	}
	return given
}
