package config

import (
	"testing"

	"github.com/cellspan/cellspan/schemas"
)

func TestAFieldFleetInheritsOnlyACapacityThatWasGiven(t *testing.T) {
	for text, want := range map[string]float64{
		"fleets: {a: {use: field}}":                                                              0,
		"default: {use: field}":                                                                  0,
		"default: {use: field}\nfleets: {a: {use: lab}}":                                         1.1,
		"default: {nominal_capacity_ah: 150}\nfleets: {a: {use: field}}":                         150,
		"default: {nominal_capacity_ah: 1.1}\nfleets: {a: {use: field}}":                         1.1,
		"fleets: {a: {use: field, nominal_capacity_ah: 1.1}}":                                    1.1,
		"default: {nominal_capacity_ah: 150, use: field}\nfleets: {a: {nominal_capacity_ah: 0}}": 0,
	} {
		if c, _, err := load(t, text); err != nil || c.Fleet("a").NominalCapacityAh != want {
			t.Errorf("%q gives %v Ah and %v, want %v Ah", text, c.Fleet("a").NominalCapacityAh, err, want)
		}
	}
}

func TestAFleetMayHaveAnEnergyAndAChemistry(t *testing.T) {
	c, _, err := load(t, "fleets: {a: {use: field, nominal_energy_kwh: 62, chemistry: NMC}}")
	if p := c.Fleet("a").Profile; err != nil || p.NominalEnergyKWh != 62 || p.Chemistry != schemas.ChemistryNMC {
		t.Errorf("got %v, %v", p, err)
	}
	for _, text := range []string{"default: {chemistry: lead}", "default: {nominal_energy_kwh: -1}", "default: {nominal_capacity_ah: 0, nominal_energy_kwh: 62}"} {
		if _, _, err := load(t, text); err == nil {
			t.Errorf("%q was taken", text)
		}
	}
}
