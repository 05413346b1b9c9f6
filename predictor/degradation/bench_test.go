package degradation

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"testing"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/testkit/simfleet"
	"github.com/cellspan/cellspan/predictor/forecast"
	"github.com/cellspan/cellspan/schemas"
)

// The time includes simulating each pack's 100 readings, and the memory is all that the process took from the system.
func BenchmarkFit(b *testing.B) {
	for _, n := range []int{10_000, 100_000} {
		random := rand.New(rand.NewPCG(1, 1))
		packs := simfleet.RandomLaw(random, true).Packs(random, n)
		b.Run(fmt.Sprint(n, " packs"), func(b *testing.B) {
			for b.Loop() {
				m, err := Default().Fit(func(yield func(health.Record) bool) {
					for i, p := range packs {
						r := p.Record(0, p.Born()+100*month, month)
						if r.Identity.Labels = map[string]string{"model": fmt.Sprint(i % 5)}; !yield(r) {
							return
						}
					}
				})
				if err != nil || m.Card().Packs != n {
					b.Fatal(m.Card(), err)
				}
			}
			var memory runtime.MemStats
			runtime.ReadMemStats(&memory)
			b.ReportMetric(float64(memory.Sys)/1e6, "MB")
		})
	}
}

// A vehicle with three years of charges, by this model and by the forest that lab cells have.
func BenchmarkAnswer(b *testing.B) {
	random := rand.New(rand.NewPCG(1, 1))
	p := simfleet.RandomLaw(random, false).Packs(random, 1)[0]
	r := p.Record(0, p.Born()+3, 0.01)
	r.Profile = schemas.DefaultProfile()
	r.Profile.Use, r.Profile.NominalCapacityAh, r.Bias = schemas.UseField, 150, 0.11
	for i := range r.Points {
		o := &r.Points[i]
		o.Method, o.Age, o.SOHError = schemas.MethodSOC, o.OdometerKm/300, 0.018
		o.CapacityAh, o.ErrorAh, r.Age = 150*o.SOH, 150*o.SOHError, o.Age
	}
	q := health.Query{Coverage: 0.95, Warranty: []schemas.WarrantyStage{{Years: 8, Km: 160_000}}}
	for name, answer := range map[string]func() schemas.Forecast{
		"forest":      func() schemas.Forecast { return forecast.Default().Answer(r, q) },
		"fleet model": func() schemas.Forecast { return Default().Answer(r, q) },
	} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			answer()
			for b.Loop() {
				if f := answer(); f.Status != schemas.StatusOK {
					b.Fatal(f.Reason)
				}
			}
		})
	}
}

func BenchmarkScenarios(b *testing.B) {
	random := rand.New(rand.NewPCG(1, 1))
	all := records(simfleet.RandomLaw(random, false).Packs(random, 50), 0, 6)
	scenarios := fitted(b, all).Scenarios(200)
	for b.Loop() {
		paths, _ := scenarios.Paths("pack", all[0])
		paths.Crossings(0.7)
	}
}
