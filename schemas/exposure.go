package schemas

import "time"

// Exposure is the stress that a cell has been seen to undergo since a time. What was not logged is not in it.
type Exposure struct {
	Since time.Time `json:"since,omitzero"`
	// Hours is the time in each band of temperature, and within that of state of charge. The temperature bands
	// are under 0 °C, each ten degrees up to 50, 50 or more, and unknown. Those of the state of charge are each
	// 20 points, and unknown.
	Hours [8][6]float64 `json:"hours,omitzero"`

	ChargeAh  float64 `json:"charge_ah,omitzero"`
	ChargeKWh float64 `json:"charge_kwh,omitzero"`
	// ChargeCycles is all that was put in, in nominal capacities or energies, and FastChargeCycles the part at 0.7C or more.
	ChargeCycles     float64 `json:"charge_cycles,omitzero"`
	FastChargeCycles float64 `json:"fast_charge_cycles,omitzero"`
	// DeepDischarges counts the falls to a state of charge of 10% or less.
	DeepDischarges int64 `json:"deep_discharges,omitzero"`
}

const unknownTemperature, unknownSOC = 7, 5

// AddTime counts time at a temperature and a state of charge, either of which may be NaN.
func (e *Exposure) AddTime(hours, celsius, socPercent float64) {
	temperature, soc := unknownTemperature, unknownSOC
	if celsius == celsius {
		temperature = int(min(max(celsius+10, 0)/10, unknownTemperature-1))
	}
	if socPercent == socPercent {
		soc = int(min(max(socPercent, 0)/20, unknownSOC-1))
	}
	e.Hours[temperature][soc] += hours
}

// AddCharge counts a charge, in nominal capacities, that went in at a C-rate, which may be NaN.
func (e *Exposure) AddCharge(cycles, rate float64) {
	if e.ChargeCycles += cycles; rate >= 0.7 {
		e.FastChargeCycles += cycles
	}
}

// Shares returns the part of the time with a known temperature that was at 30 °C or more, the part of the time with
// a known state of charge that was at 80% or more, and the part of the charge that was fast. Each is NaN if unknown.
func (e *Exposure) Shares() (hot, highSOC, fastCharge float64) {
	var withTemperature, withSOC float64
	for temperature, row := range e.Hours {
		for soc, hours := range row {
			if temperature != unknownTemperature {
				if withTemperature += hours; temperature >= 4 {
					hot += hours
				}
			}
			if soc != unknownSOC {
				if withSOC += hours; soc == unknownSOC-1 {
					highSOC += hours
				}
			}
		}
	}
	return hot / withTemperature, highSOC / withSOC, e.FastChargeCycles / e.ChargeCycles
}
