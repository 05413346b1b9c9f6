package field

import (
	"math"

	"github.com/cellspan/cellspan/schemas"
)

// Energy over the rise in the state of charge is not the pack's energy: a charge high on the voltage curve takes more
// for each point, and a meter counts losses too. Both are corrected by typical values.

// These are typical open-circuit voltages at each ten points of a vehicle's state of charge.
var (
	oxideVoltages = [11]float64{3.3, 3.49, 3.56, 3.61, 3.65, 3.72, 3.82, 3.92, 4.01, 4.09, 4.18}
	lfpVoltages   = [11]float64{3, 3.21, 3.25, 3.28, 3.29, 3.29, 3.3, 3.32, 3.33, 3.33, 3.36}
)

// relativeVoltage returns the mean rest voltage between two states of charge, over its mean from empty to full.
// A chemistry that is not known is taken for a layered oxide, as most vehicles' is.
func relativeVoltage(chemistry schemas.Chemistry, from, to float64) (mean float64) {
	curve, whole := &oxideVoltages, 3.761
	if chemistry == schemas.ChemistryLFP {
		curve, whole = &lfpVoltages, 3.278
	}
	steps := 1 + int(math.Abs(to-from)/5)
	for i := range steps {
		at := min(from+(to-from)*(float64(i)+0.5)/float64(steps), 99.99) / 10
		mean += curve[int(at)] + (at-float64(int(at)))*(curve[int(at)+1]-curve[int(at)])
	}
	return mean / float64(steps) / whole
}

// fastestAC is the most that an on-board charger takes, in kW.
const fastestAC = 23

// losses returns the energy that a meter counts for each unit that the pack can give back. The cells' own loss grows with the
// rate, and LFP's hysteresis adds a hundredth. An on-board charger loses about a tenth. A meter that is not known lies between those that it could be.
func losses(at schemas.Metering, kw float64, p schemas.Profile) float64 {
	inCells := 1.03 + 0.02*min(kw/kilowattHours.scale(&p), 3) + 0.01*flag(p.Chemistry == schemas.ChemistryLFP)
	if at == schemas.MeteredUnknown && kw > fastestAC {
		return inCells * 1.01
	}
	return inCells * [...]float64{schemas.MeteredUnknown: 1.05, schemas.MeteredPack: 1, schemas.MeteredDC: 1.02, schemas.MeteredAC: 1.1}[at]
}

// energyError is the standard deviation that those typical values add to one measurement, as a share of it.
const energyError = 0.015
