package forecasting

import (
	"maps"
	"slices"
	"sync"
	"testing"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
	"github.com/cellspan/cellspan/predictor/forecast"
)

// TestWhatAFleetsOwnCellsTeach uses the real histories. Each lab is left out of the general forecaster, and
// there are half of the usual trees.
func TestWhatAFleetsOwnCellsTeach(t *testing.T) {
	testkit.Long(t)
	const coverage = 0.95
	studies := group(testkit.Must(Read(realdata.Path(t, "histories"), dataset.Options{})), func(c Cell) string { return c.Study })
	o := forecast.Options{Trees: 120, Seed: 1}
	general := map[string]func() *forecast.Model{}
	for _, cells := range studies {
		o.Base, o.Without = forecast.Default(), []string{cells[0].Lab}
		o := o
		general[cells[0].Lab] = sync.OnceValue(func() *forecast.Model { return testkit.Must(forecast.Train(t.Context(), o)) })
	}
	learnFrom := func(own []Cell) *forecast.Model {
		o.Base, o.Without = general[own[0].Lab](), nil
		return testkit.Must(forecast.Train(t.Context(), With(o, own, false)))
	}
	score := func(m *forecast.Model, cells []Cell, ages ...float64) Scores {
		var answers []Answer
		for _, c := range cells {
			given, _ := ask(m, c, ages, coverage)
			answers = append(answers, given...)
		}
		return scoresOf(answers, coverage)
	}

	t.Run("living cells alone cost no coverage, and improve the score", func(t *testing.T) {
		for _, name := range slices.Sorted(maps.Keys(studies)) {
			test := slices.DeleteFunc(slices.Clone(studies[name]), func(c Cell) bool { return c.marked("own") })
			own := without(studies[name], test)
			if len(own) == 0 {
				continue
			}
			before, after := score(general[own[0].Lab](), test, testAges...), score(learnFrom(stillLiving(own)), test, testAges...)
			if *after.PICP < min(85, *before.PICP) || *after.Score > 1.05**before.Score {
				t.Errorf("%s: coverage %.0f and score %.2f, after %.0f and %.2f as a new lab", name, *after.PICP, *after.Score, *before.PICP, *before.Score)
			}
		}
	})

	batches := group(studies["severson2019"], func(c Cell) string { return c.ID[:2] })
	labelled := func(cells []Cell) []Cell {
		cells = slices.Clone(cells)
		for i := range cells {
			c := &cells[i]
			id := health.Identity{Labels: map[string]string{"batch": c.ID[:2]}}
			c.History.Identity, c.cycles = id, new(c.cycles.WithIdentity(id))
		}
		return cells
	}
	held := func(t *testing.T, what string, m *forecast.Model, cells []Cell, mostMAPE float64) {
		early, all := score(m, cells, 100), score(m, cells, testAges...)
		t.Logf("%s: coverage %.0f at cycle 100 and %.0f in all, MAPE %.0f, score %.2f", what, *early.PICP, *all.PICP, *all.MAPE, *all.Score)
		if min(*early.PICP, *all.PICP) < 85 || *all.MAPE > mostMAPE {
			t.Errorf("%s holds too few, or errs by over %v%%", what, mostMAPE)
		}
	}
	t.Run("one of Severson's batches holds any other", func(t *testing.T) {
		for _, from := range slices.Sorted(maps.Keys(batches)) {
			m := learnFrom(labelled(batches[from]))
			for _, to := range slices.Sorted(maps.Keys(batches)) {
				if to != from {
					held(t, from+" to "+to, m, labelled(batches[to]), 60)
					t.Logf("with no label: coverage %.0f at cycle 100 and %.0f in all", *score(m, batches[to], 100).PICP, *score(m, batches[to], testAges...).PICP)
				}
			}
		}
	})
	t.Run("and five of a batch outweigh forty of another", func(t *testing.T) {
		var five []Cell
		for i := 4; len(five) < 5; i += 8 {
			five = append(five, batches["b2"][i])
		}
		held(t, "b3 and five of b2", learnFrom(labelled(slices.Concat(batches["b3"], five))), labelled(without(batches["b2"], five)), 20)
	})
}
