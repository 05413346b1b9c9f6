// Package ingest takes telemetry from JetStream into windows, keeps those in JetStream, and publishes each
// cell's result, outcome and progress. Any number of workers share the partitions among themselves.
// docs/architecture.md explains why a crash, or two workers on one partition, can lose or repeat nothing.
package ingest

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/trace"

	"github.com/cellspan/cellspan/schemas"
)

// Worker is one process's share of the ingest.
type Worker struct {
	options
	js         jetstream.JetStream
	telemetry  jetstream.Stream
	state      jetstream.Stream
	cursors    jetstream.KeyValue
	partitions int

	tracer  trace.Tracer
	metrics metrics
	gauges  []gauges     // by partition
	share   atomic.Int64 // how many partitions are this worker's, or -1 until that is known
	reloads atomic.Int64
}

// NewWorker returns a worker on the streams that Setup made.
func NewWorker(ctx context.Context, js jetstream.JetStream, o Options) (*Worker, error) {
	w := &Worker{options: o.withDefaults(), js: js, tracer: otel.Tracer("cellspan")}
	var err error
	if w.metrics, err = newMetrics(); err != nil {
		return nil, err
	}
	if w.telemetry, err = openStream(ctx, js, schemas.StreamTelemetry); err != nil {
		return nil, err
	}
	if w.partitions, err = partitionsOf(w.telemetry.CachedInfo().Config); err != nil {
		return nil, err
	}
	if w.state, err = openStream(ctx, js, stateStream); err != nil {
		return nil, err
	}
	if w.cursors, err = js.KeyValue(ctx, cursorBucket); err != nil {
		return nil, fmt.Errorf("bucket %s: %w", cursorBucket, err)
	}
	w.gauges = make([]gauges, w.partitions+1)
	w.share.Store(-1)
	return w, nil
}

// Run works until ctx ends, then finishes the rounds under way and hands its partitions over. It outlasts
// any outage of the broker.
func (w *Worker) Run(ctx context.Context) error {
	instruments, err := w.observe()
	if err != nil {
		return err
	}
	defer func() { _ = instruments.Unregister() }()
	others, err := join(w.js.Conn())
	if err != nil {
		return err
	}
	defer others.leave()

	var running sync.WaitGroup
	defer running.Wait()
	stops := make([]context.CancelFunc, len(w.gauges))
	turns := make([]sync.Mutex, len(w.gauges)) // a partition that comes back waits for its last hold to end
	for pause(ctx, beatEvery) {
		rank, count := others.beat()
		share := int64(0)
		for number, stop := range stops {
			mine := number%count == rank
			if mine {
				share++
			}
			switch {
			case mine && stop == nil:
				holding, stop := context.WithCancel(ctx)
				stops[number] = stop
				running.Go(func() {
					turns[number].Lock()
					defer turns[number].Unlock()
					w.keepHolding(holding, number)
				})
			case !mine && stop != nil:
				stop()
				stops[number] = nil
			}
		}
		if w.share.Swap(share) != share {
			w.Logger.Info("sharing partitions", "workers", count, "rank", rank)
		}
	}
	return nil
}

// keepHolding takes a partition again after each failure.
func (w *Worker) keepHolding(ctx context.Context, number int) {
	if number == 0 {
		var trimming sync.WaitGroup
		defer trimming.Wait()
		trimming.Go(func() { w.keepTrimming(ctx) })
		trimming.Go(func() { w.keepHouse(ctx) })
	}
	const shortest, longest = 100 * time.Millisecond, 3 * time.Second
	for wait := shortest; ctx.Err() == nil; wait = min(2*wait, longest) {
		started := time.Now()
		err := w.hold(ctx, number, &w.gauges[number])
		if time.Since(started) > 2*longest {
			wait = shortest
		}
		// Losing a partition to a worker that has just joined is no failure, and the pause tells which it was.
		if pause(ctx, wait+rand.N(wait)+beatEvery) {
			w.metrics.failures.Add(ctx, 1)
			w.Logger.Warn("partition failed; taking it again", "partition", number, "error", err)
		}
	}
}

func (w *Worker) keepTrimming(ctx context.Context) {
	for pause(ctx, time.Second) {
		if err := w.trim(ctx); err != nil && ctx.Err() == nil {
			w.Logger.Warn("could not trim the telemetry stream", "error", err)
		}
	}
}

// Ready returns nil if the worker is at work on all of its partitions.
func (w *Worker) Ready() error {
	if !w.js.Conn().IsConnected() {
		return errors.New("not connected to NATS")
	}
	held := int64(0)
	for i := range w.gauges {
		if w.gauges[i].held.Load() {
			held++
		}
	}
	if share := w.share.Load(); share < 0 || held != share {
		return errors.New("partitions are being taken over")
	}
	return nil
}

// Closing returns how many of the worker's windows may give a result with no further telemetry.
func (w *Worker) Closing() int {
	closing := int64(0)
	for i := range w.gauges {
		closing += w.gauges[i].urgent.Load()
	}
	return int(closing)
}

func (w *Worker) cacheShare() int64 { return w.CacheBytes / max(1, w.share.Load()) }

// pause waits, and reports whether ctx is still alive.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return ctx.Err() == nil
	}
}
