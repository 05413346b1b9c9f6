//go:build unix

package e2e_test

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/internal/demo/chdb"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/chdbtest"
	"github.com/cellspan/cellspan/internal/testkit/harness"
	"github.com/cellspan/cellspan/schemas"
)

var (
	busFlags   = []string{"--nominal-capacity", "2.5", "--voltage-range", "2.5:4.1"}
	busProfile = schemas.Profile{NominalCapacityAh: 2.5, VoltageLowV: 2.5, VoltageHighV: 4.1, EndOfLife: 0.8}
)

// unsteady are the columns whose values may differ from a recording's: by the clock, or as corrections.
var unsteady = []string{
	"settings.started_at", "open_windows.silent", "fleet_summary.silent",
	"latest_results.probability_short", // it stayed as predicted for a cell that had ended
}

// corrected are the columns of the views that judge cells which were wrong in a recording's rows, by how those rows begin.
var corrected = map[string][]string{
	// An outcome had ended it, and it was still ok, with an end in the future.
	"simulated\tsim-0002\t": {"cell_summary.status", "cell_summary.lower", "cell_summary.median", "cell_summary.upper", "cell_summary.expected_life",
		"cell_summary.margin", "latest_forecasts.margin", "latest_results.margin"},
	"simulated\t": {"fleet_summary.mean_life"},
	// Its age was taken for a pass, although its health may have been under the threshold.
	"vans\tsim-ev-0002\t": {"cell_summary.probability_short", "latest_forecasts.probability_short", "vehicles.probability_short"},
}

func isCorrected(row, column string) bool {
	for start, columns := range corrected {
		if strings.HasPrefix(row, start) && slices.Contains(columns, column) {
			return true
		}
	}
	return false
}

func TestWhatAReleaseStoredOpensWholeAndGoesOn(t *testing.T) {
	t.Parallel()
	for _, archive := range testkit.Must(filepath.Glob("testdata/releases/*.tar.gz")) {
		dir := stored(t, archive)
		ch := chdbtest.StartWith(t, chdb.Options{Dir: filepath.Join(dir, "clickhouse")})
		settings := []string{"--clickhouse", ch.HTTPURL() + "/cellspan", "--config", filepath.Join(dir, "cellspan.yaml"), "--nats-sync", "1s"}

		// With empty streams nothing can refill the tables, so what the views show has come through the migration.
		s := serve(t, settings...)
		awaitSQL(t, ch, "SELECT count() FROM settings WHERE started_at > now() - 600", "1")
		awaitSQL(t, ch, "SELECT count() FROM observations WHERE fleet = 'vans'", "0")
		awaitRecordedViews(t, ch, dir)
		if _, err := os.Stat(filepath.Join(dir, "views", "vehicles.tsv")); err == nil {
			awaitSQL(t, ch, "SELECT status, median, probability_short, verdict FROM cell_summary "+
				"WHERE (fleet, cell_id) IN (('simulated', 'sim-0002'), ('vans', 'sim-ev-0002')) ORDER BY fleet FORMAT CSV",
				`"ended",528,1,"ended_short"`+"\n"+`"ok",2448.6,\N,"not_judged"`)
		}
		s.Stop()

		s = serve(t, append(settings, "--data-dir", filepath.Join(dir, "nats"))...)
		awaitSQL(t, ch, "SELECT fleet, cell_id, cycle, status FROM latest_forecasts WHERE fleet != 'vans' ORDER BY fleet, cell_id FORMAT CSV",
			`"buses","sim-0001",100,"ok"`+"\n"+`"buses","sim-0002",60,"ok"`+"\n"+`"simulated","sim-0001",720,"ended"`+"\n"+
				`"simulated","sim-0002",100,"ended"`+"\n"+`"simulated","sim-0003",0,"too_early"`+"\n"+`"simulated","sim-0004",40,"ok"`)
		if refusals := cellspan(t, "rejected", "--nats", s.url, "--fleet", simulated); !strings.Contains(string(refusals), "sim-0004") {
			t.Errorf("the refusal is gone:\n%s", refusals)
		}

		if _, err := os.Stat(filepath.Join(dir, "own.forecaster")); err == nil {
			checkVehiclesAndForecaster(t, ch, dir)
		}

		// The open windows get only the cycles that they lack, and the reset one a new cell.
		cells := t.TempDir()
		cellspan(t, append([]string{"simulate", "--cells", "2", "--out", cells}, busFlags...)...)
		want := predict(t, append([]string{cells, "--model", filepath.Join(dir, "buses.model")}, busFlags...)...)
		js := harness.Connect(t, s.url)
		sendCycles(t, js, "buses", 1, 61, 100, "sim-0002", busProfile)
		sendCycles(t, js, simulated, 3, 41, 100, "sim-0004", schemas.DefaultProfile())
		sendCycles(t, js, simulated, 2, 1, 100, "sim-0003", schemas.DefaultProfile())
		awaitSQL(t, ch, "SELECT count(), countIf(lower < upper) FROM latest_results", "6\t6")
		for cell, r := range want {
			var median float64
			var model string
			_, err := fmt.Sscan(testkit.Must(sql(t, ch, "SELECT median, model_id FROM latest_results WHERE fleet = 'buses' AND cell_id = '"+cell+"'")), &median, &model)
			if err != nil || model != r.ModelID || math.Abs(median / *r.Median - 1) > 0.01 {
				t.Errorf("%s has the median %v from %s, and its file gives %v from the published %s (%v)", cell, median, model, *r.Median, r.ModelID, err)
			}
		}
		awaitSQL(t, ch, "SELECT count() FROM cycle_history", fmt.Sprint(5*100+720))
		awaitSQL(t, ch, "SELECT cell_id, source FROM outcomes ORDER BY cell_id FORMAT CSV", `"sim-0001","observed"`+"\n"+`"sim-0002","imported"`)
		awaitSQL(t, ch, "SELECT (SELECT count() FROM refusals), (SELECT sum(late_samples) FROM cell_progress)", "1\t0")
	}
}

// checkVehiclesAndForecaster is for the releases that had them.
func checkVehiclesAndForecaster(t *testing.T, ch *chdb.Server, dir string) {
	t.Helper()
	logs := t.TempDir()
	cellspan(t, "simulate", "--use", "field", "--cells", "2", "--days", "45", "--start", "2026-01-05", "--out", logs)
	measured := strings.Count(string(cellspan(t, "sessions", logs, "--format", "csv")), ",soc,")
	awaitSQL(t, ch, "SELECT count(), count() > 20, uniqExact(cell_id) FROM observations WHERE fleet = 'vans'", fmt.Sprint(measured, "\t1\t2"))
	awaitSQL(t, ch, "SELECT count() FROM exposure WHERE fleet = 'vans' AND charge_ah > 0", "2")
	id := matches(`(forecast-fleet-\w+)`, string(cellspan(t, "model", filepath.Join(dir, "own.forecaster"))))[0]
	awaitSQL(t, ch, "SELECT DISTINCT model_id FROM latest_forecasts WHERE fleet = 'simulated'", id)
}

// awaitRecordedViews holds each released view to its columns, their types and order, and its rows.
func awaitRecordedViews(t *testing.T, ch *chdb.Server, dir string) {
	t.Helper()
	recordings := testkit.Must(filepath.Glob(filepath.Join(dir, "views", "*.tsv")))
	if len(recordings) == 0 {
		t.Fatal("no views were recorded")
	}
	for _, path := range recordings {
		view, recorded := strings.TrimSuffix(filepath.Base(path), ".tsv"), string(testkit.Must(os.ReadFile(path)))
		columns := strings.Split(recorded[:strings.IndexByte(recorded, '\n')], "\t")
		rows := func(text string) (rows []string) {
			for line := range strings.Lines(strings.TrimSpace(text)) {
				fields := strings.Split(strings.TrimSuffix(line, "\n"), "\t")
				fields = append(fields, make([]string, len(columns))...)[:len(columns)] // later releases may add columns at the end
				for i, column := range columns {
					if len(rows) >= 2 && (slices.Contains(unsteady, view+"."+column) || isCorrected(line, view+"."+column)) {
						fields[i] = ""
					}
					if entries, isMap := strings.CutPrefix(strings.TrimSuffix(fields[i], "}"), "{'"); isMap { // whose order means nothing
						fields[i] = strings.Join(slices.Sorted(strings.SplitSeq(entries, ",'")), " ")
					}
				}
				rows = append(rows, strings.Join(fields, "\t"))
			}
			return rows
		}
		today, err := sql(t, ch, "SELECT * FROM "+view+" FORMAT TSVWithNamesAndTypes")
		testkit.Check(t, err)
		holdsAll(t, "view "+view, rows(recorded), rows(today))
	}
}

func TestAReleasedWorkerBesideANewOneDamagesNothingAndSaysWhenItMustGo(t *testing.T) {
	t.Parallel()
	eachRelease(t, func(t *testing.T, r release) {
		const cells = 6
		ch, url := chdbtest.Start(t), harness.URLs(harness.StartNATS(t, 1, ""))
		flags := []string{"--nats", url, "--clickhouse", ch.HTTPURL() + "/cellspan", "--partitions", "4"}
		js := harness.Connect(t, url)
		send := func(first, last int) {
			for i := range cells {
				sendCycles(t, js, simulated, i, first, last, fmt.Sprintf("sim-%04d", i+1), schemas.DefaultProfile())
			}
		}
		old := harness.Serve(t, r.binary, flags...)
		old.AwaitReady()
		send(1, 30)
		awaitSQL(t, ch, "SELECT countIf(cycle = 30) FROM cell_progress", fmt.Sprint(cells))
		routes := []string{"/", "/healthz", "/readyz", "/cell?fleet=simulated&id=sim-0001"}
		for _, route := range routes {
			testkit.Must(old.Get(route))
		}
		metrics := func(w *harness.Worker) []string {
			return matches(`(?m)^# TYPE (cellspan_.*)$`, testkit.Must(w.Get("/metrics")))
		}
		releasedMetrics := metrics(old)

		// Side by side, each works on its share.
		next := harness.Serve(t, binary(t), flags...)
		next.AwaitReady()
		send(31, 60)
		awaitMetric(t, next, "cellspan_forecasts_total", 1)

		// Left alone, the old one meets the new one's records and leaves them be.
		next.Stop()
		send(61, 80)
		testkit.Eventually(t, func() error {
			if log := old.Log(); !strings.Contains(log, "newer release of cellspan") && !strings.Contains(log, "newer cellspan") {
				return fmt.Errorf("the released worker has not said that it is too old:\n%s", log)
			}
			return nil
		})
		old.Kill()
		old.Start()
		old.Wait()
		if log := strings.TrimSpace(old.Log()); !strings.Contains(log[strings.LastIndexByte(log, '\n'):], "newer cellspan") {
			t.Errorf("started again, the released worker ended with:\n%s", log)
		}

		next.Start()
		next.AwaitReady()
		send(81, 100)
		awaitSQL(t, ch, "SELECT countIf(lower < upper) FROM latest_results", fmt.Sprint(cells))
		awaitSQL(t, ch, "SELECT countIf(cycle = 100 AND status = 'ok') FROM latest_forecasts", fmt.Sprint(cells))
		awaitSQL(t, ch, "SELECT count(), countIf(discharge_capacity_ah > 1) FROM cycle_history", fmt.Sprintf("%d\t%[1]d", 100*cells))
		awaitSQL(t, ch, "SELECT (SELECT count() FROM refusals), (SELECT sum(late_samples) FROM cell_progress)", "0\t0")
		for _, route := range routes {
			testkit.Eventually(t, func() error { _, err := next.Get(route); return err })
		}
		holdsAll(t, "metrics", releasedMetrics, metrics(next))
	})
}
