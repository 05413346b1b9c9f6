package features

import (
	"math"
	"slices"
)

// Definition describes one feature.
type Definition struct {
	Name, Unit, Group string
	// value returns the feature, or NaN where it cannot be computed.
	value func(in *inputs) float64
}

// Table returns the features in the order of every result, column list and document.
func Table() []Definition { return slices.Clone(table) }

var table = slices.Concat(
	[]Definition{
		{"mean_charge_time_2_6", "min", "charge", func(in *inputs) float64 { return mean(in.chargeTimes) }},

		{"minimum_dQ_100_10", "Ah", "voltage curve", func(in *inputs) float64 { return minimum(in.deltaQ) }},
		{"var_dQ_100_10", "Ah²", "voltage curve", func(in *inputs) float64 { return variance(in.deltaQ) }},
		{"skewness_dQ_100_10", "", "voltage curve", func(in *inputs) float64 { return skewness(in.deltaQ) }},
		{"kurtosis_dQ_100_10", "", "voltage curve", func(in *inputs) float64 { return kurtosis(in.deltaQ) }},
		{"peak_amplitude_dQdV_100_10", "Ah/V", "voltage curve", func(in *inputs) float64 { return in.peak100.height - in.peak10.height }},
		{"peak_position_dQdV_100_10", "V", "voltage curve", func(in *inputs) float64 { return in.peak100.voltage - in.peak10.voltage }},

		{"slope_lin_fit_2_100", "Ah/cycle", "capacity", func(in *inputs) float64 { _, slope := in.capacity.line(); return slope }},
		{"intercept_lin_fit_2_100", "Ah", "capacity", func(in *inputs) float64 { intercept, _ := in.capacity.line(); return intercept }},
		{"capacity_2", "Ah", "capacity", func(in *inputs) float64 { return in.capacity.at2 }},
		{"capacity_100", "Ah", "capacity", func(in *inputs) float64 { return in.capacity.at100 }},
		{"diff_maximum_capacity_2", "Ah", "capacity", func(in *inputs) float64 { return maximum(in.capacity.values) - in.capacity.at2 }},

		{"minimum_dT_100_10", "°C", "temperature", func(in *inputs) float64 { return minimum(in.deltaT) }},
		{"variance_dT_100_10", "°C²", "temperature", func(in *inputs) float64 { return variance(in.deltaT) }},
		{"skewness_dT_100_10", "", "temperature", func(in *inputs) float64 { return skewness(in.deltaT) }},
		{"kurtosis_dT_100_10", "", "temperature", func(in *inputs) float64 { return kurtosis(in.deltaT) }},
	},
	temperatures("", "_T_10", func(in *inputs, of statistic) float64 { return of(in.t10) }),
	temperatures("", "_T_100", func(in *inputs, of statistic) float64 { return of(in.t100) }),
	temperatures("diff_", "_T_100_10", func(in *inputs, of statistic) float64 { return of(in.t100) - of(in.t10) }),
	[]Definition{
		{"minimum_IR_2_100", "Ω", "resistance", func(in *inputs) float64 { return minimum(in.resistance.values) }},
		{"maximum_IR_2_100", "Ω", "resistance", func(in *inputs) float64 { return maximum(in.resistance.values) }},
		{"IR_2", "Ω", "resistance", func(in *inputs) float64 { return in.resistance.at2 }},
		{"IR_100", "Ω", "resistance", func(in *inputs) float64 { return in.resistance.at100 }},
		{"diff_IR_100_2", "Ω", "resistance", func(in *inputs) float64 { return in.resistance.at100 - in.resistance.at2 }},
	},
)

// temperatures defines the same four statistics of a temperature curve.
func temperatures(prefix, suffix string, value func(*inputs, statistic) float64) []Definition {
	define := func(name, unit string, of statistic) Definition {
		return Definition{prefix + name + suffix, unit, "temperature", func(in *inputs) float64 { return value(in, of) }}
	}
	return []Definition{
		define("minimum", "°C", minimum), define("maximum", "°C", maximum),
		define("mean", "°C", mean), define("variance", "°C²", variance),
	}
}

// of returns the feature's value. One that overflowed is as unknown as any other.
func (d Definition) of(in *inputs) float64 {
	if x := d.value(in); !math.IsInf(x, 0) {
		return x
	}
	return math.NaN()
}
