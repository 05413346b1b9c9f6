package ingest

import (
	"context"
	"fmt"
	"strconv"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/nats-io/nuid"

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
	number int
	js     jetstream.JetStream // its own, so that its writes in flight are its own
	gauges *gauges

	consumer *consumer
	cursor   cursor
	heardAt  time.Time // when the consumer was last known to work
	log      stateLog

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
func (w *Worker) hold(ctx context.Context, number int, g *gauges) error {
	js, err := jetstream.New(w.js.Conn(), jetstream.WithPublishAsyncTimeout(2*requestTimeout), jetstream.WithPublishAsyncMaxPending(2*inFlight))
	if err != nil {
		return err
	}
	defer js.CleanupPublisher()
	largest := max(headerRoom, min(int(js.Conn().MaxPayload()), schemas.MaxMessageBytes)-headerRoom)
	prefix := statePrefix + strconv.Itoa(number) + "."
	p := &partition{
		Worker: w, number: number, js: js, gauges: g,
		log:    stateLog{js: js, stream: w.state, prefix: prefix, recordBytes: largest},
		cells:  newCellTable(prefix, &g.open),
		cache:  windowCache{bytes: &g.cacheBytes, limit: w.cacheShare},
		outbox: outbox{largest: largest},
	}
	defer g.clear()
	started := time.Now()
	if err := p.claim(ctx); err != nil {
		return err
	}
	defer p.consumer.messages.Stop()
	if err := p.restoreCells(ctx); err != nil {
		return fmt.Errorf("read state: %w", err)
	}
	g.held.Store(true)
	w.metrics.takeover.Record(ctx, time.Since(started).Seconds())
	w.Logger.Debug("took a partition", "partition", number, "cells", len(p.cells.byName), "after", p.cursor.Done, "took", time.Since(started))

	// A round that has begun is given a moment to finish when the worker stops.
	finishing, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(stopGrace, cancel) })()
	for ctx.Err() == nil {
		if err := p.fillBatch(ctx); err != nil {
			return err
		}
		if err := p.round(finishing); err != nil {
			return err
		}
	}
	return nil
}

// claim takes the partition from whoever had it, and starts a consumer at the first message that the state
// may lack. Each hold has a consumer of its own: were one shared, a worker that has lost the partition and
// does not know it yet could take messages out of the middle of the order.
func (p *partition) claim(ctx context.Context) error {
	state, err := p.telemetryState(ctx)
	if err != nil {
		return err
	}
	if p.cursor, err = p.readCursor(ctx, p.number, state.LastSeq); err != nil {
		return err
	}
	previous := p.cursor.Consumer
	p.cursor.Consumer = fmt.Sprintf("partition-%d-%s", p.number, nuid.Next())
	if err := p.writeCursor(ctx, p.number, &p.cursor); err != nil {
		return err
	}
	if previous != "" {
		// Failing that, the server deletes it once it is idle.
		_ = p.telemetry.DeleteConsumer(ctx, previous)
	}
	p.heardAt = time.Now()
	p.consumer, err = openConsumer(ctx, p.js, p.telemetry, jetstream.ConsumerConfig{
		Durable: p.cursor.Consumer, FilterSubject: p.filter(p.number),
		DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: p.cursor.Done + 1,
		AckPolicy: jetstream.AckAllPolicy, AckWait: 2 * roundTimeout, MaxAckPending: 2 * roundMessages,
		InactiveThreshold: time.Hour,
	})
	return err
}

// round is the one place that orders storing, publishing and acknowledging.
//
// State comes first, so whatever is published follows from what is stored, and a revision number is
// spent on one result only. Results come next; until they are out, the state says that they are owed, and
// the next holder publishes them. The cursor and the acknowledgement come last, so a crash at any point
// brings the same messages again, in the same order, and each cell skips those that it holds.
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
	if err := p.checkpoint(ctx); err != nil {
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
	if err := p.checkpoint(ctx); err != nil {
		return err
	}
	p.gauges.urgent.Store(int64(len(p.schedule.urgent)))

	if p.batch.messages > 0 {
		p.cursor.Done, p.cursor.DoneAt = p.batch.last.seq, p.batch.last.stored
		if err := p.writeCursor(ctx, p.number, &p.cursor); err != nil {
			return err
		}
		fault.Point("advanced")
		if err := p.batch.last.Ack(); err != nil {
			return err
		}
		p.heardAt = time.Now()
	}
	p.finishRound(ctx)
	return nil
}

func (p *partition) faultPoints(moment string, reviewed []review) {
	if p.batch.messages > 0 {
		fault.Point("messages-" + moment)
	}
	for _, r := range reviewed {
		if r.cell.prediction.owed {
			fault.Point("result-" + moment)
		}
		if r.cell.forecast.owed {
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
	p.gauges.lag.Store(int64(p.consumer.pending))
	for _, span := range p.batch.spans {
		span.End()
	}
	p.batch = batch{}
}

// checkConsumer asks the server about a consumer that has been quiet for a while.
func (p *partition) checkConsumer(ctx context.Context, now time.Time) error {
	if p.batch.messages > 0 || now.Sub(p.heardAt) < checkEvery {
		return nil
	}
	p.heardAt = now
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	return p.consumer.check(ctx)
}
