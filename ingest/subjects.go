package ingest

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/errgroup"

	"github.com/cellspan/cellspan/internal/base/quota"
	"github.com/cellspan/cellspan/schemas"
)

// There are two ways to learn a stream's subjects, and each has a limit.
//
// A listing comes in pages of 100,000. The server sorts all subjects again for each page, and sends it as one message,
// whose size can make a leaf node drop its link.
//
// A walk with a consumer has no bound on size. But for as long as it runs, every rollup in the stream has the server
// recount all the subjects that it matches, which stalls the stream's writers. So rollup streams are listed where they can be.

const (
	listingPage = 100_000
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

// listable returns how many of a stream's subjects surely fit in one message, and whether it is in the connection's
// own cluster, where max_payload does not bound that.
func listable(js jetstream.JetStream, stream jetstream.Stream) (subjects uint64, local bool) {
	nc, at := js.Conn(), stream.CachedInfo().Cluster
	if js.Options().Domain == "" && at != nil && (at.Leader == nc.ConnectedServerName() || at.Name != "" && at.Name == nc.ConnectedClusterName()) {
		return listingPage, true
	}
	return uint64(nc.MaxPayload()) / (2*schemas.MaxIDBytes + 64), false
}

// subjectPage is a page of the subjects that match a filter, each with the count of its messages.
type subjectPage struct {
	Total uint64
	State struct{ Subjects map[string]uint64 }
}

// listSubjects asks for one page. The client library would ask for all under one deadline.
func listSubjects(ctx context.Context, js jetstream.JetStream, stream jetstream.Stream, filter string, offset uint64) (page subjectPage, err error) {
	err = requestAPI(ctx, js, "STREAM.INFO."+stream.CachedInfo().Config.Name, timeoutFor(filter), struct {
		Filter string `json:"subjects_filter"`
		Offset uint64 `json:"offset"`
	}{filter, offset}, &page)
	return page, err
}

// countSubjects returns how many subjects match a filter. It asks for a page past the last, which has only the total.
func countSubjects(ctx context.Context, js jetstream.JetStream, stream jetstream.Stream, filter string) (uint64, error) {
	page, err := listSubjects(ctx, js, stream, filter, math.MaxInt32-listingPage)
	return page.Total, err
}

// eachSubject visits the subjects that match a filter, some perhaps twice.
func eachSubject(ctx context.Context, js jetstream.JetStream, stream jetstream.Stream, filter string, visit func(subject string)) error {
	limit, local := listable(js, stream)
	if info := stream.CachedInfo(); lastToken(filter) == "*" && info.State.NumSubjects > limit && (!local || !info.Config.AllowRollup) {
		count, err := countSubjects(ctx, js, stream, filter)
		if err != nil || count == 0 {
			return err
		}
		if count > limit {
			return walk(ctx, js, stream, lastOfEach(filter), func(m delivery) bool {
				visit(m.Subject())
				return true
			})
		}
	}
	for offset := uint64(0); ; {
		page, err := listSubjects(ctx, js, stream, filter, offset)
		for subject := range page.State.Subjects {
			visit(subject)
		}
		if offset += uint64(len(page.State.Subjects)); err != nil || offset >= page.Total || len(page.State.Subjects) == 0 {
			return err
		}
	}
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
	defer func() { c.discard(ctx) }()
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
		if errors.Is(err, errDeliveryLost) && c.count > 0 {
			config.DeliverPolicy, config.OptStartSeq = jetstream.DeliverByStartSequencePolicy, reached+1
			var resumed *consumer
			if resumed, err = openConsumerWithin(ctx, js, stream, config, bulkTimeout); err == nil {
				c.discard(ctx)
				c = resumed
				continue
			}
		}
		if err != nil {
			return fmt.Errorf("read %s: %w", config.FilterSubject, err)
		}
		if reached, heard = m.seq, time.Now(); !visit(m) {
			return nil
		}
	}
}

// lastOfEach makes a walk visit each subject's last message, without its body. It may visit others after the first too.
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
			parts, err := byPartition(ctx, js, stream, filter)
			for i := 0; err == nil && i < len(parts); i++ {
				err = eachSubject(ctx, js, stream, parts[i], note)
			}
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return slices.Sorted(maps.Keys(ids)), nil
}

// byPartition splits a filter of a fleet's telemetry or state into one for each partition, if its stream is too large to list.
func byPartition(ctx context.Context, js jetstream.JetStream, stream jetstream.Stream, filter string) (parts []string, _ error) {
	prefix, rest, partitioned := strings.Cut(filter, ".*.")
	if limit, _ := listable(js, stream); !partitioned || lastToken(filter) != "*" || stream.CachedInfo().State.NumSubjects <= limit {
		return []string{filter}, nil
	}
	layout, err := readLayout(ctx, js)
	for number := range layout.Partitions {
		parts = append(parts, fmt.Sprint(prefix, ".", number, ".", rest))
	}
	return parts, err
}

// lastSequence returns the sequence of the last message that matches a filter, or 0. It asks the stream's
// leader, which the client library does not do for a stream that allows direct reads.
func lastSequence(ctx context.Context, js jetstream.JetStream, stream, filter string) (uint64, error) {
	var answer struct{ Message struct{ Seq uint64 } }
	err := requestAPI(ctx, js, "STREAM.MSG.GET."+stream, timeoutFor(filter), struct {
		Filter string `json:"last_by_subj"`
	}{filter}, &answer)
	if quota.HasCode(err, jetstream.JSErrCodeMessageNotFound) {
		return 0, nil
	}
	return answer.Message.Seq, err
}

// requestAPI makes a request of JetStream for which the client library has no call.
func requestAPI[Request, Answer any](ctx context.Context, js jetstream.JetStream, endpoint string, wait time.Duration, request Request, answer *Answer) error {
	body, err := json.Marshal(request)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	reply, err := js.Conn().RequestWithContext(ctx, apiPrefix(js)+endpoint, body)
	if err != nil {
		return err
	}
	var refusal struct{ Error *jetstream.APIError }
	if json.Unmarshal(reply.Data, &refusal) == nil && refusal.Error != nil {
		return refusal.Error
	}
	return json.Unmarshal(reply.Data, answer)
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
