package features

import (
	"math"
	"slices"

	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// Extract returns a result with every feature that can be computed, and no range yet. Its status
// is ok if the history supports a prediction, and otherwise incomplete, with the reason. A result with
// FlagPoorReadings is ok, but only for a model that reads the steady features: its reason is for any other.
//
// Cycles after 100 count only as substitutes for it, so a cell's later life never changes its result.
func Extract(h windowing.History) schemas.Result {
	in := newInputs(h)
	r := schemas.Result{
		Protocol: h.Protocol, Status: schemas.StatusOK, Features: in.values(table), Extra: in.values(extraTable),
		Quantiles: []schemas.Quantile{}, Unfamiliar: []string{}, Drivers: []schemas.Driver{}, Similar: []schemas.SimilarCell{},
	}
	in.flagGaps(h)
	if r.Reason = in.whyIncomplete(h); r.Reason != "" && !slices.Contains(in.flags, schemas.FlagPoorReadings) {
		r.Status = schemas.StatusIncomplete
	}
	slices.Sort(in.flags)
	r.Flags = append([]schemas.Flag{}, slices.Compact(in.flags)...)
	return r
}

func (in *inputs) values(definitions []Definition) schemas.Features {
	fs := make(schemas.Features, len(definitions))
	for i, d := range definitions {
		fs[i] = schemas.Feature{Name: d.Name, Value: d.of(in)}
	}
	return fs
}

// DeltaQ returns Q₁₀₀(V) − Q₁₀(V) and its voltages, or nil if either curve is unknown.
func DeltaQ(h windowing.History) (voltage, deltaQ []float64) {
	if in := newInputs(h); in.deltaQ != nil {
		return in.voltage, in.deltaQ
	}
	return nil, nil
}

// flagGaps flags what is missing but can be done without.
func (in *inputs) flagGaps(h windowing.History) {
	if len(in.chargeTimes) == 0 {
		in.flag(schemas.FlagNoChargeTime)
	}
	if in.deltaT == nil {
		in.flag(schemas.FlagNoTemperature)
	}
	if math.IsNaN(in.resistance.at2 + in.resistance.at100) {
		in.flag(schemas.FlagNoResistance)
	}
	if countsFromZero(h) {
		in.flag(schemas.FlagCycleZero)
	}
	last := windowing.LastCycle
	if !h.Closed {
		last = in.lastSeen()
	}
	for n := firstCycle; n <= last; n++ {
		if in.cycle(n) == nil {
			in.flag(schemas.FlagMissingCycles)
			break
		}
	}
}

func countsFromZero(h windowing.History) bool { return len(h.Cycles) > 0 && h.Cycles[0].Cycle == 0 }

// lastSeen returns the number of the window's last cycle so far.
func (in *inputs) lastSeen() int {
	if len(in.cycles) == 0 {
		return 0
	}
	return in.cycles[len(in.cycles)-1].Cycle
}
