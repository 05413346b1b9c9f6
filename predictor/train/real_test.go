package train

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/internal/base/accuracy"
	"github.com/cellspan/cellspan/internal/demo/simulate"
	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// The checks share one reading of the cells, which is most of their cost.
func TestOnTheCellsOfSeverson(t *testing.T) {
	all, err := dataset.LoadTable(realdata.Path(t, "severson"), dataset.Options{Profile: schemas.DefaultProfile()})
	if err != nil {
		t.Fatal(err)
	}
	t.Run("the embedded model is rebuilt byte for byte", func(t *testing.T) {
		// An id ends in the file's checksum.
		if got, want := mustFit(t, all, Options{Seed: 1}).ID(), predictor.Default().ID(); got != want {
			t.Errorf("training gives %s, but %s is embedded: run make model", got, want)
		}
	})
	t.Run("ranges hold on a new batch", func(t *testing.T) {
		var pooled tally
		for _, batch := range []string{"2017-05-12", "2017-06-30", "2018-04-12"} {
			m, test := holdOut(t, all, func(r features.Row) bool { return r.Labels["batch"] == batch })
			pooled.add(t, m, test, 0.95)
		}
		if s := pooled.scores(0.95); s.RMSE > 170 || s.PICP < 88 || s.AIS > 820 {
			t.Errorf("got %+v", s)
		}
	})
	t.Run("ranges are sharp and calibrated on random splits", func(t *testing.T) { checkRandomSplits(t, all) })
}

func holdOut(t *testing.T, all features.Set, isTest func(features.Row) bool) (*predictor.Model, features.Set) {
	t.Helper()
	return mustFit(t, where(all, func(r features.Row) bool { return !isTest(r) }), Options{Seed: 1}), where(all, isTest)
}

func checkRandomSplits(t *testing.T, all features.Set) {
	splits, err := dataset.LoadSplits(realdata.Path(t, "severson", "splits.csv"))
	if err != nil {
		t.Fatal(err)
	}
	var mean accuracy.Scores
	var noResistance tally
	byCoverage := map[float64]*tally{0.5: {}, 0.8: {}, 0.9: {}}
	for i, ids := range splits {
		m, test := holdOut(t, all, func(r features.Row) bool { return slices.Contains(ids, r.CellID) })
		var one tally
		one.add(t, m, test, 0.95)
		s, n := one.scores(0.95), float64(len(splits))
		mean = accuracy.Scores{RMSE: mean.RMSE + s.RMSE/n, MAPE: mean.MAPE + s.MAPE/n, PICP: mean.PICP + s.PICP/n, MPIW: mean.MPIW + s.MPIW/n, AIS: mean.AIS + s.AIS/n}
		for coverage, pooled := range byCoverage {
			pooled.add(t, m, test, coverage)
		}
		if i < 10 {
			test.Names = slices.Clone(test.Names)
			for f, name := range test.Names {
				test.Names[f] = strings.Replace(name, "IR", "hidden", 1)
			}
			noResistance.add(t, m, test, 0.9)
		}
	}
	if mean.RMSE > 125 || mean.MAPE > 9.7 || mean.PICP < 94 || mean.MPIW > 450 || mean.AIS > 600 {
		t.Errorf("at 95%%: %+v", mean)
	}
	for coverage, pooled := range byCoverage {
		if s := pooled.scores(coverage); math.Abs(s.PICP-100*coverage) > 4 || pooled.extrapolated > len(pooled.lives)/20 {
			t.Errorf("at %v: %+v, with %d extrapolated", coverage, s, pooled.extrapolated)
		}
	}
	if s := noResistance.scores(0.9); math.Abs(s.PICP-90) > 5 {
		t.Errorf("at 90%% without resistance: %+v", s)
	}
}

func TestAll33FeaturesAreUsedWhenNineCellsInTenHaveThem(t *testing.T) {
	profile := schemas.DefaultProfile()
	var set features.Set
	for _, d := range features.Table() {
		set.Names = append(set.Names, d.Name)
	}
	for i := range 10 {
		cell, window := simulate.NewCell(1, i, profile), windowing.New(profile)
		for cycle := 1; cycle <= windowing.LastCycle; cycle++ {
			window.Add(schemas.Message{Samples: cell.Cycle(cycle)})
		}
		row := features.Row{CellID: cell.ID, Life: float64(cell.Life)}
		for _, f := range features.Extract(window.History()).Features {
			row.Values = append(row.Values, f.Value)
		}
		set.Rows = append(set.Rows, row)
	}
	for lacking, want := range []int{33, 33, 17} {
		for _, row := range set.Rows[:lacking] {
			for f, name := range set.Names {
				if strings.Contains(name, "T_") {
					row.Values[f] = math.NaN()
				}
			}
		}
		if card := mustFit(t, set, Options{Trees: 20}).Card(); len(card.Features) != want {
			t.Errorf("with %d of 10 simulated cells lacking temperature: %d features, dropping %v", lacking, len(card.Features), card.Dropped)
		}
	}
}
