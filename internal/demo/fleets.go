package demo

import (
	"fmt"
	"math"
	"time"

	"github.com/cellspan/cellspan/internal/demo/replay"
	"github.com/cellspan/cellspan/internal/demo/simulate"
	"github.com/cellspan/cellspan/internal/server/config"
	"github.com/cellspan/cellspan/schemas"
)

// SimulatedFleets returns lab cells of two chemistries at ages from new to ended, and cars and vans that have been
// reporting up to a date. The first fleet has the given settings.
func SimulatedFleets(lab config.Fleet, today time.Time) []Fleet {
	if lab.NominalCapacityAh == 0 { // --use field leaves it unknown
		lab.NominalCapacityAh = schemas.DefaultProfile().NominalCapacityAh
	}
	return []Fleet{fastCharged(lab), checkedUp(), cars(today), vans(today)}
}

// fastCharged returns cells like those that the embedded predictor knows.
func fastCharged(settings config.Fleet) Fleet {
	f := Fleet{Name: "simulated", Settings: settings, Lives: map[string]float64{}}
	for i, age := range []int{100, 150, 300, 450, 600, 800, 100, 350, 900, 200, 100, 100, 40, 2} {
		cell := simulate.NewCell(1, i, settings.Profile)
		sent := replay.Simulated(cell, age)
		if age > 200 { // as a gateway that saves bandwidth sends them
			sent = replay.Reduced(sent, settings.Profile)
		}
		f.Cells, f.Lives[cell.ID] = append(f.Cells, sent), float64(cell.Life)
	}
	return f
}

// checkedUp returns NMC cells whose capacity is measured every fiftieth cycle. They fade from the start, as the
// root of their age, and faster again toward the end.
func checkedUp() Fleet {
	const every, fresh = 50, 1.01
	p := schemas.Profile{NominalCapacityAh: 5, VoltageLowV: 2.5, VoltageHighV: 4.2, EndOfLife: 0.8}
	f := Fleet{Name: "simulated-nmc", Settings: config.Fleet{Profile: p, RequiredLife: 1000}, Lives: map[string]float64{}}
	for i, cell := range []struct{ age, life float64 }{{200, 1400}, {600, 850}, {900, 1700}, {1200, 1350}} {
		var m schemas.Message
		for cycle := 0; cycle <= int(cell.age); cycle += every {
			used := float64(cycle) / cell.life
			health := fresh - (fresh-p.EndOfLife)*(0.45*math.Sqrt(used)+0.35*used+0.2*math.Pow(used, 4))
			m.Digests = append(m.Digests, schemas.Digest{Version: schemas.DigestVersion, Cycle: max(cycle, 1), DischargeCapacityAh: new(health * p.NominalCapacityAh)})
		}
		id := fmt.Sprintf("sim-nmc-%d", i+1)
		f.Lives[id] = cell.life
		f.Cells = append(f.Cells, replay.Cell{ID: id, Messages: func(yield func(schemas.Message) error) error { return yield(m) }})
	}
	return f
}

func cars(today time.Time) Fleet {
	const count, days = 6, 90
	p := simulate.VehicleProfile()
	f := Fleet{Name: "simulated-cars", Settings: config.Fleet{Profile: p, RequiredYears: 8, RequiredKm: 160_000}, Lives: map[string]float64{}}
	for i := range count {
		car := simulate.NewVehicle(1, i, p)
		car.Start, car.Step = today.UTC().Truncate(24*time.Hour).AddDate(0, 0, -days), time.Minute
		f.Cells, f.Lives[car.ID] = append(f.Cells, replay.SimulatedVehicle(car, days)), float64(car.Life)
	}
	return f
}
