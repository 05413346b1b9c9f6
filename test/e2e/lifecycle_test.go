//go:build unix

package e2e_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/cellspan/cellspan/ingest"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/chdbtest"
	"github.com/cellspan/cellspan/internal/testkit/harness"
	"github.com/cellspan/cellspan/schemas"
)

func TestACellIsErasedEverywhereThoughTheWorkerDiesHalfWayAndStaysErased(t *testing.T) {
	t.Parallel()
	ch, dir, model := chdbtest.Start(t), t.TempDir(), filepath.Join(t.TempDir(), "own.model")
	s := serve(t, "--clickhouse", ch.HTTPURL()+"/cellspan", "--nats-sync", "1s", "--partitions", "2")
	onFleet := func(args ...string) []string { return append(args, "--fleet", simulated, "--nats", s.url) }
	cellspan(t, "simulate", "--cells", "24", "--out", dir)
	cellspan(t, "train", dir, "--trees", "20", "--out", model)
	cellspan(t, onFleet("publish", model)...)
	cellspan(t, onFleet("simulate", "--cells", "4", "--digests")...)
	cellspan(t, onFleet("outcomes", writeFile(t, "lives.csv", "cell_id,cycle_life\nsim-0001,700\n"))...)
	deliver(t.Context(), harness.Connect(t, s.url), schemas.TopicTelemetry.Subject(simulated, "sim-0001"), []byte("not telemetry"))
	awaitSQL(t, ch, "SELECT count(), (SELECT count() FROM latest_forecasts), (SELECT count() FROM refusals), (SELECT count() FROM outcomes) FROM latest_results", "4\t4\t1\t1")
	tables := strings.Fields(testkit.Must(sql(t, ch, "SELECT table FROM system.columns WHERE database = 'cellspan' AND name = 'cell_id' AND table LIKE 'raw%' AND table NOT LIKE '%feed' AND table != 'raw_deletions'")))
	awaitHeld := func(want string) {
		t.Helper()
		awaitSQL(t, ch, "SELECT arraySort(groupUniqArray(cell_id)) FROM (SELECT cell_id FROM "+strings.Join(tables, " UNION ALL SELECT cell_id FROM ")+")", want)
	}

	if _, stderr, err := attempt(t, onFleet("delete", "sim-0001")...); err == nil || !strings.Contains(stderr, "[y/N]") {
		t.Errorf("with no answer: %v, %s", err, stderr)
	}
	if _, stderr, err := attempt(t, onFleet("delete", "sim-0001", "sim-9", "--yes")...); err == nil || !strings.Contains(stderr, "no cell sim-9") {
		t.Errorf("with a mistyped id: %v, %s", err, stderr)
	}
	asked := exec.CommandContext(t.Context(), binary(t), onFleet("delete", "sim-0001")...)
	asked.Stdin = strings.NewReader("y\n")
	if out, err := asked.Output(); err != nil || !strings.Contains(string(out), "still holds figures of sim-0001") {
		t.Errorf("delete said %q, %v", out, err)
	}
	awaitHeld("['sim-0002','sim-0003','sim-0004']")

	for cell, moment := range map[string]string{"sim-0002": "delete-stored", "sim-0003": "delete-published"} {
		testkit.Check(t, os.WriteFile(filepath.Join(s.FaultDir, moment), nil, 0o600))
		testkit.Check(t, ingest.Delete(t.Context(), harness.Connect(t, s.url), simulated, cell))
		s.Wait()
		s.Start()
		s.AwaitReady()
		js := harness.Connect(t, s.url)
		testkit.Eventually(t, func() error {
			if left, err := ingest.Stored(t.Context(), js, simulated, cell); err != nil || len(left) > 0 {
				return fmt.Errorf("after a crash at %s, the streams hold %v (%w)", moment, left, err)
			}
			return nil
		})
	}
	awaitHeld("['sim-0004']")

	s.Stop()
	ch = chdbtest.Start(t)
	s.Args = append(s.Args, "--clickhouse", ch.DSN())
	s.Start()
	awaitSQL(t, ch, "SELECT count(), (SELECT count() FROM cycle_history), (SELECT count() FROM latest_forecasts) FROM latest_results", "1\t100\t1")
	awaitHeld("['sim-0004']")

	cellspan(t, onFleet("delete", "--yes")...)
	awaitHeld("[]")
	awaitSQL(t, ch, "SELECT count() FROM fleet_summary", "0")
}

func TestAnOperatorReloadsSettingsRetiresACellAndWithdrawsALife(t *testing.T) {
	t.Parallel()
	settings := writeFile(t, "cellspan.yaml", "default: {required_life: 2000}\n")
	// The embedded ClickHouse keeps its data under a relative path too.
	dataDir := testkit.Must(filepath.Rel(testkit.Must(os.Getwd()), t.TempDir()))
	natsAddr, sqlAddr := harness.FreeAddr(t), harness.FreeAddr(t)
	_, port, _ := strings.Cut(sqlAddr, ":")
	s := harness.Serve(t, binary(t), "--nats-listen", natsAddr, "--data-dir", dataDir, "--config", settings, "--nats-sync", "1s",
		"--embedded-clickhouse", "--clickhouse-http-port", port)
	s.Kill()
	s.Env = append(s.Env, "PATH="+filepath.Dir(chdbtest.Launcher(t))+":"+os.Getenv("PATH"))
	s.Start()
	s.AwaitReady()
	ch, onFleet := endpoint("http://"+sqlAddr), func(args ...string) []string { return append(args, "--fleet", simulated, "--nats", "nats://"+natsAddr) }
	reload := func(text, wantLog string) {
		t.Helper()
		before := strings.Count(s.Log(), wantLog)
		testkit.Check(t, os.WriteFile(settings, []byte(text), 0o600))
		s.Signal(syscall.SIGHUP)
		testkit.Eventually(t, func() error {
			if strings.Count(s.Log(), wantLog) == before {
				return fmt.Errorf("the log does not say %q", wantLog)
			}
			return nil
		})
		if refused := s.Metric("cellspan_settings_refused") == 1; refused == (wantLog == "reloaded the settings") {
			t.Errorf("after %q, the metrics say refused: %v", text, refused)
		}
	}
	cellspan(t, onFleet("simulate", "--cells", "2", "--cycles", "120", "--digests")...)
	awaitSQL(t, ch, "SELECT count() FROM cells_at_risk WHERE cycle = 120 AND source = 'forecast'", "2")

	reload("default:\n  required_life: many\n", "line 2: required_life is")
	reload("", "is empty, as if half written")
	reload("default: {required_life: 1900, end_of_life: 0.7}\n", "reloaded the settings")
	awaitSQL(t, ch, "SELECT count() FROM latest_forecasts WHERE required_life = 1900 AND end_of_life = 0.7", "2")
	awaitSQL(t, ch, "SELECT count(), countIf(differs) FROM cell_profiles", "2\t0")

	if _, stderr, err := attempt(t, "outcomes", writeFile(t, "lives.csv", "cell_id,cycle_life\nsim-0002,119\n"), "--fleet", "simulatde", "--nats", "nats://"+natsAddr); err == nil ||
		!strings.Contains(stderr, "simulatde has no cells") {
		t.Errorf("a mistyped fleet: %v, %s", err, stderr)
	}
	reload("default: {required_life: 2000}\n", "reloaded the settings")
	for _, c := range []struct {
		life    string
		doubted bool
	}{{"19", true}, {"119", false}} {
		_, stderr, err := attempt(t, onFleet("outcomes", writeFile(t, "lives.csv", "cell_id,cycle_life\nsim-0002,"+c.life+"\n"))...)
		if err != nil || strings.Contains(stderr, "of its capacity at cycle 120") != c.doubted {
			t.Errorf("a life of %s for a cell that is well at 120: %v, %s", c.life, err, stderr)
		}
	}
	cellspan(t, onFleet("retire", "sim-0001")...)
	awaitSQL(t, ch, "SELECT at_risk, retired, ended, (SELECT count() FROM cycle_history) FROM fleet_summary", "0\t1\t1\t240")
	cellspan(t, onFleet("withdraw", "sim-0002")...)
	cellspan(t, onFleet("retire", "sim-0001", "--undo")...)
	awaitSQL(t, ch, "SELECT at_risk, retired, ended FROM fleet_summary", "2\t0\t0")

	s.Stop()
	if kept, _ := filepath.Glob(filepath.Join(dataDir, "clickhouse", "data", "cellspan", "raw_cycles", "*", "data.bin")); len(kept) == 0 {
		t.Error("ClickHouse's rows are not in the data folder")
	}
}
