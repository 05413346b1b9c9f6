package ingest

import (
	"context"
	"encoding/json"
	"errors"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/base/refused"
	"github.com/cellspan/cellspan/schemas"
)

// Retention says how long the streams keep each kind of message. Zero is for ever.
type Retention struct {
	// Revisions is for predictions and outcomes that a later one has replaced, and for the notices of deletions.
	Revisions time.Duration
	// Refusals is for rejections, and the payloads that were kept with them.
	Refusals time.Duration
	// Cycles is for reports of progress, which are kept for 90 days at most.
	Cycles time.Duration
}

// keepHouse does the deployment's chores that belong to no partition. The holder of partition 0 runs it.
func (w *Worker) keepHouse(ctx context.Context) {
	var kept Retention
	var keptAt time.Time
	for pause(ctx, time.Second) {
		err := w.deleteFleets(ctx)
		if keep := w.Retention(); keep != kept || time.Since(keptAt) >= keep.every() {
			kept, keptAt = keep, time.Now()
			err = errors.Join(err, keep.enforce(ctx, w.js, keptAt))
		}
		if err != nil && ctx.Err() == nil {
			w.Logger.Warn("could not drop what is to be deleted; trying again later", "error", err)
		}
	}
}

// every returns how often the limits have to be looked at.
func (r Retention) every() time.Duration {
	every := time.Hour
	for _, limit := range [...]time.Duration{r.Revisions, r.Refusals, r.Cycles} {
		if limit > 0 {
			every = min(every, limit/4)
		}
	}
	return every
}

func (r Retention) enforce(ctx context.Context, js jetstream.JetStream, now time.Time) error {
	var errs []error
	for _, rule := range []struct {
		topic schemas.Topic
		limit time.Duration
		drop  func(ctx context.Context, js jetstream.JetStream, stream jetstream.Stream, filter string, before uint64) error
	}{
		{schemas.TopicRejected, r.Refusals, dropAll},
		{refused.Topic, r.Refusals, dropAll},
		{schemas.TopicPredictions, r.Revisions, dropReplaced},
		{schemas.TopicOutcomes, r.Revisions, dropReplaced},
		{schemas.TopicRegister, r.Revisions, dropReplaced},
		{schemas.TopicChanges, r.Revisions, dropDeletions},
		{schemas.TopicProgress, r.Cycles, dropReplaced},
	} {
		if rule.limit <= 0 {
			continue
		}
		errs = append(errs, eachStream(ctx, js, rule.topic.All(), func(stream jetstream.Stream) error {
			before, err := firstSince(ctx, js, stream, now.Add(-rule.limit))
			if err != nil || before <= max(stream.CachedInfo().State.FirstSeq, 1) {
				return err
			}
			return rule.drop(ctx, js, stream, rule.topic.All(), before)
		}))
	}
	return errors.Join(errs...)
}

// firstSince returns the sequence of a stream's first message from a time on, or that of the next to come.
func firstSince(ctx context.Context, js jetstream.JetStream, stream jetstream.Stream, since time.Time) (uint64, error) {
	recent, err := openConsumer(ctx, js, stream, jetstream.ConsumerConfig{
		DeliverPolicy: jetstream.DeliverByStartTimePolicy, OptStartTime: &since, HeadersOnly: true,
		AckPolicy: jetstream.AckNonePolicy, MemoryStorage: true, Replicas: 1, InactiveThreshold: time.Minute,
	})
	if err != nil {
		return 0, err
	}
	defer recent.discard(ctx)
	if recent.pending == 0 {
		return stream.CachedInfo().State.LastSeq + 1, nil
	}
	m, err := recent.nextWithin(ctx, requestTimeout)
	return m.seq, err
}

// dropReplaced keeps each subject's last message, however old. Up to the first of those, one purge does. After it,
// messages are deleted one by one: a purge of one subject would have the server read every block that holds it.
func dropReplaced(ctx context.Context, js jetstream.JetStream, stream jetstream.Stream, filter string, before uint64) error {
	last, firstKept := map[string]uint64{}, before
	err := walk(ctx, js, stream, lastOfEach(filter), func(m delivery) bool {
		last[m.Subject()], firstKept = m.seq, min(firstKept, m.seq)
		return true
	})
	if err != nil || len(last) == 0 {
		return err
	}
	if err := purgeBefore(ctx, stream, filter, firstKept); err != nil || firstKept == before {
		return err
	}
	var replaced []uint64
	err = walk(ctx, js, stream, jetstream.ConsumerConfig{FilterSubject: filter, HeadersOnly: true}, func(m delivery) bool {
		if m.seq >= before {
			return false
		}
		if m.seq < last[m.Subject()] {
			replaced = append(replaced, m.seq)
		}
		return true
	})
	if err != nil {
		return err
	}
	return requestEach(ctx, replaced, func(ctx context.Context, seq uint64) error {
		err := stream.DeleteMsg(ctx, seq)
		if err != nil {
			if _, gone := stream.GetMsg(ctx, seq); errors.Is(gone, jetstream.ErrMsgNotFound) {
				return nil
			}
		}
		return err
	})
}

// dropDeletions keeps the other changes, which are in force for as long as their cells are there.
func dropDeletions(ctx context.Context, js jetstream.JetStream, stream jetstream.Stream, filter string, before uint64) error {
	type notice struct {
		subject string
		seq     uint64
	}
	var expired []notice
	err := walk(ctx, js, stream, jetstream.ConsumerConfig{FilterSubject: filter}, func(m delivery) bool {
		if m.seq >= before {
			return false
		}
		var change schemas.Change
		if json.Unmarshal(m.Data(), &change) == nil && change.Kind == schemas.ChangeDeleted {
			expired = append(expired, notice{m.Subject(), m.seq})
		}
		return true
	})
	if err != nil {
		return err
	}
	return requestEach(ctx, expired, func(ctx context.Context, n notice) error { return purgeBefore(ctx, stream, n.subject, n.seq+1) })
}

func dropAll(ctx context.Context, _ jetstream.JetStream, stream jetstream.Stream, filter string, before uint64) error {
	return purgeBefore(ctx, stream, filter, before)
}
