package windowing_test

import (
	"time"

	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// apidiff does not look behind an alias, so this fails to compile if one of these types loses what was released.
var (
	number float64

	_ = windowing.CapacityHistory{
		Profile: schemas.Profile{}, Points: []windowing.CapacityPoint{}, Age: number, Bias: number, Life: number,
		Usage: schemas.Usage{}, Pack: &schemas.PackSpread{}, Flags: []schemas.Flag{}, Fault: "", Waiting: "",
	}
	_ = windowing.CapacityPoint{Age: number, CapacityAh: number, ErrorAh: number} == windowing.CapacityPoint{}
	_ = windowing.Status{Protocol: "", Closed: true, Cycle: int(number), Changed: []schemas.Digest{}, Capacities: windowing.CapacityHistory{}}
	_ = windowing.Tally{Late: uint64(number), Excess: uint64(number)} == windowing.Tally{}
	_ = (&windowing.Screened{Digest: schemas.Digest{}, Stands: true, Capacity: number, Resistance: number, ChargeTime: number}).Has(schemas.FlagPartial)
	_ = windowing.Session{
		Kind: "", Start: time.Time{}, End: time.Time{}, SOCStart: number, SOCEnd: number, OdometerKm: number, Km: number, TemperatureC: number,
		Ah: number, LoggedCycles: number, CapacityAh: number, ErrorAh: number, Method: "", Reason: "",
	} == windowing.Session{}
)
