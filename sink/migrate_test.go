package sink_test

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/sinktest"
	"github.com/cellspan/cellspan/schemas/migrations"
	"github.com/cellspan/cellspan/sink"
)

const tableShapes = `SELECT t.name, t.engine_full, c.name, c.type FROM system.tables AS t
	JOIN system.columns AS c ON c.database = t.database AND c.table = t.name
	WHERE t.database = 'cellspan' AND t.engine != 'View' ORDER BY t.name, c.position`

var writeFixture = flag.Bool("write-schema-fixture", false, "write the fixture of the present schema, from the one before it")

// dump returns a statement a line, which makes the database's tables again with their rows.
func dump(rig *sinktest.Rig) (sql []byte) {
	for line := range strings.Lines(rig.Query(`SELECT name, create_table_query FROM system.tables WHERE database = 'cellspan' AND engine != 'View'
		ORDER BY engine = 'MaterializedView', name FORMAT TSVRaw`)) {
		name, create, _ := strings.Cut(strings.TrimSpace(line), "\t")
		if sql = fmt.Appendln(sql, create); strings.HasPrefix(create, "CREATE TABLE") {
			if rows := rig.Query("SELECT * FROM " + name + " FORMAT Values"); rows != "" {
				sql = fmt.Appendln(sql, "INSERT INTO", name, "VALUES", rows)
			}
		}
	}
	return sql
}

// Each fixture is a dump of a database that its version wrote. It never changes.
func TestADatabaseOfEachVersionIsOpenedAndEndsUpLikeANewOne(t *testing.T) {
	t.Parallel()
	rig := sinktest.New(t)
	open := func() {
		store, stop := rig.Start(sink.Options{DSN: rig.ClickHouse.DSN()}, sink.RunOptions{DefaultRequiredLife: 800})
		testkit.Eventually(t, func() error { return store.Ready(t.Context()) })
		stop()
	}
	open()
	fresh := rig.Query(tableShapes)
	expectTheViewsOfVersion1(rig)

	for version := 1; version <= migrations.Latest; version++ {
		if *writeFixture && version == migrations.Latest {
			testkit.Check(t, os.WriteFile(fmt.Sprintf("testdata/schema_v%d.sql", version), dump(rig), 0o644))
		}
		for name := range strings.Lines(rig.Query("SHOW TABLES")) {
			rig.Query("DROP TABLE " + name)
		}
		for statement := range strings.Lines(string(testkit.Must(os.ReadFile(fmt.Sprintf("testdata/schema_v%d.sql", version))))) {
			rig.Query(statement)
		}
		reader := testkit.Must(sink.Open(sink.Options{DSN: rig.ClickHouse.DSN()}))
		if results, err := reader.Results(t.Context(), "f"); len(results) != 1 || *results[0].Lower != 700 {
			t.Errorf("before any worker has migrated version %d, the results are %v (%v)", version, results, err)
		}
		testkit.Check(t, reader.Close())

		open()
		if migrated := rig.Query(tableShapes); migrated != fresh {
			t.Errorf("a released migration has changed; add a new one instead.\nmigrated from %d:\n%s\nnew:\n%s", version, migrated, fresh)
		}
		rig.Expect("SELECT cell_id, revision, lower, margin, capacity_2, IR_2 FROM latest_results", `c 2 700 -100 1.07 \N`)
		rig.Expect("SELECT cycle, discharge_capacity_ah FROM cycle_history", "100 1.05")
		rig.Expect("SELECT ended, coverage FROM live_accuracy", "1 1")
		rig.Expect("SELECT code FROM refusals", "bad_json")
	}
	rig.Expect("SELECT cell_id, soh, lower, km_upper, spread_rest_mv, retired FROM vehicles", "van 0.9 900 300000 12 1")
	rig.Expect("SELECT driver_groups, extra_features FROM latest_results", "[('Temperature',-40)] {'discharge_rate':4}")
	rig.Expect("SELECT (SELECT count() FROM forecast_history), (SELECT count() FROM forecast_checks), cell_id FROM deletions", "1 1 gone")
}

// expectTheViewsOfVersion1 checks that each begins with the columns that it had, of the same types.
func expectTheViewsOfVersion1(rig *sinktest.Rig) {
	released := map[string]string{}
	for line := range strings.Lines(string(testkit.Must(os.ReadFile("testdata/views_v1.tsv")))) {
		view, column, _ := strings.Cut(line, "\t")
		released[view] += column
	}
	for view, want := range released {
		got := rig.Query("SELECT name, type FROM system.columns WHERE database = 'cellspan' AND table = '"+view+"' ORDER BY position FORMAT TSVRaw") + "\n"
		if !strings.HasPrefix(got, want) {
			rig.T.Errorf("%s has\n%s\nand had\n%s", view, got, want)
		}
	}
}

func TestViewsAreReplacedOnlyWhenTheyAreNotThisReleases(t *testing.T) {
	t.Parallel()
	rig := sinktest.New(t)
	rig.Run(sink.RunOptions{})
	const outcomes = "SELECT uuid FROM system.tables WHERE name = 'outcomes'"
	first := rig.Query(outcomes)
	rig.Run(sink.RunOptions{})
	rig.Expect(outcomes, first)
	rig.Query("CREATE OR REPLACE VIEW schema_views AS SELECT 'another' AS checksum")
	if rig.Run(sink.RunOptions{}); rig.Query(outcomes) == first {
		t.Error("the views were left as they were")
	}
}

func TestADatabaseFromANewerReleaseIsRefused(t *testing.T) {
	t.Parallel()
	rig := sinktest.New(t)
	rig.Run(sink.RunOptions{})
	rig.Query("INSERT INTO schema_migrations (version) VALUES (99)")
	store, err := sink.Open(sink.Options{DSN: rig.ClickHouse.DSN()})
	if err != nil {
		t.Fatal(err)
	}
	defer store.Close()
	if err := store.Run(t.Context(), rig.JS, sink.RunOptions{}); !errors.Is(err, sink.ErrNewerSchema) || !strings.Contains(err.Error(), "99") {
		t.Errorf("Run: %v", err)
	}
	if _, _, err := store.TrainingSet(t.Context(), "f"); !errors.Is(err, sink.ErrNewerSchema) {
		t.Errorf("TrainingSet: %v", err)
	}
}

// This engine cannot replicate, so it can only parse the statements.
func TestTheStatementsForAClusterParseAndReplicateEveryTable(t *testing.T) {
	t.Parallel()
	rig := sinktest.New(t)
	rig.Run(sink.RunOptions{})
	target := migrations.Target{Cluster: "{cluster}", Features: []string{"IR_2"}}
	views := func() ([]string, error) {
		statements, _, err := target.Views()
		return statements, err
	}
	for _, render := range []func() ([]string, error){target.Ledger, func() ([]string, error) { return target.Migration(1) }, func() ([]string, error) { return target.Migration(2) }, views} {
		statements, err := render()
		if err != nil {
			t.Fatal(err)
		}
		for _, statement := range statements {
			rig.Query("EXPLAIN AST " + statement)
			if !strings.Contains(statement, "ON CLUSTER '{cluster}'") || strings.Contains(statement, "CREATE TABLE") != strings.Contains(statement, "= ReplicatedReplacingMergeTree('/clickhouse/cellspan/{cluster}/{database}/{table}', '{replica}'") {
				t.Errorf("not replicated: %s", statement)
			}
		}
	}
}
