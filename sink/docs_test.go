package sink_test

import (
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/cellspan/cellspan/internal/assess/plan"
	"github.com/cellspan/cellspan/internal/testkit/sinktest"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/sink"
)

func readDoc(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile("../docs/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestTheExampleQueriesGiveTheirAnswersAndEveryViewIsDocumented(t *testing.T) {
	t.Parallel()
	rig := sinktest.New(t)
	store := rig.Run(sink.RunOptions{DefaultRequiredLife: 800})
	year := plan.Year{Year: 2030, UnderWarranty: &plan.Estimate{Expected: 1.5, Upper: 3}}
	if err := store.WritePlan(t.Context(), "buses", &plan.Plan{From: time.Now(), Until: time.Now(), Packs: 3, Years: []plan.Year{year}}); err != nil {
		t.Fatal(err)
	}
	living, ended := sinktest.Ranged("buses", "cell-1", 600, 1000), sinktest.Ranged("buses", "cell-2", 300, 500)
	living.Protocol, living.Features, living.Drivers = "4C", schemas.Features{{Name: "IR_2", Value: 0.02}}, []schemas.Driver{{Feature: "IR_2", Cycles: -40}}
	living.DriverGroups = []schemas.DriverGroup{{Group: "Internal resistance", Cycles: -40}}
	ended.Features = schemas.Features{{Name: "mean_charge_time_2_6", Value: 10}}
	sinktest.Publish(t, rig.JS, living, ended)
	sinktest.Publish(t, rig.JS, schemas.Outcome{Fleet: "buses", CellID: "cell-2", CycleLife: 550})
	sinktest.Publish(t, rig.JS, schemas.Rejection{Fleet: "buses", CellID: "cell-3", Code: "bad_json", Reason: "why"})
	sinktest.Publish(t, rig.JS,
		schemas.Progress{Fleet: "buses", CellID: "cell-1", State: schemas.WindowClosed, LastSeen: time.Now(), Cycles: []schemas.Digest{{Cycle: 2, DischargeCapacityAh: new(1.07)}}},
		schemas.Progress{Fleet: "buses", CellID: "cell-3", State: schemas.WindowOpen, Cycle: 7, LastSeen: time.Unix(1e9, 0)})
	van := sinktest.Forecasted("buses", "bus-1", 300, 900, 1900)
	van.Profile, van.Capacity = vanProfile, []schemas.HealthRange{{Cycle: 500, Lower: 0.8, Median: 0.85, Upper: 0.88}}
	van.Dates, van.Km = &schemas.DateRange{Lower: time.Date(2030, 1, 2, 0, 0, 0, 0, time.UTC)}, &schemas.DistanceRange{Lower: 250_000}
	sinktest.Publish(t, rig.JS, van)
	rig.Drain()

	answers := []string{
		"cell-1 600 1000 800 0.5 0", `2030 1.5 0 3 \N`, "bus-1 90 1 1 2030-01-02 250000 0", "300 90 900 1900", "500 0.8 0.85 0.88",
		"cell-1 0.5\ncell-2 1", "300", "1 4C 1 800 400", "Internal resistance -40", "IR_2 -40 0.02", "2 1.07 []",
		"m1 2 1 0 0 0.5", `200 fleet 1 0 \N`, "cell-2 m1 300 500 550", "cell-3 7 2001-09-09 01:46:40.000", "bad_json 1 1 why", "cell-2 550 10" + strings.Repeat(` \N`, 32),
	}
	examples := regexp.MustCompile("(?s)```sql(.*?)```").FindAllStringSubmatch(readDoc(t, "guides/queries.md"), -1)
	if len(examples) != len(answers) {
		t.Fatalf("the page has %d queries, and this test %d answers", len(examples), len(answers))
	}
	for i, example := range examples {
		rig.Expect(example[1], answers[i])
	}

	reference := readDoc(t, "reference/clickhouse.md")
	for _, name := range strings.Fields(rig.Query("SHOW TABLES")) {
		if !strings.HasPrefix(name, "raw_") && !strings.HasPrefix(name, "schema_") && !strings.Contains(reference, "`"+name+"`") {
			t.Errorf("docs/reference/clickhouse.md does not mention %s", name)
		}
	}
}
