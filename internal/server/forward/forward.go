// Package forward passes on the telemetry that a leaf node has kept, to the hub where cellspan runs.
package forward

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/base/delivery"
	"github.com/cellspan/cellspan/internal/base/quota"
	"github.com/cellspan/cellspan/schemas"
)

// Stream is the leaf's outbox. deploy/nats/leaf.conf maps telemetry to it, and topicForward to telemetry.
const (
	Stream = "CELLSPAN_OUTBOX"

	topicOutbox  schemas.Topic = "cellspan.outbox"
	topicForward schemas.Topic = "cellspan.forward"

	defaultBytes   = 1 << 30
	requestTimeout = 30 * time.Second
)

// Run makes the outbox, of maxBytes or else of up to 1 GiB, and forwards from it until ctx ends. A message
// leaves the outbox only once the hub has stored it, and the next is sent only then, so order is kept.
func Run(ctx context.Context, js jetstream.JetStream, maxBytes int64, log *slog.Logger) error {
	outbox, err := openOutbox(ctx, js, maxBytes)
	if err != nil {
		return fmt.Errorf("stream %s: %w", Stream, err)
	}
	log.Info("forwarding", "waiting", outbox.CachedInfo().State.Msgs)
	var complained time.Time
	complain := func(err error) bool {
		if time.Since(complained) > time.Minute {
			complained = time.Now()
			log.Warn("telemetry waits in the outbox until the hub takes it", "error", err)
		}
		return true
	}
	for ctx.Err() == nil {
		err := forwardFirst(ctx, js, outbox, complain)
		if err == nil || ctx.Err() != nil {
			continue
		}
		if errors.Is(err, nats.ErrConnectionClosed) || errors.Is(err, jetstream.ErrStreamNotFound) {
			return err
		}
		if !errors.Is(err, jetstream.ErrMsgNotFound) {
			complain(err)
		}
		select {
		case <-ctx.Done():
		case <-time.After(250 * time.Millisecond):
		}
	}
	return nil
}

func openOutbox(ctx context.Context, js jetstream.JetStream, maxBytes int64) (outbox jetstream.Stream, err error) {
	config := jetstream.StreamConfig{
		Name: Stream, Description: "Telemetry that the hub has not stored yet", Subjects: []string{topicOutbox.All()}, Discard: jetstream.DiscardNew,
	}
	save := func(maxBytes int64) error {
		config.MaxBytes = maxBytes
		outbox, err = js.CreateOrUpdateStream(ctx, config)
		return err
	}
	outbox, err = js.Stream(ctx, Stream)
	switch {
	case errors.Is(err, jetstream.ErrStreamNotFound) && maxBytes == 0:
		err = quota.Fit(defaultBytes, save)
	case errors.Is(err, jetstream.ErrStreamNotFound):
		err = save(maxBytes)
	case err != nil || maxBytes == 0:
	case outbox.CachedInfo().State.Bytes > uint64(maxBytes): // the server would drop the oldest
		err = errors.New("it holds more than --outbox-mb: let it drain first")
	default:
		config = outbox.CachedInfo().Config
		err = save(maxBytes)
	}
	if quota.NoRoom(err) {
		err = fmt.Errorf("%w: give a smaller --outbox-mb", err)
	}
	return outbox, err
}

// forwardFirst forwards the outbox's oldest message. With no consumer there is no redelivery to break the order.
func forwardFirst(ctx context.Context, js jetstream.JetStream, outbox jetstream.Stream, again func(error) bool) error {
	asking, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	m, err := outbox.GetMsg(asking, 1, jetstream.WithGetMsgSubject(topicOutbox.All()))
	if err != nil {
		return err
	}
	out := &nats.Msg{Subject: string(topicForward) + strings.TrimPrefix(m.Subject, string(topicOutbox)), Data: m.Data, Header: nats.Header{}}
	for name, values := range m.Header {
		if !strings.HasPrefix(name, "Nats-") { // those were meant for the outbox
			out.Header[name] = values
		}
	}
	if out.Size() > int(js.Conn().MaxPayload())-delivery.HeaderRoom {
		// A message of the largest size has no room for an id, and a repeat of it does no harm.
		_, err = js.Publish(asking, out.Subject, out.Data)
	} else {
		err = delivery.Stored(ctx, js, out, requestTimeout, again)
	}
	if err != nil {
		return err
	}
	// The hub has it, so this is worth finishing even if the forwarder is stopping.
	removing, cancel := context.WithTimeout(context.WithoutCancel(ctx), requestTimeout)
	defer cancel()
	return outbox.DeleteMsg(removing, m.Sequence)
}
