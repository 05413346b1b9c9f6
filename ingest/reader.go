package ingest

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/nats-io/nuid"

	"github.com/cellspan/cellspan/internal/base/quota"
	"github.com/cellspan/cellspan/internal/base/shards"
)

const (
	// inboxBytes bounds what a worker has read and its partitions have not yet taken.
	inboxBytes = 16 << 20
	// readTick is how often a reader acknowledges, and looks for partitions that have come or gone.
	readTick      = 100 * time.Millisecond
	maxAckPending = 32 * roundMessages
)

// reader reads one telemetry stream for all the partitions that a worker holds in it. With a consumer for
// each partition, the broker would read and checksum every block of the stream once for each.
//
// The consumer is this worker's alone: were one shared, a worker that has lost a partition and does not know
// it yet could take messages out of the middle of the order.
type reader struct {
	js      jetstream.JetStream
	layout  shards.Layout
	stream  jetstream.Stream
	name    string
	numbers []int // of all the stream's partitions
	budget  *budget

	broken  atomic.Bool
	unread  atomic.Uint64
	reached atomic.Int64 // when the broker stored the last message read, in Unix microseconds
	flood   atomic.Pointer[flood]

	mu      sync.Mutex
	inboxes map[int]*inbox
	changed atomic.Bool

	last position // of the last message read; only run uses it
}

// join returns the inbox of a partition's messages after a sequence.
func (r *reader) join(number int, after uint64) *inbox {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.inboxes[number] = newInbox(after, r.budget)
	r.changed.Store(true)
	return r.inboxes[number]
}

func (r *reader) leave(number int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.inboxes[number].close()
	delete(r.inboxes, number)
	r.changed.Store(true)
}

// run reads until ctx ends. It starts a new consumer whenever the partitions change, and after any failure.
func (r *reader) run(ctx context.Context, failed func(error)) {
	for wait := readTick; pause(ctx, wait); {
		r.mu.Lock()
		r.changed.Store(false)
		inboxes := maps.Clone(r.inboxes)
		r.mu.Unlock()
		if len(inboxes) == 0 {
			r.broken.Store(false)
			r.unread.Store(0)
			continue
		}
		err := r.read(ctx, inboxes)
		if wait = min(2*wait, 3*time.Second); err == nil || !r.broken.Load() {
			wait = readTick
		}
		if err != nil && ctx.Err() == nil {
			r.broken.Store(true)
			failed(err)
		}
	}
}

// read serves a set of partitions until that changes.
func (r *reader) read(ctx context.Context, inboxes map[int]*inbox) error {
	c, err := r.open(ctx, inboxes)
	if err != nil {
		return err
	}
	defer c.discard(context.WithoutCancel(ctx))
	r.broken.Store(false)
	var last delivery
	var unacknowledged []delivery // the last of each tick
	for heardAt := time.Now(); err == nil && ctx.Err() == nil && !r.changed.Load(); {
		r.unread.Store(c.pending)
		for _, in := range inboxes {
			in.unread.Store((c.pending + uint64(len(inboxes)) - 1) / uint64(len(inboxes)))
		}
		before := c.count
		err = r.dispatch(ctx, c, inboxes, &last)
		switch {
		case c.count > before:
			heardAt, unacknowledged = time.Now(), append(unacknowledged, last)
			r.reached.Store(last.stored.UnixMicro())
		case err == nil && r.budget.left.Load() > 0 && time.Since(heardAt) >= checkEvery:
			heardAt, err = time.Now(), c.check(ctx)
		}
		unacknowledged = c.acknowledge(unacknowledged, inboxes)
	}
	if last.seq != 0 {
		r.last = position{last.seq, last.stored}
	}
	for _, in := range inboxes {
		in.through = max(in.through, last.seq)
		in.unread.Store(max(in.unread.Load(), 1))
	}
	return err
}

// open starts a consumer at the first message that any of the partitions lacks.
func (r *reader) open(ctx context.Context, inboxes map[int]*inbox) (*consumer, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	info, err := streamInfo(ctx, r.js, r.name)
	if err != nil {
		return nil, err
	}
	if ok, err := r.last.isIn(ctx, r.stream, info.State); err != nil {
		return nil, err
	} else if !ok {
		err := errors.New("the telemetry stream was restored or made anew")
		for _, in := range inboxes {
			in.fail(err)
		}
		r.last = position{}
		return nil, err
	}
	config := jetstream.ConsumerConfig{
		Durable: "worker-" + nuid.Next(), DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: math.MaxUint64,
		AckPolicy: jetstream.AckAllPolicy, AckWait: 2 * roundTimeout, MaxAckPending: maxAckPending,
		// The cursors say where to go on from, so its own state needs neither a disk nor a quorum.
		MemoryStorage: true, Replicas: 1, InactiveThreshold: time.Minute,
	}
	for _, number := range slices.Sorted(maps.Keys(inboxes)) {
		config.OptStartSeq = min(config.OptStartSeq, inboxes[number].through+1)
		if len(inboxes) < len(r.numbers) {
			config.FilterSubjects = append(config.FilterSubjects, partitionFilter(r.layout, number))
		}
	}
	c, err := openConsumer(ctx, r.js, r.stream, config)
	if quota.TooManyPending(err) {
		// A round would have to end at the account's limit. It is the cursor that releases a message, so this loses nothing.
		config.AckPolicy, config.AckWait, config.MaxAckPending = jetstream.AckNonePolicy, 0, 0
		return openConsumer(ctx, r.js, r.stream, config)
	}
	return c, err
}

// dispatch puts messages in their inboxes for one tick, and keeps the last.
func (r *reader) dispatch(ctx context.Context, c *consumer, inboxes map[int]*inbox, last *delivery) error {
	ctx, cancel := context.WithTimeout(ctx, readTick)
	defer cancel()
	for {
		for r.budget.left.Load() <= 0 {
			select {
			case <-r.budget.freed:
			case <-ctx.Done():
				return nil
			}
		}
		m, err := c.next(ctx)
		if errors.Is(err, context.DeadlineExceeded) || errors.Is(err, context.Canceled) {
			return nil
		}
		if err != nil {
			return err
		}
		if in := inboxes[storedPartition(r.layout, m.Subject())]; in != nil && m.seq > in.through {
			in.put(m)
		}
		if *last = m; c.count%256 == 0 && ctx.Err() != nil {
			return nil
		}
	}
}

// acknowledge acknowledges the last of some deliveries up to which every partition has committed, and returns the later ones.
func (c *consumer) acknowledge(deliveries []delivery, inboxes map[int]*inbox) []delivery {
	done := len(deliveries)
	for _, in := range inboxes {
		for done > 0 && in.needs(deliveries[done-1].seq) {
			done--
		}
	}
	if done > 0 && c.handle.CachedInfo().Config.AckPolicy != jetstream.AckNonePolicy {
		_ = deliveries[done-1].Ack() // the next one covers it
	}
	return slices.Delete(deliveries, 0, done)
}

// partitionFilter returns the subjects of a partition. One past the last holds the strays: messages whose
// subject is not a fleet and a cell, which the server could not place.
func partitionFilter(l shards.Layout, number int) string {
	if number == l.Partitions {
		return "cellspan.telemetry.>"
	}
	return fmt.Sprint(partitionPrefix, number, ".>")
}

// storedPartition returns the partition that a message is stored in.
func storedPartition(l shards.Layout, subject string) int {
	rest, placed := strings.CutPrefix(subject, partitionPrefix)
	if !placed {
		return l.Partitions
	}
	digits, _, _ := strings.Cut(rest, ".")
	number, _ := strconv.Atoi(digits) // the stream takes no other subjects
	return number
}
