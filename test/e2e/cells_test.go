//go:build unix

package e2e_test

import (
	"encoding/csv"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/chdbtest"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
	"github.com/cellspan/cellspan/schemas"
)

func TestAll124CellsSentAsDigestsGiveTheRowsThatPredictGives(t *testing.T) {
	t.Parallel()
	data, model := realdata.Path(t, "severson"), filepath.Join(t.TempDir(), "train.model")
	cellspan(t, "train", data, "--where", "original_split=train", "--out", model)
	want := predict(t, data, "--model", model)
	if len(want) != 124 {
		t.Fatalf("predict gave %d results", len(want))
	}

	// With no ClickHouse, the results wait in the stream until there is one.
	s := serve(t, "--model", model, "--nats-sync", "1s")
	cellspan(t, "replay", data, "--nats", s.url)
	awaitMetric(t, s.Worker, "cellspan_results_total", 124)
	s.Stop()
	ch := chdbtest.Start(t)
	s.Args = append(s.Args, "--clickhouse", ch.DSN())
	s.Start()
	awaitRows(t, ch, schemas.DefaultFleet, want)
	awaitSQL(t, ch, "SELECT count(), countIf(lower < upper), countIf(var_dQ_100_10 > 0), countIf(mean_T_10 > 0) FROM latest_results", "124\t124\t124\t37")
}

func TestRebuiltCellsGiveWhatTheirFilesGiveOnEveryRoute(t *testing.T) {
	t.Parallel()
	files, err := filepath.Glob(filepath.Join(realdata.Path(t, "rebuilt"), "*.bdf.csv.gz"))
	testkit.Check(t, err)
	want, ch := predict(t, files...), chdbtest.Start(t)
	for cell, r := range want {
		if len(want) != 6 || r.Lower == nil {
			t.Fatalf("%d results, and %s is %s: %s", len(want), cell, r.Status, r.Reason)
		}
	}
	s := serve(t, "--clickhouse", ch.DSN(), "--nats-sync", "1s")
	routes := map[string][]string{
		"json":    {"--encoding", "json"},
		"arrow":   {"--encoding", "arrow"},
		"signals": {"--encoding", "json", "--split-signals", "--batch", "200"},
		"digests": {"--digests"},
	}
	for fleet, flags := range routes {
		cellspan(t, append(append([]string{"replay", "--nats", s.url, "--fleet", fleet}, flags...), files...)...)
	}
	for fleet := range routes {
		awaitRows(t, ch, fleet, want)
	}
}

func TestNASACellsGiveTheirCapacitiesAndNoNumberFromTheLFPModel(t *testing.T) {
	t.Parallel()
	ch := chdbtest.Start(t)
	config := writeFile(t, "cellspan.yaml", "fleets:\n  nasa: {nominal_capacity_ah: 2, voltage_low_v: 2.7, voltage_high_v: 4.2, end_of_life: 0.7}\n")
	s := serve(t, "--clickhouse", ch.DSN(), "--config", config, "--nats-sync", "1s")
	files := []string{realdata.Path(t, "nasa", "B0005.bdf.csv.gz"), realdata.Path(t, "nasa", "B0018.bdf.csv.gz")}
	cellspan(t, append([]string{"replay", "--nats", s.url, "--fleet", "nasa"}, files...)...)
	awaitRows(t, ch, "nasa", predict(t, append(files, "--nominal-capacity", "2", "--voltage-range", "2.7:4.2", "--end-of-life", "0.7")...))
	awaitSQL(t, ch, `SELECT count() FROM latest_results WHERE status = 'no_model' AND isNull(mean) AND isNull(lower)
		AND mean_T_10 BETWEEN 24 AND 42 AND maximum_T_100 BETWEEN 30 AND 45 AND variance_dT_100_10 > 0`, "2")

	f, err := os.Open(realdata.Path(t, "nasa", "capacities.csv"))
	testkit.Check(t, err)
	defer f.Close()
	published, err := csv.NewReader(f).ReadAll()
	testkit.Check(t, err)
	awaitSQL(t, ch, "SELECT count() FROM cycle_history WHERE discharge_capacity_ah > 1", fmt.Sprint(len(published)-1))
	measured, err := sql(t, ch, "SELECT discharge_capacity_ah FROM cycle_history ORDER BY cell_id, cycle")
	testkit.Check(t, err)
	for i, text := range strings.Fields(measured) {
		row := published[i+1]
		got, _ := strconv.ParseFloat(text, 64)
		want, _ := strconv.ParseFloat(row[2], 64)
		if !(math.Abs(got/want-1) <= 0.02) {
			t.Errorf("%s cycle %s: %v Ah, published %v", row[0], row[1], got, want)
		}
	}
}
