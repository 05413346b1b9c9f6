package schemas

import (
	"encoding/json"
	"math"
	"testing"
)

func TestAProfileHasEnergyAndChemistryOnlyIfTheyAreKnown(t *testing.T) {
	for text, want := range map[string]string{
		`{"nominal_capacity_ah":1.1,"voltage_high_v":3.5,"voltage_low_v":2,"end_of_life":0.8}`:                                                       "1.1 Ah, 3.5 to 2 V, end of life at 80%",
		`{"nominal_capacity_ah":0,"voltage_high_v":4.2,"voltage_low_v":3,"end_of_life":0.7,"use":"field","nominal_energy_kwh":62,"chemistry":"nmc"}`: "62 kWh, NMC, 4.2 to 3 V, end of life at 70%, in the field",
	} {
		var p Profile
		if err := json.Unmarshal([]byte(text), &p); err != nil || p.Validate() != nil || p.String() != want {
			t.Errorf("%s is %q: %v, %v", text, p, err, p.Validate())
		}
		if again, _ := json.Marshal(p); string(again) != text {
			t.Errorf("%s is written as %s", text, again)
		}
	}
	for i, spoil := range []func(*Profile){
		func(p *Profile) { p.NominalCapacityAh, p.NominalEnergyKWh = 0, 62 }, // a lab needs a capacity
		func(p *Profile) { p.NominalCapacityAh, p.Use = -1, UseField },
		func(p *Profile) { p.NominalEnergyKWh = math.NaN() },
		func(p *Profile) { p.Chemistry = ChemistryLCO + 1 },
	} {
		p := DefaultProfile()
		if spoil(&p); p.Validate() == nil {
			t.Errorf("profile %d, %v, is valid", i, p)
		}
	}
	if new(Chemistry).UnmarshalText([]byte("lead")) == nil {
		t.Error("an unknown chemistry was taken")
	}
}
