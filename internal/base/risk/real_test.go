package risk_test

import (
	"testing"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/assess"
	"github.com/cellspan/cellspan/internal/base/risk"
	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
	"github.com/cellspan/cellspan/predictor/forecast"
	"github.com/cellspan/cellspan/schemas"
)

// The cell is CALCE's, of the University of Maryland, and its capacity dips and recovers. It is judged at every other cycle
// of its life of 628, against each of several required lives.
func TestHysteresisKeepsARealCellFromAlertingAgainAndAgain(t *testing.T) {
	profile := schemas.Profile{NominalCapacityAh: 1.1, VoltageHighV: 4.2, VoltageLowV: 2.7, EndOfLife: 0.8}
	cells := testkit.Must(dataset.Open([]string{realdata.Path(t, "whole_life", "CS2_35.csv.gz")}, dataset.Options{Profile: profile}))
	history := testkit.Must(cells[0].History())
	models := assess.Models{Forecaster: forecast.Default(), Query: health.Query{Coverage: 0.95}}
	type alert struct {
		firing bool
		starts int
	}
	follow := func(a *alert, holds bool) {
		if holds && !a.firing {
			a.starts++
		}
		a.firing = holds
	}
	var plain, held [9]alert
	for age := 2.0; age < 628; age += 2 {
		f := models.At(history, age)
		for k := range plain {
			s := risk.Judge(&f, []schemas.WarrantyStage{{Cycles: float64(400 + 100*k)}}, &limits)
			follow(&plain[k], s.Raised.AtRisk)
			follow(&held[k], s.Raised.AtRisk || held[k].firing && s.Held.AtRisk)
		}
	}
	var mostPlain, mostHeld int
	for k := range plain {
		mostPlain, mostHeld = max(mostPlain, plain[k].starts), max(mostHeld, held[k].starts)
	}
	if t.Log(plain, held); mostHeld == 0 || 3*mostHeld > mostPlain {
		t.Errorf("an alert starts up to %d times without hysteresis, and %d with it", mostPlain, mostHeld)
	}
}
