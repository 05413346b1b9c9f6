package ingest

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/schemas"
)

// restoreCells reads the head of every cell of the partition, and with it every review that is pending.
func (p *partition) restoreCells(ctx context.Context) error {
	unreadable := map[*cell]error{}
	err := p.log.scan(ctx, func(name string, seq uint64, text string) error {
		c := p.cells.named(name)
		l, err := decodeLabel(text)
		if errors.Is(err, errNewerState) {
			return fmt.Errorf("cell %s of fleet %s: %w", c.id, c.fleet, err)
		}
		delete(unreadable, c)
		if err != nil {
			unreadable[c] = err
		}
		p.cells.setStage(c, l.head.stage)
		c.head, c.seq = l.head, seq
		p.schedule.enqueue(c)
		if c.stage == stageDeleted {
			p.sweeper.deleted = append(p.sweeper.deleted, c)
		}
		return nil
	})
	if err != nil {
		return err
	}
	for c, cause := range unreadable {
		// The revisions are recovered from what was published, so that a reset can go on from there.
		var last struct{ Revision uint64 }
		if err := lastPublished(ctx, p.js, schemas.TopicPredictions.Subject(c.fleet, c.id), &last); err != nil {
			return err
		}
		c.prediction.revision, last.Revision = last.Revision, 0
		if err := lastPublished(ctx, p.js, schemas.TopicForecasts.Subject(c.fleet, c.id), &last); err != nil {
			return err
		}
		c.forecast.revision, c.appliedAt = last.Revision, time.Now().UnixMicro()
		c.lastSeen, c.entryHash = c.appliedAt, 1 // it may have an entry, which a reset looks for
		p.setAside(c, cause)
	}
	return nil
}

// lastPublished decodes the last message of a subject. If there is none, or it is not one of cellspan's, into stays as it is.
func lastPublished[T any](ctx context.Context, js jetstream.JetStream, subject string, into *T) error {
	return eachStream(ctx, js, subject, func(stream jetstream.Stream) error {
		m, err := stream.GetLastMsgForSubject(ctx, subject)
		if errors.Is(err, jetstream.ErrMsgNotFound) {
			return nil
		}
		if err == nil {
			_ = json.Unmarshal(m.Data, into)
		}
		return err
	})
}
