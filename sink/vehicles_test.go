package sink_test

import (
	"testing"

	"github.com/cellspan/cellspan/internal/testkit/sinktest"
	"github.com/cellspan/cellspan/schemas"
)

var vanProfile = schemas.Profile{NominalCapacityAh: 150, VoltageHighV: 4.2, VoltageLowV: 3, EndOfLife: 0.7, Use: schemas.UseField}

func vehiclesAreComparedWithPeers(t *testing.T, rig *sinktest.Rig) {
	pack := func(fleet, id string, soh, restMV, loadMV float64) schemas.Forecast {
		f := sinktest.Forecasted(fleet, id, 300, 1000*soh, 2000)
		f.Profile, f.SOH, f.Pack = vanProfile, &soh, &schemas.PackSpread{RestMV: &restMV, LoadMV: &loadMV}
		return f
	}
	waiting := unranged("vans", "waiting", 1, schemas.StatusTooEarly)
	waiting.Profile = vanProfile
	waiting.Profile.EndOfLife = 0.8
	// At rest the median is 10 and the MAD 1, so 10 mV decides. Under load they are 100 and 1, so half the median does.
	sinktest.Publish(t, rig.JS, waiting,
		pack("vans", "a", 0.95, 9, 99), pack("vans", "b", 0.94, 10, 100), pack("vans", "c", 0.94, 10, 100), pack("vans", "d", 0.9, 9, 99),
		pack("vans", "on-the-line", 0.89, 20, 150), pack("vans", "rest", 0.88, 20.1, 100), pack("vans", "load", 0.87, 10, 151), pack("vans", "retired", 0.99, 500, 500),
		pack("few", "a", 0.9, 10, 10), pack("few", "b", 0.9, 10, 10), pack("few", "c", 0.9, 10, 10), pack("few", "d", 0.9, 500, 500),
		// The median is 30 and the MAD 10, which puts the limit at 104.13.
		pack("varied", "a", 0.9, 20, 20), pack("varied", "b", 0.9, 20, 20), pack("varied", "c", 0.9, 30, 30), pack("varied", "d", 0.9, 30, 30), pack("varied", "e", 0.9, 30, 30),
		pack("varied", "under", 0.9, 104, 104), pack("varied", "over", 0.9, 104.2, 104),
		sinktest.Forecasted("vans", "on-a-cycler", 10, 500, 900))
	sinktest.Publish(t, rig.JS, schemas.Change{Fleet: "vans", CellID: "retired", Kind: schemas.ChangeRetired})
	rig.Drain()

	rig.Expect("SELECT cell_id, peers, health_rank, life_rank, fleet_spread_rest_mv, spread_stands_out, at_risk FROM vehicles WHERE fleet = 'vans' ORDER BY cell_id",
		"a 7 1 1 10 0 1", "b 7 2 2 10 0 1", "c 7 2 2 10 0 1", "d 7 4 4 10 0 1", "load 7 7 7 10 1 1", "on-the-line 7 5 5 10 0 1", "rest 7 6 6 10 1 1",
		`retired 7 \N \N 10 0 0`, `waiting 7 \N \N 10 0 0`)
	rig.Expect("SELECT fleet, cell_id FROM vehicles WHERE fleet IN ('few', 'varied') AND spread_stands_out", "varied over")
	rig.Expect("SELECT cell_id, end_of_life, use FROM cell_profiles WHERE fleet = 'vans' AND differs ORDER BY cell_id", "on-a-cycler 0.8 lab", "waiting 0.8 field")
}
