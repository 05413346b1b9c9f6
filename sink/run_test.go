package sink_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/base/shards"
	"github.com/cellspan/cellspan/internal/server/broker"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/brokertest"
	"github.com/cellspan/cellspan/internal/testkit/chdbtest"
	"github.com/cellspan/cellspan/internal/testkit/sinktest"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/sink"
)

func publishCells(rig *sinktest.Rig, from, to int) {
	for i := from; i < to; i++ {
		sinktest.Publish(rig.T, rig.JS, sinktest.Ranged("f", fmt.Sprint("cell-", i), 500, 900))
	}
}

// awaitCells waits for exactly one current row for each of n cells.
func awaitCells(rig *sinktest.Rig, n int) {
	rig.T.Helper()
	testkit.Eventually(rig.T, func() error {
		got, err := rig.Try("SELECT count(), uniqExact(cell_id) FROM predictions")
		if want := fmt.Sprintf("%d\t%d", n, n); got != want {
			return errors.Join(fmt.Errorf("rows and cells are %q, want %q", got, want), err)
		}
		return nil
	})
}

func awaitFault(t *testing.T, store *sink.Store, about string) {
	t.Helper()
	testkit.Eventually(t, func() error {
		if err := store.Ready(t.Context()); err == nil || !strings.Contains(err.Error(), about) {
			return errors.Join(fmt.Errorf("Ready does not speak of %q", about), err)
		}
		return nil
	})
}

func TestRowsCatchUpAfterClickHouseIsKilled(t *testing.T) {
	t.Parallel()
	rig := sinktest.New(t)
	rig.ClickHouse.Kill()
	store, _ := rig.Start(sink.Options{DSN: rig.ClickHouse.DSN()}, sink.RunOptions{})
	publishCells(rig, 0, 100)
	awaitFault(t, store, "connection refused")

	rig.ClickHouse = chdbtest.StartWith(t, rig.ClickHouse.Options())
	awaitCells(rig, 100)
	publishCells(rig, 100, 600)
	rig.ClickHouse.Kill() // with rows on their way
	publishCells(rig, 600, 700)
	awaitFault(t, store, "rows are delayed")

	rig.ClickHouse = chdbtest.StartWith(t, rig.ClickHouse.Options())
	awaitCells(rig, 700)
}

func TestAMessageIsNotAcknowledgedUntilAllItsRowsAreWritten(t *testing.T) {
	t.Parallel()
	rig := sinktest.New(t)
	store := rig.Run(sink.RunOptions{})
	rig.Query("RENAME TABLE raw_latest_results TO aside") // the first table takes the row, and the second cannot
	publishCells(rig, 0, 3)
	awaitFault(t, store, "raw_latest_results")
	rig.Query("RENAME TABLE aside TO raw_latest_results")
	awaitCells(rig, 3)
}

func TestRowsCatchUpAfterNATSRestarts(t *testing.T) {
	t.Parallel()
	options := broker.ServerOptions{DataDir: t.TempDir()}
	server, _ := brokertest.StartWith(t, options)
	nc, err := broker.Connect(server.URL(), broker.Auth{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(nc.Close)
	js, err := jetstream.New(nc)
	if err != nil {
		t.Fatal(err)
	}
	rig := &sinktest.Rig{T: t, JS: js, ClickHouse: chdbtest.Start(t)}
	store, _ := rig.Start(sink.Options{DSN: rig.ClickHouse.DSN()}, sink.RunOptions{})
	awaitFault(t, store, "stream not found")
	sinktest.CreateStreams(t, js)
	publishCells(rig, 0, 10)
	awaitCells(rig, 10)

	options.Listen = strings.TrimPrefix(server.URL(), "nats://")
	server.Stop()
	server, rig.JS = brokertest.StartWith(t, options)
	publishCells(rig, 10, 20)
	awaitCells(rig, 20)

	options.DataDir = t.TempDir() // it comes back with nothing, not even the consumers
	server.Stop()
	_, rig.JS = brokertest.StartWith(t, options)
	sinktest.CreateStreams(t, rig.JS)
	publishCells(rig, 20, 30)
	awaitCells(rig, 30)
}

func TestWhatADeadWorkerHeldIsHandedOn(t *testing.T) {
	t.Parallel()
	rig := sinktest.New(t)
	store, stop := rig.Start(sink.Options{DSN: rig.ClickHouse.DSN()}, sink.RunOptions{})
	testkit.Eventually(t, func() error { return store.Ready(t.Context()) })
	stop()

	publishCells(rig, 0, 10)
	held, err := consumers(rig)[0].Fetch(6, jetstream.FetchMaxWait(time.Minute))
	if err != nil {
		t.Fatal(err)
	}
	for range held.Messages() { // taken, and never answered
	}
	rig.Run(sink.RunOptions{})
	awaitCells(rig, 10)
}

func consumers(rig *sinktest.Rig) (found []jetstream.Consumer) {
	stream, err := rig.JS.Stream(rig.T.Context(), schemas.StreamResults)
	if err != nil {
		rig.T.Fatal(err)
	}
	for name := range stream.ConsumerNames(rig.T.Context()).Name() {
		consumer, err := stream.Consumer(rig.T.Context(), name)
		if err != nil {
			rig.T.Fatal(err)
		}
		found = append(found, consumer)
	}
	return found
}

func TestWorkersThatStartTogetherMigrateOnceAndShareOneConsumer(t *testing.T) {
	t.Parallel()
	rig := sinktest.New(t)
	publishCells(rig, 0, 50)
	var stores []*sink.Store
	for range 4 {
		store, _ := rig.Start(sink.Options{DSN: rig.ClickHouse.DSN()}, sink.RunOptions{})
		stores = append(stores, store)
	}
	for _, store := range stores {
		testkit.Eventually(t, func() error { return store.Ready(t.Context()) })
	}
	publishCells(rig, 50, 100)
	awaitCells(rig, 100)
	rig.Expect("SELECT version FROM schema_migrations FINAL ORDER BY version", "1", "2", "3")
	if n := len(consumers(rig)); n != 1 {
		t.Errorf("the stream has %d consumers", n)
	}
}

func TestANewDatabaseGetsEverythingStillInTheStream(t *testing.T) {
	t.Parallel()
	rig := sinktest.New(t)
	rig.Run(sink.RunOptions{})
	publishCells(rig, 0, 20)
	rig.Drain()
	rig.Query("DROP DATABASE cellspan SYNC")
	awaitCells(rig, 20)

	for _, dsn := range []string{rig.ClickHouse.HTTPURL() + "/odd-name", "clickhouse://" + rig.ClickHouse.Addr()} {
		store, _ := rig.Start(sink.Options{DSN: dsn}, sink.RunOptions{})
		testkit.Eventually(t, func() error {
			if results, err := store.Results(t.Context(), "f"); len(results) != 20 {
				return errors.Join(fmt.Errorf("%s has %d results", dsn, len(results)), err, store.Ready(t.Context()))
			}
			return nil
		})
	}
}

func TestUnreadableMessagesBecomeRefusalsAndBlockNothing(t *testing.T) {
	t.Parallel()
	rig := sinktest.New(t)
	rig.Run(sink.RunOptions{})
	for _, m := range [][2]string{
		{"outcomes.f.by-hand", `{"cycle_life": 812.0}`},
		{"outcomes.f.empty", ``},
		{"outcomes.f.negative", `{"cycle_life": -3}`},
		{"outcomes.f.misspelt", `{"cyclelife": 812}`},
		{"outcomes.f.mixed-up", `{"cell_id": "another", "cycle_life": 812}`},
		{"outcomes.f", `{"cycle_life": 812}`},
		{"predictions.f.binary", "\xff\x00"},
		{"predictions.f.half", `{"status": "ok", "mean": 800}`},
		{"forecasts.f.no-range", `{"status": "ok", "cycle": 5}`},
		{"changes.f.no-kind", `{}`},
		{"changes.f.by-hand", `{"kind": "of_a_later_release"}`},
		{"progress.f.far", `{"state": "open", "last_seen": "9999-01-01T00:00:00Z", "cycle": -1, "cycles": [{}]}`},
		{"rejected.f.twice", `{"code": "bad_json", "time": "2024-01-01T00:00:00.123456789Z", "sequence": 7}`},
		{"rejected.f.twice", `{"code": "bad_json", "time": "2024-01-01T00:00:00.123456789Z", "sequence": 7}`},
	} {
		if _, err := rig.JS.Publish(t.Context(), "cellspan."+m[0], []byte(m[1])); err != nil {
			t.Fatal(err)
		}
	}
	publishCells(rig, 0, 1)
	rig.Drain()
	awaitCells(rig, 1)
	rig.Expect("SELECT fleet, cell_id, cycle_life FROM outcomes", "f by-hand 812")
	rig.Expect("SELECT cell_id FROM cell_progress", "far")
	rig.Expect("SELECT code, arraySort(groupArray(cell_id)) FROM refusals GROUP BY code ORDER BY code",
		"bad_json ['twice']", "unreadable_event ['','binary','empty','half','misspelt','mixed-up','negative','no-kind','no-range']")
}

func TestALowLimitOnPendingMessagesAndALateStreamOfForecastsLoseNothing(t *testing.T) {
	t.Parallel()
	rig := sinktest.New(t)
	results := testkit.Must(rig.JS.Stream(t.Context(), schemas.StreamResults)).CachedInfo().Config
	results.ConsumerLimits.MaxAckPending = 100
	testkit.Must(rig.JS.UpdateStream(t.Context(), results))
	forecasts := testkit.Must(rig.JS.Stream(t.Context(), schemas.StreamForecasts)).CachedInfo().Config
	testkit.Check(t, rig.JS.DeleteStream(t.Context(), forecasts.Name))
	publishCells(rig, 0, 500)
	rig.Run(sink.RunOptions{})
	awaitCells(rig, 500)

	testkit.Must(rig.JS.CreateStream(t.Context(), forecasts))
	sinktest.Publish(t, rig.JS, sinktest.Forecasted("f", "c", 10, 500, 900))
	rig.Await("SELECT cell_id FROM forecasts", "c")
}

func TestEveryShardIsReadOnceTheStreamsAreSpread(t *testing.T) {
	t.Parallel()
	rig := sinktest.New(t)
	rig.Run(sink.RunOptions{})
	layout, metadata := shards.Layout{Partitions: 32, Shards: 8}, map[string]string{}
	for _, plain := range []string{schemas.StreamProgress, schemas.StreamForecasts} {
		testkit.Check(t, rig.JS.DeleteStream(t.Context(), plain))
	}
	for plain, topic := range map[string]schemas.Topic{schemas.StreamProgress: schemas.TopicProgress, schemas.StreamForecasts: schemas.TopicForecasts} {
		for _, name := range layout.Streams(plain) {
			subject := topic.Subject("f", name)
			testkit.Must(rig.JS.CreateStream(t.Context(), jetstream.StreamConfig{Name: name, Subjects: []string{subject}}))
			testkit.Must(rig.JS.Publish(t.Context(), subject, []byte(`{"state": "open", "status": "too_early"}`)))
		}
	}
	layout.Store(metadata)
	testkit.Must(rig.JS.CreateStream(t.Context(), jetstream.StreamConfig{Name: schemas.StreamTelemetry, Metadata: metadata}))
	rig.Await("SELECT (SELECT count() FROM cell_progress), (SELECT count() FROM forecasts)", "8 8")
}
