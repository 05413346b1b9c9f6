package sink

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/base/shards"
	"github.com/cellspan/cellspan/schemas"
)

const (
	// A worker of an earlier schema would acknowledge what it cannot store, so it shares no consumer with this one.
	consumerPrefix = "clickhouse-3-"
	// A batch lingers for more messages, since an insert costs far more than a row does, and ClickHouse syncs each of
	// its files. It lingers longer with more shards, and twice as long as the last if that held more than busyBatch.
	lingerPerShard, longestLinger = 250 * time.Millisecond, 2 * time.Second
	busyBatch                     = 8
	batchMessages                 = 5000
	batchBytes                    = 8 << 20
)

// consumerConfig leans on rows being replaced by key: order does not matter, and a second delivery
// costs only the work. So what a killed worker held can be handed on after a few seconds.
func consumerConfig(name string) jetstream.ConsumerConfig {
	return jetstream.ConsumerConfig{
		Durable:       name,
		Description:   "Copies the stream into one ClickHouse database",
		AckPolicy:     jetstream.AckExplicitPolicy,
		AckWait:       5 * time.Second,
		MaxAckPending: 40 * batchMessages,
		// This clears away the consumer of a database that has gone. If it comes back, it gets the stream again.
		InactiveThreshold: 30 * 24 * time.Hour,
	}
}

// consume acknowledges a message only after ClickHouse has confirmed every row of its batch.
// An acknowledgement that is lost leads to the same rows again, so none is waited for.
func (s *Store) consume(ctx context.Context, consumer jetstream.Consumer, shardCount int, changes *changeReader, meters *meters) error {
	// With a short expiry the heartbeat is short too, and it is what reveals a consumer that has gone.
	source, err := consumer.Messages(jetstream.PullMaxMessagesWithBytesLimit(batchMessages, batchBytes), jetstream.PullExpiry(4*time.Second))
	if err != nil {
		return err
	}
	defer source.Stop()
	// An account may allow fewer messages in hand than a batch holds, and then there is no more to wait for.
	limit := batchMessages
	if allowed := consumer.CachedInfo().Config.MaxAckPending; allowed > 0 {
		limit = min(limit, allowed)
	}
	shortest, longest := lingers(consumer.CachedInfo().Stream, shardCount)
	for linger := shortest; ; {
		messages, readErr := nextBatch(ctx, source, limit, linger)
		if linger = min(2*linger, longest); len(messages) <= busyBatch {
			linger = shortest
		}
		if err := s.write(ctx, messages, changes, meters); err != nil {
			source.Stop() // or they would come straight back here
			for _, m := range messages {
				_ = m.Nak() // so that a worker which can reach ClickHouse need not wait
			}
			return err
		}
		for _, m := range messages {
			_ = m.Ack()
		}
		if readErr != nil {
			return fmt.Errorf("read %s: %w", consumer.CachedInfo().Stream, readErr)
		}
	}
}

// lingers bounds the wait of a stream's batches, so that all shards together keep a table to a few inserts a second.
// The results stream is never sharded, and its rows are those that someone waits for.
func lingers(stream string, shardCount int) (shortest, longest time.Duration) {
	if stream == schemas.StreamResults {
		return lingerPerShard, lingerPerShard
	}
	return min(lingerPerShard*time.Duration(shardCount), longestLinger), longestLinger
}

// nextBatch waits for a message, then for more until the batch is full or has lingered.
func nextBatch(ctx context.Context, source jetstream.MessagesContext, limit int, linger time.Duration) (messages []jetstream.Msg, err error) {
	filling, full := context.WithCancel(ctx)
	defer full()
	for size := 0; len(messages) < limit && size < batchBytes && filling.Err() == nil; {
		m, err := source.Next(jetstream.NextContext(filling))
		if errors.Is(err, context.Canceled) {
			break
		}
		if err != nil {
			return messages, err
		}
		if len(messages) == 0 {
			defer time.AfterFunc(linger, full).Stop()
		}
		messages, size = append(messages, m), size+len(m.Data())
	}
	return messages, ctx.Err()
}

func (s *Store) write(ctx context.Context, messages []jetstream.Msg, changes *changeReader, meters *meters) (err error) {
	if len(messages) == 0 {
		return nil
	}
	s.writers <- struct{}{}
	defer func() { <-s.writers }()
	endSpans := startSpans(ctx, messages)
	defer func() { endSpans(err) }()

	events := make([]stored, len(messages))
	for i, m := range messages {
		meta, err := m.Metadata()
		if err != nil {
			return err
		}
		events[i] = stored{subject: m.Subject(), payload: m.Data(), time: meta.Timestamp, sequence: meta.Sequence.Stream}
	}
	var b batch
	deletions, err := changes.catchUp(ctx)
	if deletions {
		b.deletedAt, err = s.lastDeletions(ctx, events)
	}
	if err != nil && !errors.Is(err, errCannotDelete) { // which is reported elsewhere, and must not hold up other cells
		return err
	}
	for _, event := range events {
		b.add(event)
	}
	if b.unreadable > 0 {
		s.log.Warn("messages that cannot be read are listed in the view refusals", "count", b.unreadable)
	}
	if err := within(ctx, func(ctx context.Context) error { return b.insert(ctx, s) }); err != nil {
		return err
	}
	changes.written(&b)
	meters.record(context.WithoutCancel(ctx), &b)
	return nil
}

// backlogs leaves out a stream that does not answer: while NATS is away its backlog is unknown, not 0.
func (s *Store) backlogs(ctx context.Context, js jetstream.JetStream) map[string]uint64 {
	layout, err := shards.Read(ctx, js)
	if err != nil {
		return nil
	}
	byStream := map[string]uint64{}
	for _, name := range streams(layout) {
		if waiting, err := s.backlog(ctx, js, name); err == nil {
			byStream[name] = waiting
		}
	}
	return byStream
}

// backlog counts a stream's messages that are not yet rows. A worker that has never reached ClickHouse
// does not know its consumer, and goes by the one that is furthest on.
func (s *Store) backlog(ctx context.Context, js jetstream.JetStream, name string) (uint64, error) {
	s.mu.Lock()
	prefix := cmp.Or(s.consumer, consumerPrefix)
	s.mu.Unlock()
	stream, err := js.Stream(ctx, name)
	if err != nil {
		return 0, err
	}
	waiting := stream.CachedInfo().State.Msgs
	consumers := stream.ListConsumers(ctx)
	for info := range consumers.Info() {
		if strings.HasPrefix(info.Name, prefix) {
			waiting = min(waiting, info.NumPending+uint64(info.NumAckPending))
		}
	}
	return waiting, consumers.Err()
}
