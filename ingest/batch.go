package ingest

import (
	"context"
	"fmt"
	"time"

	"go.opentelemetry.io/otel/trace"
)

// A round ends a moment after its messages stop coming. While they come it goes on until it is full or a review
// falls due, since the longer it is, the more messages share each record. No gateway waits for a round.
const (
	linger        = 100 * time.Millisecond
	longestRound  = 2 * time.Second
	overdue       = 100 * time.Millisecond // the most that a round holds up a close
	lazyOverdue   = 2 * time.Second        // and another review, unless there is a backlog
	roundMessages = 16_384
	roundsBytes   = 32 << 20 // of packed journal, over all of a worker's partitions
	// collectEvery spaces a round's looks into its inbox. To be woken by each message costs more than a small one does.
	collectEvery = 10 * time.Millisecond
	// backlogMessages is how many messages must be waiting for a worker to have a backlog.
	backlogMessages = 2048
)

// batch is the telemetry of one round.
type batch struct {
	last                       delivery // in stream order, if any: the cursor moves to it
	messages, samples, digests int
	bytes                      int // of memory that it holds until the round ends
	spans                      []trace.Span
}

// fillBatch applies the messages of one round in memory. It takes none if something else falls due first.
func (p *partition) fillBatch(ctx context.Context) error {
	if p.applyQuietFleets(ctx); p.isFull() {
		return nil
	}
	idle := time.NewTimer(p.idleFor())
	defer idle.Stop()
	some, err := p.applyWaiting()
	for ; !some && err == nil; some, err = p.applyWaiting() {
		select {
		case <-p.inbox.arrived:
		case <-idle.C:
			return nil
		case <-ctx.Done():
			return nil
		}
	}
	for started, heard := time.Now(), time.Now(); err == nil; some, err = p.applyWaiting() {
		now := time.Now()
		if some {
			heard = now
		}
		if now.Sub(heard) >= linger || p.mustEnd(now, started) || !pause(ctx, collectEvery) {
			break
		}
	}
	return err
}

// applyWaiting applies what is in the inbox, and reports whether there was anything. It stops in time for mustEnd.
func (p *partition) applyWaiting() (some bool, err error) {
	for n, started := 1, time.Now(); !p.isFull(); n++ {
		m, ok, err := p.inbox.take()
		if !ok {
			return some, err
		}
		if some = true; p.ahead.has(&m) {
			p.batch.last = m
		} else {
			p.applyPlaced(&m)
		}
		if n%64 == 0 && time.Since(started) > overdue {
			break
		}
	}
	return some, nil
}

// applyPlaced refuses a message that a wrong subject mapping has put in this partition. Its cell's state is in another.
func (p *partition) applyPlaced(m *delivery) {
	if p.number == p.partitions || p.reader.layout.Partition(cellOf(m.Subject())) == p.number {
		p.apply(m)
		return
	}
	p.batch.last = *m
	p.batch.messages++
	p.refuse(m, codeSubject, fmt.Sprintf("the account's subject mapping is not one for %d partitions: mend it, then send the message again", p.partitions))
}

func (p *partition) mustEnd(now, started time.Time) bool {
	return p.isFull() || now.Sub(started) > longestRound || p.schedule.urgent.until(now) < -overdue ||
		p.schedule.lazy.until(now) < -lazyOverdue && !p.isBehind()
}

func (p *partition) isFull() bool {
	return p.batch.messages >= roundMessages || int64(p.batch.bytes) > roundsBytes/max(8, p.share.Load())
}

// isBehind reports whether there is a backlog, which reviews that are not urgent give way to.
func (p *partition) isBehind() bool { return p.reader.unread.Load() > backlogMessages }

// isCaughtUp reports whether the partition has applied all that the broker had for it a moment ago.
func (p *partition) isCaughtUp() bool { return p.inbox.waiting() == 0 }

// idleFor returns how long the partition can wait for a message before it has other work.
func (p *partition) idleFor() time.Duration {
	wait := min(time.Until(p.sweeper.sweptAt.Add(sweepEvery)), p.schedule.until(time.Now()))
	switch {
	case p.batch.messages > 0:
		return 0
	case p.isBehind():
		return max(wait, linger) // the backlog is on its way
	}
	return max(wait, time.Millisecond)
}
