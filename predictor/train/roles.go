package train

import (
	"math"
	"slices"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/predictor/internal/estimator"
	"github.com/cellspan/cellspan/schemas"
)

// roles say how far the calibrated method leans on the features that cellspan computes. Its trend follows only
// how fast a cell ages. Where a cell starts from, its capacity or resistance, says more of its batch and its
// fixture than of its life. Temperatures and a table's own columns are plain.
var roles = map[string]estimator.Role{
	"plateau_loss_100_10": estimator.Steady,
	"knee_loss_100_10":    estimator.Steady,
	"tail_loss_100_10":    estimator.Steady,

	"minimum_dQ_100_10":   estimator.StandIn,
	"var_dQ_100_10":       estimator.StandIn,
	"slope_lin_fit_2_100": estimator.StandIn,

	"intercept_lin_fit_2_100": estimator.Level,
	"capacity_2":              estimator.Level,
	"capacity_100":            estimator.Level,
	"mean_discharge_voltage":  estimator.Level,

	"skewness_dQ_100_10":         estimator.Shape,
	"kurtosis_dQ_100_10":         estimator.Shape,
	"peak_amplitude_dQdV_100_10": estimator.Shape,
	"peak_position_dQdV_100_10":  estimator.Shape,
	"diff_maximum_capacity_2":    estimator.Shape,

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
	return !features.IsExtra(name) || method == Calibrated && roles[name] != estimator.Plain
}

// assignRoles gives the features their roles, and sets aside those that the steady ones replace.
func (t *table) assignRoles() {
	if !slices.ContainsFunc(t.features, func(name string) bool { return roles[name] != estimator.Plain }) {
		return
	}
	for _, name := range t.features {
		t.Roles = append(t.Roles, roles[name])
	}
	all := estimator.Indexes(len(t.features))
	used, _ := t.Used(all)
	spare := slices.DeleteFunc(all, func(f int) bool { return slices.Contains(used, f) })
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
