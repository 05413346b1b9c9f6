//go:build unix

package ingest

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/server/broker"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/brokertest"
	"github.com/cellspan/cellspan/internal/testkit/harness"
	"github.com/cellspan/cellspan/schemas"
)

var (
	scaleCells   = flag.Int("cells", 2*deletionBatch+100, "cells of the tests of a large fleet")
	scalePayload = flag.Int("max-payload", 16<<10, "max_payload of the leaf and its hub, which the default fleet's list of subjects exceeds")
)

// behindALeaf returns a hub's JetStream as a leaf node's client sees it, and a function that fails the test if their link was cut.
func behindALeaf(t *testing.T, maxPayload int) (js jetstream.JetStream, checkLink func()) {
	link := harness.FreeAddr(t)
	start := func(name, leafnodes string) *broker.Server {
		config := filepath.Join(t.TempDir(), "nats.conf")
		testkit.Check(t, os.WriteFile(config, fmt.Appendf(nil, "server_name: %s\nmax_payload: %d\njetstream {domain: %[1]s}\nleafnodes {%[3]s}", name, maxPayload, leafnodes), 0o600))
		server, _ := brokertest.StartWith(t, broker.ServerOptions{ConfigFile: config})
		return server
	}
	start("hub", fmt.Sprintf("listen: %q", link))
	nc := testkit.Must(start("leaf", fmt.Sprintf(`remotes: [{url: "nats://%s"}], reconnect: 3600`, link)).Connect())
	t.Cleanup(nc.Close)
	js = testkit.Must(jetstream.NewWithDomain(nc, "hub"))
	testkit.Eventually(t, func() error { return errOf(js.AccountInfo(t.Context())) })
	return js, func() { testkit.Check(t, errOf(js.AccountInfo(t.Context()))) }
}

func errOf[T any](_ T, err error) error { return err }

// docs/guides/scaling.md reports runs of these two with other flags.
func TestALargeFleetBehindALeaf(t *testing.T) {
	t.Parallel()
	js, checkLink := behindALeaf(t, *scalePayload)
	countExpireAndDelete(t, js, checkLink)
}

func TestALargeFleetOnTheServer(t *testing.T) {
	t.Parallel()
	_, js := brokertest.Start(t)
	countExpireAndDelete(t, js, func() {})
	if _, local := listable(js, rig{t, js}.stream(stateStream)); !local {
		t.Error("the streams are taken to be behind a leaf")
	}
}

func countExpireAndDelete(t *testing.T, js jetstream.JetStream, checkLink func()) {
	r, ctx, cells, began := rig{t, js}, t.Context(), *scaleCells, time.Now()
	done := func(step string) {
		t.Helper()
		checkLink()
		t.Logf("%s: %v", step, time.Since(began).Round(time.Millisecond))
		began = time.Now()
	}
	publishEach := func(topic schemas.Topic, payload string) {
		messages := make([]*nats.Msg, cells)
		for i := range messages {
			messages[i] = &nats.Msg{Subject: topic.Subject(fleet, fmt.Sprint("cell-", i)), Data: []byte(payload)}
		}
		testkit.Must(publishAll(ctx, js, messages))
	}
	held := func(name string) int { return int(r.stream(name).CachedInfo().State.Msgs) }
	awaitHeld := func(name string, want int) {
		t.Helper()
		for last := -1; last != want; { // as long as there is progress
			r.await(fmt.Sprint(name, " to hold ", want), func() bool {
				before := last
				if stream, err := js.Stream(ctx, name); err == nil {
					last = int(stream.CachedInfo().State.Msgs)
				}
				return last != before
			})
			time.Sleep(100 * time.Millisecond)
		}
	}
	testkit.Check(t, Setup(ctx, js, Layout{}))
	const sample = `{"time":1,"voltage_v":3,"current_a":1}`
	publishEach(schemas.TopicTelemetry, sample)
	testkit.Must(js.Publish(ctx, schemas.TopicTelemetry.Subject("other", "a"), []byte(sample)))
	done("published")

	counted := newFlood(testkit.Must(r.firstShard().reader.census(ctx, r.stream(schemas.StreamTelemetry))))
	if !slices.Equal(counted.quiet, []string{"other"}) || !slices.Equal(counted.flooding, []string{fleet}) {
		t.Errorf("the census finds %+v", counted)
	}
	done("counted the backlog")

	// The first of these is its cell's last, so no other can go by a purge of the stream's front.
	testkit.Must(js.Publish(ctx, schemas.TopicPredictions.Subject("other", "a"), []byte("{}")))
	publishEach(schemas.TopicPredictions, "{}")
	publishEach(schemas.TopicPredictions, "{}")
	done("published two revisions")
	testkit.Check(t, Retention{Revisions: time.Hour}.enforce(ctx, js, time.Now().Add(2*time.Hour)))
	if got := held(schemas.StreamResults); got != cells+1 {
		t.Errorf("retention left %d results of %d cells", got, cells+1)
	}
	done("enforced retention")

	r.start(Options{MaxOpenCells: 2 * cells})
	awaitHeld(schemas.StreamTelemetry, 0)
	done("applied the telemetry")
	if got := len(testkit.Must(Stored(ctx, js, fleet, "*"))); got != cells {
		t.Errorf("%d cells are stored, of %d", got, cells)
	}
	done("listed the cells")

	if got := testkit.Must(Remaining(ctx, js, fleet, "*")); got != cells {
		t.Errorf("%d cells remain, of %d", got, cells)
	}
	testkit.Check(t, Delete(ctx, js, fleet, "*"))
	for left := cells; left > 0; {
		r.await("the deletion to go on", func() bool {
			stream, err := js.Stream(ctx, stateStream)
			if err != nil {
				return false
			}
			before, state := left, stream.CachedInfo().State
			left = int(state.NumSubjects) - 1
			return left < before || time.Since(state.LastTime) < time.Second
		})
		time.Sleep(100 * time.Millisecond)
	}
	done("deleted the fleet")
	if left, other := testkit.Must(Stored(ctx, js, fleet, "*")), testkit.Must(Stored(ctx, js, "other", "*")); len(left) > 0 || len(other) != 1 {
		t.Errorf("%d cells are left, and %d of the other fleet", len(left), len(other))
	}
	if got := held(schemas.StreamResults); got != cells+1 {
		t.Errorf("the results are %d, and not a notice for each of %d cells and the other fleet's prediction", got, cells)
	}
}

// A reader that stalls overflows the client's queue, if the queue is fed status messages as well.
func TestASlowWalkVisitsEveryMessageOnceAndInOrder(t *testing.T) {
	t.Parallel()
	r := newRig(t, Layout{})
	messages := make([]*nats.Msg, 2*pullBytes/leastDeliveryBytes)
	for i := range messages {
		messages[i] = nats.NewMsg(schemas.TopicOutcomes.Subject(fleet, fmt.Sprint(i)))
	}
	testkit.Must(publishAll(t.Context(), r.js, messages))
	for _, config := range []jetstream.ConsumerConfig{lastOfEach(schemas.TopicOutcomes.All()), {FilterSubject: schemas.TopicOutcomes.All()}} {
		var visited uint64
		testkit.Check(t, walk(t.Context(), r.js, r.stream(schemas.StreamResults), config, func(m delivery) bool {
			if visited++; visited%4097 <= 1 {
				time.Sleep(50 * time.Millisecond)
			}
			return m.seq == visited
		}))
		if visited != uint64(len(messages)) {
			t.Errorf("with headers only %v, the walk ends at %d of %d", config.HeadersOnly, visited, len(messages))
		}
	}
}
