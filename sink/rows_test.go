package sink

import (
	"slices"
	"testing"

	"github.com/cellspan/cellspan/schemas"
)

func TestAProfileComesBackFromItsFigures(t *testing.T) {
	if got := profileFigures(schemas.DefaultProfile()); !slices.Equal(got, []float64{1.1, 3.5, 2, 0.8, 0}) {
		t.Errorf("the figures are %v, which would differ from those that a release stored", got)
	}
	van := schemas.Profile{VoltageHighV: 4.2, VoltageLowV: 3, EndOfLife: 0.7, Use: schemas.UseField}
	byEnergy, byChemistry := van, van
	byEnergy.NominalEnergyKWh, byChemistry.Chemistry = 62, schemas.ChemistryLFP
	for _, p := range []schemas.Profile{{}, van, byEnergy, byChemistry} {
		if got := profileOf(profileFigures(p)); got != p {
			t.Errorf("%v came back as %v", p, got)
		}
	}
}
