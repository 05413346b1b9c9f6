package intake

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/cellspan/cellspan/internal/base/quota"
	"github.com/cellspan/cellspan/internal/base/refused"
	"github.com/cellspan/cellspan/internal/server/config"
	"github.com/cellspan/cellspan/internal/server/mapping"
	"github.com/cellspan/cellspan/schemas"
)

const (
	feedStream = "CELLSPAN_FEEDS"
	// feedFirstSequence is far from those of every telemetry stream, since a sequence names a refusal.
	feedFirstSequence = 1 << 39
	// feedBatch is also the most that all workers together have in hand. Those of a worker that dies come again after feedAckWait.
	feedBatch   = 128
	feedAckWait = 10 * time.Second
	feedPoll    = time.Second
)

// Feed maps the messages on feed subjects. They wait in a stream of their own, as a work queue that all workers share:
// in the telemetry stream, a full backlog would leave no room for the output that frees it.
type Feed struct {
	js       jetstream.JetStream
	settings func() config.Config
	log      *slog.Logger
	refusals metric.Int64Counter

	subjects []string           // that the stream was last given
	consumer jetstream.Consumer // nil while there is no stream
	warned   time.Time
}

// NewFeed returns a feed that follows changes in the settings.
func NewFeed(js jetstream.JetStream, settings func() config.Config, log *slog.Logger) (*Feed, error) {
	refusals, err := otel.Meter("cellspan").Int64Counter("cellspan.messages.refused", metric.WithDescription("Refusals, by fleet and code"))
	return &Feed{js: js, settings: settings, log: log, refusals: refusals}, err
}

// Run maps messages until ctx ends.
func (f *Feed) Run(ctx context.Context) {
	for failing := false; ctx.Err() == nil; {
		err := f.Setup(ctx)
		if err == nil && f.consumer != nil {
			err = f.takeBatch(ctx)
		}
		if err != nil && !failing && ctx.Err() == nil {
			f.log.Warn("messages on feed subjects are not being mapped", "error", err)
		}
		if failing = err != nil; failing {
			f.subjects = nil
		}
		if failing || f.consumer == nil {
			sleep(ctx, feedPoll/4)
		}
	}
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}

// Setup gives the stream the subjects in the settings. It makes none until a fleet has a mapping. It must follow
// ingest.Setup, and must not run beside Run.
func (f *Feed) Setup(ctx context.Context) error {
	settings := f.settings()
	subjects, wanted := []string{refused.Feed.All()}, settings.Default.Mapping != nil
	for _, fleet := range settings.Fleets {
		subjects, wanted = append(subjects, fleet.Subjects...), wanted || fleet.Mapping != nil
	}
	if slices.Sort(subjects); slices.Equal(subjects, f.subjects) && (f.consumer != nil || !wanted) {
		return nil
	}
	// It takes the size and the replicas of the stream that keeps its failures.
	kept, err := f.js.Stream(ctx, refused.Stream)
	if err != nil {
		return err
	}
	like := kept.CachedInfo().Config
	switch stream, err := f.js.Stream(ctx, feedStream); {
	case errors.Is(err, jetstream.ErrStreamNotFound) && !wanted:
		f.subjects, f.consumer = subjects, nil
		return nil
	case errors.Is(err, jetstream.ErrStreamNotFound):
		err = quota.Fit(like.MaxBytes, func(maxBytes int64) error {
			_, err := f.js.CreateOrUpdateStream(ctx, jetstream.StreamConfig{
				Name: feedStream, Description: "Other systems' messages that are not yet mapped", Subjects: subjects, FirstSeq: feedFirstSequence,
				Retention: jetstream.WorkQueuePolicy, Discard: jetstream.DiscardNew, MaxBytes: maxBytes, Replicas: like.Replicas,
			})
			return err
		})
		if err != nil {
			return fmt.Errorf("create stream %s for %s: %w", feedStream, strings.Join(subjects, ", "), err)
		}
	case err != nil:
		return err
	default:
		c := stream.CachedInfo().Config
		c.Subjects, c.Replicas = subjects, like.Replicas
		if _, err := f.js.UpdateStream(ctx, c); err != nil {
			return fmt.Errorf("give stream %s the subjects %s: %w", feedStream, strings.Join(subjects, ", "), err)
		}
	}
	f.consumer, err = quota.Consumer(ctx, f.js, feedStream, jetstream.ConsumerConfig{
		Durable: "mapper", AckPolicy: jetstream.AckExplicitPolicy, AckWait: feedAckWait, MaxAckPending: feedBatch,
	})
	if err == nil {
		f.subjects = subjects
	}
	return err
}

func (f *Feed) takeBatch(ctx context.Context) error {
	batch, err := collect(f.consumer.FetchNoWait(feedBatch))
	if err == nil && len(batch) == 0 {
		waiting, cancel := context.WithTimeout(ctx, feedPoll)
		defer cancel()
		if batch, err = collect(f.consumer.Fetch(1, jetstream.FetchContext(waiting))); waiting.Err() != nil {
			err = nil
		}
	}
	if len(batch) == 0 {
		return err
	}
	// Slow mappings, or a full backlog, must not get the batch delivered to another worker as well.
	working, done := context.WithCancel(ctx)
	defer done()
	go func() {
		for sleep(working, feedAckWait/3); working.Err() == nil; sleep(working, feedAckWait/3) {
			for _, m := range batch {
				_ = m.InProgress()
			}
		}
	}()
	err = f.forward(ctx, batch)
	for _, m := range batch {
		// Either may be lost. The message then comes again, which is harmless.
		if err == nil {
			_ = m.Ack()
		} else {
			_ = m.Nak()
		}
	}
	return err
}

func collect(fetched jetstream.MessageBatch, err error) (batch []jetstream.Msg, _ error) {
	if err != nil {
		return nil, err
	}
	for m := range fetched.Messages() {
		batch = append(batch, m)
	}
	return batch, fetched.Error()
}

// forward returns nil once each message's telemetry, or its refusal, is stored.
func (f *Feed) forward(ctx context.Context, batch []jetstream.Msg) error {
	var out []*nats.Msg
	bytes := 0
	for i, m := range batch {
		settings := f.settings()
		fleet, subject := route(settings, m.Subject())
		var messages []Message
		failure := errors.New("the fleet has no mapping in the settings")
		if program := settings.Fleet(fleet).Mapping; program != nil {
			messages, failure = Map(ctx, program, m.Data(), subject)
		}
		for _, message := range messages {
			if bytes += len(message.Payload); int64(len(message.Payload)) > f.js.Conn().MaxPayload() {
				failure = fmt.Errorf("the mapping's output for cell %s: %w", message.Cell, nats.ErrMaxPayload)
			}
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if failure == nil {
			out = append(out, addressed(fleet, messages, nil)...)
		} else if err := f.refuse(ctx, m, fleet, subject, failure); err != nil {
			return err
		}
		if bytes > mapping.MaxOutputBytes || i == len(batch)-1 {
			if err := f.store(ctx, out); err != nil {
				return err
			}
			out, bytes = nil, 0
		}
	}
	return nil
}

// store tries for as long as it takes, so that the feed keeps its order through a full backlog.
func (f *Feed) store(ctx context.Context, msgs []*nats.Msg) (err error) {
	for attempt := 0; ctx.Err() == nil; attempt++ {
		if msgs, err = publish(ctx, f.js, msgs); err == nil {
			return nil
		}
		if attempt == 0 && ctx.Err() == nil {
			f.log.Warn("mapped messages wait for NATS to store them", "error", err)
		}
		sleep(ctx, feedPoll)
	}
	return ctx.Err()
}

// route returns the fleet that a message belongs to, and the subject as its mapping sees it.
func route(settings config.Config, published string) (fleet, subject string) {
	if rest, ok := strings.CutPrefix(published, string(refused.Feed)+"."); ok {
		fleet, subject, _ = strings.Cut(rest, ".")
		return fleet, subject
	}
	for name, f := range settings.Fleets { // the settings have no two that overlap
		if slices.ContainsFunc(f.Subjects, func(filter string) bool { return server.SubjectsCollide(filter, published) }) {
			return name, published
		}
	}
	return refused.AsID(""), published
}

// refuse keeps a message, and publishes its rejection under the feed subject to which it can be sent again.
func (f *Feed) refuse(ctx context.Context, m jetstream.Msg, fleet, subject string, cause error) error {
	meta, err := m.Metadata()
	if err != nil {
		return err
	}
	r := schemas.Rejection{
		Fleet: refused.AsID(fleet), CellID: refused.AsID(mapping.DefaultCell(subject)), Code: refused.CodeMapping, Reason: cause.Error(),
		Subject: refused.FeedSubject(fleet, subject), Time: meta.Timestamp.UTC(), Sequence: meta.Sequence.Stream,
		Bytes: len(m.Data()), Excerpt: refused.Excerpt(m.Data()),
	}
	ack, err := f.js.Publish(ctx, refused.Topic.Subject(r.Fleet, r.CellID), m.Data())
	if full, ok := errors.AsType[*jetstream.APIError](err); ok {
		r.Reason += " (the message could not be kept: " + full.Description + ")"
	} else if err != nil {
		return fmt.Errorf("keep a refused message: %w", err)
	} else {
		r.Kept = ack.Sequence
	}
	text, err := json.Marshal(r)
	if err != nil {
		return err
	}
	if _, err := f.js.Publish(ctx, schemas.TopicRejected.Subject(r.Fleet, r.CellID), text, jetstream.WithMsgID(fmt.Sprint(r.Code, r.Sequence, r.Time.UnixNano()))); err != nil {
		return fmt.Errorf("publish a rejection: %w", err)
	}
	f.refusals.Add(ctx, 1, metric.WithAttributes(attribute.String("fleet", r.Fleet), attribute.String("code", r.Code)))
	if time.Since(f.warned) > time.Minute {
		f.warned = time.Now()
		f.log.Warn("refused a message of a feed: cellspan rejected lists them all", "fleet", r.Fleet, "reason", r.Reason)
	}
	return nil
}
