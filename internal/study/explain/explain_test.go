package explain

import (
	"context"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/internal/study/evaluate"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/schemas"
)

// formula is a model whose explanations are known: life is 1000 + 200·strong + 100·weak, and the
// width of the range is 100·spread.
type formula struct{}

func (formula) Features() []string { return []string{"weak", "strong", "spread"} }

func (formula) Predict(fs schemas.Features, _ float64) (predictor.Range, error) {
	life, half := 1000+200*fs.Get("strong")+100*fs.Get("weak"), 50*fs.Get("spread")
	return predictor.Range{Mean: life, Median: life - 1, Lower: life - half, Upper: life + half}, nil
}

func simulatedSet(n int) features.Set {
	random := rand.New(rand.NewPCG(3, 4))
	set := features.Set{Names: []string{"unused", "weak", "strong", "spread"}}
	for i := range n {
		v := []float64{random.Float64(), random.NormFloat64(), random.NormFloat64(), math.Pow(10, -2*random.Float64())}
		life := 1000 + 200*v[2] + 100*v[1] + 20*v[3]*random.NormFloat64()
		set.Rows = append(set.Rows, features.Row{CellID: fmt.Sprint("sim-", i), Life: life, Values: v})
	}
	return set
}

func runFormula(t *testing.T, folds, repeats int) *evaluate.Run {
	cells, err := evaluate.NewCells(simulatedSet(300), nil, nil)
	if err != nil {
		t.Fatal(err)
	}
	plan, err := cells.Stratified(folds, repeats, 1)
	if err != nil {
		t.Fatal(err)
	}
	method := func(context.Context, features.Set, func(string)) (evaluate.Model, error) { return formula{}, nil }
	run, err := plan.Run(t.Context(), method, evaluate.Options{Coverage: 0.95, KeepModels: true, Progress: io.Discard})
	if err != nil {
		t.Fatal(err)
	}
	return run
}

// Shuffling a term of an additive model costs twice its share of the variance: 2·4/5 and 2·1/5 here.
func TestImportanceIsTwiceAFeaturesShareOfTheVariance(t *testing.T) {
	for _, folds := range []int{5, 300} {
		run := runFormula(t, folds, 1)
		got, err := Importances(t.Context(), run, 1)
		if err != nil || len(got) != 3 {
			t.Fatal(got, err)
		}
		for i, want := range []Importance{{Feature: "strong", Test: 1.6}, {Feature: "weak", Test: 0.4}, {Feature: "spread"}} {
			if g := got[i]; g.Feature != want.Feature || math.Abs(g.Test-want.Test) > 0.2*want.Test || math.Abs(g.Training-want.Test) > 0.2*want.Test {
				t.Errorf("%d folds: got %+v, want %s near %v", folds, g, want.Feature, want.Test)
			}
		}
		if again, _ := Importances(t.Context(), run, 1); !reflect.DeepEqual(got, again) {
			t.Error("the same seed gives other figures")
		}
	}
}

func TestPartialDependenceAveragesOverTheOtherFeatures(t *testing.T) {
	set := simulatedSet(150)
	set.Rows[0].Values[2] = 1e6
	var weak, spread float64
	for _, row := range set.Rows {
		weak, spread = weak+row.Values[1]/150, spread+row.Values[3]/150
	}
	got, err := Dependences(t.Context(), formula{}, set, 0.95, 1)
	if err != nil {
		t.Fatal(err)
	}
	for _, p := range got[1].Points {
		want := 1000 + 200*p.Value + 100*weak
		if math.Abs(p.Mean-want)+math.Abs(p.Median-want+1)+math.Abs(p.Lower-want+50*spread)+math.Abs(p.Upper-want-50*spread) > 1e-6 {
			t.Errorf("got %+v, want %v ± %v", p, want, 50*spread)
		}
		if p.Value > 5 {
			t.Errorf("one wild cell stretches the grid to %v", p.Value)
		}
	}
	for _, d := range got {
		var cells int
		for _, p := range d.Points {
			cells += p.Cells
		}
		if cells != 150 || d.Log != (d.Feature == "spread") {
			t.Errorf("%s: the histogram holds %d cells, and log is %v", d.Feature, cells, d.Log)
		}
	}
}

func TestPearsonAgreesWithSciPy(t *testing.T) {
	x := []float64{1, 2, 3, 4, 5, 6, 7}
	if c := pearson("", x, []float64{2, 1, 4, 3, 7, 5, 9}); math.Abs(c.R-0.8754810483) > 1e-9 || math.Abs(c.P-0.0098161131) > 1e-9 || !c.Significant {
		t.Errorf("got %+v", c)
	}
	if c := pearson("", x, x); c.P > 1e-30 || math.IsNaN(c.P) {
		t.Errorf("a perfect line gives %+v", c)
	}
	if c := pearson("", x, make([]float64, 7)); c != nil {
		t.Errorf("a constant gives %+v", c)
	}
}

func TestWidthTestsFindWhatSetsTheWidthAndCountEachCellOnce(t *testing.T) {
	w := WidthTests(runFormula(t, 5, 4))
	if !w.Error.Significant || w.Error.R < 0.5 || w.Error.Cells != 300 {
		t.Errorf("against error: %+v", w.Error)
	}
	if first := w.Features[0]; first.With != "spread" || first.R < 0.999999 || w.Features[2].Significant {
		t.Errorf("against features: %+v", w.Features)
	}
}

func TestAFeatureTooLargeToSweepIsRefusedByName(t *testing.T) {
	set := simulatedSet(10)
	set.Rows[0].Values[1], set.Rows[1].Values[1] = -math.MaxFloat64, math.MaxFloat64
	if _, err := Dependences(t.Context(), formula{}, set, 0.95, 1); err == nil || !strings.Contains(err.Error(), `"weak"`) {
		t.Errorf("got %v", err)
	}
}
