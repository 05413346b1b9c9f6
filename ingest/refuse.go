package ingest

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/cellspan/cellspan/internal/base/refused"
	"github.com/cellspan/cellspan/schemas"
)

// The codes of refusals that do not come from a message's content.
const (
	codeSubject        = "bad_subject"
	codeDamaged        = "damaged_state"
	codeCommand        = "unknown_command"
	codeTooManyCells   = "too_many_cells"
	codeTooManySamples = "too_many_samples"
)

// refusal is a rejection that is yet to be published.
type refusal struct {
	schemas.Rejection
	payload []byte
	keep    bool
	foreign bool // it may be in the format that its fleet's mapping reads
}

// refuse turns a message away whole.
func (p *partition) refuse(m *delivery, code, reason string) {
	_, name := route(m.Subject())
	fleet, id, _ := strings.Cut(name, ".")
	payload := m.Data()
	p.batch.bytes += len(payload) + 1<<10
	p.outbox.refusals = append(p.outbox.refusals, refusal{payload: payload, keep: true, Rejection: schemas.Rejection{
		Fleet: refused.AsID(fleet), CellID: refused.AsID(id), Code: code, Reason: reason,
		Subject: string(schemas.TopicTelemetry) + "." + name, Time: m.stored.UTC(), Sequence: m.seq,
		Bytes: len(payload), Excerpt: refused.Excerpt(payload),
	}})
}

// notify reports a loss that was found after the messages were taken.
func (p *partition) notify(c *cell, code, reason string) {
	p.outbox.refusals = append(p.outbox.refusals, refusal{Rejection: schemas.Rejection{
		Fleet: c.fleet, CellID: c.id, Code: code, Reason: reason,
		Subject: schemas.TopicTelemetry.Subject(c.fleet, c.id), Time: time.UnixMicro(c.appliedAt).UTC(), Sequence: c.applied,
	}})
}

// setAside stops work on a cell whose records cannot be read. They stay in the stream as they are, until
// the cell is reset.
func (p *partition) setAside(c *cell, cause error) {
	p.Logger.Error("cell set aside", "fleet", c.fleet, "cell_id", c.id, "error", cause)
	p.changes.touch(c).window = nil
	p.cache.remove(c)
	p.cells.setStage(c, stageDamaged)
	p.schedule.urgently(c, time.Now())
	p.notify(c, codeDamaged, fmt.Sprintf("the cell's stored state cannot be used (%v): restore a backup, or reset the cell and send its data again", cause))
}

// forwardForeign hands messages to their fleet's feed. One that the feed has no room for stays a refusal: to wait would
// hold up the backlog, which the feed may be waiting for.
func (p *partition) forwardForeign(ctx context.Context) (err error) {
	sent := make([]jetstream.PubAckFuture, len(p.outbox.refusals))
	for i, r := range p.outbox.refusals {
		if r.foreign {
			if sent[i], err = p.js.PublishMsgAsync(&nats.Msg{Subject: refused.FeedSubject(r.Fleet, r.CellID), Data: r.payload}); err != nil {
				return err
			}
		}
	}
	var left []refusal
	for i, r := range p.outbox.refusals {
		if r.foreign {
			_, err := confirmed(ctx, sent[i])
			if err == nil {
				continue
			}
			if !errors.As(err, new(*jetstream.APIError)) && !errors.Is(err, jetstream.ErrNoStreamResponse) {
				return fmt.Errorf("hand a message to its mapping: %w", err)
			}
			r.Code, r.Subject, r.Reason = refused.CodeMapping, refused.FeedSubject(r.Fleet, r.CellID), "the stream of feeds did not take it: "+err.Error()
		}
		left = append(left, r)
	}
	p.outbox.refusals = left
	return nil
}

// keepRefused keeps the refused payloads, and puts their rejections in the outbox.
func (p *partition) keepRefused(ctx context.Context) error {
	if err := p.forwardForeign(ctx); err != nil {
		return err
	}
	kept := make([]jetstream.PubAckFuture, len(p.outbox.refusals))
	for i, r := range p.outbox.refusals {
		if !r.keep {
			continue
		}
		// No header, since the payload may be as large as a message can be.
		var err error
		if kept[i], err = p.js.PublishMsgAsync(&nats.Msg{Subject: refused.Topic.Subject(r.Fleet, r.CellID), Data: r.payload}); err != nil {
			return err
		}
	}
	for i, r := range p.outbox.refusals {
		if r.keep {
			seq, err := confirmed(ctx, kept[i])
			var full *jetstream.APIError
			if errors.As(err, &full) {
				// A flood of bad messages must not stop the good ones.
				r.Reason += " (the message could not be kept: " + full.Description + ")"
			} else if err != nil {
				return fmt.Errorf("keep a refused message: %w", err)
			}
			r.Kept = seq
		}
		id := fmt.Sprint(r.Code, ".", r.Sequence, ".", r.Time.UnixNano())
		if err := post(&p.outbox, schemas.TopicRejected.Subject(r.Fleet, r.CellID), id, r.Rejection); err != nil {
			return err
		}
		p.metrics.refused.Add(ctx, 1, metric.WithAttributes(attribute.String("fleet", r.Fleet), attribute.String("code", r.Code)))
		if i == 0 {
			p.Logger.Warn("refused telemetry", "count", len(p.outbox.refusals), "fleet", r.Fleet, "cell_id", r.CellID, "reason", r.Reason)
		}
	}
	return nil
}
