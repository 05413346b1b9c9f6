//go:build unix

package e2e_test

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/demo/chdb"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/chdbtest"
	"github.com/cellspan/cellspan/internal/testkit/harness"
	"github.com/cellspan/cellspan/schemas"
)

var (
	faultCount = flag.Int("faults", 0, "faults to inject in each deployment; 0 is one of each kind")
	faultSeed  = flag.Uint64("seed", 1, "seed of the faults' order and targets")
)

const partitions = 6

// moments are those of package fault, in the order of a round.
var moments = []string{
	"taken", "storing", "messages-stored", "messages-published", "advanced",
	"close-stored", "close-published", "forecast-stored", "forecast-published", "result-stored", "result-published",
}

type fault struct {
	name   string
	inject func()
}

// ordeal is a deployment under load, and what can be done to it.
type ordeal struct {
	t        *testing.T
	rng      *rand.Rand
	ch       *chdb.Server
	js       jetstream.JetStream
	servers  []*harness.NATS
	workers  []*harness.Worker
	settings string
	http     *balancer
}

func newOrdeal(t *testing.T) *ordeal {
	settings := writeFile(t, "cellspan.yaml", fmt.Sprintf("fleets: {%s: {write_token_file: %q}}", simulated, writeFile(t, "token", writeToken)))
	return &ordeal{t: t, rng: rand.New(rand.NewPCG(*faultSeed, 0)), ch: chdbtest.Start(t), settings: settings, http: &balancer{t: t}}
}

// dsn uses HTTP, because the embedded engine, unlike a ClickHouse server, aborts when a client of its native
// protocol is killed in mid-exchange.
func (o *ordeal) dsn() string { return o.ch.HTTPURL() + "/cellspan" }

func TestNothingIsLostOnOneMachine(t *testing.T) {
	t.Parallel()
	o := newOrdeal(t)
	s := serve(t, "--clickhouse", o.dsn(), "--partitions", fmt.Sprint(partitions), "--cache-mb", "1", "--config", o.settings)
	o.http.add(s.HTTP)
	o.workers, o.js = []*harness.Worker{s.Worker}, harness.Connect(t, s.url)
	o.run(append(o.killsAtMoments(),
		fault{"kill -9 of the worker and its embedded server", o.killWorker},
		fault{"kill -9 of ClickHouse in mid-insert", o.killClickHouse},
	))
}

func TestNothingIsLostOnACluster(t *testing.T) {
	t.Parallel()
	o := newOrdeal(t)
	o.servers = harness.StartNATS(t, 3, "sync_interval: always")
	o.js = harness.Connect(t, harness.URLs(o.servers))
	for range 3 {
		o.addWorker()
	}
	o.awaitSharing()
	kills := o.killsAtMoments()
	if *faultCount == 0 { // the test on one machine goes through them all
		kills = []fault{kills[1], kills[len(kills)-2]}
	}
	o.run(append(kills,
		fault{"kill -9 of a worker", o.killWorker},
		fault{"kill -9 of the telemetry stream's leader", func() { o.killLeader(schemas.StreamTelemetry) }},
		fault{"kill -9 of the state stream's leader", func() { o.killLeader("CELLSPAN_STATE") }},
		fault{"a worker added, and another removed", o.replaceWorker},
		fault{"a worker frozen until it has lost its partitions", o.freezeWorker},
	))
}

// run injects the faults while gateways send over NATS and HTTP, and then holds ClickHouse to what `cellspan predict` and
// `cellspan forecast` say.
func (o *ordeal) run(kinds []fault) {
	gateways := feed(o.t, o.js, scripts(o.t, o.rng, 4), o.http.toCellRoute, o.http.toFleetRoute)
	counts := map[string]int{}
	for done, total := 0, max(*faultCount, len(kinds)); done < total; {
		order := o.rng.Perm(len(kinds))
		for _, i := range order[:min(len(order), total-done)] {
			time.Sleep(time.Duration(o.rng.IntN(300)) * time.Millisecond)
			kinds[i].inject()
			counts[kinds[i].name]++
			done++
		}
	}
	want := gateways.finish()
	if o.http.stored.Load() == 0 {
		o.t.Error("nothing was sent over HTTP")
	}
	awaitRows(o.t, o.ch, simulated, want)
	awaitForecasts(o.t, o.ch, simulated, gateways.forecasts)
	awaitSQL(o.t, o.ch, "SELECT count(), uniqExact(cell_id) FROM latest_results", fmt.Sprintf("%d\t%[1]d", len(want)))
	// A message applied twice, or out of order, would sooner or later meet a sealed cycle.
	awaitSQL(o.t, o.ch, "SELECT countIf(state = 'closed'), sum(late_samples) FROM cell_progress", fmt.Sprintf("%d\t0", len(want)))
	awaitSQL(o.t, o.ch, "SELECT count() FROM cycle_history", fmt.Sprint(scriptCycles*len(want)))
	awaitSQL(o.t, o.ch, "SELECT count() FROM refusals", "0")
	awaitSQL(o.t, o.ch, "SELECT count() FROM (SELECT 1 FROM raw_results GROUP BY cell_id, revision HAVING uniqExact(status, flags, mean) > 1)", "0")

	total := 0
	for _, name := range sortedKeys(counts) {
		o.t.Logf("%4d  %s", counts[name], name)
		total += counts[name]
	}
	o.t.Logf("seed %d: %d faults, %d messages (%d over HTTP), %d cells, each with one current prediction and forecast, equal to those of its file", *faultSeed, total, gateways.messages.Load(), o.http.stored.Load(), len(want))
}

func (o *ordeal) anyWorker() *harness.Worker { return o.workers[o.rng.IntN(len(o.workers))] }

func (o *ordeal) killsAtMoments() []fault {
	var faults []fault
	for _, moment := range moments {
		faults = append(faults, fault{"kill -9 of a worker at the moment " + moment, func() {
			w := o.anyWorker()
			trigger := filepath.Join(w.FaultDir, moment)
			testkit.Check(o.t, os.WriteFile(trigger, nil, 0o600))
			w.Wait()
			if _, err := os.Stat(trigger); err == nil {
				o.t.Fatalf("the worker died before the moment %s", moment)
			}
			w.Start()
			w.AwaitReady()
		}})
	}
	return faults
}

func (o *ordeal) killWorker() {
	w := o.anyWorker()
	w.Kill()
	w.Start()
	w.AwaitReady()
}

// killClickHouse slows inserts of results down with a view, so that it can be sure to catch one under way.
func (o *ordeal) killClickHouse() {
	awaitSQL(o.t, o.ch, "CREATE MATERIALIZED VIEW IF NOT EXISTS slow ENGINE = Null AS SELECT sleep(1) AS slept FROM raw_results", "")
	awaitSQL(o.t, o.ch, "SELECT count() > 0 FROM system.processes WHERE query_kind = 'Insert' AND query LIKE '%raw_results%' AND elapsed > 0.2", "1")
	o.ch.Kill()
	o.ch = chdbtest.StartWith(o.t, o.ch.Options())
	awaitSQL(o.t, o.ch, "DROP VIEW IF EXISTS slow", "")
}

func (o *ordeal) leaderOf(stream string) (leader string) {
	testkit.Eventually(o.t, func() error {
		ctx, cancel := context.WithTimeout(o.t.Context(), time.Second)
		defer cancel()
		s, err := o.js.Stream(ctx, stream)
		if err != nil {
			return err
		}
		cluster := s.CachedInfo().Cluster
		if leader = cluster.Leader; leader == "" || len(cluster.Replicas) != 2 {
			return fmt.Errorf("%s has no leader, or not three replicas", stream)
		}
		return nil
	})
	return leader
}

// killLeader starts the server again only when another has taken its place.
func (o *ordeal) killLeader(stream string) {
	leader := o.leaderOf(stream)
	server := o.servers[slices.IndexFunc(o.servers, func(s *harness.NATS) bool { return s.Name == leader })]
	server.Kill()
	testkit.Eventually(o.t, func() error {
		if o.leaderOf(stream) == leader {
			return errors.New("no new leader")
		}
		return nil
	})
	server.Start()
	harness.Connect(o.t, server.URL).Conn().Close()
	o.awaitSharing()
}

func (o *ordeal) addWorker() {
	o.workers = append(o.workers, harness.Serve(o.t, binary(o.t),
		"--nats", harness.URLs(o.servers), "--clickhouse", o.dsn(), "--partitions", fmt.Sprint(partitions), "--cache-mb", "1", "--config", o.settings))
	o.http.add(o.workers[len(o.workers)-1].HTTP)
}

func (o *ordeal) takeWorker() *harness.Worker {
	i := o.rng.IntN(len(o.workers))
	w := o.workers[i]
	o.workers = slices.Delete(o.workers, i, i+1)
	return w
}

func (o *ordeal) replaceWorker() {
	o.addWorker()
	o.awaitSharing()
	o.takeWorker().Stop()
	o.awaitSharing()
}

func (o *ordeal) freezeWorker() {
	w := o.takeWorker()
	w.Signal(syscall.SIGSTOP)
	o.awaitSharing()
	time.Sleep(time.Second) // the new holders move the state on
	w.Signal(syscall.SIGCONT)
	o.workers = append(o.workers, w)
	o.awaitSharing()
}

// awaitSharing waits until the workers hold every partition between them, in even shares.
func (o *ordeal) awaitSharing() {
	o.t.Helper()
	testkit.Eventually(o.t, func() error {
		var held []int
		sum := 0
		for _, w := range o.workers {
			held = append(held, int(w.Metric("cellspan_partitions")))
			sum += held[len(held)-1]
		}
		if sum != partitions || slices.Max(held)-slices.Min(held) > 1 {
			return fmt.Errorf("the workers hold %v of %d partitions", held, partitions)
		}
		return nil
	})
}
