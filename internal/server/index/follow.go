package index

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/base/shards"
	"github.com/cellspan/cellspan/schemas"
)

const (
	retryPause  = 250 * time.Millisecond
	readTimeout = 10 * time.Second
)

// following is the sources of one layout of the streams.
type following struct {
	layout  shards.Layout
	sources []*source
}

// source is one topic of one stream, read by a consumer of this process's own.
type source struct {
	stream string
	topic  schemas.Topic
	// current is set while the consumer works and has given all that was there when it was made.
	current atomic.Bool

	// Where to go on after a fault. next is 0 until the stream has been read once.
	next    uint64
	created time.Time
}

// Follow fills the index and keeps it up to date until ctx ends. It waits for streams that do not exist yet,
// and outlasts any outage.
func (x *Index) Follow(ctx context.Context) {
	x.retry(ctx, schemas.StreamTelemetry, func() error {
		layout, err := shards.Read(ctx, x.js)
		if err != nil {
			return err
		}
		f := &following{layout: layout}
		for stream, topics := range map[string][]schemas.Topic{
			schemas.StreamResults:   {schemas.TopicPredictions, schemas.TopicOutcomes, schemas.TopicChanges, schemas.TopicRejected, schemas.TopicRegister},
			schemas.StreamForecasts: {schemas.TopicForecasts},
			schemas.StreamProgress:  {schemas.TopicProgress},
		} {
			for _, shard := range layout.Streams(stream) {
				for _, topic := range topics {
					f.sources = append(f.sources, &source{stream: shard, topic: topic})
				}
			}
		}
		x.following.Store(f)

		var readers sync.WaitGroup
		defer readers.Wait()
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		for _, s := range f.sources {
			readers.Go(func() { x.retry(ctx, s.stream, func() error { return x.read(ctx, s) }) })
		}
		return layout.Watch(ctx, x.js)
	})
}

// retry calls try until ctx ends. It is quiet about faults that pass within a few seconds.
func (x *Index) retry(ctx context.Context, stream string, try func() error) {
	const quietFailures, failuresPerWarning = 20, 240
	for failures := 1; ctx.Err() == nil; failures++ {
		began := time.Now()
		err := try()
		if time.Since(began) > time.Minute {
			failures = 1
		}
		if failures%failuresPerWarning == quietFailures && ctx.Err() == nil {
			x.log.Warn("the pages, the API and the alerts cannot follow a stream", "stream", stream, "error", err)
		}
		select {
		case <-ctx.Done():
		case <-time.After(retryPause):
		}
	}
}

// Ready returns nil while the index follows every stream, and otherwise says which it lacks.
func (x *Index) Ready() error {
	if !x.js.Conn().IsConnected() {
		return errors.New("the connection to NATS is down")
	}
	f := x.following.Load()
	if f == nil {
		return errors.New("the streams are being opened")
	}
	for _, s := range f.sources {
		if !s.current.Load() {
			return fmt.Errorf("stream %s has not been read yet", s.stream)
		}
	}
	return nil
}

// Await is Ready with a few seconds' patience.
func (x *Index) Await(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, 3*time.Second)
	defer cancel()
	for x.Ready() != nil && ctx.Err() == nil {
		time.Sleep(20 * time.Millisecond)
	}
	return x.Ready()
}

// consumerConfig asks for no more than the index needs: mostly, each cell's last message.
func (x *Index) consumerConfig(s *source) jetstream.ConsumerConfig {
	c := jetstream.ConsumerConfig{
		Description: "cellspan's pages, API and alerts", FilterSubject: s.topic.All(), DeliverPolicy: jetstream.DeliverLastPerSubjectPolicy,
		AckPolicy: jetstream.AckNonePolicy, InactiveThreshold: 30 * time.Second, MemoryStorage: true, Replicas: 1,
	}
	switch {
	case s.next > 0:
		c.DeliverPolicy, c.OptStartSeq = jetstream.DeliverByStartSequencePolicy, s.next
	case s.topic == schemas.TopicChanges: // a later change does not undo an earlier one of another kind
		c.DeliverPolicy = jetstream.DeliverAllPolicy
	case s.topic == schemas.TopicRejected:
		c.DeliverPolicy, c.OptStartTime = jetstream.DeliverByStartTimePolicy, new(x.refusalsSince())
	}
	return c
}

// read applies a source's messages until something goes wrong.
func (x *Index) read(ctx context.Context, s *source) error {
	defer s.current.Store(false)
	opening, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	stream, err := x.js.Stream(opening, s.stream)
	if err != nil {
		return err
	}
	info := stream.CachedInfo()
	if !info.Created.Equal(s.created) || info.State.LastSeq+1 < s.next { // it is not the stream that was read before
		s.created, s.next = info.Created, 0
	}
	consumer, err := stream.CreateConsumer(opening, x.consumerConfig(s))
	if err != nil {
		return err
	}
	defer func() {
		closing, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
		defer cancel()
		if x.js.Conn().IsConnected() {
			_ = stream.DeleteConsumer(closing, consumer.CachedInfo().Name) // or else it expires
		}
	}()
	return x.consume(ctx, s, consumer, info.State.LastSeq)
}

// consume marks the source as current once it has passed the message at last, or there are no more.
func (x *Index) consume(ctx context.Context, s *source, consumer jetstream.Consumer, last uint64) error {
	// With a limit of bytes, a consumer of each subject's last message would skip the one that does not fit (NATS 2.15).
	messages, err := consumer.Messages(jetstream.PullMaxMessages(256))
	if err != nil {
		return err
	}
	defer messages.Stop()
	defer context.AfterFunc(ctx, messages.Stop)()
	reached := func(sequence uint64) {
		s.next = max(s.next, sequence+1)
		s.current.Store(true)
	}
	if consumer.CachedInfo().NumPending == 0 {
		reached(last)
	}
	for delivered := uint64(0); ; {
		m, err := messages.Next(jetstream.NextMaxWait(2 * time.Second))
		if errors.Is(err, nats.ErrTimeout) {
			err = stillWhole(ctx, consumer, delivered, func() { reached(last) })
			if err == nil {
				continue
			}
		}
		if err != nil {
			return err
		}
		meta, err := m.Metadata()
		if err != nil {
			return err
		}
		if delivered++; meta.Sequence.Consumer != delivered {
			return errLost
		}
		if fleet, id, ok := s.topic.Parse(m.Subject()); ok {
			x.apply(s.topic, fleet, id, m.Data(), origin{meta.Sequence.Stream, meta.Timestamp.UnixNano()})
		}
		if at := meta.Sequence.Stream; s.current.Load() || at >= last || meta.NumPending == 0 {
			reached(at)
		}
	}
}

var errLost = errors.New("a message was lost on its way")

// stillWhole tells a quiet stream from a consumer that has gone with its server, or whose last messages were lost.
// It calls drained if nothing is left to deliver.
func stillWhole(ctx context.Context, consumer jetstream.Consumer, delivered uint64, drained func()) error {
	ctx, cancel := context.WithTimeout(ctx, 3*time.Second)
	defer cancel()
	info, err := consumer.Info(ctx)
	switch {
	case err != nil:
		return err
	case info.Delivered.Consumer > delivered && info.Delivered.Last != nil && info.TimeStamp.Sub(*info.Delivered.Last) > time.Second:
		return errLost
	case info.Delivered.Consumer == delivered && info.NumPending == 0:
		drained()
	}
	return nil
}
