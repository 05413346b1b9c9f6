package ingest

import (
	"context"
	"errors"
	"time"

	"go.opentelemetry.io/otel/trace"
)

// A round ends a moment after its first message. Behind a backlog it goes on until it is full, since the
// longer it is, the more messages share each record.
const (
	linger        = 100 * time.Millisecond
	longestRound  = 2 * time.Second
	overdue       = 100 * time.Millisecond // the most that a round holds up a close
	roundMessages = 16_384
	roundsBytes   = 32 << 20 // of packed journal, over all of a worker's partitions
)

// batch is the telemetry of one round.
type batch struct {
	last                       delivery
	messages, samples, digests int
	bytes                      int // of memory that it holds until the round ends
	spans                      []trace.Span
}

// fillBatch applies the messages of one round in memory. It takes none if something else falls due first.
func (p *partition) fillBatch(ctx context.Context) error {
	if err := p.receive(ctx, p.idleFor(), 1); err != nil || p.batch.messages == 0 {
		return err
	}
	for started := time.Now(); ; {
		err := p.receive(ctx, linger, roundMessages)
		if err != nil || ctx.Err() != nil || p.consumer.pending == 0 || p.isFull(roundMessages) ||
			time.Since(started) > longestRound || p.schedule.urgent.until(time.Now()) < -overdue {
			return err
		}
	}
}

// receive applies messages until the time is up or the round has so many.
func (p *partition) receive(ctx context.Context, wait time.Duration, messages int) error {
	ctx, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	for !p.isFull(messages) {
		m, err := p.consumer.next(ctx)
		if errors.Is(err, context.DeadlineExceeded) || errors.Is(err, context.Canceled) {
			return nil
		}
		if err != nil {
			return err
		}
		p.apply(&m)
	}
	return nil
}

func (p *partition) isFull(messages int) bool {
	return p.batch.messages >= messages || int64(p.batch.bytes) > roundsBytes/max(8, p.share.Load())
}

// idleFor returns how long the partition can wait for a message before it has other work.
func (p *partition) idleFor() time.Duration {
	wait := min(time.Until(p.sweeper.sweptAt.Add(sweepEvery)), p.schedule.until(time.Now()))
	if p.consumer.pending > 0 {
		return max(wait, linger) // the backlog is on its way
	}
	return max(wait, time.Millisecond)
}
