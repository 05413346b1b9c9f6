package grafana

import (
	"bytes"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/cellspan/cellspan/internal/assess/plan"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/indextest"
	"github.com/cellspan/cellspan/internal/testkit/sinktest"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/sink"
)

func TestTheCommittedFilesAreCurrent(t *testing.T) {
	want, err := Files()
	if err != nil {
		t.Fatal(err)
	}
	committed := os.DirFS("../../../deploy/grafana")
	err = fs.WalkDir(committed, ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := fs.ReadFile(committed, path)
		if !bytes.Equal(content, want[path]) {
			t.Errorf("%s is out of date: run make grafana", path)
		}
		delete(want, path)
		return err
	})
	if err != nil || len(want) > 0 {
		t.Errorf("%d files are missing: run make grafana (%v)", len(want), err)
	}
	if compose, _ := os.ReadFile("../../../docker-compose.yml"); !bytes.Contains(compose, []byte(plugin+"@"+pluginVersion)) {
		t.Error("docker-compose.yml installs another version of the plugin")
	}
}

func TestTheLinksBetweenDashboardsAreInSight(t *testing.T) {
	for _, b := range boards {
		if links := testkit.Must(b.build()).Links; len(links) != 1 || links[0].Placement != nil {
			t.Errorf("%s has the links %+v", b.name, links)
		}
	}
}

func TestEveryRowOfPanelsFillsTheGrid(t *testing.T) {
	for _, b := range boards {
		var x uint32
		for _, p := range b.panels {
			if x += p.width; x > 24 {
				t.Errorf("%s: %s runs over the edge", b.name, p.title)
			}
			x %= 24
		}
		if x != 0 {
			t.Errorf("%s ends with a gap", b.name)
		}
	}
}

// expand does to a panel's SQL what Grafana and its plugin do, for the last week.
func expand(sql, fleet, cell string) string {
	sql = regexp.MustCompile(`\$__timeFilter\((\w+)\)`).ReplaceAllString(sql,
		fmt.Sprintf("$1 >= toDateTime(%d) AND $1 <= toDateTime(%d)", time.Now().Add(-7*24*time.Hour).Unix(), time.Now().Add(time.Second).Unix()))
	sql = regexp.MustCompile(`\$__timeInterval\((\w+)\)`).ReplaceAllString(sql, "toStartOfInterval(toDateTime($1), INTERVAL 600 second)")
	return strings.NewReplacer("${fleet:percentencode}", url.QueryEscape(fleet), "${cell:percentencode}", url.QueryEscape(cell)).Replace(unindent(sql))
}

// asGrafana connects as the plugin does: by the native protocol, and with a limit of its own on each query.
func asGrafana(t testing.TB, rig *sinktest.Rig) clickhouse.Conn {
	password, _ := rig.User.Password()
	conn, err := clickhouse.Open(&clickhouse.Options{
		Addr:     []string{rig.ClickHouse.Addr()},
		Auth:     clickhouse.Auth{Database: "cellspan", Username: rig.User.Username(), Password: password},
		Settings: clickhouse.Settings{"max_execution_time": 65},
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

var wrappers = strings.NewReplacer("LowCardinality(", "", "Nullable(", "")

// shape runs a query, and spells its columns with s for text, n for a number and t for a time.
func shape(t testing.TB, conn clickhouse.Conn, sql string) (columns string, count int) {
	t.Helper()
	result, err := conn.Query(t.Context(), sql)
	if err != nil {
		t.Fatalf("%v\nin: %s", err, sql)
	}
	defer result.Close()
	for _, column := range result.ColumnTypes() {
		switch name := wrappers.Replace(column.DatabaseTypeName()); {
		case strings.HasPrefix(name, "String"):
			columns += "s"
		case strings.HasPrefix(name, "DateTime"):
			columns += "t"
		case regexp.MustCompile(`^(U?Int|Float)`).MatchString(name):
			columns += "n"
		default:
			columns += "?"
		}
	}
	for result.Next() {
		count++
	}
	if err := result.Err(); err != nil {
		t.Fatalf("%v\nin: %s", err, sql)
	}
	return columns, count
}

func TestEveryPanelGivesTheReadOnlyUserRowsThatItCanDraw(t *testing.T) {
	const fleet, cell = `o'brien\`, `é');--%41+$1`
	rig := sinktest.NewShipped(t)
	store := rig.Run(sink.RunOptions{DefaultRequiredLife: 800, DefaultProfile: schemas.DefaultProfile()})
	testkit.Check(t, store.WritePlan(t.Context(), fleet, &plan.Plan{From: time.Now(), Until: time.Now(), Packs: 1, Years: []plan.Year{{Year: 2030}}}))
	r := sinktest.Ranged(fleet, cell, 600, 1000)
	r.Protocol, r.Flags, r.Unfamiliar = "4C", []schemas.Flag{schemas.FlagCyclesCounted}, []string{"IR_2"}
	r.Features, r.Drivers, r.Similar = schemas.Features{{Name: "IR_2", Value: 0.02}}, []schemas.Driver{{Feature: "IR_2"}}, []schemas.SimilarCell{{CellID: "b1c3"}}
	r.DriverGroups = []schemas.DriverGroup{{Group: "Internal resistance", Cycles: -40}}
	f, van := sinktest.Forecasted(fleet, cell, 100, 500, 900), sinktest.Forecasted(fleet, "van", 300, 900, 2000)
	f.Capacity, f.Profile.NominalCapacityAh = []schemas.HealthRange{{Cycle: 400, Lower: 0.5, Median: 0.75, Upper: 0.875}}, 2
	van.Profile.Use, van.Pack, van.Usage.Days = schemas.UseField, &schemas.PackSpread{LoadMV: new(40.0), ResistanceOhm: new(0.1)}, 365
	pack := indextest.Pack(cell+"2", 0.875, 0.25)
	pack.Fleet, pack.Usage.InService, pack.Usage.Days, pack.Hindcast = fleet, pack.AsOf.AddDate(-2, 0, 0), 731, &schemas.Hindcast{Reading: 0.9}
	early := schemas.StageRisk{WarrantyStage: schemas.WarrantyStage{Threshold: 0.9375, Years: 3}, Ends: pack.AsOf.AddDate(1, 0, 0)}
	pack.Warranty.Stages = append(pack.Warranty.Stages, early)
	sinktest.Publish(t, rig.JS, pack)
	sinktest.Publish(t, rig.JS, schemas.Progress{Fleet: fleet, CellID: pack.CellID, State: schemas.WindowOpen, Profile: pack.Profile,
		Observations: []schemas.ObservationDay{{Observations: []schemas.Observation{{Time: pack.AsOf.AddDate(0, -6, 0), Method: "bms", SOH: new(0.89)}}}}})
	sinktest.Publish(t, rig.JS, f, van, schemas.Forecast{Fleet: fleet, CellID: "reversed", Status: schemas.StatusIncomplete, Profile: van.Profile})
	sinktest.Publish(t, rig.JS, r, schemas.Result{Fleet: fleet, CellID: "odd", Status: schemas.StatusNoModel})
	sinktest.Publish(t, rig.JS,
		schemas.Progress{Fleet: fleet, CellID: cell, State: schemas.WindowClosed, Cycle: 100, Cycles: []schemas.Digest{{Cycle: 99, DischargeCapacityAh: new(1.75)}}},
		schemas.Progress{Fleet: fleet, CellID: "quiet", State: schemas.WindowOpen, Cycle: 7})
	sinktest.Publish(t, rig.JS, schemas.Rejection{Fleet: fleet, CellID: cell, Code: "bad_json"})
	rig.Drain()

	conn := asGrafana(t, rig)
	if columns, count := shape(t, conn, fleetsSQL); columns != "s" || count != 1 {
		t.Errorf("the list of fleets has %d rows of %s", count, columns)
	}
	for title, want := range map[string][]string{
		"Capacity so far, and to come": {`99 87.5 \N \N \N \N 80`, `100 \N 90 89 90 91 80`, `400 \N \N 50 75 87.5 80`},
		"How the interval has moved":   {"100 500 700 900 800"},
		"What moved the prediction":    {"Internal resistance -40"},
	} {
		at := slices.IndexFunc(cellPanels, func(p panel) bool { return p.title == title })
		rig.Expect(expand(cellPanels[at].sql, fleet, cell), want...)
	}
	rig.Expect("SELECT COLUMNS('.') APPLY (x -> round(x, 2)) FROM ("+expand(oneVehiclePanels[1].sql, fleet, pack.CellID)+")",
		`0 \N \N \N \N \N 93.75`, `1 \N \N \N \N 90 \N`, `1.5 89 \N \N \N \N \N`, `2 \N 83.5 87.5 91.5 87.5 \N`,
		`3 \N \N \N \N \N 93.75`, `3.01 \N \N \N \N \N 80`, `4 \N 77.5 83.5 87.5 \N 80`)
	drawable := map[kind]string{figures: "^[sn]+$", rows: "^[snt]+$", packRows: "^[snt]+$", bars: "^sn+$", curve: "^nn+$", fan: "^nn+$", overTime: "^tn+$"}
	for _, b := range boards {
		for _, p := range b.panels {
			cell := map[bool]string{false: cell, true: pack.CellID}[b.name == "vehicle"]
			columns, count := shape(t, conn, expand(p.sql, fleet, cell))
			if count == 0 || !regexp.MustCompile(drawable[p.kind]).MatchString(columns) {
				t.Errorf("%s, %s: %d rows of %s", b.name, p.title, count, columns)
			}
			if _, count := shape(t, conn, expand(p.sql, "another", cell)); count != 0 {
				t.Errorf("%s, %s: it shows %d rows of another fleet", b.name, p.title, count)
			}
		}
	}
	for _, r := range rules {
		if columns, _ := shape(t, conn, r.sql); !regexp.MustCompile("^s*n$").MatchString(columns) {
			t.Errorf("rule %s has columns %s: Grafana needs labels and one number", r.name, columns)
		}
		for _, label := range regexp.MustCompile(`\.Labels\.(\w+)`).FindAllStringSubmatch(r.summary, -1) {
			rig.Query("SELECT " + label[1] + " FROM (" + r.sql + ")")
		}
	}
}

func TestTheShippedUsersCanDoNoMoreThanTheirWork(t *testing.T) {
	rig := sinktest.NewShipped(t)
	rig.Run(sink.RunOptions{})
	administrator := sinktest.Rig{T: t, ClickHouse: rig.ClickHouse}
	administrator.Query("DROP VIEW schema_views")
	rig.Run(sink.RunOptions{}) // it has to replace the other views
	forbidden := []string{
		"DROP TABLE raw_results", "TRUNCATE TABLE raw_results", "ALTER TABLE raw_results DROP COLUMN reason", "DROP DATABASE cellspan",
		"CREATE DATABASE other", "SELECT * FROM system.users", "SELECT * FROM file('absent.csv', CSV, 'a String')",
	}
	refuse := func(statements ...string) {
		for _, statement := range statements {
			if _, err := rig.Try(statement); err == nil || !regexp.MustCompile("ACCESS_DENIED|READONLY").MatchString(err.Error()) {
				t.Errorf("%s, as %s: %v", statement, rig.User.Username(), err)
			}
		}
	}
	refuse(append(forbidden, "INSERT INTO schema_migrations (version) VALUES (1)", "DROP VIEW outcomes", "ALTER TABLE raw_results DELETE WHERE 1", "SELECT 1 SETTINGS readonly = 0")...)
	rig.User = url.UserPassword("cellspan", os.Getenv("CLICKHOUSE_CELLSPAN_PASSWORD"))
	refuse(forbidden...)
}
