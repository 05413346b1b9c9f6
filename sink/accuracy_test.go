package sink_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/cellspan/cellspan/internal/testkit/sinktest"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/sink"
)

// follow publishes a cell as it stands when it has had the chance to do age cycles.
func follow(rig *sinktest.Rig, r schemas.Result, life, age int) {
	sinktest.Publish(rig.T, rig.JS, r)
	sinktest.Publish(rig.T, rig.JS, schemas.Progress{Fleet: r.Fleet, CellID: r.CellID, State: schemas.WindowClosed, Cycle: min(life, age)})
	if life <= age {
		sinktest.Publish(rig.T, rig.JS, schemas.Outcome{Fleet: r.Fleet, CellID: r.CellID, CycleLife: life})
	}
}

func TestLiveAccuracyOfAFinishedFleetIsThePlainCountForEachModel(t *testing.T) {
	t.Parallel()
	rig := sinktest.New(t)
	rig.Run(sink.RunOptions{})
	for i, life := range []int{400, 500, 700, 900, 1000} { // a life on a bound is inside
		first := sinktest.Ranged("f", fmt.Sprint(i), 1, 2)
		revised := sinktest.Ranged("f", fmt.Sprint(i), 500, 900)
		retrained := sinktest.Ranged("f", fmt.Sprint(i), 300, 1100)
		revised.Revision, retrained.Revision, retrained.ModelID = 2, 3, "m2"
		sinktest.Publish(t, rig.JS, first)
		follow(rig, revised, life, 5000)
		sinktest.Publish(t, rig.JS, retrained)
	}
	sinktest.Publish(t, rig.JS, schemas.Result{Fleet: "f", CellID: "x", ModelID: "m1", Status: schemas.StatusIncomplete})
	rig.Drain()
	rig.Expect(`SELECT model_id, cells, alive, ended_under, outlived, round(coverage, 9), coverage_at_least, coverage_at_most,
		round(rmse_ended), round(rmse_at_least), round(mape_ended, 1), known_when_scored FROM live_accuracy ORDER BY model_id`,
		"m1 5 0 1 1 0.6 0.6 0.6 228 228 33.4 0", "m2 5 0 0 0 1 1 1 228 228 33.4 5")
}

func TestLiveCoverageIsNotMisledByTheCellsThatEndFirst(t *testing.T) {
	t.Parallel()
	rig := sinktest.New(t)
	rig.Run(sink.RunOptions{})
	random := rand.New(rand.NewPCG(1, 2))
	for i := range 400 {
		// Lives are spread evenly, so that a share of 0.8 is between 600 and 1400.
		life := 500 + i*1000/400
		follow(rig, sinktest.Ranged("early", fmt.Sprint(i), 600, 1400), life, 550)
		follow(rig, sinktest.Ranged("staggered", fmt.Sprint(i), 600, 1400), life, 100+random.IntN(2000))
	}
	follow(rig, sinktest.Ranged("new", "a", 600, 1400), 1000, 100)
	follow(rig, sinktest.Ranged("overdue", "a", 600, 1400), 2000, 1500)
	rig.Drain()

	// Every cell that has ended so far was a miss, and yet nothing is wrong with the model.
	rig.Expect("SELECT ended, ended_under, alive, coverage > 0.9, coverage_at_least FROM live_accuracy WHERE fleet = 'early'", "21 21 379 1 0")
	rig.Expect("SELECT coverage, coverage_at_least, coverage_at_most, rmse_ended FROM live_accuracy WHERE fleet = 'new'", `\N 0 1 \N`)
	rig.Expect("SELECT ended, outlived, coverage, rmse_at_least FROM live_accuracy WHERE fleet = 'overdue'", "0 1 0 500")
	rig.Expect("SELECT alive > 100, coverage_at_least < 0.8, coverage_at_most > 0.8 FROM live_accuracy WHERE fleet = 'staggered'", "1 1 1")
	estimate, err := strconv.ParseFloat(rig.Query("SELECT coverage FROM live_accuracy WHERE fleet = 'staggered'"), 64)
	if err != nil || math.Abs(estimate-0.8) > 0.04 {
		t.Errorf("with cells of every age the estimate is %v, want near 0.8 (%v)", estimate, err)
	}
}
