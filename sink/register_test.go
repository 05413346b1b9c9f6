package sink_test

import (
	"testing"
	"time"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/testkit/sinktest"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/sink"
)

func TestTheLastRegisterEntryAndItsLabelsReachTheViews(t *testing.T) {
	t.Parallel()
	rig := sinktest.New(t)
	rig.Run(sink.RunOptions{DefaultProfile: vanProfile, DefaultWarranty: schemas.Warranty{Cycles: 1000}})
	const odd = `x');--$1`
	entry := health.Identity{
		NominalCapacityAh: 200, Chemistry: "LMO/NMC", InService: time.Date(2021, 4, 30, 0, 0, 0, 0, time.UTC), PriorCycles: new(0.0),
		Labels: map[string]string{"depot": odd},
	}
	sinktest.Register(t, rig.JS, "vans", "large", health.Identity{Labels: map[string]string{"old": "label"}})
	for _, cell := range []string{"large", "unmoved", "unseen"} {
		sinktest.Register(t, rig.JS, "vans", cell, entry)
	}
	sinktest.Register(t, rig.JS, "vans", "impossible", health.Identity{NominalCapacityAh: -1})
	for cell, ah := range map[string]float64{"large": 200, "unmoved": 150, "plain": 150} {
		f := sinktest.Forecasted("vans", cell, 300, 900, 2000)
		f.Profile = vanProfile
		f.Profile.NominalCapacityAh = ah
		sinktest.Publish(t, rig.JS, f)
	}
	for version, month := range []time.Month{time.March, time.February} { // the date is corrected
		old := schemas.ReplacedPack{Replaced: time.Date(2025, month, 1, 0, 0, 0, 0, time.UTC), Cycle: 900, SOH: new(0.75), CycleLife: 850, Source: "observed"}
		sinktest.Publish(t, rig.JS, schemas.Progress{Fleet: "vans", CellID: "large", Version: uint64(version), State: schemas.WindowOpen, ReplacedPacks: []schemas.ReplacedPack{old}})
	}
	rig.Drain()

	rig.Expect("SELECT nominal_capacity_ah, nominal_energy_kwh, chemistry, toDate(in_service), prior_cycles, pack_replaced, mapKeys(labels) FROM register WHERE cell_id = 'large'",
		`200 \N LMO/NMC 2021-04-30 0 \N ['depot']`)
	rig.Expect("SELECT cell_id FROM register ORDER BY cell_id", "large", "unmoved", "unseen")
	rig.Expect("SELECT cell_id, toDate(replaced), cycle, soh, cycle_life, source, odometer_km FROM replaced_packs", `large 2025-02-01 900 0.75 850 observed \N`)
	rig.Expect("SELECT cell_id, code FROM refusals", "impossible unreadable_event")
	rig.Expect("SELECT cell_id FROM cell_profiles WHERE differs", "unmoved")
	for _, view := range []string{"cell_summary", "cells_at_risk", "vehicles", "latest_forecasts"} {
		rig.Expect("SELECT cell_id, labels['depot'] = 'x'');--$1', length(labels) FROM "+view+" ORDER BY cell_id", "large 1 1", "plain 0 0", "unmoved 1 1")
	}
}
