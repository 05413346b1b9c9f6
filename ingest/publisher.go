package ingest

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	// inFlight bounds what one partition has published and not yet heard back about.
	inFlight       = 1024
	publishTimeout = 2 * requestTimeout
)

// publishAll sends messages without waiting for one another, and returns their sequences once all are stored.
func publishAll(ctx context.Context, js jetstream.JetStream, msgs []*nats.Msg) ([]uint64, error) {
	seqs := make([]uint64, 0, len(msgs))
	for chunk := range slices.Chunk(msgs, inFlight) {
		futures := make([]jetstream.PubAckFuture, len(chunk))
		for i, m := range chunk {
			var err error
			// A retry could overtake a later message, or outlive this worker's hold on the partition.
			if futures[i], err = js.PublishMsgAsync(m, jetstream.WithRetryAttempts(0)); err != nil {
				return nil, err
			}
		}
		for _, future := range futures {
			seq, err := confirmed(ctx, future)
			if err != nil {
				return nil, err
			}
			seqs = append(seqs, seq)
		}
	}
	return seqs, nil
}

// publish sends a partition's messages, each to the stream that its shard has for it.
func (p *partition) publish(ctx context.Context, msgs []*nats.Msg) error {
	for _, m := range msgs {
		m.Subject = p.reader.layout.Route(m.Subject, p.index)
	}
	_, err := publishAll(ctx, p.js, msgs)
	return err
}

// newPublisher returns another handle on the same JetStream, whose writes in flight are its own.
func newPublisher(js jetstream.JetStream) (jetstream.JetStream, error) {
	options := []jetstream.JetStreamOpt{jetstream.WithPublishAsyncTimeout(publishTimeout), jetstream.WithPublishAsyncMaxPending(2 * inFlight)}
	return jetstream.NewWithAPIPrefix(js.Conn(), apiPrefix(js), options...)
}

// apiPrefix starts the subjects of JetStream's API, in whichever domain js is for.
func apiPrefix(js jetstream.JetStream) string {
	switch o := js.Options(); {
	case o.Domain != "":
		return "$JS." + o.Domain + ".API."
	case o.APIPrefix != "":
		return strings.TrimSuffix(o.APIPrefix, ".") + "."
	}
	return jetstream.DefaultAPIPrefix
}

func confirmed(ctx context.Context, future jetstream.PubAckFuture) (seq uint64, err error) {
	select {
	case ack := <-future.Ok():
		return ack.Sequence, nil
	case err = <-future.Err():
	case <-ctx.Done():
		err = ctx.Err()
	}
	return 0, fmt.Errorf("%s: %w", future.Msg().Subject, err)
}
