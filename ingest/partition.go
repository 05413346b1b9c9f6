package ingest

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/base/fault"
	"github.com/cellspan/cellspan/schemas"
)

const (
	sweepEvery     = time.Second
	checkEvery     = 2 * time.Second
	requestTimeout = 5 * time.Second
	roundTimeout   = 2 * time.Minute
	stopGrace      = 5 * time.Second
)

// partition is one worker's hold on one partition. After any error it is thrown away whole, and the next
// hold starts from what is stored. So memory may run ahead of the stream, and nothing is ever undone.
type partition struct {
	*Worker
	*shard
	number int
	js     jetstream.JetStream // its own, so that its writes in flight are its own
	gauges *gauges

	inbox     *inbox
	ahead     readAhead
	cursor    cursor
	checkedAt time.Time // when the cursor was last known to be this worker's
	log       stateLog

	cells    cellTable
	cache    windowCache
	schedule schedule
	sweeper  sweeper

	// The present round.
	batch   batch
	decoded schemas.Message // room for one message
	changes changeSet
	outbox  outbox
}

// hold works on a partition until ctx ends or something fails.
func (w *Worker) hold(ctx context.Context, s *shard, number int) error {
	js, err := newPublisher(w.js)
	if err != nil {
		return err
	}
	defer js.CleanupPublisher()
	largest := max(headerRoom, min(int(js.Conn().MaxPayload()), schemas.MaxMessageBytes)-headerRoom)
	layout, g := s.reader.layout, &w.gauges[number]
	prefix := layout.StatePrefix(number)
	p := &partition{
		Worker: w, shard: s, number: number, js: js, gauges: g,
		log:    stateLog{js: js, stream: s.state, name: layout.Stream(stateStream, s.index), prefix: prefix, recordBytes: largest},
		cells:  newCellTable(prefix, &g.open),
		cache:  windowCache{bytes: &g.cacheBytes, limit: w.cacheShare},
		outbox: outbox{largest: largest},
	}
	defer g.clear()
	started := time.Now()
	if err := p.claim(ctx); err != nil {
		return err
	}
	p.inbox = s.reader.join(number, p.cursor.Done)
	defer s.reader.leave(number)
	g.held.Store(true)
	w.metrics.takeover.Record(ctx, time.Since(started).Seconds())
	w.Logger.Debug("took a partition", "partition", number, "cells", len(p.cells.byName), "after", p.cursor.Done, "took", time.Since(started))

	// A round that has begun is given a moment to finish when the worker stops.
	finishing, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(stopGrace, cancel) })()
	for ctx.Err() == nil || p.batch.open {
		if err := p.fillBatch(ctx); err != nil {
			return err
		}
		if err := p.round(finishing); err != nil {
			return err
		}
	}
	return nil
}

// claim takes the partition from whoever had it, whose next write of the cursor then fails, and reads its cells.
func (p *partition) claim(ctx context.Context) error {
	if err := p.consumers.Acquire(ctx, 1); err != nil {
		return err
	}
	defer p.consumers.Release(1)
	telemetry, err := streamInfo(ctx, p.js, p.reader.name)
	if err != nil {
		return err
	}
	if p.cursor, err = p.positions.read(ctx, p.number, telemetry.State); err != nil {
		return err
	}
	if p.cursor.Consumer != "" {
		_ = p.reader.stream.DeleteConsumer(ctx, p.cursor.Consumer) // failing that, the server deletes it once it is idle
		p.cursor.Consumer = ""
	}
	if err := p.positions.write(ctx, p.number, &p.cursor); err != nil {
		return err
	}
	p.checkedAt = time.Now()
	if err := p.restoreCells(ctx); err != nil {
		return fmt.Errorf("read state: %w", err)
	}
	return nil
}

// round is the one place that orders storing, publishing and acknowledging.
//
// State comes first, so whatever is published follows from what is stored, and a revision number is
// spent on one result only. Results come next; until they are out, the state says that they are pending, and
// the next holder publishes them. The cursor and the acknowledgement come last, so a crash at any point
// brings the same messages again, in the same order, and each cell skips those that it holds. For the same
// reason, a round in the middle of a batch may store the reviewed cells alone, and leave the cursor where it is.
func (p *partition) round(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, roundTimeout)
	defer cancel()
	if err := p.sweep(ctx); err != nil {
		return err
	}
	if p.batch.messages > 0 {
		fault.Point("taken")
	}
	reviewed, err := p.reviewDue(ctx)
	if err != nil {
		return err
	}
	if err := p.checkpoint(ctx, reviewed); err != nil {
		return err
	}
	p.faultPoints("stored", reviewed)

	if err := p.sendOutbox(ctx); err != nil {
		return err
	}
	p.faultPoints("published", reviewed)
	for _, r := range reviewed {
		p.markPublished(ctx, r)
	}
	if err := p.checkpoint(ctx, reviewed); err != nil {
		return err
	}
	p.gauges.urgent.Store(int64(len(p.schedule.urgent)))

	if p.batch.open {
		return nil
	}
	if p.batch.last.seq != 0 {
		p.cursor.position = position{p.batch.last.seq, p.batch.last.stored}
		if err := p.positions.write(ctx, p.number, &p.cursor); err != nil {
			return err
		}
		fault.Point("advanced")
		p.inbox.commit()
		p.checkedAt = time.Now()
	}
	p.finishRound(ctx)
	return nil
}

func (p *partition) faultPoints(moment string, reviewed []review) {
	if p.batch.messages > 0 {
		fault.Point("messages-" + moment)
	}
	for _, r := range reviewed {
		if r.cell.prediction.pending {
			fault.Point("result-" + moment)
		}
		if r.cell.forecast.pending {
			fault.Point("forecast-" + moment)
		}
		if r.erasing {
			fault.Point("delete-" + moment)
		}
		if r.closing {
			fault.Point("close-" + moment)
		}
	}
}

func (p *partition) finishRound(ctx context.Context) {
	p.metrics.count(ctx, &p.batch)
	p.gauges.lag.Store(int64(p.inbox.waiting()))
	for _, span := range p.batch.spans {
		span.End()
	}
	p.batch = batch{}
}

// checkHold ends an idle hold that another worker has taken meanwhile, and whose cells may have moved on.
func (p *partition) checkHold(ctx context.Context, now time.Time) error {
	if p.batch.last.seq != 0 || now.Sub(p.checkedAt) < p.pollEvery() {
		return nil
	}
	if p.checkedAt = now; p.positions.isOvertaken(ctx, p.number, p.cursor) {
		return errors.New("another worker has taken the partition")
	}
	return nil
}
