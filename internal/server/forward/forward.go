// Package forward passes on the telemetry that a leaf node has kept, to the hub where cellspan runs.
package forward

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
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
// leaves the outbox only once the hub has stored it, and its fleet's next is sent only then, so order is kept.
//
// Each fleet is a queue of its own, because a leaf cannot tell a hub that is away from one that will never take a
// fleet. So a fleet that the hub does not know holds back no other, and loses nothing.
func Run(ctx context.Context, js jetstream.JetStream, maxBytes int64, log *slog.Logger) error {
	outbox, err := openOutbox(ctx, js, maxBytes)
	if err != nil {
		return fmt.Errorf("stream %s: %w", Stream, err)
	}
	log.Info("forwarding", "waiting", outbox.CachedInfo().State.Msgs)
	f := &forwarder{js: js, outbox: outbox, log: log}
	var queues sync.WaitGroup
	defer queues.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	wakes := map[string]chan struct{}{}
	for next := uint64(1); ctx.Err() == nil; {
		m, err := f.first(ctx, next, topicOutbox.All())
		if errors.Is(err, nats.ErrConnectionClosed) || errors.Is(err, jetstream.ErrStreamNotFound) {
			return err
		}
		if err != nil {
			pause(ctx)
			continue
		}
		next = m.Sequence + 1
		fleet := strings.Split(m.Subject, ".")[2]
		wake, known := wakes[fleet]
		if !known {
			wake = make(chan struct{}, 1)
			wakes[fleet] = wake
			if err := schemas.ValidateID(fleet); err != nil { // as a filter, a wildcard would match the other fleets
				log.Warn("a fleet's telemetry is set aside in the outbox", "fleet", fleet, "error", err)
			} else {
				queues.Go(func() { f.forwardFleet(ctx, fleet, wake) })
			}
		}
		select {
		case wake <- struct{}{}:
		default:
		}
	}
	return nil
}

type forwarder struct {
	js     jetstream.JetStream
	outbox jetstream.Stream
	log    *slog.Logger
	stored atomic.Uint64 // messages that the hub has taken, of all fleets
}

// forwardFleet forwards a fleet's messages until ctx ends. When there are none, it waits to be woken.
func (f *forwarder) forwardFleet(ctx context.Context, fleet string, wake <-chan struct{}) {
	filter := topicOutbox.Subject(fleet, ">")
	var complained time.Time
	var failures, passedOver int
	var storedBefore uint64
	complain := func(err error) bool {
		// Passed over twice, a fleet has also failed after the hub took another's message, so the hub was not merely away.
		const often = 2
		stored := f.stored.Load()
		if failures > 0 && stored > storedBefore {
			if passedOver++; passedOver == often {
				complained = time.Time{}
			}
		}
		failures, storedBefore = failures+1, stored
		if time.Since(complained) < time.Minute {
			return true
		}
		if complained = time.Now(); passedOver >= often {
			f.log.Warn("a fleet's telemetry is set aside in the outbox: the hub takes other fleets but not this one, so check its name and the leaf's account",
				"fleet", fleet, "subjects", filter, "error", err)
		} else {
			f.log.Warn("telemetry waits in the outbox: the hub is out of reach or full, or does not know the fleet", "fleet", fleet, "error", err)
		}
		return true
	}
	for ctx.Err() == nil {
		switch err := f.forwardFirst(ctx, filter, complain); {
		case err == nil:
			failures, passedOver = 0, 0
		case errors.Is(err, jetstream.ErrMsgNotFound):
			failures, passedOver = 0, 0
			select {
			case <-ctx.Done():
			case <-wake:
			}
		case ctx.Err() == nil:
			complain(err)
			pause(ctx)
		}
	}
}

func pause(ctx context.Context) {
	select {
	case <-ctx.Done():
	case <-time.After(250 * time.Millisecond):
	}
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

// first returns the outbox's oldest message that matches a filter, from a sequence on.
func (f *forwarder) first(ctx context.Context, from uint64, filter string) (*jetstream.RawStreamMsg, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	return f.outbox.GetMsg(ctx, from, jetstream.WithGetMsgSubject(filter))
}

// forwardFirst forwards the oldest message that matches a filter. With no consumer there is no redelivery to break the order.
func (f *forwarder) forwardFirst(ctx context.Context, filter string, again func(error) bool) error {
	m, err := f.first(ctx, 1, filter)
	if err != nil {
		return err
	}
	out := &nats.Msg{Subject: string(topicForward) + strings.TrimPrefix(m.Subject, string(topicOutbox)), Data: m.Data, Header: nats.Header{}}
	for name, values := range m.Header {
		if !strings.HasPrefix(name, "Nats-") { // those were meant for the outbox
			out.Header[name] = values
		}
	}
	if out.Size() > int(f.js.Conn().MaxPayload())-delivery.HeaderRoom {
		// A message of the largest size has no room for an id, and a repeat of it does no harm.
		asking, cancel := context.WithTimeout(ctx, requestTimeout)
		defer cancel()
		_, err = f.js.Publish(asking, out.Subject, out.Data)
	} else {
		err = delivery.Stored(ctx, f.js, out, requestTimeout, func(err error) bool {
			// An operator may have purged it.
			_, gone := f.outbox.GetMsg(ctx, m.Sequence)
			return !errors.Is(gone, jetstream.ErrMsgNotFound) && again(err)
		})
	}
	if err != nil {
		return err
	}
	f.stored.Add(1)
	// The hub has it, so this is worth finishing even if the forwarder is stopping.
	removing, cancel := context.WithTimeout(context.WithoutCancel(ctx), requestTimeout)
	defer cancel()
	return f.outbox.DeleteMsg(removing, m.Sequence)
}
