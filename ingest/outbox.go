package ingest

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/schemas"
)

// cyclesPerReport keeps a progress message small.
const cyclesPerReport = 200

// outbox is what a round has to say once its state is stored.
type outbox struct {
	largest  int // message that the server takes
	erasures []*cell
	refusals []refusal
	messages []*nats.Msg
}

// post puts a message in the outbox. The stream keeps only one of those that a crash repeats under the same id.
func post[T any](o *outbox, subject, id string, content T) error {
	data, err := json.Marshal(content)
	if err != nil {
		return damage{fmt.Errorf("%s: %w", subject, err)}
	}
	if len(data) > o.largest {
		return damage{fmt.Errorf("%s: %w", subject, nats.ErrMaxPayload)}
	}
	m := &nats.Msg{Subject: subject, Data: data}
	if id != "" {
		m.Header = nats.Header{jetstream.MsgIDHeader: {subject + " " + id}}
	}
	o.messages = append(o.messages, m)
	return nil
}

// last returns the message that was posted last.
func (o *outbox) last() *nats.Msg { return o.messages[len(o.messages)-1] }

// postProgress halves a report until it fits in a message.
func (o *outbox) postProgress(progress schemas.Progress) error {
	if entries := len(progress.Cycles) + len(progress.Observations); entries <= cyclesPerReport {
		err := post(o, schemas.TopicProgress.Subject(progress.Fleet, progress.CellID), "", progress)
		if entries < 2 || !errors.Is(err, nats.ErrMaxPayload) {
			return err
		}
	}
	first, second, half := progress, progress, len(progress.Cycles)/2
	first.Cycles, second.Cycles = progress.Cycles[:half], progress.Cycles[half:]
	half = len(progress.Observations) / 2
	first.Observations, second.Observations = progress.Observations[:half], progress.Observations[half:]
	return errors.Join(o.postProgress(first), o.postProgress(second))
}

// postChange gives the message no id, since an erasure that is repeated purges the first one.
func (o *outbox) postChange(c *cell, kind schemas.ChangeKind, reason string) error {
	return post(o, schemas.TopicChanges.Subject(c.fleet, c.id), "", schemas.Change{Fleet: c.fleet, CellID: c.id, Kind: kind, Reason: reason})
}

// sendOutbox erases what was said of deleted cells, and then publishes the round's messages.
func (p *partition) sendOutbox(ctx context.Context) error {
	if err := p.erase(ctx, p.outbox.erasures); err != nil {
		return err
	}
	if err := p.keepRefused(ctx); err != nil {
		return err
	}
	if err := p.publish(ctx, p.outbox.messages); err != nil {
		return fmt.Errorf("publish: %w", err)
	}
	p.outbox = outbox{largest: p.outbox.largest}
	return nil
}
