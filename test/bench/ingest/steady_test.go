//go:build unix

package ingest_test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/base/shards"
	"github.com/cellspan/cellspan/internal/demo/simulate"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/schemas"
)

const steadyCells = 2000

// BenchmarkSteadyState has each cell of a fleet send one cycle, in random order, and waits until every one has
// been reviewed. Their ages are spread from 0 to 1,000 cycles, and their state is over 20 times the cache. The peer
// is a fleet of cells at cycle 30 whose windows are all cached. Reviews wait for seconds on purpose, so the measure
// is processor time, that of the broker and the worker together.
func BenchmarkSteadyState(b *testing.B) {
	const cacheMB = 2
	young, _ := steadyCost(b, func(int) int { return 30 }, 4096)
	aged, stateBytes := steadyCost(b, func(i int) int { return 5 + i*1000/distinctCells }, cacheMB)
	if stateBytes < 20*cacheMB*megabyte {
		b.Fatalf("the state has only %d bytes", stateBytes)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(aged, "cpu-µs/msg")
	b.ReportMetric(young, "peer-cpu-µs/msg")
	b.ReportMetric(young/aged, "x-peer")
	b.ReportMetric(float64(stateBytes)/(cacheMB*megabyte), "x-cache")
}

// steadyCost returns the microseconds of processor time for each message, and the size of the state.
func steadyCost(b *testing.B, ageOf func(distinct int) int, cacheMB int) (cpu float64, stateBytes uint64) {
	k := startBroker(b)
	defer k.close()
	w, reviews := k.serve("--cache-mb", fmt.Sprint(cacheMB)), k.countReviews()
	for i := range distinctCells {
		k.age(i, 0, ageOf(i))
		reviews.expect(i, ageOf(i))
	}
	reviews.await()
	k.awaitTrimmed()
	w.Stop()
	k.cloneCells(steadyCells)
	w.Start()
	w.AwaitReady()

	// The first pass fills the cache, and scatters each cell's records as time would.
	const warming, timed = 2, 2
	used, rng := k.CPU(), rand.New(rand.NewPCG(1, 1))
	for pass := 1; pass <= warming+timed; pass++ {
		if pass == warming+1 {
			used = k.CPU() + w.CPU()
		}
		var payloads [distinctCells][]byte
		for i := range payloads {
			payloads[i] = cycleOf(b, i, ageOf(i)+pass)
		}
		for _, cell := range rng.Perm(steadyCells) {
			reviews.expect(cell, ageOf(cell%distinctCells)+pass)
			k.publish(subject(cell), payloads[cell%distinctCells])
		}
		reviews.await()
	}
	k.awaitTrimmed()
	cpu = microseconds(k.CPU()+w.CPU()-used, timed*steadyCells)
	w.Stop()
	return cpu, testkit.Must(k.js.Stream(b.Context(), shards.StreamState)).CachedInfo().State.Bytes
}

func cycleOf(b *testing.B, distinct, cycle int) []byte {
	payload, err := schemas.AppendArrow(nil, schemas.Message{Samples: simulate.NewCell(1, distinct, schemas.DefaultProfile()).Cycle(cycle)})
	testkit.Check(b, err)
	return payload
}

// age sends one of the distinct cells' cycles after from, up to to.
func (k broker) age(distinct, from, to int) {
	for cycle := from + 1; cycle <= to; cycle++ {
		k.publish(subject(distinct), cycleOf(k.b, distinct, cycle))
	}
}

// cloneCells gives every other cell the records of one of the distinct ones, which saves living through their cycles.
func (k broker) cloneCells(cells int) {
	ctx := k.b.Context()
	layout, state := testkit.Must(shards.Read(ctx, k.js)), testkit.Must(k.js.Stream(ctx, shards.StreamState))
	stateOf := func(cell int) string {
		id := fmt.Sprint("sim-", cell)
		return layout.StatePrefix(layout.Partition(fleet, id)) + fleet + "." + id
	}
	var records [distinctCells][]*jetstream.RawStreamMsg
	for i := range records {
		for m, err := state.GetMsg(ctx, 1, jetstream.WithGetMsgSubject(stateOf(i))); err == nil; m, err = state.GetMsg(ctx, m.Sequence+1, jetstream.WithGetMsgSubject(stateOf(i))) {
			records[i] = append(records[i], m)
		}
	}
	for cell := distinctCells; cell < cells; cell++ {
		for _, m := range records[cell%distinctCells] {
			clone := &nats.Msg{Subject: stateOf(cell), Data: m.Data, Header: nats.Header{"Cellspan": m.Header["Cellspan"]}}
			testkit.Must(k.js.PublishMsgAsync(clone, jetstream.WithStallWait(testkit.Patience)))
		}
	}
	<-k.js.PublishAsyncComplete()
}

// reviews follows the cells' reports of progress.
type reviews struct {
	b       *testing.B
	mu      sync.Mutex
	reached map[string]int // the cycle, by subject
	wanted  map[string]int
}

func (k broker) countReviews() *reviews {
	r := &reviews{b: k.b, reached: map[string]int{}, wanted: map[string]int{}}
	reports := testkit.Must(k.js.Conn().Subscribe(schemas.TopicProgress.All(), func(m *nats.Msg) {
		var progress struct{ Cycle int }
		if err := json.Unmarshal(m.Data, &progress); err != nil {
			k.b.Error(err)
		}
		r.mu.Lock()
		defer r.mu.Unlock()
		r.reached[m.Subject] = progress.Cycle
	}))
	testkit.Check(k.b, reports.SetPendingLimits(-1, -1))
	return r
}

func (r *reviews) expect(cell, cycle int) {
	r.wanted[schemas.TopicProgress.Subject(fleet, fmt.Sprint("sim-", cell))] = cycle
}

func (r *reviews) await() {
	awaitCount(r.b, len(r.wanted), func() (done float64) {
		r.mu.Lock()
		defer r.mu.Unlock()
		for subject, cycle := range r.wanted {
			if r.reached[subject] >= cycle {
				done++
			}
		}
		return done
	})
}
