package forecasting

import (
	"slices"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/synthetic"
	"github.com/cellspan/cellspan/predictor/forecast"
)

func fleetOf(fading []synthetic.Fading) (cells []Cell) {
	for _, c := range fading {
		cells = append(cells, NewCell(c.ID, c.History))
	}
	return cells
}

func TestRetrainingGivesAModelOnlyIfItIsBetter(t *testing.T) {
	o := forecast.Options{Trees: 16}
	general := testkit.Must(forecast.Train(t.Context(), With(o, read(t, others), true)))
	o.Base = general
	cells, young := fleetOf(knee.Cells(30)), fleetOf(synthetic.Lab{Name: "young", Life: 600, Power: 5, Every: 10, Stop: 300}.Cells(3))
	retrain := func(cells []Cell, inForce *forecast.Model, better bool, reason string) Verdict {
		t.Helper()
		v := testkit.Must(Retrain(t.Context(), cells, inForce, o, 0.95))
		if v.Better != better || (v.Model != nil) != better || !strings.Contains(v.Reason, reason) {
			t.Fatalf("got %t: %s; want %t: %s", v.Better, v.Reason, better, reason)
		}
		return v
	}
	retrain(slices.Concat(cells[:4], young), general, false, "4 of the fleet's 7 cells have ended")
	first := retrain(slices.Concat(cells[:20], young), general, true, "on 20 held-out cells")
	if got := len(first.Model.TrainingCells()); got != 23 || *first.Retrained.Score >= *first.InForce.Score {
		t.Errorf("it learnt from %d cells, and scores %v against %v", got, *first.Retrained.Score, *first.InForce.Score)
	}
	retrain(slices.Concat(cells[:20], young), first.Model, false, "0 of the fleet's 23 cells")
	// The cells that taught the one in force have been deleted, and too few are left to match it.
	retrain(cells[24:], first.Model, false, "on 6 held-out cells")
}

func TestAGainMustBeClearAndKeepTheCoverage(t *testing.T) {
	scores := func(picp float64) Scores { return Scores{Score: new(1.0), PICP: &picp} }
	for want, v := range map[string]Verdict{
		"no better":                 judge(scores(95), scores(95), []float64{-0.2, 0.1, 0}, 0.95),
		"within its standard error": judge(scores(95), scores(95), []float64{-0.5, 0.7, 0.1}, 0.95),
		"too far under 95%":         judge(scores(95), scores(70), []float64{0.5, 0.7, 0.6}, 0.95),
	} {
		if v.Better || !strings.Contains(v.Reason, want) {
			t.Errorf("got %t: %s; want %q", v.Better, v.Reason, want)
		}
	}
	if v := judge(scores(50), scores(70), []float64{0.5, 0.7, 0.6}, 0.95); !v.Better {
		t.Errorf("a range that holds more often than the one in force is refused: %s", v.Reason)
	}
}
