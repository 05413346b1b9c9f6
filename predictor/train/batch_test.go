package train

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/synthetic"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/schemas"
)

// batches returns so many synthetic cells for each shift in log life, which no feature shows.
func batches(seed uint64, cells int, shifts ...float64) features.Set {
	set := synthetic.Table(seed, cells*len(shifts), 4)
	for i := range set.Rows {
		row, batch := &set.Rows[i], i%len(shifts)
		row.CellID, row.Life = fmt.Sprint(seed, "-", i), math.Round(row.Life*math.Exp(shifts[batch]))
		row.Labels = map[string]string{"batch": fmt.Sprint(batch)}
	}
	return set
}

// at returns the cells as they stood at a cycle.
func at(set features.Set, cycle float64) features.Set {
	set.Rows = slices.Clone(set.Rows)
	for i := range set.Rows {
		if row := &set.Rows[i]; row.Life > cycle {
			row.Life, row.Lived = math.NaN(), cycle
		}
	}
	return set
}

func scoresOn(t *testing.T, m *predictor.Model, cells features.Set) (picp, mape, width float64) {
	t.Helper()
	var p tally
	p.add(t, m, cells, 0.95)
	s := p.scores(0.95)
	return s.PICP, s.MAPE, s.MPIW
}

func TestTheBatchErrorIsMeasuredOnThreeBatchesAndOtherwiseTheDefault(t *testing.T) {
	errorOf := func(set features.Set) predictor.BatchError {
		return mustFit(t, set, Options{Trees: 50}).Card().BatchError
	}
	for _, set := range []features.Set{synthetic.Table(1, 40, 4), batches(1, 20, -0.3, 0.3)} {
		if got := errorOf(set); got != (predictor.BatchError{Deviation: 0.12}) {
			t.Errorf("got %+v", got)
		}
	}
	alike, apart := errorOf(batches(1, 20, 0, 0, 0, 0)), errorOf(batches(1, 20, -0.3, -0.1, 0.1, 0.3))
	if alike.Batches != 4 || alike.Deviation > 0.09 || apart.Deviation < 0.14 {
		t.Errorf("batches that agree give %+v, and those that differ %+v", alike, apart)
	}
}

func TestARangeHoldsABatchThatErrsTogether(t *testing.T) {
	set, later := batches(1, 100, 0), batches(2, 200, -0.15)
	with, _, _ := scoresOn(t, mustFit(t, set, Options{Trees: 50}), later)
	without, _, _ := scoresOn(t, mustFit(t, set, Options{Trees: 50, BatchError: new(0.0)}), later)
	if with < 92 || without > 75 {
		t.Errorf("%.0f%% are held, and %.0f%% without the batch's error", with, without)
	}
}

func TestLivingCellsKeepAYoungFleetsModelFromRunningShort(t *testing.T) {
	young, later := at(synthetic.Table(1, 200, 5), 2300), synthetic.Table(2, 300, 5)
	var warnings []string
	m := mustFit(t, young, Options{Trees: 50, BatchError: new(0.0), Warn: func(w string) { warnings = append(warnings, w) }})
	picp, mape, _ := scoresOn(t, m, later)
	_, endedOnly, _ := scoresOn(t, mustFit(t, where(young, func(r features.Row) bool { return r.Lived == 0 }), Options{Trees: 50}), later)
	if picp < 92 || mape > 110*synthetic.Noise || mape >= endedOnly {
		t.Errorf("PICP %.0f and MAPE %.1f, against %.1f from the ended alone", picp, mape, endedOnly)
	}
	if d := m.Card().Data; d.Cells != 200 || d.Living < 100 || d.LongestLife > 2300 || !strings.Contains(strings.Join(warnings, "\n"), "still alive") {
		t.Errorf("got %+v, and %q", d, warnings)
	}
	for row := range 20 {
		r := m.Score(schemas.Result{Features: synthetic.Features(later, row)}, m.Profile(), 0.95)
		if slices.ContainsFunc(r.Similar, func(c schemas.SimilarCell) bool { return c.CycleLife >= 2300 }) {
			t.Fatalf("a living cell is shown with a life: %v", r.Similar)
		}
	}
}

func TestAFleetsBiasIsLearntFromItsFirstCellsAndItsLivingOnes(t *testing.T) {
	const shift = -0.2
	base := mustFit(t, batches(1, 100, 0), Options{Trees: 50})
	fleet, later := at(batches(2, 60, shift), 1600), batches(3, 200, shift)
	adapted := testkit.Must(Adapt(base, fleet, nil))
	if a := adapted.Card().Adaptation; a.Ended+a.Living != 60 || a.Living < 30 || math.Abs(a.Shift-shift) > 0.04 || a.Deviation > 0.05 {
		t.Errorf("got %+v", a)
	}
	_, _, wide := scoresOn(t, base, later)
	if picp, mape, width := scoresOn(t, adapted, later); picp < 90 || mape > 110*synthetic.Noise || width > 0.65*wide {
		t.Errorf("PICP %.0f, MAPE %.1f and a width of %.0f, after %.0f", picp, mape, width, wide)
	}
	if again := testkit.Must(Adapt(adapted, fleet, nil)); again.ID() != adapted.ID() || base.Card().Adaptation != (predictor.Adaptation{}) {
		t.Error("the same cells counted twice, or the base was changed")
	}
	for want, c := range map[string]struct {
		base  *predictor.Model
		cells features.Set
	}{
		"wait until one has ended": {base, at(fleet, 200)},
		"all of these ids":         {base, batches(1, 100, 0)},
		"no batch error":           {mustFit(t, later, Options{Method: Paper, Trees: 5}), fleet},
	} {
		c.cells.Rows = slices.DeleteFunc(slices.Clone(c.cells.Rows), func(r features.Row) bool { return r.Life <= 200 })
		if _, err := Adapt(c.base, c.cells, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestOnlyOneFigureOfTheCurveIsReadAndResistanceNeverReachesTheTrend(t *testing.T) {
	set := synthetic.Table(1, 100, 6)
	set.Names = []string{"loss_spread_100_10", "IR_2", "var_dQ_100_10", "minimum_dQ_100_10", "knee_loss_100_10", schemas.ExtraDischargeRate}
	for _, row := range set.Rows {
		row.Values[5] = 4
	}
	median := func(m *predictor.Model, resistance float64) float64 {
		return testkit.Must(m.Predict(schemas.Features{{Name: "loss_spread_100_10", Value: 1e-4}, {Name: "IR_2", Value: resistance}}, 0.95)).Median
	}
	m := mustFit(t, set, Options{Trees: 50})
	if high, higher := median(m, 46500), median(m, 60000); high != higher {
		t.Errorf("past the training range, the median went from %v to %v", high, higher)
	}
	card := m.Card()
	if !slices.Equal(card.Features, set.Names[:2]) || !slices.Equal(card.Spare, set.Names[2:3]) || len(card.Dropped) != 2 || card.Conditions.DischargeRateC != (predictor.Span{Known: true, Low: 4, High: 4}) {
		t.Errorf("got %+v", card)
	}
	if all := mustFit(t, set, Options{Trees: 50, AllFeatures: true}); len(all.Card().Features) != 5 || median(all, 47000) < 1.05*median(all, 46500) {
		t.Error("with all features alike, the trend must follow this one, on which life depends here")
	}
}

func TestEveryRoleIsOfAFeatureThatExists(t *testing.T) {
	for name := range roles {
		if !slices.ContainsFunc(slices.Concat(features.Table(), features.ExtraTable()), func(d features.Definition) bool { return d.Name == name }) {
			t.Errorf("there is no feature %s", name)
		}
	}
}
