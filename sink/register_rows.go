package sink

import (
	"encoding/json"
	"time"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/schemas"
)

type registerRow struct {
	cell
	NominalCapacityAh *float64          `ch:"nominal_capacity_ah"`
	NominalEnergyKWh  *float64          `ch:"nominal_energy_kwh"`
	Chemistry         string            `ch:"chemistry"`
	InService         *time.Time        `ch:"in_service"`
	PriorCycles       *float64          `ch:"prior_cycles"`
	PackReplaced      *time.Time        `ch:"pack_replaced"`
	Labels            map[string]string `ch:"labels"`
	PublishedAt       time.Time         `ch:"published_at"`
}

func (b *batch) addEntry(id cell, m stored) error {
	e := health.Identity{Labels: map[string]string{}}
	if err := json.Unmarshal(m.payload, &e); err != nil {
		return err
	}
	if err := e.Validate(); err != nil {
		return err
	}
	b.register = append(b.register, registerRow{
		id, unlessZero(e.NominalCapacityAh), unlessZero(e.NominalEnergyKWh), e.Chemistry, date(e.InService), e.PriorCycles, date(e.PackReplaced), e.Labels, m.time,
	})
	return nil
}

type replacedRow struct {
	report
	Replaced   time.Time  `ch:"replaced"`
	InService  *time.Time `ch:"in_service"`
	Cycle      float64    `ch:"cycle"`
	OdometerKm *float64   `ch:"odometer_km"`
	SOH        *float64   `ch:"soh"`
	CycleLife  *float64   `ch:"cycle_life"`
	Source     string     `ch:"source"`
}

func newReplacedRow(in report, p schemas.ReplacedPack) replacedRow {
	return replacedRow{in, storable(p.Replaced), date(p.InService), p.Cycle, unlessZero(p.OdometerKm), p.SOH, unlessZero(float64(p.CycleLife)), p.Source}
}
