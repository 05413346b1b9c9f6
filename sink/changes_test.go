package sink_test

import (
	"testing"
	"time"

	"github.com/cellspan/cellspan/internal/testkit/sinktest"
	"github.com/cellspan/cellspan/schemas"
)

func onlyExpectedCellsAreSilent(t *testing.T, rig *sinktest.Rig) {
	longAgo := time.Now().Add(-24 * time.Hour)
	report := func(id string) schemas.Progress {
		return schemas.Progress{Fleet: "quiet", CellID: id, State: schemas.WindowOpen, Cycle: 7, LastSeen: longAgo, Profile: schemas.DefaultProfile()}
	}
	parked, reset, restarted, closed, fresh := report("parked"), report("reset"), report("restarted"), report("closed"), report("fresh")
	parked.Profile, reset.ResetAt, restarted.ResetAt, closed.State, fresh.LastSeen = vanProfile, longAgo, longAgo.Add(-time.Hour), schemas.WindowClosed, time.Now()
	sinktest.Publish(t, rig.JS, parked, reset, restarted, closed, fresh, report("open"), report("retired"), report("ended"))
	sinktest.Publish(t, rig.JS, schemas.Change{Fleet: "quiet", CellID: "retired", Kind: schemas.ChangeRetired})
	sinktest.Publish(t, rig.JS, schemas.Outcome{Fleet: "quiet", CellID: "ended", CycleLife: 7})
	rig.Drain()
	rig.Expect("SELECT cell_id, silent FROM open_windows WHERE fleet = 'quiet' ORDER BY cell_id", "ended 0", "fresh 0", "open 1", "reset 0", "restarted 1")
	rig.Expect("SELECT cell_id FROM cell_summary WHERE fleet = 'quiet' AND silent ORDER BY cell_id", "closed", "open", "restarted")
	rig.Expect("SELECT cells, open_windows, silent, vehicles, retired FROM fleet_summary WHERE fleet = 'quiet'", "8 5 2 1 1")
}

func changesTakeBackWhatWasSaid(t *testing.T, rig *sinktest.Rig) {
	change := func(kind schemas.ChangeKind) {
		sinktest.Publish(t, rig.JS, schemas.Change{Fleet: "changed", CellID: "c", Kind: kind})
	}
	expect := func(want string) {
		t.Helper()
		rig.Drain()
		rig.Expect(`SELECT cycle_life, retired, at_risk, (SELECT groupArray(cycle_life) FROM outcomes WHERE fleet = 'changed')
			FROM cell_summary WHERE fleet = 'changed'`, want)
	}
	sinktest.Publish(t, rig.JS, sinktest.Ranged("changed", "c", 500, 900))
	sinktest.Publish(t, rig.JS, schemas.Outcome{Fleet: "changed", CellID: "c", CycleLife: 200})
	change(schemas.ChangeWithdrawn)
	expect(`\N 0 1 []`)
	change(schemas.ChangeRetired)
	expect(`\N 1 0 []`)
	rig.Expect("SELECT cells, alive FROM live_accuracy WHERE fleet = 'changed'", "1 1")
	change(schemas.ChangeReinstated)
	expect(`\N 0 1 []`)
	sinktest.Publish(t, rig.JS, schemas.Outcome{Fleet: "changed", CellID: "c", CycleLife: 600})
	expect(`600 0 0 [600]`)
}
