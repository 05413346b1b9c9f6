package ingest

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/cellspan/cellspan/internal/base/shards"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/schemas"
)

func TestWorkersGetEvenSharesAndReadFewShardsEach(t *testing.T) {
	for partitions := 1; partitions <= 20; partitions++ {
		for count := 1; count <= partitions; count++ {
			for workers := 1; workers <= 7; workers++ {
				l, shares, pairs := shards.Layout{Partitions: partitions, Shards: count}, make([]int, workers), map[[2]int]bool{}
				for number := range partitions {
					rank := ownerIn(l)(number, workers)
					shares[rank]++
					pairs[[2]int{rank, l.Shard(number)}] = true
				}
				if slices.Max(shares)-slices.Min(shares) > 1 || len(pairs) >= workers+count {
					t.Fatalf("%+v: shares %v, with %d consumers", l, shares, len(pairs))
				}
			}
		}
	}
}

func TestQuietFleetsAreThoseWithAQuarterOfTheBacklogBetweenThem(t *testing.T) {
	got := newFlood(map[string]uint64{"p.0.t.big.a": 40, "p.1.t.big.b": 20, "p.0.t.mid.a": 20, "p.0.t.small.a": 15, "p.1.t.tiny.a": 5})
	if !slices.Equal(got.quiet, []string{"tiny", "small"}) || !slices.Equal(got.flooding, []string{"mid", "big"}) {
		t.Errorf("got %+v", got)
	}
}

func TestAQuietFleetIsServedAheadOfAFloodAndNothingIsAppliedTwice(t *testing.T) {
	t.Parallel()
	r := newRig(t, Layout{Partitions: 1})
	flood := func(count int) {
		for i := range count {
			_, err := r.js.Publish(t.Context(), schemas.TopicTelemetry.Subject("flood", fmt.Sprint(i%5)), r.encode(capacityOnly(i+1, i+1)))
			testkit.Check(t, err)
		}
	}
	early, late := digests(1, 1, 49), digests(1, 50, 100)
	flood(50)
	r.send("c", early)
	r.publish("c", []byte("unreadable"))
	flood(50)
	time.Sleep(longBacklog)
	r.send("c", late)

	// With no room in its inboxes the reader stands still, as it would behind any length of backlog.
	w, s := r.worker(Options{}), r.firstShard()
	room := s.reader.budget.left.Swap(0)
	r.background(func(ctx context.Context) { s.reader.run(ctx, func(error) {}) })
	r.background(s.reader.watchBacklog)
	r.background(func(ctx context.Context) { w.keepHolding(ctx, s, 0) })
	r.awaitResult("c", early, late)
	r.awaitProgress("c", schemas.WindowClosed, 100)
	if state := r.stream(schemas.StreamTelemetry).CachedInfo().State; state.Msgs != 103 {
		t.Fatalf("%d messages are left of the backlog", state.Msgs)
	}

	s.reader.budget.left.Add(room)
	r.drain()
	if h, err := ReadHistory(t.Context(), r.js, "flood", "4"); err != nil || len(h.Cycles) != 10 {
		t.Errorf("the flooding fleet has %d cycles, %v", len(h.Cycles), err)
	}
	if kept := r.stream(streamFor("cellspan.refused.")).CachedInfo().State.Msgs; kept != 1 {
		t.Errorf("the unreadable message was refused %d times", kept)
	}
}

func TestTelemetryIsAcknowledgedAndALostConsumerIsReplaced(t *testing.T) {
	t.Parallel()
	r := newRig(t, Layout{})
	r.start(Options{})
	early, late := digests(1, 1, 49), digests(1, 50, 100)
	r.send("c", early)
	telemetry := r.stream(schemas.StreamTelemetry)
	r.await("the acknowledgement", func() (acknowledged bool) {
		r.drain()
		for c := range telemetry.ListConsumers(t.Context()).Info() {
			acknowledged = c.AckFloor.Consumer > 0 && c.NumAckPending == 0 && telemetry.DeleteConsumer(t.Context(), c.Name) == nil
		}
		if !acknowledged {
			r.send("c", early) // the consumer that had it may have given way to another
		}
		return acknowledged
	})
	r.send("c", late)
	r.awaitResult("c", early, late)
}
