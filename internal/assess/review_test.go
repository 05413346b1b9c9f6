package assess_test

import (
	"testing"
	"time"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/assess"
	"github.com/cellspan/cellspan/internal/assess/embedded"
	"github.com/cellspan/cellspan/internal/demo/simulate"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// BenchmarkVehicleReview takes a simulated vehicle's stored window of two years to its forecast.
func BenchmarkVehicleReview(b *testing.B) {
	v := simulate.NewVehicle(1, 1, simulate.VehicleProfile())
	v.Step = 30 * time.Second
	w := windowing.New(v.Profile)
	for day := range v.Days(730) {
		w.Add(day.Message)
	}
	stored := testkit.Must(w.MarshalBinary())
	models := assess.Models{Forecaster: embedded.Forecaster(schemas.UseField), Query: health.Query{Coverage: schemas.DefaultCoverage}}
	for b.Loop() {
		testkit.Check(b, w.UnmarshalBinary(stored))
		if f := models.Assess(w.Status(w.Mark()).Capacities, nil); f.Status != schemas.StatusOK {
			b.Fatalf("%s: %s", f.Status, f.Reason)
		}
	}
}
