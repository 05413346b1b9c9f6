package sink_test

import (
	"testing"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/sinktest"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/sink"
)

func TestEveryWorkerJudgesByTheLatestWarranty(t *testing.T) {
	t.Parallel()
	const fleet, judged = `o'brien\`, "SELECT cell_id, required_life, verdict FROM cell_summary ORDER BY cell_id"
	rig := sinktest.New(t)
	first := rig.Run(sink.RunOptions{DefaultRequiredLife: 100})
	sinktest.Publish(t, rig.JS, sinktest.Ranged(fleet, "predicted');--$1", 500, 900))
	sinktest.Publish(t, rig.JS, sinktest.Forecasted(fleet, "forecast", 200, 700, 900))
	rig.Drain()
	rig.Expect(judged, "forecast 100 out_of_warranty", `predicted\');--$1 100 on_track`)

	// A release before this one left no standings.
	rig.Query("TRUNCATE TABLE raw_standings")
	_, stop := rig.Start(sink.Options{DSN: rig.ClickHouse.DSN()}, sink.RunOptions{RequiredLife: map[string]float64{fleet: 600}})
	rig.Await(judged, "forecast 600 on_track", `predicted\');--$1 600 at_risk`)
	stop()

	// The first worker still has its own settings, and takes up the later ones.
	sinktest.Publish(t, rig.JS, sinktest.Forecasted(fleet, "forecast", 300, 400, 900))
	rig.Await(judged, "forecast 600 at_risk", `predicted\');--$1 600 at_risk`)

	testkit.Check(t, first.Apply(sink.RunOptions{Stages: map[string][]schemas.WarrantyStage{fleet: {{Km: 5}}}}))
	rig.Await("SELECT verdict, not_judged_reason FROM cell_summary", "not_judged it has no odometer", "not_judged it has no odometer")
}
