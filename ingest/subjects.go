package ingest

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/errgroup"

	"github.com/cellspan/cellspan/schemas"
)

// JetStream lists a stream's subjects in pages of 100,000, sorts them all again for each page, and sends a page as one
// message, whose size can make a leaf node drop its link. So only a few are ever listed. More are found by a walk.

const (
	// bulkTimeout is for a request that has the server go through a whole stream.
	bulkTimeout = 2 * time.Minute
	// requestsAtOnce bounds the requests in flight of a job that makes one for each cell or message.
	requestsAtOnce = 8
)

// timeoutFor allows more for a filter that matches many cells.
func timeoutFor(filter string) time.Duration {
	if last := lastToken(filter); last == "*" || last == ">" {
		return bulkTimeout
	}
	return requestTimeout
}

// listable returns how many subjects surely fit in one message.
func listable(js jetstream.JetStream) uint64 {
	return uint64(js.Conn().MaxPayload()) / (2*schemas.MaxIDBytes + 64)
}

// walk visits the messages that a consumer of config's filter and policy is given, in order, until it has caught up.
// A rollup may replace a message with a later one before it is reached, so the walk follows the moving end of the
// stream, a few times. The consumer's count of pending messages is only a hint: deletions put it out in both directions.
func walk(ctx context.Context, js jetstream.JetStream, stream jetstream.Stream, config jetstream.ConsumerConfig, visit func(delivery) (more bool)) error {
	config.AckPolicy, config.MemoryStorage, config.Replicas, config.InactiveThreshold = jetstream.AckNonePolicy, true, 1, bulkTimeout
	c, err := openConsumerWithin(ctx, js, stream, config, bulkTimeout)
	if err != nil {
		return err
	}
	defer c.discard(ctx)
	const mostLaps = 4
	reached, end := max(config.OptStartSeq, 1)-1, stream.CachedInfo().State.LastSeq
	for laps, heard, quiet := 0, time.Now(), false; ; {
		if lapped := reached >= end || laps == 0 && c.pending == 0; lapped || quiet {
			if lapped {
				laps++
			}
			end, err = lastSequence(ctx, js, stream.CachedInfo().Config.Name, config.FilterSubject)
			if err != nil || end <= reached || laps == mostLaps {
				return err
			}
		}
		m, err := c.nextWithin(ctx, time.Second)
		if quiet = errors.Is(err, context.DeadlineExceeded) && ctx.Err() == nil && time.Since(heard) < time.Minute; quiet {
			continue
		}
		if err != nil {
			return fmt.Errorf("read %s: %w", config.FilterSubject, err)
		}
		if reached, heard = m.seq, time.Now(); !visit(m) {
			return nil
		}
	}
}

// lastOfEach makes a walk visit each subject's last message, without its body. It may visit later ones too.
func lastOfEach(filter string) jetstream.ConsumerConfig {
	return jetstream.ConsumerConfig{FilterSubject: filter, DeliverPolicy: jetstream.DeliverLastPerSubjectPolicy, HeadersOnly: true}
}

// idsOf returns the last tokens of the stored subjects that match any of the filters, sorted and distinct.
func idsOf(ctx context.Context, js jetstream.JetStream, filters ...string) ([]string, error) {
	ids := map[string]bool{}
	note := func(subject string) {
		if id := lastToken(subject); !ids[id] {
			ids[strings.Clone(id)] = true
		}
	}
	for _, filter := range filters {
		err := eachShard(ctx, js, filter, func(stream jetstream.Stream, filter string) error {
			if lastToken(filter) == "*" && stream.CachedInfo().State.NumSubjects > listable(js) {
				return walk(ctx, js, stream, lastOfEach(filter), func(m delivery) bool {
					note(m.Subject())
					return true
				})
			}
			info, err := stream.Info(ctx, jetstream.WithSubjectFilter(filter))
			if err == nil {
				for subject := range info.State.Subjects {
					note(subject)
				}
			}
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return slices.Sorted(maps.Keys(ids)), nil
}

// lastSequence returns the sequence of the last message that matches a filter, or 0. It asks the stream's
// leader, which the client library does not do for a stream that allows direct reads.
func lastSequence(ctx context.Context, js jetstream.JetStream, stream, filter string) (uint64, error) {
	request, err := json.Marshal(map[string]string{"last_by_subj": filter})
	if err != nil {
		return 0, err
	}
	ctx, cancel := context.WithTimeout(ctx, timeoutFor(filter))
	defer cancel()
	reply, err := js.Conn().RequestWithContext(ctx, apiPrefix(js)+"STREAM.MSG.GET."+stream, request)
	if err != nil {
		return 0, err
	}
	var answer struct {
		Message struct{ Seq uint64 }
		Error   *jetstream.APIError
	}
	if err := json.Unmarshal(reply.Data, &answer); err != nil {
		return 0, err
	}
	if answer.Error != nil && answer.Error.ErrorCode != jetstream.JSErrCodeMessageNotFound {
		return 0, answer.Error
	}
	return answer.Message.Seq, nil
}

// purgeBefore drops the messages that match a filter and come before a sequence.
func purgeBefore(ctx context.Context, stream jetstream.Stream, filter string, before uint64) error {
	if before <= 1 {
		return nil // some servers take a sequence of 1 to mean everything
	}
	ctx, cancel := context.WithTimeout(ctx, timeoutFor(filter))
	defer cancel()
	return stream.Purge(ctx, jetstream.WithPurgeSubject(filter), jetstream.WithPurgeSequence(before))
}

// requestEach makes a request for each item, several at a time, until one fails.
func requestEach[T any](ctx context.Context, items []T, request func(context.Context, T) error) error {
	requests, running := errgroup.WithContext(ctx)
	requests.SetLimit(requestsAtOnce)
	for _, item := range items {
		if running.Err() != nil {
			break
		}
		requests.Go(func() error { return request(running, item) })
	}
	return cmp.Or(requests.Wait(), ctx.Err())
}
