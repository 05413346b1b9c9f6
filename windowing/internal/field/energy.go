package field

import (
	"math"

	"github.com/cellspan/cellspan/schemas"
)

// Energy over the rise in the state of charge is not the pack's energy: a charge high on the voltage curve takes more
// for each point, and a meter counts losses too. Both are corrected by typical values.

// restVoltages are typical open-circuit voltages at each ten points of a vehicle's state of charge.
var restVoltages = map[bool][11]float64{
	false: {3.3, 3.49, 3.56, 3.61, 3.65, 3.72, 3.82, 3.92, 4.01, 4.09, 4.18}, // a layered oxide
	true:  {3, 3.21, 3.25, 3.28, 3.29, 3.29, 3.3, 3.32, 3.33, 3.33, 3.36},    // LFP
}

// relativeVoltage returns the mean rest voltage between two states of charge, over its mean from empty to full.
// A chemistry that is not known is taken for a layered oxide, as most vehicles' is.
func relativeVoltage(chemistry schemas.Chemistry, from, to float64) float64 {
	curve := restVoltages[chemistry == schemas.ChemistryLFP]
	mean := func(from, to float64) (volts float64) {
		const steps = 10
		for i := range steps {
			step, part := math.Modf(min(from+(to-from)*(float64(i)+0.5)/steps, 99.99) / 10)
			volts += ((1-part)*curve[int(step)] + part*curve[int(step)+1]) / steps
		}
		return volts
	}
	return mean(from, to) / mean(0, 100)
}

// fastestAC is the most that an on-board charger takes, in kW.
const fastestAC = 23

// losses returns the energy that a meter counts for each unit that the pack can give back. The cells' own loss grows with the
// rate, and LFP's hysteresis adds a hundredth. An on-board charger loses about a tenth. A meter that is not known lies between those that it could be.
func losses(at schemas.Metering, kw float64, p schemas.Profile) float64 {
	inCells := 1.03 + 0.02*min(kw/kilowattHours.scale(p), 3) + 0.01*flag(p.Chemistry == schemas.ChemistryLFP)
	if at == schemas.MeteredUnknown && kw > fastestAC {
		return inCells * 1.01
	}
	return inCells * [...]float64{schemas.MeteredUnknown: 1.05, schemas.MeteredPack: 1, schemas.MeteredDC: 1.02, schemas.MeteredAC: 1.1}[at]
}

// energyError is the standard deviation that those typical values add to one measurement, as a share of it.
const energyError = 0.015
