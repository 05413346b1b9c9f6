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
		drop  func(ctx context.Context, stream jetstream.Stream, filter string, before uint64) error
	}{
		{schemas.TopicRejected, r.Refusals, purgeBefore},
		{refused.Topic, r.Refusals, purgeBefore},
		{schemas.TopicPredictions, r.Revisions, dropReplaced},
		{schemas.TopicOutcomes, r.Revisions, dropReplaced},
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
			return rule.drop(ctx, stream, rule.topic.All(), before)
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

// purgeBefore drops the messages that match a filter and come before a sequence.
func purgeBefore(ctx context.Context, stream jetstream.Stream, filter string, before uint64) error {
	if before <= 1 {
		return nil // some servers take a sequence of 1 to mean everything
	}
	return stream.Purge(ctx, jetstream.WithPurgeSubject(filter), jetstream.WithPurgeSequence(before))
}

// dropReplaced keeps each subject's last message, however old.
func dropReplaced(ctx context.Context, stream jetstream.Stream, filter string, before uint64) error {
	return eachLast(ctx, stream, filter, 2, func(last *jetstream.RawStreamMsg) error {
		return purgeBefore(ctx, stream, last.Subject, min(before, last.Sequence))
	})
}

// dropDeletions keeps the other changes, which are in force for as long as their cells are there.
func dropDeletions(ctx context.Context, stream jetstream.Stream, filter string, before uint64) error {
	return eachLast(ctx, stream, filter, 1, func(last *jetstream.RawStreamMsg) error {
		var change schemas.Change
		if last.Sequence >= before || json.Unmarshal(last.Data, &change) != nil || change.Kind != schemas.ChangeDeleted {
			return nil
		}
		return purgeBefore(ctx, stream, last.Subject, last.Sequence+1)
	})
}

// eachLast visits the last message of each subject that has at least so many.
func eachLast(ctx context.Context, stream jetstream.Stream, filter string, atLeast uint64, visit func(*jetstream.RawStreamMsg) error) error {
	info, err := stream.Info(ctx, jetstream.WithSubjectFilter(filter))
	if err != nil {
		return err
	}
	for subject, count := range info.State.Subjects {
		if count < atLeast {
			continue
		}
		last, err := stream.GetLastMsgForSubject(ctx, subject)
		if err == nil {
			err = visit(last)
		}
		if err != nil && !errors.Is(err, jetstream.ErrMsgNotFound) {
			return err
		}
	}
	return nil
}
