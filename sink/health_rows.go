package sink

import (
	"math"
	"time"

	"github.com/cellspan/cellspan/schemas"
)

// report says which report of progress a row came in.
type report struct {
	cell
	Version uint64    `ch:"version"`
	ResetAt time.Time `ch:"reset_at"`
}

type observationsRow struct {
	report
	Source        string       `ch:"source"`
	Day           int64        `ch:"day"`
	Time          []*time.Time `ch:"time"`
	Method        []string     `ch:"method"`
	CapacityAh    []*float64   `ch:"capacity_ah"`
	EnergyKWh     []*float64   `ch:"energy_kwh"`
	SOH           []*float64   `ch:"soh"`
	RelativeError []float64    `ch:"relative_error"`
	Cycle         []*float64   `ch:"cycle"`
	LoggedCycles  []*float64   `ch:"logged_cycles"`
	OdometerKm    []*float64   `ch:"odometer_km"`
	TemperatureC  []*float64   `ch:"temperature_c"`
	Pooled        []int64      `ch:"pooled"`
}

func newObservationsRow(in report, d schemas.ObservationDay) observationsRow {
	r := observationsRow{report: in, Source: d.Source, Day: d.Day}
	for _, o := range d.Observations {
		r.Time, r.Method, r.Pooled = append(r.Time, date(o.Time)), append(r.Method, o.Method), append(r.Pooled, int64(max(o.Pooled, 1)))
		r.CapacityAh, r.EnergyKWh, r.SOH = append(r.CapacityAh, o.CapacityAh), append(r.EnergyKWh, o.EnergyKWh), append(r.SOH, o.SOH)
		r.RelativeError, r.Cycle, r.LoggedCycles = append(r.RelativeError, o.RelativeError), append(r.Cycle, o.Cycle), append(r.LoggedCycles, o.LoggedCycles)
		r.OdometerKm, r.TemperatureC = append(r.OdometerKm, o.OdometerKm), append(r.TemperatureC, o.TemperatureC)
	}
	return r
}

type exposureRow struct {
	report
	Since            *time.Time  `ch:"since"`
	Hours            [][]float64 `ch:"hours"`
	HotShare         *float64    `ch:"hot_share"`
	HighSOCShare     *float64    `ch:"high_soc_share"`
	FastChargeShare  *float64    `ch:"fast_charge_share"`
	ChargeAh         *float64    `ch:"charge_ah"`
	ChargeKWh        *float64    `ch:"charge_kwh"`
	ChargeCycles     *float64    `ch:"charge_cycles"`
	FastChargeCycles *float64    `ch:"fast_charge_cycles"`
	DeepDischarges   int64       `ch:"deep_discharges"`
}

func newExposureRow(in report, e *schemas.Exposure) exposureRow {
	r := exposureRow{
		report: in, Since: date(e.Since), ChargeAh: unlessZero(e.ChargeAh), ChargeKWh: unlessZero(e.ChargeKWh),
		ChargeCycles: unlessZero(e.ChargeCycles), DeepDischarges: e.DeepDischarges,
	}
	for i := 0; i < len(e.Hours) && !e.Since.IsZero(); i++ {
		r.Hours = append(r.Hours, e.Hours[i][:])
	}
	if e.ChargeCycles > 0 {
		r.FastChargeCycles = &e.FastChargeCycles
	}
	hot, high, fast := e.Shares()
	r.HotShare, r.HighSOCShare, r.FastChargeShare = unlessNaN(hot), unlessNaN(high), unlessNaN(fast)
	return r
}

func unlessNaN(x float64) *float64 {
	if math.IsNaN(x) {
		return nil
	}
	return &x
}
