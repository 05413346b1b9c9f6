//go:build unix

package e2e_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/ingest"
	"github.com/cellspan/cellspan/internal/base/shards"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/chdbtest"
	"github.com/cellspan/cellspan/internal/testkit/harness"
	"github.com/cellspan/cellspan/schemas"
)

var clusters = flag.Bool("clusters", false, "run the tests that need clusters of their own")

func startCluster(t *testing.T, servers, partitions int, settings string) ([]*harness.NATS, jetstream.JetStream) {
	if !*clusters && *faultCount == 0 {
		t.Skip("it needs a cluster of its own: make test-clusters runs it")
	}
	cluster := harness.StartNATSWith(t, harness.NATSOptions{Servers: servers, JetStream: settings, Config: shards.Layout{Partitions: partitions}.MappingConfig()})
	for _, server := range cluster { // streams are placed only on the servers that have joined
		harness.Connect(t, server.URL).Conn().Close()
	}
	return cluster, harness.Connect(t, harness.URLs(cluster))
}

func TestNothingIsLostOnShards(t *testing.T) {
	servers, js := startCluster(t, 5, partitions, "sync_interval: always")
	o := newOrdeal(t)
	o.servers, o.js = servers, js
	testkit.Eventually(t, func() error { return ingest.Setup(t.Context(), js, ingest.Layout{Partitions: partitions, Shards: 3}) })
	for range 3 {
		o.addWorker()
	}
	o.awaitSharing()
	leaderOfAny := func(name string) func() {
		return func() {
			layout := shards.Layout{Partitions: partitions, Shards: 3}
			o.killLeader(layout.Stream(name, o.rng.IntN(layout.Shards)))
		}
	}
	o.run(append(o.killsAtMoments(),
		fault{"kill -9 of a worker", o.killWorker},
		fault{"kill -9 of a telemetry shard's leader", leaderOfAny(schemas.StreamTelemetry)},
		fault{"kill -9 of a state shard's leader", leaderOfAny(shards.StreamState)},
		fault{"kill -9 of a progress shard's leader", leaderOfAny(schemas.StreamProgress)},
		fault{"a worker added, and another removed", o.replaceWorker},
		fault{"a worker frozen until it has lost its partitions", o.freezeWorker},
	))
}

func TestOnAClusterNoServerHoldsMuchMoreThanItsShare(t *testing.T) {
	const servers, replicas, cells = 5, 3, 500
	cluster, js := startCluster(t, servers, 20, "")
	w := harness.Serve(t, binary(t), "--nats", harness.URLs(cluster), "--partitions", "20", "--shards", "5")
	w.AwaitReady()
	w.Stop()
	script := scripts(t, rand.New(rand.NewPCG(1, 1)), 1)[0]
	for cell := range cells {
		for _, payload := range script.payloads[:2] {
			deliver(t.Context(), js, schemas.TopicTelemetry.Subject(simulated, fmt.Sprint("sim-", cell)), payload)
		}
	}
	share := func(kind string) {
		t.Helper()
		var held []float64
		testkit.Eventually(t, func() error {
			total := 0.0
			held = held[:0]
			for _, server := range cluster {
				held = append(held, server.StreamBytes(kind+"_*"))
				total += held[len(held)-1]
			}
			for i := range held {
				held[i] /= total / replicas
			}
			if slices.Max(held) > 1.2*replicas/servers || total < 100*cells {
				return fmt.Errorf("the servers hold %.2f of %s, which has %.0f bytes", held, kind, total/replicas)
			}
			return nil
		})
		t.Logf("the servers hold %.2f of %s; an even share is %.2f", held, kind, float64(replicas)/servers)
	}
	share(schemas.StreamTelemetry)
	w.Start()
	awaitMetric(t, w, "cellspan_forecasts_total", cells)
	share(shards.StreamState)
	share(schemas.StreamProgress)
}

func TestOnAClusterOfSmallServersServeStartsAndCanBeResharded(t *testing.T) {
	cluster, js := startCluster(t, 3, 16, "max_file_store: 5G")
	ch, url := chdbtest.Start(t), harness.URLs(cluster)
	var workers []*harness.Worker
	for range 2 { // both set the streams up at once
		workers = append(workers, harness.Serve(t, binary(t), "--nats", url, "--clickhouse", ch.HTTPURL()+"/cellspan"))
	}
	for _, w := range workers {
		w.AwaitReady()
	}
	gateways := feed(t, js, scripts(t, rand.New(rand.NewPCG(1, 1)), 2))
	awaitSQL(t, ch, "SELECT count() > 0 FROM latest_results", "1")
	cellspan(t, "reshard", "--nats", url, "--shards", "4")
	awaitRows(t, ch, simulated, gateways.finish())
}

func TestAReleasedDeploymentIsReshardedThoughTheCommandIsKilledAtEachStep(t *testing.T) {
	t.Parallel()
	dir, ch := stored(t, testkit.Must(filepath.Glob("testdata/releases/*.tar.gz"))[0]), chdbtest.Start(t)
	s := serve(t, "--data-dir", filepath.Join(dir, "nats"), "--config", filepath.Join(dir, "cellspan.yaml"), "--nats-sync", "1s")
	js := harness.Connect(t, s.url)
	before := testkit.Must(ingest.ReadHistory(t.Context(), js, simulated, "sim-0001"))
	sendCycles(t, js, simulated, 3, 41, 60, "sim-0004", schemas.DefaultProfile())

	faults := t.TempDir()
	for i, moment := range []string{"reshard-step", "reshard-switching", "reshard-copying", "reshard-copying", "reshard-finishing"} {
		trigger := filepath.Join(faults, moment)
		testkit.Check(t, os.WriteFile(trigger, nil, 0o600))
		killed := harness.Run(t, []string{"CELLSPAN_FAULT_DIR=" + faults}, binary(t), "reshard", "--nats", s.url, "--shards", "2")
		killed.Wait()
		if _, err := os.Stat(trigger); err == nil {
			t.Fatalf("the command ended before the moment %s:\n%s", moment, killed.Log())
		}
		switch i {
		case 1:
			if _, stderr, _ := attempt(t, "reshard", "--nats", s.url, "--shards", "1"); !strings.Contains(stderr, "--shards 2") {
				t.Errorf("another move was not refused: %s", stderr)
			}
		case 2: // gateways go on while the state is copied, and the service may restart
			sendCycles(t, js, simulated, 3, 61, 80, "sim-0004", schemas.DefaultProfile())
			s.Kill()
			s.Start()
			harness.AwaitJetStream(t, js)
		}
	}
	cellspan(t, "reshard", "--nats", s.url, "--shards", "2")
	s.Stop()

	// An empty database is filled from the new streams alone.
	s.Args = append(s.Args, "--shards", "2", "--clickhouse", ch.HTTPURL()+"/cellspan")
	s.Start()
	s.AwaitReady()
	harness.AwaitJetStream(t, js)
	sendCycles(t, js, simulated, 3, 81, 100, "sim-0004", schemas.DefaultProfile())
	awaitSQL(t, ch, "SELECT lower < upper FROM latest_results WHERE fleet = 'simulated' AND cell_id = 'sim-0004'", "1")
	awaitSQL(t, ch, "SELECT cell_id, count() FROM cycle_history WHERE fleet = 'simulated' GROUP BY cell_id ORDER BY cell_id FORMAT CSV",
		`"sim-0001",720`+"\n"+`"sim-0002",100`+"\n"+`"sim-0004",100`)
	awaitSQL(t, ch, "SELECT (SELECT count() FROM refusals), (SELECT sum(late_samples) FROM cell_progress)", "1\t0")
	if after := testkit.Must(ingest.ReadHistory(t.Context(), js, simulated, "sim-0001")); len(after.Cycles) != len(before.Cycles) || len(after.Cycles) == 0 {
		t.Errorf("a cell had %d cycles, and has %d", len(before.Cycles), len(after.Cycles))
	}
	if _, err := js.Stream(t.Context(), shards.StreamState); err == nil {
		t.Error("the old state is still there")
	}
}
