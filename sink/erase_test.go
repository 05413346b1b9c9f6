package sink_test

import (
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/demo/chdb"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/brokertest"
	"github.com/cellspan/cellspan/internal/testkit/chdbtest"
	"github.com/cellspan/cellspan/internal/testkit/sinktest"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/sink"
)

// publishEverything gives a cell one row in every table. All but the last three have the revision in them.
func publishEverything(rig *sinktest.Rig, fleet, cell string, revision uint64) {
	r, f := fullResult(), sinktest.Forecasted(fleet, cell, float64(100*revision), 1000, 2000)
	r.Fleet, r.CellID, r.Revision, f.Revision = fleet, cell, revision, revision
	f.Warranty = &schemas.WarrantyRisk{}
	sinktest.Register(rig.T, rig.JS, fleet, cell, health.Identity{})
	sinktest.Publish(rig.T, rig.JS, r)
	sinktest.Publish(rig.T, rig.JS, f)
	sinktest.Publish(rig.T, rig.JS, schemas.Progress{
		Fleet: fleet, CellID: cell, Version: revision, State: schemas.WindowClosed, Profile: schemas.DefaultProfile(), Cycles: []schemas.Digest{{Cycle: int(revision)}},
		ReplacedPacks: []schemas.ReplacedPack{{}},
		Exposure:      schemas.Exposure{ChargeAh: 1}, Observations: []schemas.ObservationDay{{Observations: []schemas.Observation{{SOH: new(0.9)}}}},
	})
	sinktest.Publish(rig.T, rig.JS, schemas.Outcome{Fleet: fleet, CellID: cell, CycleLife: 800})
	sinktest.Publish(rig.T, rig.JS, schemas.Rejection{Fleet: fleet, CellID: cell, Code: "bad_json"})
	sinktest.Publish(rig.T, rig.JS, schemas.Change{Fleet: fleet, CellID: cell, Kind: schemas.ChangeRetired})
}

func publishDeletion(rig *sinktest.Rig, fleet string, cells ...string) {
	for _, cell := range cells {
		sinktest.Publish(rig.T, rig.JS, schemas.Change{Fleet: fleet, CellID: cell, Kind: schemas.ChangeDeleted})
	}
}

// awaitInEveryTable waits until each table that has a cell's id, whatever its name, has just these ids. Masked rows count.
func awaitInEveryTable(rig *sinktest.Rig, want string) {
	rig.T.Helper()
	var queries []string
	for _, table := range strings.Fields(rig.Query(`SELECT name FROM system.tables WHERE database = 'cellspan' AND engine = 'ReplacingMergeTree'
		AND name != 'raw_deletions' AND name IN (SELECT table FROM system.columns WHERE name = 'cell_id')`)) {
		queries = append(queries, fmt.Sprintf("SELECT '%s' AS name, arrayStringConcat(arraySort(groupUniqArray(concat(fleet, '.', cell_id))), ' ') AS ids FROM %[1]s", table))
	}
	if len(queries) < 13 {
		rig.T.Fatalf("only %d tables hold cells", len(queries))
	}
	rig.Await("SELECT * FROM ("+strings.Join(queries, " UNION ALL ")+") WHERE ids != '"+want+"' SETTINGS apply_deleted_mask = 0", "")
}

func TestADeletedCellIsErasedForGoodAndItsIDIsFree(t *testing.T) {
	t.Parallel()
	rig := sinktest.New(t)
	options := sink.Options{DSN: rig.ClickHouse.DSN()}
	_, stop := rig.Start(options, sink.RunOptions{})
	const odd = `é');--$1\`
	for _, cell := range []string{odd, "kept", "reused"} {
		publishEverything(rig, "f", cell, 7)
	}
	publishEverything(rig, "other", "reused", 7)
	var many []string
	for i := range 300 {
		many = append(many, fmt.Sprint("one-of-many-", i))
		sinktest.Publish(t, rig.JS, sinktest.Ranged("whole", many[i], 500, 900))
	}
	rig.Drain()
	stop()

	// No stream is purged, so the earlier rows are on their way too, in one batch with the later.
	publishEverything(rig, "f", "reused", 8)
	publishEverything(rig, "f", "never-written", 8)
	publishDeletion(rig, "f", odd, "reused", "reused", "never-written")
	publishDeletion(rig, "whole", many...)
	publishEverything(rig, "f", "reused", 1)
	options.DSN = rig.ClickHouse.HTTPURL() + "/cellspan"
	_, stop = rig.Start(options, sink.RunOptions{})
	expectOnlyTheNewCell := func() {
		t.Helper()
		rig.Await("SELECT count(), min(erased) FROM deletions", "304 1")
		awaitInEveryTable(rig, "f.kept f.reused other.reused")
		rig.Await(strings.ReplaceAll(`SELECT (SELECT groupArray(revision) FROM raw_results FINAL ?), (SELECT revision FROM predictions ?), (SELECT revision FROM forecasts ?),
			(SELECT groupArray(cycle) FROM cycle_history ?), (SELECT groupArray(cycle) FROM raw_forecast_history FINAL ?), (SELECT version FROM raw_progress FINAL ?),
			(SELECT count() FROM refusals ?), (SELECT count() FROM outcomes ?), (SELECT count() FROM retired_cells ?)`, "?", "WHERE fleet = 'f' AND cell_id = 'reused'"),
			"[1] 1 1 [1] [100] 1 1 1 1")
	}
	expectOnlyTheNewCell()
	rig.Expect("SELECT count() < 10 FROM system.mutations WHERE table = 'raw_results'", "1")

	// A worker died when it had erased some tables, and another's insert landed late.
	stop()
	rig.Query("INSERT INTO raw_cycles (fleet, cell_id, cycle) VALUES ('whole', 'one-of-many-1', 5), ('f', 'half-way', 5), ('f', 'reused', 5)")
	rig.Query("INSERT INTO raw_deletions (fleet, cell_id, deleted_at) VALUES ('f', 'half-way', now() - 60)")
	options.DSN = rig.ClickHouse.DSN()
	_, stop = rig.Start(options, sink.RunOptions{})
	rig.Await("SELECT erased FROM deletions WHERE cell_id = 'half-way'", "1")
	rig.Expect("SELECT cell_id, cycle FROM raw_cycles FINAL WHERE fleet != 'other' ORDER BY cell_id", "kept 7", "reused 1")

	// The checks end once no insert can be under way.
	rig.Query("INSERT INTO raw_deletions SELECT * REPLACE (now() - 3600 AS staged_at) FROM raw_deletions FINAL")
	rig.Await("SELECT min(stage) FROM raw_deletions FINAL", "2")

	stop()
	rig.Query("DROP DATABASE cellspan SYNC")
	rig.Run(sink.RunOptions{})
	expectOnlyTheNewCell()
}

func TestRowsPastTheirRetentionGoAndTheLatestStay(t *testing.T) {
	rig := sinktest.NewShipped(t)
	store := rig.Run(sink.RunOptions{})
	replaced, replacedForecast := sinktest.Ranged("f", "c", 1, 2), sinktest.Forecasted("f", "c", 100, 100, 200)
	replaced.Revision, replaced.ModelID, replacedForecast.Revision, replacedForecast.ModelID = 0, "replaced", 0, "replaced"
	sinktest.Publish(t, rig.JS, replaced)
	sinktest.Publish(t, rig.JS, replacedForecast)
	publishEverything(rig, "f", "c", 1)
	sinktest.Publish(t, rig.JS, schemas.Rejection{Fleet: "f", CellID: "c", Code: "old", Time: time.Now().Add(-48 * time.Hour)})
	sinktest.Publish(t, rig.JS, schemas.Progress{Fleet: "f", CellID: "c", Version: uint64(time.Now().UnixMicro()), State: schemas.WindowClosed, Cycle: 2, Cycles: []schemas.Digest{{Cycle: 2}}})
	rig.Drain()
	const counts = `SELECT (SELECT count() FROM raw_results FINAL), (SELECT count() FROM forecast_history), (SELECT count() FROM refusals),
		(SELECT count() FROM cycle_history), (SELECT count() FROM predictions), (SELECT count() FROM forecasts), (SELECT default_required_km FROM settings)`
	rig.Expect(counts, "2 1 2 2 1 1 0")
	const health = "SELECT (SELECT count() FROM observations), (SELECT count() FROM exposure)"
	rig.Expect(health, "1 1")
	const judged = "SELECT model_id FROM (SELECT model_id FROM range_checks UNION ALL SELECT model_id FROM forecast_checks) ORDER BY model_id"
	rig.Expect(judged, "f1", "m1", "replaced", "replaced")

	const day = 24 * time.Hour
	if err := store.Apply(sink.RunOptions{Retention: sink.Retention{Cycles: -day}}); err == nil || !strings.Contains(err.Error(), "retention of cycles") {
		t.Errorf("a negative retention: %v", err)
	}
	testkit.Check(t, store.Apply(sink.RunOptions{DefaultWarranty: schemas.Warranty{Km: 5}, Retention: sink.Retention{Revisions: day, Refusals: day, Cycles: day}}))
	rig.Await(counts, "2 1 1 1 1 1 5")
	rig.Await(health, "0 1")
	testkit.Check(t, store.Apply(sink.RunOptions{Retention: sink.Retention{Revisions: time.Second, ForecastHistory: time.Second}}))
	rig.Await(counts, "0 0 1 1 1 1 0")
	rig.Await(judged, "f1", "m1")

	publishDeletion(rig, "f", "c")
	rig.Await("SELECT erased FROM deletions", "1")
	rig.Expect(counts, "0 0 0 0 0 0 0")
}

func TestAUserWhoMayNotDeleteIsToldWhatToGrantAndRowsGoOn(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	users := strings.NewReplacer("<query>GRANT ALTER DELETE ON cellspan.*</query>", "", ` from_env="CLICKHOUSE_CELLSPAN_PASSWORD"`, "", ` from_env="CLICKHOUSE_GRAFANA_PASSWORD"`, "").
		Replace(string(testkit.Must(os.ReadFile("../deploy/clickhouse/users.xml"))))
	testkit.Check(t, os.WriteFile(filepath.Join(folder, "users.xml"), []byte(users), 0o600))
	config := filepath.Join(folder, "config.xml")
	testkit.Check(t, os.WriteFile(config, fmt.Appendf(nil, "<clickhouse><users_config>%s</users_config></clickhouse>", filepath.Join(folder, "users.xml")), 0o600))
	log := testkit.Must(os.Create(filepath.Join(folder, "log")))
	t.Cleanup(func() { _ = log.Close() })

	_, js := brokertest.Start(t)
	sinktest.CreateStreams(t, js)
	rig := &sinktest.Rig{T: t, JS: js, ClickHouse: chdbtest.StartWith(t, chdb.Options{ConfigFile: config})}
	rig.Start(sink.Options{DSN: rig.ClickHouse.DSN() + "?username=cellspan", Logger: slog.New(slog.NewTextHandler(log, nil))}, sink.RunOptions{})
	publishCells(rig, 0, 1)
	awaitCells(rig, 1)
	publishDeletion(rig, "f", "cell-0")
	publishCells(rig, 0, 3)
	awaitCells(rig, 3)
	testkit.Eventually(t, func() error {
		if text := testkit.Must(os.ReadFile(log.Name())); !strings.Contains(string(text), "give it ALTER DELETE ON `cellspan`.*") {
			return fmt.Errorf("the log has only: %s", text)
		}
		return nil
	})
}
