package ingest

import (
	"context"
	"fmt"
	"time"

	"go.opentelemetry.io/otel/trace"
)

// A batch ends a moment after its messages stop coming. While they come it goes on until it is full, since the longer
// it is, the more messages share each record, and by default each record waits for the disk. A review that falls due
// meanwhile has a round of its own. No gateway waits for either.
const (
	linger        = 100 * time.Millisecond
	longestBatch  = 20 * time.Second
	longestBehind = 2 * time.Second        // in a backlog, where quiet fleets are served between batches
	overdue       = 100 * time.Millisecond // the most that a round holds up a close
	lazyOverdue   = 2 * time.Second        // and another review, unless there is a backlog
	roundMessages = 16_384
	roundsBytes   = 32 << 20 // of packed journal, over all of a worker's partitions
	// collectEvery spaces a round's looks into its inbox. To be woken by each message costs more than a small one does.
	collectEvery = 10 * time.Millisecond
	// backlogMessages is how many messages must be waiting for a worker to have a backlog.
	backlogMessages = 2048
)

// batch is the telemetry that has been applied since the cursor last moved.
type batch struct {
	started, heard             time.Time // when its first and its latest message were applied
	open                       bool      // more is to join it after the present round
	last                       delivery  // in stream order, if any: the cursor moves to it
	messages, samples, digests int
	bytes                      int // of memory that it holds until the round ends
	spans                      []trace.Span
}

// patience returns how long a silence ends the batch. A broker that syncs for many live gateways passes their
// messages on in waves, and a batch that ended after each would share no records.
func (b *batch) patience() time.Duration {
	const busy, live = 16, time.Second
	if b.messages >= busy && b.heard.Sub(b.last.stored) < live {
		return 5 * linger
	}
	return linger
}

// fillBatch applies messages in memory, until the batch is to end or a review is overdue.
// It takes none if something else falls due first.
func (p *partition) fillBatch(ctx context.Context) error {
	resumed := p.batch.open
	if p.batch.open = false; !resumed {
		p.applyQuietFleets(ctx)
	}
	if p.isFull() {
		return nil
	}
	idle := time.NewTimer(p.idleFor())
	defer idle.Stop()
	some, err := p.applyWaiting()
	for ; !some && !resumed && err == nil; some, err = p.applyWaiting() {
		select {
		case <-p.inbox.arrived:
		case <-idle.C:
			return nil
		case <-ctx.Done():
			return nil
		}
	}
	if !resumed {
		p.batch.started = time.Now()
	}
	for ; err == nil; some, err = p.applyWaiting() {
		now := time.Now()
		if some {
			p.batch.heard = now
		}
		if now.Sub(p.batch.heard) >= p.batch.patience() && !p.isBehind() || p.isFull() || p.isOld(now) {
			break
		}
		if p.batch.open = p.isInterrupted(now) && ctx.Err() == nil; p.batch.open || !pause(ctx, collectEvery) {
			break
		}
	}
	return err
}

// applyWaiting applies what is in the inbox, and reports whether there was anything. It stops in time for a review.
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
	p.refuse(m, codeSubject, fmt.Sprintf("the account's subject mapping is not one for %d partitions: fix it, then send the message again", p.partitions))
}

func (p *partition) isOld(now time.Time) bool {
	age := now.Sub(p.batch.started)
	return age > longestBatch || age > longestBehind && p.isBehind()
}

// isInterrupted reports whether something cannot wait for the batch to end.
func (p *partition) isInterrupted(now time.Time) bool {
	return p.schedule.urgent.until(now) < -overdue || p.schedule.lazy.until(now) < -lazyOverdue && !p.isBehind() ||
		now.Sub(p.sweeper.sweptAt) > 2*sweepEvery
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
