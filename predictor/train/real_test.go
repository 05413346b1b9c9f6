package train

import (
	"math"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/internal/demo/simulate"
	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
	"github.com/cellspan/cellspan/internal/testkit/synthetic"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

func TestTheEmbeddedModelIsRebuiltByteForByte(t *testing.T) {
	testkit.Long(t)
	all, err := dataset.LoadTables([]string{realdata.Path(t, "severson"), realdata.Path(t, "attia")}, dataset.Options{Profile: schemas.DefaultProfile()})
	if err != nil {
		t.Fatal(err)
	}
	o := Options{Seed: 1, Conditions: predictor.Conditions{DischargeRateC: predictor.Span{Known: true, Low: 4, High: 4}}}
	// An id ends in the file's checksum.
	if got, want := mustFit(t, all, o).ID(), predictor.Default().ID(); got != want {
		t.Errorf("training gives %s, but %s is embedded: run make model", got, want)
	}
	t.Run("and calls none of its own cells unlike them", func(t *testing.T) {
		all := all.WithExtra()
		for row := range all.Rows {
			if r, err := predictor.Default().Predict(synthetic.Features(all, row), 0.95); err != nil || r.Extrapolated {
				t.Errorf("%s: got %+v, %v", all.Rows[row].CellID, r, err)
			}
		}
	})
	t.Run("and the paper's method gives the file that it always has", func(t *testing.T) {
		severson := testkit.Must(dataset.LoadTable(realdata.Path(t, "severson"), dataset.Options{}))
		if got := mustFit(t, severson, Options{Method: Paper, Seed: 1, Trees: 50}).ID(); got != "paper-cb49deb69d38" {
			t.Errorf("got %s", got)
		}
	})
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
		if card := mustFit(t, set, Options{Trees: 20, AllFeatures: true}).Card(); len(card.Features) != want {
			t.Errorf("with %d of 10 simulated cells lacking temperature: %d features, dropping %v", lacking, len(card.Features), card.Dropped)
		}
	}
}
