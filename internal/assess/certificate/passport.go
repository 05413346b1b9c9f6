package certificate

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/cellspan/cellspan/schemas"
)

// Passport is IDTA 02035-5, Product Condition, version 1.0.1. Of the optional parts it has those that are known.
// Energies are in kWh, charges in Ah, and states in percent.
type Passport struct {
	EnergyThroughput *struct {
		EnergyThroughputValue float64
		LastUpdate            time.Time
	} `json:",omitempty"`
	CapacityThroughput *struct {
		CapacityThroughputValue float64
		LastUpdate              time.Time
	} `json:",omitempty"`
	NumberOfFullCycles struct {
		NumberOfFullCyclesValue uint32
		LastUpdate              time.Time
	}
	StateOfCertifiedEnergy *struct {
		StateOfCertifiedEnergyValue float64
		LastUpdate                  time.Time
	} `json:",omitempty"`
	RemainingEnergy *struct {
		RemainingEnergyValue float64
		LastUpdate           time.Time
	} `json:",omitempty"`
	RemainingCapacity *struct {
		RemainingCapacityValue float64
		LastUpdate             time.Time
	} `json:",omitempty"`
	// InformationOnAccidents lists documents, of which telemetry has none.
	InformationOnAccidents []string
	TemperatureInformation struct {
		MeasuredTemp *float64 `json:",omitempty"`
		LastUpdate   time.Time
	}
	StateOfCharge struct {
		StateOfChargeValue float64
		LastUpdate         time.Time
	}
}

// Given holds what a passport requires and a pack may not have sent, as of its last data. Each may be nil.
type Given struct{ StateOfCharge, FullCycles *float64 }

// Validate reports a figure that no pack could have.
func (g Given) Validate() error {
	if v := g.StateOfCharge; v != nil && !(*v >= 0 && *v <= 100) {
		return fmt.Errorf("the state of charge is %v: give a percentage from 0 to 100", *v)
	}
	if v := g.FullCycles; v != nil && !(*v >= 0 && *v <= schemas.MaxCycle) {
		return fmt.Errorf("the full cycles are %v: give a number from 0 to %d", *v, schemas.MaxCycle)
	}
	return nil
}

// fill makes an optional part, and returns it.
func fill[T any](part **T) *T {
	*part = new(T)
	return *part
}

// Passport returns the passport's record, and what its format has no place to say, such as which figures are
// estimates. The error is a *Refusal if a required figure is not known, or if any is out of its range.
func (c *Certificate) Passport(given Given) (p *Passport, notes []string, _ error) {
	r, f := &c.record, &c.forecast
	measured, last := c.measured().Truncate(time.Second), c.lastData().UTC().Truncate(time.Second)
	p = &Passport{InformationOnAccidents: []string{}}
	var faults []string
	within := func(name string, v, low, high float64) float64 {
		if !(v >= low && v <= high) {
			faults = append(faults, fmt.Sprintf("its %s is %.4g, which is not between %.4g and %.4g", name, v, low, high))
		}
		return math.Round(100*v) / 100
	}

	switch soc := &p.StateOfCharge; {
	case given.StateOfCharge != nil:
		soc.StateOfChargeValue, soc.LastUpdate = within("state of charge", *given.StateOfCharge, 0, 100), last
	case !r.SOCAt.IsZero():
		soc.StateOfChargeValue, soc.LastUpdate = within("state of charge", r.SOCPercent, 0, 100), r.SOCAt.UTC().Truncate(time.Second)
	default:
		faults = append(faults, "it has sent no state of charge, which a passport requires: give it (--state-of-charge)")
	}
	cycles := r.Age
	switch {
	case given.FullCycles != nil:
		cycles = *given.FullCycles
	case cycles == 0 || c.flagged(schemas.FlagAgeFromLog):
		faults = append(faults, "its full cycles since new are not known, which a passport requires: give them (--full-cycles)")
	case c.flagged(schemas.FlagAgeEstimated):
		notes = append(notes, "NumberOfFullCycles is partly an estimate, for the time that was not logged.")
	}
	p.NumberOfFullCycles.NumberOfFullCyclesValue = uint32(math.Round(within("count of cycles", cycles, 0, schemas.MaxCycle)))
	p.NumberOfFullCycles.LastUpdate, p.TemperatureInformation.LastUpdate = last, last
	for _, o := range slices.Backward(r.Points) {
		if t := &p.TemperatureInformation; o.HasTemperature {
			t.MeasuredTemp, t.LastUpdate = new(within("temperature", o.TemperatureC, -60, 125)), o.Time().Truncate(time.Second)
			break
		}
	}

	within("state of health", 100**f.SOH, 0, 130)
	if ah := r.Profile.NominalCapacityAh; ah > 0 {
		part := fill(&p.RemainingCapacity)
		part.RemainingCapacityValue, part.LastUpdate = within("capacity", *f.SOH*ah, 0, 1e7), measured
		notes = append(notes, fmt.Sprintf("RemainingCapacity is an estimate, between %.1f and %.1f Ah.", *f.SOHLower*ah, *f.SOHUpper*ah))
	}
	if kWh := r.Profile.NominalEnergyKWh; kWh > 0 {
		energy, state := fill(&p.RemainingEnergy), fill(&p.StateOfCertifiedEnergy)
		energy.RemainingEnergyValue, energy.LastUpdate = within("energy", *f.SOH*kWh, 0, 1e7), measured
		state.StateOfCertifiedEnergyValue, state.LastUpdate = math.Round(1000*min(*f.SOH, 1))/10, measured
		notes = append(notes, fmt.Sprintf("StateOfCertifiedEnergy and RemainingEnergy are estimates, between %s and %s. They take the nominal %g kWh for the certified energy, and no certification test was run.",
			percent(*f.SOHLower), percent(*f.SOHUpper), kWh))
	}
	if e := &r.Exposure; c.loggedFromNew() && !c.flagged(schemas.FlagAgeEstimated) {
		if e.ChargeAh > 0 {
			part := fill(&p.CapacityThroughput)
			part.CapacityThroughputValue, part.LastUpdate = within("charge throughput", e.ChargeAh, 0, 1e13), last
		}
		if e.ChargeKWh > 0 {
			part := fill(&p.EnergyThroughput)
			part.EnergyThroughputValue, part.LastUpdate = within("energy throughput", e.ChargeKWh, 0, 1e13), last
		}
	}
	if len(faults) > 0 {
		return nil, nil, &Refusal{fmt.Sprintf("no passport for %s: %s", f.CellID, strings.Join(faults, "; "))}
	}
	return p, append(notes, "InformationOnAccidents is empty because telemetry cannot show accidents. This record claims no legal conformity."), nil
}
