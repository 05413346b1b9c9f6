package assess_test

import (
	"math"
	"testing"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/assess"
	"github.com/cellspan/cellspan/predictor/forecast"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

func TestACellIsTakenToHaveLivedOnlyAsFarAsItsHistoryShows(t *testing.T) {
	h := windowing.History{Profile: schemas.DefaultProfile()}
	for _, cycle := range []int{0, 10, 20, 400} {
		h.Cycles = append(h.Cycles, schemas.Digest{Cycle: cycle, DischargeCapacityAh: new(1.1 - float64(cycle)/1e4)})
	}
	models := assess.Models{Forecaster: forecast.Default(), Query: health.Query{Coverage: 0.95}}
	for age, want := range map[float64]float64{30: 30, 399: 399, 400: 400, 800: 400, 2000: 400, math.Inf(1): 400} {
		if f := models.At(h, age); f.Cycle != want || f.Status != schemas.StatusOK {
			t.Errorf("at %v: %s at cycle %v, want %v", age, f.Status, f.Cycle, want)
		}
	}
}
