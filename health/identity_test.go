package health_test

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/schemas"
)

func TestAPackOfAnotherSizeInheritsNeitherNominalValue(t *testing.T) {
	profile := func(ah, kWh float64, chemistry schemas.Chemistry) schemas.Profile {
		return schemas.Profile{NominalCapacityAh: ah, NominalEnergyKWh: kWh, Chemistry: chemistry, VoltageHighV: 4.2, VoltageLowV: 3, EndOfLife: 0.8, Use: schemas.UseField}
	}
	fleet := profile(150, 50, schemas.ChemistryNMC)
	for _, c := range []struct {
		id   health.Identity
		want schemas.Profile
	}{
		{health.Identity{}, fleet},
		{health.Identity{NominalCapacityAh: 150, Chemistry: "LFP"}, profile(150, 50, schemas.ChemistryLFP)},
		{health.Identity{NominalCapacityAh: 200}, profile(200, 0, schemas.ChemistryNMC)},
		{health.Identity{NominalEnergyKWh: 75, Chemistry: "LMO/NMC"}, profile(0, 75, schemas.ChemistryUnknown)},
	} {
		if got := c.id.Profile(fleet); got != c.want || c.id.Validate() != nil {
			t.Errorf("%+v gives %v, want %v", c.id, got, c.want)
		}
	}
}

func TestAnImpossibleIdentityIsRefused(t *testing.T) {
	year := func(y int) time.Time { return time.Date(y, 1, 1, 0, 0, 0, 0, time.UTC) }
	for want, id := range map[string]health.Identity{
		"nominal_capacity_ah": {NominalCapacityAh: -1},
		"nominal_energy_kwh":  {NominalEnergyKWh: math.NaN()},
		"prior_cycles":        {PriorCycles: new(1e9)},
		"between 1970":        {InService: year(202)},
		"before in_service":   {InService: year(2020), PackReplaced: year(2019)},
		"UTF-8":               {Labels: map[string]string{"depot": "\xff"}},
		"limits":              {Labels: map[string]string{"note": strings.Repeat("x", 5000)}},
	} {
		if err := id.Validate(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v gives %v, want %q", id, err, want)
		}
	}
}
