// Package indextest runs an index of cells on a real NATS server, and makes up cells in every condition for it.
package indextest

import (
	"context"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/base/shards"
	"github.com/cellspan/cellspan/internal/base/thresholds"
	"github.com/cellspan/cellspan/internal/server/index"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/brokertest"
	"github.com/cellspan/cellspan/internal/testkit/sinktest"
	"github.com/cellspan/cellspan/schemas"
)

// Streams starts a server with the streams that the index follows, and the bucket of the alerts' leases.
func Streams(t testing.TB) jetstream.JetStream {
	_, js := brokertest.Start(t)
	sinktest.CreateStreams(t, js)
	testkit.Must(js.CreateKeyValue(t.Context(), jetstream.KeyValueConfig{Bucket: shards.BucketCursors}))
	return js
}

// VanProfile is that of the fleet "vans".
var VanProfile = schemas.Profile{NominalCapacityAh: 150, VoltageHighV: 4.2, VoltageLowV: 3, EndOfLife: 0.8, Use: schemas.UseField}

// Settings requires 8 years or 200,000 km of the fleet "vans", and 1,000 cycles of any other.
func Settings(fleet string) index.Settings {
	if fleet == "vans" {
		return index.Settings{Warranty: []schemas.WarrantyStage{{Years: 8, Km: 200_000}}, Profile: VanProfile, Thresholds: thresholds.Default()}
	}
	return index.Settings{Warranty: []schemas.WarrantyStage{{Cycles: 1000}}, Profile: schemas.DefaultProfile(), Thresholds: thresholds.Default()}
}

// Follow returns an index that holds all that has been published. It follows until stop is called or the test ends.
func Follow(t testing.TB, js jetstream.JetStream, settings func(string) index.Settings) (x *index.Index, stop func()) {
	t.Helper()
	x = index.New(js, settings, nil)
	stop = Run(t, x.Follow)
	testkit.Eventually(t, x.Ready)
	return x, stop
}

// Run runs a task until stop is called or the test ends.
func Run(t testing.TB, task func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { task(ctx) })
	stop = func() {
		cancel()
		running.Wait()
	}
	t.Cleanup(stop)
	return stop
}

// Seen makes up the progress of a lab cell that last reported some hours ago.
func Seen(fleet, cell string, cycle int, hoursAgo float64) schemas.Progress {
	p := schemas.Progress{
		Fleet: fleet, CellID: cell, Version: uint64(cycle), State: schemas.WindowOpen, Cycle: cycle, Profile: schemas.DefaultProfile(),
		LastSeen: time.Now().Add(-time.Duration(hoursAgo * float64(time.Hour))).Truncate(time.Second),
	}
	if cycle > 100 {
		p.State = schemas.WindowClosed
	}
	return p
}

// Van makes up the forecast of a van at 300 cycles and 100,000 km, which has 250 km a cycle to go on with.
// Its warranty runs out at 700 cycles.
func Van(id string, soh, lower, upper, restMV float64) schemas.Forecast {
	now := time.Date(2025, 6, 1, 0, 0, 0, 0, time.UTC)
	f := sinktest.Forecasted("vans", id, 300, lower, upper)
	f.Profile, f.SOH, f.SOHLower, f.SOHUpper = VanProfile, &soh, new(soh-0.04), new(soh+0.04)
	f.Usage = schemas.Usage{Time: now, OdometerKm: 100_000, InService: now.AddDate(0, 0, -600), Days: 600, CyclesPerDay: 0.5, KmPerCycle: 250, LoggedCycles: 40}
	date := func(life float64) time.Time { return now.AddDate(0, 0, int(2*(life-300))) }
	km := func(life float64) float64 { return 100_000 + 250*(life-300) }
	f.Dates = &schemas.DateRange{Lower: date(lower), Median: date(*f.Median), Upper: date(upper)}
	f.Km = &schemas.DistanceRange{Lower: km(lower), Median: km(*f.Median), Upper: km(upper)}
	f.Capacity = []schemas.HealthRange{{Cycle: 300, Lower: soh - 0.04, Median: soh, Upper: soh + 0.04}, {Cycle: *f.Median, Lower: 0.72, Median: 0.8, Upper: 0.86}}
	f.Pack = &schemas.PackSpread{RestMV: &restMV, LoadMV: new(40.0), TrendMVPer100Cycles: new(1.5), WeakestCell: new(17)}
	return f
}

// Pack makes up a fleet model's forecast of a van that sends only health readings, and so has no life in cycles.
func Pack(id string, soh, chanceShort float64) schemas.Forecast {
	f := Van(id, soh, 900, 2000, 0)
	f.Cycle, f.Lower, f.Median, f.Upper, f.Quantiles, f.Capacity, f.Pack = 0, nil, nil, nil, nil, nil, nil
	f.AsOf, f.Usage.CyclesPerDay, f.Usage.KmPerCycle, f.FadePerYear = f.Usage.Time, 0, 0, &schemas.Interval{Lower: 1, Median: 2, Upper: 4}
	stage := schemas.StageRisk{WarrantyStage: Settings("vans").Warranty[0], ChanceShort: &chanceShort, Ends: f.AsOf.AddDate(2, 0, 0), Binds: "km"}
	stage.Threshold = VanProfile.EndOfLife
	f.Warranty = &schemas.WarrantyRisk{ChanceShort: &chanceShort, Stages: []schemas.StageRisk{stage}}
	f.HealthAhead = []schemas.HealthAhead{{Date: stage.Ends, Interval: schemas.Interval{Lower: soh - 0.1, Median: soh - 0.04, Upper: soh}}}
	return f
}

// PublishExamples makes up two fleets, "lab" and "vans", whose cells are named for their cases under Settings.
func PublishExamples(t testing.TB, js jetstream.JetStream) {
	t.Helper()
	publishLab(t, js)
	for i, soh := range []float64{0.97, 0.95, 0.93, 0.91} {
		sinktest.Publish(t, js, Van(fmt.Sprint("van-", i+1), soh, 900+float64(100*(4-i)), 2000, 10+float64(i)))
	}
	parked := Seen("vans", "van-1", 300, 500)
	parked.Profile = VanProfile
	sinktest.Publish(t, js, parked)
	sinktest.Publish(t, js, Van("weak", 0.86, 450, 800, 60),
		schemas.Forecast{Fleet: "vans", CellID: "waiting", Status: schemas.StatusTooEarly, Profile: VanProfile, Reason: "two more charges of 30 points"})
}

func publishLab(t testing.TB, js jetstream.JetStream) {
	ranged := func(id string, lower, upper float64) schemas.Result { return sinktest.Ranged("lab", id, lower, upper) }
	forecast := func(id string, basis schemas.Basis, age, lower, upper float64) schemas.Forecast {
		f := sinktest.Forecasted("lab", id, age, lower, upper)
		f.Basis = basis
		return f
	}
	unfamiliar := ranged("unfamiliar", 300, 400)
	unfamiliar.Status = schemas.StatusExtrapolated
	sinktest.Publish(t, js, ranged("safe", 1200, 1600), ranged("fell-away", 1200, 1600), ranged("recovered", 300, 400), ranged("passed", 900, 1300),
		ranged("died", 700, 1100), ranged("withdrawn", 1100, 1500), ranged("retired", 200, 300), ranged("deleted", 200, 300), ranged("reset", 200, 300),
		ranged("reinstated", 950, 1900), unfamiliar)
	ended := forecast("long-lived", schemas.BasisGeneral, 1300, 1250, 1250)
	ended.Status = schemas.StatusEnded
	sinktest.Publish(t, js, forecast("fell-away", schemas.BasisPrediction, 200, 210, 260), forecast("recovered", schemas.BasisPrediction, 450, 1050, 1500),
		forecast("wide", schemas.BasisGeneral, 50, 150, 4000), forecast("wide-and-low", schemas.BasisGeneral, 50, 100, 1500), ended,
		schemas.Forecast{Fleet: "lab", CellID: "reversed", Status: schemas.StatusIncomplete, Cycle: 3, Reason: "its current is <reversed>"})
	sinktest.Publish(t, js, schemas.Outcome{Fleet: "lab", CellID: "died", CycleLife: 800, Source: "observed"}, schemas.Outcome{Fleet: "lab", CellID: "withdrawn", CycleLife: 150},
		schemas.Outcome{Fleet: "lab", CellID: "reset", CycleLife: 250}, schemas.Outcome{Fleet: "mistyped", CellID: "a", CycleLife: 500})

	reset, otherProfile := Seen("lab", "reset", 0, 50), Seen("lab", "other-profile", 150, 0)
	reset.ResetAt, otherProfile.Profile.NominalCapacityAh = time.Now(), 2.5
	sinktest.Publish(t, js, Seen("lab", "passed", 1001, 0), Seen("lab", "young", 40, 0), Seen("lab", "stalled", 20, 7), Seen("lab", "quiet", 150, 7),
		Seen("lab", "died", 810, 50), Seen("lab", "retired", 150, 50), Seen("lab", "deleted", 150, 50), reset, otherProfile)
	change := func(id string, kind schemas.ChangeKind) schemas.Change {
		return schemas.Change{Fleet: "lab", CellID: id, Kind: kind}
	}
	sinktest.Publish(t, js, change("withdrawn", schemas.ChangeWithdrawn), change("withdrawn", "of a later release"), change("retired", schemas.ChangeRetired),
		change("reinstated", schemas.ChangeRetired), change("reinstated", schemas.ChangeReinstated), change("deleted", schemas.ChangeDeleted))
}
