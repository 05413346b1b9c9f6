package ingest

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

const (
	pullBytes, pullHeaders = 1 << 20, 2048
	// leastDeliveryBytes is under what the server counts for any message, since that includes its two subjects.
	leastDeliveryBytes = 64
)

var errDeliveryLost = errors.New("one was lost on the way")

// consumer reads a JetStream consumer that no one else reads, and fails rather than skip or reorder a message.
type consumer struct {
	stream   jetstream.Stream
	handle   jetstream.Consumer
	messages jetstream.MessagesContext
	count    uint64 // messages returned so far
	pending  uint64 // messages that were waiting behind the last one
	stalled  bool   // at the last check, the server had something that had not come
}

// delivery is a message and its place in its stream.
type delivery struct {
	jetstream.Msg
	seq    uint64
	stored time.Time
}

func openConsumer(ctx context.Context, js jetstream.JetStream, stream jetstream.Stream, config jetstream.ConsumerConfig) (*consumer, error) {
	return openConsumerWithin(ctx, js, stream, config, requestTimeout)
}

func openConsumerWithin(ctx context.Context, js jetstream.JetStream, stream jetstream.Stream, config jetstream.ConsumerConfig, wait time.Duration) (*consumer, error) {
	ctx, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	handle, err := stream.CreateConsumer(ctx, config)
	if err != nil {
		return nil, fmt.Errorf("create consumer: %w", err)
	}
	// A pull with less room than the largest message would wait behind that message for ever.
	room := max(pullBytes, int(js.Conn().MaxPayload())) + 16<<10
	// The client's queue has a place for each message asked for, and none for the status that ends a pull. With
	// twice the places that a pull can fill, a reader that is slower than the server loses no delivery.
	var limit jetstream.PullMessagesOpt = jetstream.PullMaxMessagesWithBytesLimit(2*room/leastDeliveryBytes, room)
	if config.HeadersOnly {
		// A consumer of each subject's last message skips the one that does not fit in a pull (NATS 2.15).
		limit = jetstream.PullMaxMessages(pullHeaders)
	}
	messages, err := handle.Messages(limit)
	if err != nil {
		return nil, err
	}
	return &consumer{stream: stream, handle: handle, messages: messages, pending: handle.CachedInfo().NumPending}, nil
}

// next returns the next message, or the context's error.
func (c *consumer) next(ctx context.Context) (delivery, error) {
	m, err := c.messages.Next(jetstream.NextContext(ctx))
	if err != nil {
		return delivery{}, err
	}
	meta, err := m.Metadata()
	if err != nil {
		return delivery{}, err
	}
	if meta.Sequence.Consumer != c.count+1 || meta.NumDelivered > 1 {
		return delivery{}, fmt.Errorf("delivery %d came after %d: %w", meta.Sequence.Consumer, c.count, errDeliveryLost)
	}
	c.count, c.pending, c.stalled = c.count+1, meta.NumPending, false
	return delivery{Msg: m, seq: meta.Sequence.Stream, stored: meta.Timestamp}, nil
}

func (c *consumer) nextWithin(ctx context.Context, wait time.Duration) (delivery, error) {
	ctx, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	return c.next(ctx)
}

// check tells a quiet consumer from a broken one. The loss of the very last delivery leaves no gap to notice.
func (c *consumer) check(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	info, err := c.handle.Info(ctx)
	if err != nil {
		return fmt.Errorf("check consumer: %w", err)
	}
	behind := info.Delivered.Consumer != c.count || info.NumPending > 0
	if behind && c.stalled {
		return errors.New("the server has messages that do not arrive")
	}
	c.stalled, c.pending = behind, info.NumPending
	return nil
}

// discard stops the consumer and deletes it. If that fails, the server deletes it once it is idle.
func (c *consumer) discard(ctx context.Context) {
	c.messages.Stop()
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	_ = c.stream.DeleteConsumer(ctx, c.handle.CachedInfo().Name)
}
