package predictor

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/predictor/internal/estimator"
	"github.com/cellspan/cellspan/schemas"
)

// shown is how many drivers and similar cells a result lists.
const shown = 5

// Score adds the range to a result of features.Extract for a cell of profile p. Where the model was
// trained on another profile, or the cell is in the field, the status is no_model, and an incomplete result stays so; neither has
// a range. Score changes nothing that it is given.
func (m *Model) Score(r schemas.Result, p schemas.Profile, coverage float64) schemas.Result {
	return m.ScoreAll([]schemas.Result{r}, p, coverage)[0]
}

// ScoreAll is Score for each result. For hundreds of cells it is faster.
func (m *Model) ScoreAll(given []schemas.Result, p schemas.Profile, coverage float64) []schemas.Result {
	results := slices.Clone(given)
	var open []*schemas.Result
	var cells []schemas.Features
	for i := range results {
		if r := &results[i]; m.admit(r, p, coverage) {
			open, cells = append(open, r), append(cells, m.trusted(r))
		}
	}
	for i, a := range m.answers(cells) {
		r := open[i]
		if a.err != nil {
			r.Status, r.Reason = schemas.StatusNoModel, sentences(a.err.Error(), r.Reason)
			continue
		}
		if slices.Contains(r.Flags, schemas.FlagPoorReadings) {
			if !a.view.HasSteady() {
				withhold(r)
				continue
			}
			r.Reason = "" // it says why the 33 features are unknown, and this range does not rest on them
		}
		a.addRange(r, coverage)
		a.addExplanation(r)
		a.addWarning(r, cells[i])
		if a.view.Estimator != m.full {
			addFlag(r, schemas.FlagFeaturesMissing)
		}
		if a.view.Ended() < estimator.CellsNeeded(coverage) {
			addFlag(r, schemas.FlagFewTrainingCells)
		}
	}
	return results
}

// admit clears a result of any earlier range, and reports whether it may have one.
func (m *Model) admit(r *schemas.Result, p schemas.Profile, coverage float64) bool {
	r.ModelID = m.ID()
	r.Flags = append([]schemas.Flag{}, r.Flags...)
	r.Mean, r.Median, r.Lower, r.Upper, r.Coverage = nil, nil, nil, nil, nil
	r.Quantiles, r.Unfamiliar = []schemas.Quantile{}, []string{}
	r.Drivers, r.DriverGroups, r.Similar = []schemas.Driver{}, nil, []schemas.SimilarCell{}
	if slices.Contains(r.Flags, schemas.FlagPoorReadings) && !m.data.HasSteady() {
		withhold(r)
	}
	const forecast = "see the cell's forecast (cellspan forecast, or the subject cellspan.forecasts), which needs no model of its own"
	switch {
	case p.Use == schemas.UseField:
		r.Status, r.Reason = schemas.StatusNoModel, "a cell in the field gets no prediction at cycle 100, which needs full cycles: "+forecast
		return false
	case !sameProfile(p, m.card.Profile):
		r.Status = schemas.StatusNoModel
		r.Reason = sentences(fmt.Sprintf("no model for cells of %v: this one knows cells of %v; train one on cells like these, or %s", p, m.card.Profile, forecast), r.Reason)
		return false
	}
	if err := estimator.CheckCoverage(coverage); err != nil {
		r.Status, r.Reason = schemas.StatusIncomplete, sentences(err.Error(), r.Reason)
	}
	return r.Status != schemas.StatusIncomplete
}

// trusted returns the figures of a result that the model may read. A slow logger misses the start of each
// charge, which shifts the charge time by more than it differs between cells. The same goes for the level of the
// capacity, if the logger is slow or is not a cycler, whose current sensor alone is true to well under 1%.
// An adapted model goes on reading the level, since its shift was learnt with it.
func (m *Model) trusted(r *schemas.Result) schemas.Features {
	has := func(flag schemas.Flag) bool { return slices.Contains(r.Flags, flag) }
	var doubted []string
	if m.data.HasSteady() && has(schemas.FlagCoarseSampling) {
		doubted = append(doubted, "mean_charge_time_2_6")
	}
	mayDoubt := m.card.Method == estimator.Calibrated && !m.data.Legacy && m.card.Adaptation == (Adaptation{})
	if mayDoubt && (has(schemas.FlagCoarseSampling) || has(schemas.FlagNoisyCapacity) || has(schemas.FlagPoorReadings)) {
		doubted = append(doubted, "intercept_lin_fit_2_100", "capacity_2", "capacity_100")
	}
	return slices.DeleteFunc(slices.Concat(r.Features, r.Extra), func(f schemas.Feature) bool { return slices.Contains(doubted, f.Name) })
}

// withhold makes a result with poor readings incomplete, for a model that would take them at face value.
func withhold(r *schemas.Result) {
	r.Status = schemas.StatusIncomplete
	r.Reason = cmp.Or(r.Reason, "the readings are too poor for a model without the robust features")
	r.Flags = slices.DeleteFunc(r.Flags, func(f schemas.Flag) bool { return f == schemas.FlagPoorReadings })
}

func addFlag(r *schemas.Result, flag schemas.Flag) {
	r.Flags = append(r.Flags, flag)
	slices.Sort(r.Flags)
	r.Flags = slices.Compact(r.Flags)
}

func (a answer) addRange(r *schemas.Result, coverage float64) {
	life := a.rangeAt(coverage)
	r.Status = schemas.StatusOK
	r.Mean, r.Median, r.Lower, r.Upper, r.Coverage = &life.Mean, &life.Median, &life.Lower, &life.Upper, &coverage
	r.Quantiles = make([]schemas.Quantile, len(estimator.Levels))
	for i, cycles := range a.estimate.Quantiles(estimator.Levels...) {
		r.Quantiles[i] = schemas.Quantile{P: estimator.Levels[i], Cycles: cycles}
	}
}

func (a answer) addExplanation(r *schemas.Result) {
	v, e := a.view, a.estimate
	moved := e.Drivers()
	drivers := make([]schemas.Driver, len(moved))
	for f, cycles := range moved {
		drivers[f] = schemas.Driver{Feature: v.features[f], Cycles: cycles}
	}
	groups := features.GroupDrivers(drivers)
	r.Drivers, r.DriverGroups = estimator.Pick(drivers, largest(moved)), groups[:min(len(groups), shown)]
	weights := make([]float64, len(e.Weights))
	for i, n := range e.Weights {
		if !v.IsLiving(n.Row) { // a living cell has no life to show
			weights[i] = n.Weight
		}
	}
	for _, n := range estimator.Pick(e.Weights, largest(weights)) {
		r.Similar = append(r.Similar, schemas.SimilarCell{CellID: v.cellIDs[n.Row], CycleLife: v.Lives[n.Row], Weight: n.Weight})
	}
}

// addWarning makes the result extrapolated if the cell is unlike the training cells, and says how.
func (a answer) addWarning(r *schemas.Result, fs schemas.Features) {
	outliers := a.outliers
	if len(outliers) == 0 && !a.estimate.Extrapolated() {
		return
	}
	for _, f := range a.estimate.Unfamiliar() {
		trained := estimator.NewWatch(a.view.Columns[f])
		outliers = append(outliers, outlier{a.view.features[f], fs.Get(a.view.features[f]), trained.Low, trained.High})
	}
	var details []string
	for _, o := range outliers {
		if r.Unfamiliar = append(r.Unfamiliar, o.name); len(details) < shown {
			details = append(details, o.String())
		}
		if o.name == schemas.ExtraDischargeRate || o.name == schemas.ExtraTemperature {
			addFlag(r, schemas.FlagOtherConditions)
		}
	}
	r.Status = schemas.StatusExtrapolated
	r.Reason = sentences("unlike the training cells, so the interval may not hold: "+strings.Join(details, ", "), r.Reason)
}

// largest returns the indexes of the few values furthest from zero, the furthest first.
func largest(values []float64) []int {
	var top []int
	for i, v := range values {
		if v == 0 || len(top) == shown && math.Abs(v) <= math.Abs(values[top[shown-1]]) {
			continue
		}
		top = append(top[:min(len(top), shown-1)], i)
		slices.SortStableFunc(top, func(a, b int) int { return cmp.Compare(math.Abs(values[b]), math.Abs(values[a])) })
	}
	return top
}

// sameProfile allows for a figure that has been through a 32-bit float or a change of unit.
func sameProfile(a, b schemas.Profile) bool {
	same := func(x, y float64) bool { return math.Abs(x-y) <= 1e-6*math.Abs(y) }
	return same(a.NominalCapacityAh, b.NominalCapacityAh) && same(a.VoltageHighV, b.VoltageHighV) &&
		same(a.VoltageLowV, b.VoltageLowV) && same(a.EndOfLife, b.EndOfLife)
}

func sentences(parts ...string) string {
	return strings.Join(slices.DeleteFunc(parts, func(s string) bool { return s == "" }), "; ")
}
