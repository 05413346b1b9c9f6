package main

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/internal/study/forecasting"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
	"github.com/cellspan/cellspan/internal/testkit/synthetic"
	"github.com/cellspan/cellspan/predictor/forecast"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// kneeLab is made up. Its cells are flat and then fall, so the embedded forecaster is far too wide for them.
var kneeLab = synthetic.Lab{Name: "knee", Life: 300, Power: 5, Every: 10}

func capacityTable(t *testing.T, points []windowing.CapacityPoint) string {
	text := []byte("cycle,discharge_capacity_ah\n")
	for _, p := range points {
		text = fmt.Appendf(text, "%v,%v\n", p.Age, p.CapacityAh)
	}
	return studyFile(t, "cell.csv", string(text))
}

// fleetForecaster returns the file of one that has learnt from so many of kneeLab's cells alone.
func fleetForecaster(t *testing.T, cells int) string {
	path := filepath.Join(t.TempDir(), "fleet.forecaster")
	mustRun(t, "train", synthetic.Folder(t, kneeLab.Cells(cells)), "--forecast", "--alone", "--trees", "12", "--out", path)
	return path
}

func TestAForecastAtAnAgeIsTheSameWithoutTheLaterCycles(t *testing.T) {
	testkit.Long(t)
	// What comes later changes what is a glitch, and whether the fall at 150 is the end.
	points := synthetic.History(1, 400, func(age float64) float64 {
		if age == 60 || age >= 150 && age < 156 {
			return 0.7
		}
		return 1 - 0.0006*age
	}).Points
	whole := capacityTable(t, points)
	for _, age := range []int{2, 3, 60, 61, 100, 153, 160, 330, 345} {
		later := studyJSON[[]schemas.Forecast](t, "forecast", whole, "--at", fmt.Sprint(age))
		if then := studyJSON[[]schemas.Forecast](t, "forecast", capacityTable(t, points[:age])); !reflect.DeepEqual(later, then) || then[0].Cycle != float64(age) {
			t.Errorf("at %d:\n got %+v\nwant %+v", age, later, then)
		}
	}
}

func TestARealCellsRangeNarrowsAndHoldsItsLife(t *testing.T) {
	const life = 628
	all := studyJSON[[]schemas.Forecast](t, "forecast", realdata.Path(t, "whole_life", "CS2_35.csv.gz"), "--voltage-range", "2.7:4.2", "--at", "5,200,400,550,800")
	before := math.Inf(1)
	for _, f := range all[:4] {
		if f.Status != schemas.StatusOK || *f.Lower > life || *f.Upper < life || *f.Upper / *f.Lower >= before {
			t.Fatalf("at %v: %+v", f.Cycle, f)
		}
		before = *f.Upper / *f.Lower
	}
	if last := all[4]; before > 1.6 || last.Status != schemas.StatusEnded || *last.Median != life {
		t.Errorf("the last bounds are %.2f times apart, and then it is %+v", before, last)
	}
}

func TestRealCellsOfAnotherSizeGetRangesFromEarlyOn(t *testing.T) {
	testkit.Long(t)
	for cell, volts := range map[string]string{"B0005": "2.7:4.2", "B0018": "2.5:4.2"} {
		all := studyJSON[[]schemas.Forecast](t, "forecast", realdata.Path(t, "nasa", cell+".bdf.csv.gz"),
			"--nominal-capacity", "2", "--voltage-range", volts, "--end-of-life", "0.7", "--at", "5,80")
		if early, late := all[0], all[1]; early.Lower == nil || late.Dates == nil || *late.Median > 200 || *late.Upper > *early.Upper/4 {
			t.Errorf("%s: %+v", cell, all)
		}
	}
}

func TestAForecastStartsFromARealCellsPrediction(t *testing.T) {
	path := realdata.Path(t, "rebuilt", "b3c7.bdf.csv.gz")
	r, all := resultsOfCommand(t, "predict", path)[0], studyJSON[[]schemas.Forecast](t, "forecast", path, "--at", "50,100")
	if f := all[1]; all[0].Basis != schemas.BasisGeneral || f.Basis != schemas.BasisPrediction || math.Abs(*f.Lower / *r.Lower - 1) > 0.05 || math.Abs(*f.Upper / *r.Upper - 1) > 0.05 {
		t.Errorf("%v to %v became %+v", *r.Lower, *r.Upper, all)
	}
}

func TestForecastSaysWhyACellHasNoRange(t *testing.T) {
	for want, health := range map[string]float64{"mAh": 1000, "nominal capacity": 0.7} {
		table, reasons, err := cellspan(t, "forecast", capacityTable(t, synthetic.History(1, 30, func(float64) float64 { return health }).Points))
		if err != nil || !strings.Contains(table, "incomplete") || !strings.Contains(reasons, want) {
			t.Errorf("want %q: %v\n%s%s", want, err, reasons, table)
		}
	}
}

func TestForecastDrawsEachCell(t *testing.T) {
	cells := kneeLab.Cells(3)
	cells[1].History.Points, cells[2].History.Points = cells[1].History.Points[:20], cells[2].History.Points[:2]
	data, dir := synthetic.Folder(t, cells), t.TempDir()
	for name, want := range map[string][]string{
		"all.svg": {"knee-00 ended at", "knee-01 at 191: life", "knee-02: too_early", "How the interval has moved"}, "all.png": {"\x89PNG"},
	} {
		mustRun(t, "forecast", data, "--plot", filepath.Join(dir, name))
		drawn := string(testkit.Must(os.ReadFile(filepath.Join(dir, name))))
		for _, words := range want {
			if !strings.Contains(drawn, words) {
				t.Errorf("%s lacks %q", name, words)
			}
		}
	}
}

func TestAFleetsForecasterIsTrainedOnTopOfTheEmbeddedOne(t *testing.T) {
	cells, path := kneeLab.Cells(11), filepath.Join(t.TempDir(), "fleet.forecaster")
	mustRun(t, "train", synthetic.Folder(t, cells[:10]), "--forecast", "--trees", "20", "--out", path)
	if card := studyJSON[forecast.Card](t, "model", path); card.Base != forecast.Default().ID() || len(card.Studies) != len(forecast.Default().Card().Studies)+1 {
		t.Errorf("it is on top of %q, and has %d studies", card.Base, len(card.Studies))
	}
	table, life := capacityTable(t, cells[10].History.Points), cells[10].History.Life
	f := studyJSON[[]schemas.Forecast](t, "forecast", table, "--at", "100", "--model", path)[0]
	if f.Basis != schemas.BasisFleet || *f.Lower > life || *f.Upper < life || *f.Upper > 3**f.Lower {
		t.Errorf("a life of %v has %+v", life, f)
	}
	if _, warnings, _ := cellspan(t, "forecast", table, "--model", path, "--nominal-capacity", "0.9"); !strings.Contains(warnings, "may not hold") {
		t.Errorf("a cell of another size brings no warning: %s", warnings)
	}
}

func TestEvaluateScoresAForecasterOnCellsLeftOut(t *testing.T) {
	args := []string{"evaluate", synthetic.Folder(t, kneeLab.Cells(9)), "--forecast", "--alone", "--folds", "3", "--trees", "12", "--predictions"}
	r := studyJSON[forecasting.Report](t, args...)
	_, rows := rowsOfCSV(t, mustRun(t, append(args, "--format", "csv")...))
	if r.Cells != 9 || *r.MAPE > 15 || len(rows) != r.Forecasts || figureOfCSV(rows[0]["cycle_life"]) != r.Answers[0].Life {
		t.Errorf("%d rows for %+v", len(rows), r)
	}
}

func TestForecastingCommandsRefuseWhatTheyCannotDo(t *testing.T) {
	data, out := synthetic.Folder(t, kneeLab.Cells(2)), filepath.Join(t.TempDir(), "m")
	train := []string{"train", data, "--out", out}
	for want, args := range map[string][]string{
		"--at 0: give ages":       {"forecast", data, "--at", "0"},
		".png, .svg or .pdf":      {"forecast", data, "--plot", "a.gif"},
		"not a cellspan model":    {"forecast", data, "--model", filepath.Join(data, "cells.csv")},
		"is a forecaster":         {"predict", data, "--model", fleetForecaster(t, 3)},
		"give --forecast too":     slices.Concat(train, []string{"--alone"}),
		"too little to learn":     slices.Concat(train, []string{"--forecast", "--alone"}),
		"takes --trees and":       slices.Concat(train, []string{"--forecast", "--select"}),
		"with cellspan retrain":   {"train", "--forecast", "--out", out},
		"takes no --splits":       {"evaluate", data, "--forecast", "--repeats", "2"},
		"--keep is 0: it must be": {"retrain", "--fleet", "a", "--keep", "0"},
	} {
		if _, _, err := cellspan(t, args...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: got %v, want %q", args, err, want)
		}
	}
}
