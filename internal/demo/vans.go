package demo

import (
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/demo/replay"
	"github.com/cellspan/cellspan/internal/server/config"
	"github.com/cellspan/cellspan/schemas"
)

// vans returns a fleet of two to four years whose BMS has reported its health each month from new. Those of the
// southern depot lose half as much again as the others. The supplier makes no difference.
func vans(today time.Time) Fleet {
	const count = 48
	p := schemas.DefaultProfile()
	p.Use, p.NominalCapacityAh, p.NominalEnergyKWh = schemas.UseField, 0, 68
	f := Fleet{Name: "simulated-vans", Settings: config.Fleet{Profile: p, RequiredYears: 8, RequiredKm: 160_000, ReplacementCost: 9000}, CompareBy: "depot"}
	random := rand.New(rand.NewPCG(1, 1))
	for i := range count {
		months, depot := 24+random.IntN(25), i%3
		inService := today.UTC().Truncate(24*time.Hour).AddDate(0, -months, 0)
		rate, kmPerYear := [...]float64{1, 1, 1.5}[depot]*math.Exp(0.15*random.NormFloat64()), 14_000+12_000*random.Float64()
		fresh := 1 + 0.008*random.NormFloat64()
		var m schemas.Message
		for month := 1; month <= months; month++ {
			years := float64(month) / 12
			km := math.Round(kmPerYear * years)
			soh := fresh - rate*(0.03*math.Pow(years, 0.6)+0.04*km/100_000) + 0.005*random.NormFloat64()
			m.Readings = append(m.Readings, schemas.HealthReading{UnixMicro: inService.AddDate(0, month, 0).UnixMicro(), SOH: &soh, OdometerKm: &km})
		}
		labels := map[string]string{"depot": [...]string{"north", "east", "south"}[depot], "supplier": [...]string{"A", "B"}[i%2]}
		f.Cells = append(f.Cells, replay.Cell{
			ID: fmt.Sprintf("sim-van-%02d", i+1), InService: true, Messages: func(yield func(schemas.Message) error) error { return yield(m) },
			Entry: &replay.Entry{Columns: []string{"in_service", "depot", "supplier"}, Identity: health.Identity{InService: inService, Labels: labels}},
		})
	}
	return f
}
