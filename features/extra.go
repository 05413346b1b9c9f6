package features

import (
	"math"
	"slices"
	"strings"

	"github.com/cellspan/cellspan/internal/base/stats"
	"github.com/cellspan/cellspan/schemas"
)

// ExtraTable returns the figures beyond the 33, in the order of a result's Extra.
func ExtraTable() []Definition { return slices.Clone(extraTable) }

var extraTable = []Definition{
	{"plateau_loss_100_10", "Ah", "voltage curve", func(in *inputs) float64 { return in.ageing.loss[plateau] }},
	{"knee_loss_100_10", "Ah", "voltage curve", func(in *inputs) float64 { return in.ageing.loss[knee] }},
	{"tail_loss_100_10", "Ah", "voltage curve", func(in *inputs) float64 { return in.ageing.loss[tail] }},
	{schemas.ExtraLossNoise, "Ah", "quality", func(in *inputs) float64 { return in.ageing.noise }},
	{"mean_discharge_voltage", "V", "use", func(in *inputs) float64 { return in.ageing.voltage }},
	{schemas.ExtraDischargeRate, "C", "use", func(in *inputs) float64 { return in.current / in.profile.NominalCapacityAh }},
	{schemas.ExtraTemperature, "°C", "use", (*inputs).lowestTemperature},
	{"loss_spread_100_10", "Ah", "voltage curve", func(in *inputs) float64 { return in.ageing.spread }},
}

// lowestTemperature is that of the median cycle or, where digests do not carry it, of the curve of cycle 10.
func (in *inputs) lowestTemperature() float64 {
	var lowest []float64
	for i := range in.cycles {
		if t := in.cycles[i].LowestTemperatureC; t != nil && plausibleTemperature(*t) {
			lowest = append(lowest, *t)
		}
	}
	if len(lowest) < min(3, max(len(in.cycles), 1)) { // fewer may be one stray reading from a cell with no sensor
		return minimum(in.t10)
	}
	return stats.Median(lowest)
}

// WithExtra returns the set with its rows' Extra figures as columns after the others.
func (s Set) WithExtra() Set {
	var added []string
	for _, d := range extraTable {
		has := func(r Row) bool { return !math.IsNaN(r.Extra.Get(d.Name)) }
		if !slices.Contains(s.Names, d.Name) && slices.ContainsFunc(s.Rows, has) {
			added = append(added, d.Name)
		}
	}
	if len(added) == 0 {
		return s
	}
	s.Names, s.Rows = slices.Concat(s.Names, added), slices.Clone(s.Rows)
	for i := range s.Rows {
		r := &s.Rows[i]
		r.Values = slices.Grow(slices.Clip(r.Values), len(added))
		for _, name := range added {
			r.Values = append(r.Values, r.Extra.Get(name))
		}
		r.Extra = nil
	}
	return s
}

// WellRead returns the set without the cells whose label "flags" has FlagPoorReadings, which only a model
// of the steady features can use.
func (s Set) WellRead() Set {
	s.Rows = slices.DeleteFunc(slices.Clone(s.Rows), func(r Row) bool {
		return slices.Contains(strings.Fields(r.Labels["flags"]), string(schemas.FlagPoorReadings))
	})
	return s
}

// IsExtra reports whether a name is one of ExtraTable's.
func IsExtra(name string) bool {
	return slices.ContainsFunc(extraTable, func(d Definition) bool { return d.Name == name })
}
