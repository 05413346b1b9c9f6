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
	"golang.org/x/sync/semaphore"

	"github.com/cellspan/cellspan/internal/base/shards"
	"github.com/cellspan/cellspan/schemas"
)

// Worker is one process's share of the ingest.
type Worker struct {
	options
	js         jetstream.JetStream
	cursors    jetstream.KeyValue
	partitions int
	// consumers bounds the short-lived ones that are open at once, since a stream and an account allow only so many.
	consumers *semaphore.Weighted

	tracer  trace.Tracer
	metrics metrics
	gauges  []gauges     // by partition
	share   atomic.Int64 // how many partitions are this worker's, or -1 until that is known
	reloads atomic.Int64
	readers atomic.Pointer[[]*reader] // nil while the worker has no shards to work on
}

// NewWorker returns a worker on the streams that Setup made.
func NewWorker(ctx context.Context, js jetstream.JetStream, o Options) (*Worker, error) {
	w := &Worker{options: o.withDefaults(), js: js, consumers: semaphore.NewWeighted(8), tracer: otel.Tracer("cellspan")}
	var err error
	if w.metrics, err = newMetrics(); err != nil {
		return nil, err
	}
	main, err := openStream(ctx, js, schemas.StreamTelemetry)
	if err != nil {
		return nil, err
	}
	layout, err := layoutOf(main.CachedInfo().Config)
	if err != nil {
		return nil, err
	}
	w.partitions = layout.Partitions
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

	for complained := false; ctx.Err() == nil; pause(ctx, beatEvery) {
		err := w.runLayout(ctx, others)
		if err != nil && ctx.Err() == nil && !complained {
			w.Logger.Warn("could not open the streams; trying again", "error", err)
		}
		complained = err != nil
	}
	return nil
}

// runLayout works until the shards are copied or replaced.
func (w *Worker) runLayout(ctx context.Context, others *members) error {
	layout, err := readLayout(ctx, w.js)
	if err != nil {
		return err
	}
	var byPartition []*shard
	if layout.Copying {
		w.Logger.Info("pausing until cellspan reshard has copied the state", "shards", layout.MovingTo)
	} else if byPartition, err = openShards(ctx, w.js, layout); err != nil {
		return err
	}
	var running sync.WaitGroup
	defer running.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	running.Go(func() {
		defer cancel()
		// That a move has begun changes nothing for a worker yet.
		for now := layout; now.Shards == layout.Shards && now.Copying == layout.Copying && errors.Is(now.Watch(ctx, w.js), shards.ErrChanged); {
			if next, err := readLayout(ctx, w.js); err == nil {
				now = next
			}
		}
	})
	if !layout.Copying {
		w.startReaders(ctx, byPartition, &running)
		defer w.readers.Store(nil)
	}
	w.sharePartitions(ctx, others, ownerIn(layout), byPartition, &running)
	return nil
}

func (w *Worker) startReaders(ctx context.Context, byPartition []*shard, running *sync.WaitGroup) {
	var readers []*reader
	for number, s := range byPartition {
		if r := s.reader; number == r.numbers[0] {
			readers = append(readers, r)
			running.Go(func() { r.watchBacklog(ctx) })
			running.Go(func() {
				r.run(ctx, func(err error) {
					w.metrics.failures.Add(ctx, 1)
					w.Logger.Warn("could not read telemetry; trying again", "stream", r.name, "error", err)
				})
			})
		}
	}
	w.share.Store(-1)
	w.readers.Store(&readers)
}

// ownerIn returns the rule that gives each partition to one of some workers, by their rank. With several shards
// each worker gets a run of partitions in the order of their shards, so that few workers read each stream.
func ownerIn(l shards.Layout) func(number, workers int) (rank int) {
	return func(number, workers int) int {
		if l.Shards == 1 || number == l.Partitions {
			return number % workers
		}
		shard := l.Shard(number)
		place := shard*(l.Partitions/l.Shards) + min(shard, l.Partitions%l.Shards) + number/l.Shards
		return place * workers / l.Partitions
	}
}

// sharePartitions holds this worker's partitions, as workers come and go, until ctx ends.
func (w *Worker) sharePartitions(ctx context.Context, others *members, owner func(number, workers int) int, byPartition []*shard, running *sync.WaitGroup) {
	stops := make([]context.CancelFunc, len(byPartition))
	turns := make([]sync.Mutex, len(byPartition)) // a partition that comes back waits for its last hold to end
	for pause(ctx, beatEvery) {
		rank, count := others.beat()
		share := int64(0)
		for number, stop := range stops {
			mine := owner(number, count) == rank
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
					w.keepHolding(holding, byPartition[number], number)
				})
			case !mine && stop != nil:
				stop()
				stops[number] = nil
			}
		}
		if w.share.Swap(share) != share && len(stops) > 0 {
			w.Logger.Info("sharing partitions", "workers", count, "rank", rank)
		}
	}
}

// keepHolding takes a partition again after each failure. Chores go with the first partition of what they are for.
func (w *Worker) keepHolding(ctx context.Context, s *shard, number int) {
	var chores sync.WaitGroup
	defer chores.Wait()
	if number == s.reader.numbers[0] {
		chores.Go(func() { w.keepTrimming(ctx, s) })
	}
	if number == 0 {
		chores.Go(func() { w.keepHouse(ctx) })
		if w.Lead != nil {
			chores.Go(func() { w.Lead(ctx) })
		}
	}
	const shortest, longest = 100 * time.Millisecond, 3 * time.Second
	for wait := shortest; ctx.Err() == nil; wait = min(2*wait, longest) {
		started := time.Now()
		err := w.hold(ctx, s, number)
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

func (w *Worker) keepTrimming(ctx context.Context, s *shard) {
	for wait := time.Second; pause(ctx, wait); {
		var err error
		if wait, err = s.trim(ctx); err != nil && ctx.Err() == nil {
			w.Logger.Warn("could not trim telemetry", "stream", s.reader.name, "error", err)
		}
	}
}

// Ready returns nil if the worker is at work on all of its partitions.
func (w *Worker) Ready() error {
	if !w.js.Conn().IsConnected() {
		return errors.New("not connected to NATS")
	}
	readers := w.readers.Load()
	if readers == nil {
		return errors.New("the streams are being opened, or copied by cellspan reshard")
	}
	for _, r := range *readers {
		if r.broken.Load() {
			return fmt.Errorf("stream %s cannot be read", r.name)
		}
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

// pollEvery spaces the requests that each partition makes unprompted, so that many partitions make no more than some do.
func (w *Worker) pollEvery() time.Duration {
	return max(checkEvery, time.Duration(w.share.Load())*20*time.Millisecond)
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
