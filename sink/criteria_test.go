package sink

import (
	"errors"
	"slices"
	"testing"

	"github.com/cellspan/cellspan/schemas"
)

func TestCriteriaOfVersion1AreReadAndLaterOnesRefused(t *testing.T) {
	const version1 = `{"version":1,"fleets":{"vans":{"warranty":[{"threshold":0.8,"years":5,"km":100000}]}},` +
		`"default":{"warranty":[{"threshold":0,"cycles":600}]},"thresholds":{"near_certain":0.9,"narrow_range":0.5,"general_chance":0.4}}`
	c, err := parseCriteria(version1)
	if err != nil {
		t.Fatal(err)
	}
	vans, other := c.of("vans"), c.of("other")
	if !slices.Equal(vans.Warranty, []schemas.WarrantyStage{{Threshold: 0.8, Years: 5, Km: 100_000}}) || other.Warranty[0].Cycles != 600 ||
		vans.hash == other.hash || c.Thresholds.GeneralChance != 0.4 {
		t.Errorf("they are read as %+v", c)
	}
	if _, err := parseCriteria(`{"version":2}`); !errors.Is(err, ErrNewerSchema) {
		t.Errorf("version 2 gives %v", err)
	}
}
