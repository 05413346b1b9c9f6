package forecasting

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/synthetic"
	"github.com/cellspan/cellspan/predictor/forecast"
)

// These labs are made up. They check the logic, and are no evidence of accuracy.
var (
	knee   = synthetic.Lab{Name: "knee", Life: 600, Power: 5, Every: 10}
	others = slices.Concat(
		synthetic.Lab{Name: "a", Life: 300, Power: 1, Every: 20}.Cells(2),
		synthetic.Lab{Name: "b", Life: 1100, Power: 0.5, Every: 20}.Cells(2),
		synthetic.Lab{Name: "c", Life: 2200, Power: 1.5, Every: 150}.Cells(2),
		synthetic.Lab{Name: "living", Life: 900, Power: 1, Every: 20, Stop: 500}.Cells(2))
)

func read(t *testing.T, cells []synthetic.Fading) []Cell {
	return testkit.Must(Read(synthetic.Folder(t, cells), dataset.Options{}))
}

func planBy(by, own string) Plan {
	return Plan{By: by, Own: own, Folds: 3, Coverage: 0.95, Training: forecast.Options{Trees: 16}}
}

func TestScoresFollowTheirDefinitions(t *testing.T) {
	s := scoresOf([]Answer{
		{CellID: "a", Age: 100, Life: 1000, Median: 1200, Lower: 500, Upper: 2000},
		{CellID: "a", Age: 800, Life: 1000, Median: 900, Lower: 850, Upper: 950},
		{CellID: "b", Age: 100, Life: 200, Median: 380, Lower: 250, Upper: 1000},
		{CellID: "c", Age: 100, Life: 700, Alive: true, Median: 400, Lower: 200, Upper: 600},
		{CellID: "d", Age: 100, Life: 150, Alive: true, Median: 400, Lower: 200, Upper: 600},
	}, 0.95)
	widths := math.Log(4) + math.Log(950.0/850) + math.Log(4)
	for name, c := range map[string][2]float64{
		"cells": {float64(s.Cells), 2}, "mape": {*s.MAPE, 40}, "late": {*s.LateMAPE, 10}, "picp": {*s.PICP, 100.0 / 3}, "outlived": {*s.Outlived, 50},
		"score": {*s.Score, (widths + 40*math.Log(1000.0/950) + 40*math.Log(1.25)) / 3},
	} {
		if math.Abs(c[0]-c[1]) > 1e-9 {
			t.Errorf("%s is %v, want %v", name, c[0], c[1])
		}
	}
}

func TestEachScoredStudyCountsAlikeAndIsAskedAtFixedAges(t *testing.T) {
	cells := read(t, slices.Concat(others, knee.Cells(5)))
	for _, c := range cells {
		c.Labels["scored"] = map[bool]string{true: "no", false: "yes"}[c.Lab == "b"]
	}
	r := testkit.Must(Evaluate(t.Context(), cells, planBy("lab", "")))
	ages, mape := map[string][]float64{}, 0.0
	for _, a := range r.Answers {
		ages[a.CellID] = append(ages[a.CellID], a.Age)
	}
	for id, want := range map[string][]float64{"a-00": {100, 200}, "c-00": {400, 800, 1600}, "living-00": {100, 200, 400}} {
		if !slices.Equal(ages[id], want) {
			t.Errorf("%s was asked at %v, want %v", id, ages[id], want)
		}
	}
	for _, s := range r.Studies {
		if slices.Contains([]string{"a", "c", "knee"}, s.Name) {
			mape += *s.MAPE / 3
		}
	}
	if math.Abs(*r.MAPE-mape) > 1e-9 || r.Cells != 9 {
		t.Errorf("the MAPE is %v over %d cells, want %v over 9", *r.MAPE, r.Cells, mape)
	}
}

func TestNoCellIsTestedOnAForecasterThatHasSeenIt(t *testing.T) {
	cells := read(t, slices.Concat(others, knee.Cells(14)))
	for _, c := range []struct {
		plan        Plan
		tested, own int
	}{{planBy("lab", ""), 22, 0}, {planBy("", ""), 22, 0}, {planBy("lab", "own"), 4, 10}} {
		tested := 0
		for _, trial := range testkit.Must(c.plan.trials(cells)) {
			for _, test := range trial.test {
				tested++
				if slices.ContainsFunc(slices.Concat(trial.training.Own, trial.training.Others), func(seen forecast.Cell) bool { return seen.ID == test.ID }) ||
					c.plan.By != "" && slices.ContainsFunc(trial.training.Others, func(seen forecast.Cell) bool { return seen.Lab == test.Lab }) {
					t.Errorf("%s: %s or its lab is learnt from", c.plan.design(), test.ID)
				}
			}
			if len(trial.training.Own) != c.own {
				t.Errorf("%s: %d own cells", c.plan.design(), len(trial.training.Own))
			}
		}
		if tested != c.tested {
			t.Errorf("%s: %d cells are tested, want %d", c.plan.design(), tested, c.tested)
		}
	}
}

func TestLivingOwnCellsShowNothingPastTheirShareOfLife(t *testing.T) {
	cells, p := read(t, slices.Concat(others, knee.Cells(12))), planBy("lab", "own")
	p.Living = true
	own := testkit.Must(p.trials(cells))[0].training.Own
	for i, c := range own {
		whole := cells[slices.IndexFunc(cells, func(other Cell) bool { return other.ID == c.ID })]
		stop := whole.Life * (0.2 + 0.7*float64(i)/9)
		if last := c.History.Points[len(c.History.Points)-1].Age; len(own) != 10 || c.Life+c.History.Life > 0 || last > stop || last < stop-knee.Every {
			t.Errorf("%s, of life %v, is shown to cycle %v with the life %v", c.ID, whole.Life, last, c.Life)
		}
	}
}

func TestOneLabIsTestedOnTheBaseAlone(t *testing.T) {
	p := planBy("lab", "")
	p.Training.Base = testkit.Must(forecast.Train(t.Context(), With(p.Training, read(t, others), true)))
	cells := read(t, knee.Cells(1))
	want, _ := ask(p.Training.Base, cells[0], testAges, p.Coverage)
	if got := testkit.Must(Evaluate(t.Context(), cells, p)).Answers; len(got) == 0 || !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestEvaluateSaysWhatIsWrongWithAPlan(t *testing.T) {
	cells := read(t, knee.Cells(2))
	for want, p := range map[string]Plan{
		"--living needs --own": {By: "lab", Living: true},
		"--own needs --by":     planBy("", "own"), "--folds is 3": planBy("", ""), "the same one": planBy("lab", ""), "nothing in such a column": planBy("oven", ""),
	} {
		if _, err := Evaluate(t.Context(), cells, p); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
