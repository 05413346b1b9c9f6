//go:build unix

package ingest

import (
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/base/shards"
	"github.com/cellspan/cellspan/internal/server/broker"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/brokertest"
	"github.com/cellspan/cellspan/internal/testkit/harness"
	"github.com/cellspan/cellspan/schemas"
)

// configured is a server with a configuration of its own, and no streams yet.
func configured(t *testing.T, config string) rig {
	t.Helper()
	if harness.Version() != "" {
		return onVersion(t, harness.Version(), config)
	}
	file := filepath.Join(t.TempDir(), "nats.conf")
	testkit.Check(t, os.WriteFile(file, []byte(config), 0o600))
	server, _ := brokertest.StartWith(t, broker.ServerOptions{ConfigFile: file})
	return rig{t, harness.Connect(t, server.URL())}
}

func onVersion(t *testing.T, version, config string) rig {
	o := harness.NATSOptions{Version: version, Config: config}
	if block, ok := strings.CutPrefix(config, "jetstream {"); ok {
		o.JetStream, o.Config, _ = strings.Cut(block, "}\n")
	}
	return rig{t, harness.Connect(t, harness.StartNATSWith(t, o)[0].URL)}
}

func account(limits string) string {
	return "accounts { A { jetstream {" + limits + "}, users: [{user: u, password: p}] } }\nno_auth_user: u\n"
}

// carries checks the whole path of one cell, over a restart of the worker.
func (r rig) carries() {
	r.t.Helper()
	early, late := digests(1, 1, 49), digests(1, 50, 100)
	stop := r.start(Options{})
	r.send("c", early)
	r.drain()
	stop()
	r.start(Options{})
	r.send("c", late)
	r.awaitResult("c", early, late)
	r.awaitProgress("c", schemas.WindowClosed, 100)
	if h, err := ReadHistory(r.t.Context(), r.js, fleet, "c"); err != nil || len(h.Cycles) != 100 {
		r.t.Errorf("%d cycles, %v", len(h.Cycles), err)
	}
}

func (r rig) reserved() (backlog, all int64) {
	streams := r.js.ListStreams(r.t.Context())
	for info := range streams.Info() {
		if all += max(info.Config.MaxBytes, 0); strings.HasPrefix(info.Config.Name, schemas.StreamTelemetry) {
			backlog += info.Config.MaxBytes
		}
	}
	testkit.Check(r.t, streams.Err())
	return backlog, all
}

func TestTheDefaultBacklogFitsAnyServerAndLeavesRoomForState(t *testing.T) {
	t.Parallel()
	mapping := shards.Layout{Partitions: 16}.MappingConfig()
	for _, megabytes := range []int64{64, 5000, 8192, 8700, 9300, 20_000} {
		for _, count := range []int{1, 4} {
			r := configured(t, fmt.Sprintf("jetstream { max_file_store: %d }\n%s", megabytes<<20, mapping))
			testkit.Check(t, Setup(t.Context(), r.js, Layout{Shards: count}))
			backlog, all := r.reserved()
			if most := min(megabytes<<19, defaultBacklogBytes); backlog > most+strayBytes || backlog <= most/2 || all > megabytes<<20*3/5+strayBytes*2 {
				t.Errorf("%d MiB and %d shards: a backlog of %d MiB, and %d in all", megabytes, count, backlog>>20, all>>20)
			}
		}
	}
}

func TestABacklogThatDoesNotFitNamesItsFlag(t *testing.T) {
	t.Parallel()
	r := configured(t, "jetstream { max_file_store: 1G }\n")
	if err := Setup(t.Context(), r.js, Layout{BacklogBytes: 2 << 30}); err == nil || !strings.Contains(err.Error(), "--backlog-mb") {
		t.Errorf("got %v", err)
	}
}

func TestAnAccountsLimitsAreKeptTo(t *testing.T) {
	t.Parallel()
	for name, config := range map[string]string{
		"all at once":   account("max_bytes_required: true, max_file: 300M, max_ack_pending: 10, max_consumers: 12"),
		"small streams": account("max_bytes_required: true, store_max_stream_bytes: 50M"),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := configured(t, config)
			testkit.Check(t, Setup(t.Context(), r.js, Layout{Partitions: 2}))
			r.carries()
		})
	}
}

func TestAThousandPartitionsNeedOneConsumer(t *testing.T) {
	t.Parallel()
	r := newRig(t, Layout{Partitions: 1000})
	w := r.worker(Options{})
	r.background(func(ctx context.Context) { _ = w.Run(ctx) })
	testkit.Eventually(t, w.Ready)
	r.send("c", capacityOnly(1, 3))
	r.drain()
	if n := r.stream(schemas.StreamTelemetry).CachedInfo().State.Consumers; n > 2 { // an old one may be on its way out
		t.Errorf("%d consumers", n)
	}
}

func TestAWorkerOnALeafNodeUsesItsOwnJetStreamOrTheHubs(t *testing.T) {
	t.Parallel()
	link := harness.FreeAddr(t)
	hub := configured(t, fmt.Sprintf("jetstream { domain: hub }\nleafnodes { listen: %q }\n%s", link, shards.Layout{Partitions: 2}.MappingConfig()))
	remote := "jetstream { domain: %s }\nserver_name: %[1]s\nleafnodes { remotes: [{url: \"nats://%s\"}] }\n"
	if harness.Version() != "" {
		remote = strings.Replace(remote, "server_name: %[1]s\n", "", 1)
	}

	alone := configured(t, fmt.Sprintf(remote, "alone", harness.FreeAddr(t)))
	testkit.Check(t, Setup(t.Context(), alone.js, Layout{}))

	leaf := configured(t, fmt.Sprintf(remote, "leaf", link))
	r := rig{t, testkit.Must(jetstream.NewWithDomain(leaf.js.Conn(), "hub"))}
	harness.AwaitJetStream(t, r.js)
	testkit.Check(t, Setup(t.Context(), r.js, Layout{Partitions: 2, Shards: 2}))
	r.carries()
	if _, all := leaf.reserved(); all != 0 || hub.layout().Shards != 2 {
		t.Error("the streams are not on the hub alone")
	}
}

func TestTheOldestNATSKeepsAWindowWhoseFirstRecordIsTheStreamsFirst(t *testing.T) {
	t.Parallel()
	r := onVersion(t, harness.OldestNATS, "max_payload: 32K\n")
	testkit.Check(t, Setup(t.Context(), r.js, Layout{Partitions: 1}))
	// Noise does not pack, so the very first snapshot takes several records.
	rng, messages := rand.New(rand.NewPCG(1, 1)), cycles(1, 1, 40)
	for _, m := range messages {
		for i := range m.Samples {
			m.Samples[i].TemperatureC += rng.Float32()
		}
	}
	r.send("c", messages...)
	r.start(Options{})
	r.drain()
	records := r.records("c")
	if len(records) == 0 {
		t.Fatal("the cell's records are gone")
	}
	if first, err := decodeLabel(records[0].Header.Get(labelHeader)); err != nil || first.parts != 0 || records[0].Sequence != 1 {
		t.Fatalf("record %d is not a part of a snapshot: %v", records[0].Sequence, err)
	}
	if h, err := ReadHistory(t.Context(), r.js, fleet, "c"); err != nil || len(h.Cycles) != 40 {
		t.Errorf("%d cycles, %v", len(h.Cycles), err)
	}
}

func TestTheOldestNATSCarriesShardsOverARestart(t *testing.T) {
	t.Parallel()
	r := onVersion(t, harness.OldestNATS, shards.Layout{Partitions: 4}.MappingConfig())
	testkit.Check(t, Setup(t.Context(), r.js, Layout{Partitions: 4, Shards: 2}))
	r.carries()
}

func TestAnOlderNATSIsRefusedAtStart(t *testing.T) {
	if harness.Version() == "" {
		t.Skip("it builds one more server: make test-oldest runs it")
	}
	r := onVersion(t, "v2.10.27", "")
	if err := Setup(t.Context(), r.js, Layout{}); err == nil || !strings.Contains(err.Error(), "2.10.27") || !strings.Contains(err.Error(), harness.OldestNATS[1:]) {
		t.Errorf("got %v", err)
	}
}

func TestShardsAreRefusedWithoutTheirMapping(t *testing.T) {
	t.Parallel()
	for name, config := range map[string]string{"none": "", "for other partitions": shards.Layout{Partitions: 32}.MappingConfig()} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := configured(t, config)
			err := Setup(t.Context(), r.js, Layout{Shards: 4})
			if err == nil || !strings.Contains(err.Error(), shards.Layout{Partitions: 16}.MappingConfig()) {
				t.Errorf("got %v", err)
			}
			if _, err := r.js.Publish(t.Context(), schemas.TopicTelemetry.Subject(fleet, "c"), nil); err == nil {
				t.Error("a message that no worker would read was acknowledged")
			}
		})
	}
}

func TestAMessageThatAWrongMappingMisplacesIsRefusedAndKept(t *testing.T) {
	t.Parallel()
	r := newRig(t, Layout{})
	r.start(Options{})
	_, err := r.js.Publish(t.Context(), fmt.Sprint(partitionPrefix, 1-r.layout().Partition(fleet, "c"), ".telemetry.", fleet, ".c"), r.encode(capacityOnly(1, 2)))
	testkit.Check(t, err)
	if got := r.awaitRejection("c", codeSubject); got.Kept == 0 || !strings.Contains(got.Reason, "mapping") {
		t.Errorf("got %+v", got)
	}
}

func TestShardsCanBeChangedTwiceUnderRunningWorkersAndLoseNothing(t *testing.T) {
	t.Parallel()
	r := configured(t, shards.Layout{Partitions: 6}.MappingConfig())
	testkit.Check(t, Setup(t.Context(), r.js, Layout{Partitions: 6}))
	r.start(Options{CacheBytes: 1})
	r.start(Options{CacheBytes: 1})
	cells, parts := strings.Fields("a b c d e f"), []schemas.Message{digests(1, 1, 30), digests(1, 31, 60), digests(1, 61, 100)}
	for i, count := range []int{2, 3} {
		for _, cell := range cells {
			r.send(cell, parts[i])
		}
		r.awaitProgress("a", schemas.WindowOpen, 30*(i+1))
		testkit.Check(t, Reshard(t.Context(), r.js, count, slog.New(slog.DiscardHandler)))
		r.awaitProgress("a", schemas.WindowOpen, 30*(i+1))
	}
	if err := Setup(t.Context(), r.js, Layout{Shards: 2}); err == nil || !strings.Contains(err.Error(), "reshard") {
		t.Errorf("starting with the old number: %v", err)
	}
	plain := testkit.Must(r.js.Conn().SubscribeSync(schemas.TopicProgress.Subject(fleet, "a")))
	r.publish("with.dot", nil)
	for _, cell := range cells {
		r.send(cell, parts[2])
	}
	for _, cell := range cells {
		r.awaitResult(cell, parts...)
	}
	r.awaitRejection("with_dot", codeSubject)
	if _, err := plain.NextMsg(testkit.Patience); err != nil {
		t.Errorf("a plain subscriber saw no progress: %v", err)
	}
	for _, name := range r.layout().Streams(stateStream) {
		if r.stream(name).CachedInfo().State.Msgs == 0 {
			t.Errorf("%s is empty", name)
		}
	}
	for _, old := range []string{stateStream, stateStream + "_1_OF_2", schemas.StreamTelemetry + "_2_OF_2"} {
		if _, err := r.js.Stream(t.Context(), old); err == nil {
			t.Errorf("%s is still there", old)
		}
	}
	testkit.Check(t, Delete(t.Context(), r.js, fleet, "b"))
	r.await("the deletion", func() bool { return len(testkit.Must(Stored(t.Context(), r.js, fleet, "*"))) == len(cells) }) // the stray is there too
	r.drain()
}

func TestAReshardWaitsForOlderWorkersToGo(t *testing.T) {
	t.Parallel()
	r := newRig(t, Layout{})
	r.background(func(ctx context.Context) {
		for pause(ctx, beatEvery/10) {
			_ = r.js.Conn().PublishMsg(nats.NewMsg(membersPrefix + "released"))
		}
	})
	testkit.Eventually(t, func() error {
		if err := Reshard(t.Context(), r.js, 1, slog.New(slog.DiscardHandler)); err == nil || !strings.Contains(err.Error(), "older release") {
			return fmt.Errorf("got %w", err)
		}
		return nil
	})
}
