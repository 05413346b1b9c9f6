package health

import (
	"cmp"
	"fmt"
	"math"
	"time"
	"unicode/utf8"

	"github.com/cellspan/cellspan/schemas"
)

// Limits on the labels of an Identity. Every worker holds each cell's in memory, and each alert repeats them.
const (
	maxLabels     = 64
	maxLabelBytes = 4 << 10 // of all names and values together
)

// Validate reports the first thing that no cell could have, or that is past a limit.
func (id Identity) Validate() error {
	for _, nominal := range []struct {
		name  string
		value float64
	}{{"nominal_capacity_ah", id.NominalCapacityAh}, {"nominal_energy_kwh", id.NominalEnergyKWh}} {
		if !(nominal.value >= 0) || math.IsInf(nominal.value, 0) {
			return fmt.Errorf("%s is %v: give a positive number, or none", nominal.name, nominal.value)
		}
	}
	if c := id.PriorCycles; c != nil && !(*c >= 0 && *c <= schemas.MaxCycle) {
		return fmt.Errorf("prior_cycles is %v: give a number of cycles up to %d", *c, schemas.MaxCycle)
	}
	for _, date := range []time.Time{id.InService, id.PackReplaced} {
		if !date.IsZero() && (date.Year() < 1970 || date.Year() > 2100) {
			return fmt.Errorf("the date %s is not between 1970 and 2100", date.Format(time.DateOnly))
		}
	}
	if !id.PackReplaced.IsZero() && id.PackReplaced.Before(id.InService) {
		return fmt.Errorf("pack_replaced is %s, which is before in_service", id.PackReplaced.Format(time.DateOnly))
	}
	bytes := len(id.Chemistry)
	for name, value := range id.Labels {
		if bytes += len(name) + len(value); name == "" || !utf8.ValidString(name) || !utf8.ValidString(value) {
			return fmt.Errorf("label %.40q has no name, or is not UTF-8", name)
		}
	}
	if len(id.Labels) > maxLabels || bytes > maxLabelBytes {
		return fmt.Errorf("there are %d labels of %d bytes in all, and the limits are %d and %d: leave some columns out", len(id.Labels), bytes, maxLabels, maxLabelBytes)
	}
	return nil
}

// Profile returns the cell's profile, which is its fleet's but for what the identity gives.
//
// A pack in service whose capacity differs from its fleet's is of another size, so the fleet's energy does not hold for
// it either, and the reverse. A chemistry that has no constant, such as a blend, is unknown.
func (id Identity) Profile(fleet schemas.Profile) schemas.Profile {
	differs := func(own, fleets float64) bool { return own > 0 && fleets > 0 && own != fleets }
	p := fleet
	if p.Use == schemas.UseField && (differs(id.NominalCapacityAh, p.NominalCapacityAh) || differs(id.NominalEnergyKWh, p.NominalEnergyKWh)) {
		p.NominalCapacityAh, p.NominalEnergyKWh = 0, 0
	}
	p.NominalCapacityAh, p.NominalEnergyKWh = cmp.Or(id.NominalCapacityAh, p.NominalCapacityAh), cmp.Or(id.NominalEnergyKWh, p.NominalEnergyKWh)
	if id.Chemistry != "" && p.Chemistry.UnmarshalText([]byte(id.Chemistry)) != nil {
		p.Chemistry = schemas.ChemistryUnknown
	}
	return p
}
