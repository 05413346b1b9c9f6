package evaluate

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/predictor/train"
	"github.com/cellspan/cellspan/schemas"
)

// simulatedSet has 60 cells in three numbered batches of 10, 20 and 30.
func simulatedSet() features.Set {
	random := rand.New(rand.NewPCG(1, 1))
	set := features.Set{Names: []string{"wear", "noise", "batch"}}
	for i := range 60 {
		wear := random.Float64()
		set.Rows = append(set.Rows, features.Row{
			CellID: fmt.Sprintf("sim-%02d", i), Life: math.Round(1500 - 1000*wear + 50*random.NormFloat64()),
			Values: []float64{wear, random.Float64(), []float64{2, 9, 9, 10, 10, 10}[i/10]},
			Labels: map[string]string{"lab": "one", "original_split": []string{"train", "train", "primary", "secondary"}[i%4]},
		})
	}
	return set
}

func cellsOf(set features.Set, exclude ...string) Cells {
	return testkit.Must(NewCells(set, exclude, func(string) {}))
}

func run(t *testing.T, p Plan, method Method) *Run {
	return testkit.Must(p.Run(t.Context(), method, Options{Coverage: 0.9, KeepModels: true, Warn: func(string) {}, Progress: io.Discard}))
}

// guess says 1000 cycles of every cell whose wear it knows, so its scores can be worked out by hand.
type guess struct{}

func (guess) Features() []string { return []string{"wear"} }

func (guess) Predict(fs schemas.Features, coverage float64) (predictor.Range, error) {
	if math.IsNaN(fs.Get("wear")) {
		return predictor.Range{}, errors.New("no wear")
	}
	return predictor.Range{Mean: 1000, Lower: 1000 - 500*coverage, Upper: 1000 + 500*coverage, Extrapolated: fs.Get("wear") > 1}, nil
}

func guessing(context.Context, features.Set, func(string)) (Model, error) { return guess{}, nil }

func TestEachRepeatTestsEveryCellOnceAndKeepsTheStrata(t *testing.T) {
	byGroup := simulatedSet()
	for i, row := range byGroup.Rows {
		row.Labels["charge_group"] = []string{"slow", "fast", "fast"}[i%3]
	}
	var lives []float64
	for _, row := range byGroup.Rows {
		lives = append(lives, row.Life)
	}
	slices.Sort(lives)
	for name, c := range map[string]struct {
		set   features.Set
		third func(features.Row) bool
	}{
		"charge_group": {byGroup, func(r features.Row) bool { return r.Labels["charge_group"] == "slow" }},
		"cycle_life":   {simulatedSet(), func(r features.Row) bool { return r.Life < lives[20] }},
	} {
		p := testkit.Must(cellsOf(c.set).Stratified(5, 3, 7))
		tested := make([]int, 60)
		for _, fold := range p.Folds {
			var inThird int
			for _, i := range fold.Test() {
				if tested[i]++; c.third(p.Set.Rows[i]) {
					inThird++
				}
			}
			if len(fold.Test()) != 12 || inThird != 4 {
				t.Errorf("by %s: a split tests %d cells, %d of the stratum; want 12 and 4", name, len(fold.Test()), inThird)
			}
		}
		if slices.Min(tested) != 3 || slices.Max(tested) != 3 || !strings.Contains(p.Description, name) {
			t.Errorf("%s: tests of each cell are %v", p.Description, tested)
		}
		if reflect.DeepEqual(p.Folds[0].Test(), p.Folds[5].Test()) || reflect.DeepEqual(p.Folds, testkit.Must(cellsOf(c.set).Stratified(5, 3, 8)).Folds) {
			t.Errorf("by %s: another repeat or seed draws the same splits", name)
		}
	}
}

func TestListedSplitsAreAveragedAndGroupsArePooled(t *testing.T) {
	set := features.Set{Names: []string{"wear", "batch"}, Rows: []features.Row{
		{CellID: "a", Life: 400, Values: []float64{2, 1}},
		{CellID: "b", Life: 1000, Values: []float64{0, 2}},
		{CellID: "c", Life: 1000, Values: []float64{0, 2}},
		{CellID: "d", Life: 1000, Values: []float64{0, 2}},
		{CellID: "e", Life: 9000, Values: []float64{math.NaN(), 2}},
	}}
	listed := run(t, testkit.Must(cellsOf(set).Listed([][]string{{"a"}, {"b", "c", "d", "e"}})), guessing).Summary()
	if listed.RMSE != 300 || listed.PICP != 50 || listed.Extrapolated != 50 || listed.Unanswered != 1 {
		t.Errorf("averaged: %+v", listed)
	}
	r := run(t, testkit.Must(cellsOf(set).ByGroup("batch")), guessing)
	if pooled := r.Summary(); pooled.MAPE != 37.5 || pooled.PICP != 75 || pooled.Extrapolated != 25 || pooled.Splits[0].RMSE != 600 {
		t.Errorf("pooled: %+v", pooled)
	}
	if got := testkit.Must(r.At(0.5)).Summary(); got.MPIW != 500 || got.Coverage != 0.5 {
		t.Errorf("at another coverage: %+v", got)
	}
}

func TestTheGroupColumnIsNeverAFeature(t *testing.T) {
	s := run(t, testkit.Must(cellsOf(simulatedSet()).ByGroup("Batch")), NewMethod(train.Options{Method: train.Paper, Trees: 10})).Summary()
	var got []string
	for _, split := range s.Splits {
		got = append(got, fmt.Sprint(split.Name, ":", split.TrainingCells, "/", split.TestCells))
	}
	if !slices.Equal(s.Features, []string{"wear", "noise"}) || !slices.Equal(got, []string{"2:50/10", "9:40/20", "10:30/30"}) {
		t.Errorf("features %v, splits %v", s.Features, got)
	}
}

// One test cell is watched while the others, which are more than 10% of all cells, lose a feature and
// have absurd lives and values.
func TestNothingAboutTestCellsReachesTraining(t *testing.T) {
	spoilt := simulatedSet()
	for i := range spoilt.Rows {
		if row := &spoilt.Rows[i]; row.Labels["original_split"] != "train" {
			if row.Life = 90_000; i != 2 {
				row.Values[0], row.Values[1] = math.NaN(), 1e9
			}
		}
	}
	for _, method := range []string{train.Calibrated, train.Paper, "elastic-net", "gpr", "rvm"} {
		watched := func(set features.Set) Prediction {
			p := run(t, testkit.Must(cellsOf(set).Original()), NewMethod(train.Options{Method: method, Trees: 20})).Predictions()[0]
			p.Life = 0
			return p
		}
		if before, after := watched(simulatedSet()), watched(spoilt); before != after || before.CellID != "sim-02" {
			t.Errorf("%s: %+v became %+v", method, before, after)
		}
	}
}

func TestResultsDependOnNeitherCoresNorRowOrder(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	predictions := func(cores int, set features.Set) []Prediction {
		runtime.GOMAXPROCS(cores)
		return run(t, testkit.Must(cellsOf(set).Stratified(5, 1, 1)), NewMethod(train.Options{Trees: 20})).Predictions()
	}
	reversed := simulatedSet()
	slices.Reverse(reversed.Rows)
	if !slices.Equal(predictions(1, simulatedSet()), predictions(5, reversed)) {
		t.Error("predictions differ")
	}
}

func TestCellsLeftOutAreNeitherTrainedNorTestedOn(t *testing.T) {
	set := simulatedSet()
	set.Rows[1].Life = math.NaN()
	var warning string
	cells := testkit.Must(NewCells(set, []string{"sim-00"}, func(w string) { warning = w }))
	split := run(t, testkit.Must(cells.Listed([][]string{{"sim-00", "sim-01", "sim-02", "sim-02"}})), guessing).Summary().Splits[0]
	if split.TrainingCells != 57 || split.TestCells != 1 || !strings.Contains(warning, "sim-01") {
		t.Errorf("%+v, with the warning %q", split, warning)
	}
}

func TestAWarningOfEveryFoldIsGivenOnce(t *testing.T) {
	var warnings []string
	testkit.Must(testkit.Must(cellsOf(simulatedSet()).ByGroup("batch")).Run(t.Context(), func(_ context.Context, set features.Set, warn func(string)) (Model, error) {
		warn(fmt.Sprintf("only %d cells", len(set.Rows)))
		return guess{}, nil
	}, Options{Coverage: 0.9, Progress: io.Discard, Warn: func(w string) { warnings = append(warnings, w) }}))
	if want := []string{`with split "2" held out: only 50 cells`}; !slices.Equal(warnings, want) {
		t.Errorf("got %q, want %q", warnings, want)
	}
}

func TestPlansThatCannotWorkAreRefusedWithTheReason(t *testing.T) {
	refusal := func(_ any, err error) error { return err }
	changed := func(change func(*features.Row)) features.Set {
		set := simulatedSet()
		change(&set.Rows[5])
		return set
	}
	cells := cellsOf(simulatedSet())
	var everyCell []string
	for _, row := range simulatedSet().Rows {
		everyCell = append(everyCell, row.CellID)
	}
	for want, err := range map[string]error{
		`split 2 lists cell "ghost"`:      refusal(cells.Listed([][]string{{"sim-01"}, {"ghost"}})),
		"no cell to train on":             refusal(cells.Listed([][]string{everyCell})),
		"no cell left to test on":         refusal(cellsOf(simulatedSet(), "sim-01").Listed([][]string{{"sim-01"}})),
		`the same lab, "one"`:             refusal(cells.ByGroup("lab")),
		`no column "oven"`:                refusal(cells.ByGroup("oven")),
		`"sim-05" has no batch`:           refusal(cellsOf(changed(func(r *features.Row) { r.Values[2] = math.NaN() })).ByGroup("batch")),
		"--folds is 61":                   refusal(cells.Stratified(61, 1, 1)),
		"--repeats is 0":                  refusal(cells.Stratified(5, 0, 1)),
		`--exclude names cell "ghost"`:    refusal(NewCells(simulatedSet(), []string{"ghost"}, nil)),
		`"sim-40" is repeated`:            refusal(NewCells(changed(func(r *features.Row) { r.CellID = "sim-40" }), nil, nil)),
		`"sim-05" has a cycle_life of -1`: refusal(NewCells(changed(func(r *features.Row) { r.Life = -1 }), nil, nil)),
		`with split "1" held out: too few cells`: refusal(testkit.Must(cells.Listed([][]string{everyCell[2:], everyCell[1:]})).
			Run(t.Context(), NewMethod(train.Options{}), Options{Progress: io.Discard})),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error that says %s", err, want)
		}
	}
}
