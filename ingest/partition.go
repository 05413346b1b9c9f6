package ingest

import (
	"container/list"
	"context"
	"fmt"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/nats-io/nuid"
	"go.opentelemetry.io/otel/trace"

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
	number      int
	js          jetstream.JetStream // its own, so that its writes in flight are its own
	statePrefix string
	recordBytes int
	gauges      *gauges

	feed   *feed
	cursor cursor

	cells        map[string]*cell // by FLEET.CELL
	openByFleet  map[string]int
	cache        list.List // of *cachedWindow, the stalest first
	urgent, lazy agenda
	scorers      map[string]uint64 // by fleet, as of the last sweep
	sweptAt      time.Time
	expiredAt    time.Time
	heardAt      time.Time

	// The present round.
	last        delivery
	taken       tally
	stagedBytes int
	changes     []*change
	refusals    []refusal
	outbox      []*nats.Msg
	spans       []trace.Span
	message     schemas.Message // the last one, decoded
	snapshots   []byte          // room for those that are on their way to the stream
}

// hold works on a partition until ctx ends or something fails.
func (w *Worker) hold(ctx context.Context, number int, g *gauges) error {
	js, err := jetstream.New(w.js.Conn(), jetstream.WithPublishAsyncTimeout(2*requestTimeout), jetstream.WithPublishAsyncMaxPending(2*inFlight))
	if err != nil {
		return err
	}
	defer js.CleanupPublisher()
	p := &partition{
		Worker: w, number: number, js: js, gauges: g,
		statePrefix: statePrefix + strconv.Itoa(number) + ".",
		recordBytes: max(headerRoom, min(int(js.Conn().MaxPayload()), schemas.MaxMessageBytes)-headerRoom),
		cells:       map[string]*cell{}, openByFleet: map[string]int{}, scorers: map[string]uint64{},
	}
	defer g.clear()
	started := time.Now()
	if err := p.claim(ctx); err != nil {
		return err
	}
	defer p.feed.messages.Stop()
	if err := p.scan(ctx); err != nil {
		return fmt.Errorf("read state: %w", err)
	}
	g.held.Store(true)
	w.metrics.takeover.Record(ctx, time.Since(started).Seconds())
	w.Logger.Debug("took a partition", "partition", number, "cells", len(p.cells), "after", p.cursor.Done, "took", time.Since(started))

	// A round that has begun is given a moment to finish when the worker stops.
	finishing, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(stopGrace, cancel) })()
	for ctx.Err() == nil {
		if err := p.gather(ctx); err != nil {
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
	p.feed, err = openFeed(ctx, p.js, p.telemetry, jetstream.ConsumerConfig{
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
	if p.taken.messages > 0 {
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

	if err := p.announce(ctx); err != nil {
		return err
	}
	p.faultPoints("published", reviewed)
	for _, r := range reviewed {
		p.settle(ctx, r)
	}
	if err := p.checkpoint(ctx); err != nil {
		return err
	}
	p.gauges.urgent.Store(int64(len(p.urgent)))

	if p.taken.messages > 0 {
		p.cursor.Done, p.cursor.DoneAt = p.last.seq, p.last.stored
		if err := p.writeCursor(ctx, p.number, &p.cursor); err != nil {
			return err
		}
		fault.Point("advanced")
		if err := p.last.Ack(); err != nil {
			return err
		}
		p.heardAt = time.Now()
	}
	p.finishRound(ctx)
	return nil
}

func (p *partition) faultPoints(moment string, reviewed []review) {
	if p.taken.messages > 0 {
		fault.Point("messages-" + moment)
	}
	for _, r := range reviewed {
		if r.cell.owed {
			fault.Point("result-" + moment)
		}
		if r.closing {
			fault.Point("close-" + moment)
		}
	}
}

// announce publishes the round's refusals, results, outcomes and progress.
func (p *partition) announce(ctx context.Context) error {
	if err := p.rejectAll(ctx); err != nil {
		return err
	}
	if _, err := p.publish(ctx, p.outbox); err != nil {
		return fmt.Errorf("publish: %w", err)
	}
	p.refusals, p.outbox = nil, nil
	return nil
}

func (p *partition) finishRound(ctx context.Context) {
	p.metrics.count(ctx, p.taken)
	p.gauges.lag.Store(int64(p.feed.pending))
	for _, span := range p.spans {
		span.End()
	}
	p.taken, p.stagedBytes, p.spans, p.last = tally{}, 0, nil, delivery{}
}
