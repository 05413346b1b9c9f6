package grafana

import (
	"fmt"
	"testing"
	"time"

	"github.com/cellspan/cellspan/internal/testkit/sinktest"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/sink"
)

// expectAlerts checks every rule: those that are not named must be quiet.
func expectAlerts(rig *sinktest.Rig, firing map[string][]string) {
	rig.T.Helper()
	for _, r := range rules {
		rig.Expect("SELECT * REPLACE round(value) AS value FROM ("+unindent(r.sql)+") WHERE value > 0 ORDER BY ALL", firing[r.name]...)
	}
}

func publishCellCases(rig *sinktest.Rig) {
	unfamiliar, revised := sinktest.Ranged("buses", "unfamiliar", 300, 400), sinktest.Ranged("buses", "revised", 1100, 1300)
	unfamiliar.Status, revised.Revision = schemas.StatusExtrapolated, 2
	sinktest.Publish(rig.T, rig.JS,
		sinktest.Ranged("buses", "safe", 1200, 1600), sinktest.Ranged("buses", "on-the-line", 1000, 1100),
		sinktest.Ranged("buses", "wide-and-low", 200, 1020), sinktest.Ranged("buses", "narrow-astride", 990, 1100),
		sinktest.Ranged("buses", "narrow-and-low", 800, 1005), sinktest.Ranged("buses", "wholly-under", 100, 900),
		sinktest.Ranged("buses", "ended", 300, 400), sinktest.Ranged("buses", "passed", 900, 1300), sinktest.Ranged("no-warranty", "a", 100, 110),
		sinktest.Ranged("buses", "revised", 300, 400), revised, unfamiliar,
		schemas.Result{Fleet: "buses", CellID: "unknown", Status: schemas.StatusIncomplete})
	sinktest.Publish(rig.T, rig.JS, schemas.Outcome{Fleet: "buses", CellID: "ended", CycleLife: 350})
	sinktest.Publish(rig.T, rig.JS, schemas.Progress{Fleet: "buses", CellID: "passed", State: schemas.WindowClosed, Cycle: 1001})
}

// publishFleet gives cells a range of 600 to 1400. The first few end under it, and the next few inside it.
func publishFleet(rig *sinktest.Rig, fleet string, cells, under, inside, extrapolated int) {
	for i := range cells {
		r := sinktest.Ranged(fleet, fmt.Sprint(i), 600, 1400)
		if i < extrapolated {
			r.Status = schemas.StatusExtrapolated
		}
		sinktest.Publish(rig.T, rig.JS, r)
		sinktest.Publish(rig.T, rig.JS, schemas.Progress{Fleet: fleet, CellID: r.CellID, State: schemas.WindowClosed, Cycle: 550})
		if i < under {
			sinktest.Publish(rig.T, rig.JS, schemas.Outcome{Fleet: fleet, CellID: r.CellID, CycleLife: 500})
		} else if i < under+inside {
			sinktest.Publish(rig.T, rig.JS, schemas.Outcome{Fleet: fleet, CellID: r.CellID, CycleLife: 900})
		}
	}
}

func publishFleetCases(rig *sinktest.Rig) {
	publishFleet(rig, "missed", 20, 5, 15, 0)
	publishFleet(rig, "covered", 20, 2, 18, 4)
	publishFleet(rig, "few", 19, 19, 0, 19)
	publishFleet(rig, "young", 300, 20, 0, 0) // all that have ended are misses, but most live on
	publishFleet(rig, "strange", 20, 0, 0, 5)
	publishFleet(rig, "retrained", 20, 20, 0, 0)
	for i := range 20 {
		r := sinktest.Ranged("retrained", fmt.Sprint(i), 400, 600)
		r.ModelID, r.Revision = "m2", 2
		sinktest.Publish(rig.T, rig.JS, r)
	}
	now := time.Now()
	twice := schemas.Rejection{Fleet: "noisy", CellID: "a", Code: "bad_json", Time: now, Sequence: 1}
	sinktest.Publish(rig.T, rig.JS, twice, twice, schemas.Rejection{Fleet: "mended", CellID: "a", Code: "no_time", Time: now.Add(-time.Hour)})
	sinktest.Publish(rig.T, rig.JS,
		schemas.Progress{Fleet: "stalled", CellID: "a", State: schemas.WindowOpen, LastSeen: now.Add(-7 * time.Hour)},
		schemas.Progress{Fleet: "stalled", CellID: "b", State: schemas.WindowOpen, LastSeen: now},
		schemas.Progress{Fleet: "slow", CellID: "a", State: schemas.WindowOpen, LastSeen: now.Add(-5 * time.Hour)},
		schemas.Progress{Fleet: "gone", CellID: "a", State: schemas.WindowExpired, LastSeen: now.Add(-99 * time.Hour)})
}

func TestEachRuleFiresOnItsRowsOnlyAndFollowsItsThresholds(t *testing.T) {
	rig := sinktest.NewShipped(t)
	options := sink.RunOptions{RequiredLife: map[string]float64{"buses": 1000}}
	rig.Run(options)
	expectAlerts(rig, nil)

	publishCellCases(rig)
	publishFleetCases(rig)
	rig.Drain()
	expectAlerts(rig, map[string][]string{
		"at-risk":      {"buses narrow-and-low 200", "buses narrow-astride 10", "buses unfamiliar 700", "buses wholly-under 900", "buses wide-and-low 800"},
		"near-certain": {"buses narrow-and-low 200", "buses wholly-under 900"},
		"coverage":     {"missed m1 25"},
		"extrapolated": {"strange 25"},
		"refused":      {"noisy bad_json 1"},
		"stopped":      {"stalled 1"},
	})

	options.Alerts = sink.Thresholds{
		NearCertain: 0.951, NarrowRange: 2, MaxCellAlerts: 3, MinCells: 19, CoverageDrop: 0.3, ExtrapolatedShare: 0.1,
		Refusals: 1, RefusalWindowMinutes: 120, SilentMinutes: 240,
	}
	rig.Run(options)
	expectAlerts(rig, map[string][]string{
		"at-risk":          {"buses unfamiliar 700", "buses wholly-under 900", "buses wide-and-low 800"},
		"near-certain":     {"buses narrow-and-low 200", "buses wholly-under 900", "buses wide-and-low 800"},
		"too-many-at-risk": {"5"},
		"coverage":         {"few m1 100"},
		"extrapolated":     {"covered 20", "few 100", "strange 25"},
		"refused":          {"mended no_time 1", "noisy bad_json 1"},
		"stopped":          {"slow 1", "stalled 1"},
	})

	options.Alerts = sink.DefaultThresholds()
	options.Alerts.NearCertain, options.Alerts.Refusals = 0.99, 2
	rig.Run(options)
	rig.Expect(rules[1].sql, "buses wholly-under 900")
	rig.Expect(rules[5].sql)
}
