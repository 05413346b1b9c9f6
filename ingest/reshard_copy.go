package ingest

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/base/fault"
)

// originHeader says of a copied message which old shard it came from, and its sequence there.
const originHeader = "Cellspan-Origin"

// origin is the place of a message among the old shards, which are copied one after another.
type origin struct {
	shard int
	seq   uint64
}

func (o origin) isAfter(other origin) bool {
	return o.shard > other.shard || o.shard == other.shard && o.seq > other.seq
}

// copyTarget is a new shard. Each message names the sequence of the one before it, so the stream always holds
// an unbroken run of what is due to it, and its last message says where to go on from.
type copyTarget struct {
	lastSeq uint64
	reached origin
}

func (m *move) openTarget(ctx context.Context, name string) (t copyTarget, err error) {
	stream, err := m.js.Stream(ctx, name)
	if err != nil {
		return t, err
	}
	state := stream.CachedInfo().State
	if t.lastSeq = state.LastSeq; state.Msgs == 0 {
		return t, nil
	}
	last, err := stream.GetMsg(ctx, t.lastSeq)
	if err == nil {
		_, err = fmt.Sscan(last.Header.Get(originHeader), &t.reached.shard, &t.reached.seq)
	}
	if err != nil {
		return t, fmt.Errorf("stream %s does not say how far the copy has come: %w", name, err)
	}
	return t, nil
}

// copyStreams copies all that is left to copy of one of shardedStreams, and checks that no state is missing.
func (m *move) copyStreams(ctx context.Context, name string) (err error) {
	targets := make([]copyTarget, m.to.Shards)
	var resume origin // the earliest that any target has come to
	for shard := range targets {
		if targets[shard], err = m.openTarget(ctx, m.to.Stream(name, shard)); err != nil {
			return err
		}
		if shard == 0 || resume.isAfter(targets[shard].reached) {
			resume = targets[shard].reached
		}
	}
	for ; resume.shard < m.from.Shards; resume = (origin{shard: resume.shard + 1}) {
		if err := m.copyStream(ctx, name, resume, targets); err != nil {
			return err
		}
	}
	if name != stateStream {
		return nil // progress may expire on the way
	}
	old, oldErr := countMessages(ctx, m.js, m.from.Streams(name))
	copied, err := countMessages(ctx, m.js, m.to.Streams(name))
	if err = errors.Join(oldErr, err); err == nil && old != copied {
		err = fmt.Errorf("%d records were copied of %d: run the command again", copied, old)
	}
	return err
}

func (m *move) copyStream(ctx context.Context, name string, after origin, targets []copyTarget) error {
	stream, err := m.js.Stream(ctx, m.from.Stream(name, after.shard))
	if err != nil {
		return err
	}
	state := stream.CachedInfo().State
	if state.Msgs == 0 {
		return nil
	}
	source, err := openConsumer(ctx, m.js, stream, jetstream.ConsumerConfig{
		DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: after.seq + 1,
		AckPolicy: jetstream.AckNonePolicy, MemoryStorage: true, Replicas: 1, InactiveThreshold: 10 * time.Minute,
	})
	if err != nil {
		return err
	}
	defer source.discard(ctx)
	var said time.Time
	for source.pending > 0 {
		if time.Since(said) > 10*time.Second {
			said = time.Now()
			m.log.Info("copying", "stream", stream.CachedInfo().Config.Name, "messages_left", source.pending)
		}
		var copies []*nats.Msg
		for bytes := 0; source.pending > 0 && len(copies) < inFlight && bytes < 4*inFlightBytes; {
			record, err := source.nextWithin(ctx, 6*requestTimeout)
			if err != nil {
				return err
			}
			if c := m.copyOf(name, record, origin{after.shard, record.seq}, targets); c != nil {
				copies, bytes = append(copies, c), bytes+len(c.Data)
			}
		}
		writing, cancel := context.WithTimeout(ctx, roundTimeout)
		_, err := publishAll(writing, m.js, copies)
		if cancel(); err != nil {
			return err
		}
		fault.Point("reshard-copying")
	}
	return nil
}

// copyOf returns a message as its new shard is to store it, or nil if that has it already.
func (m *move) copyOf(name string, record delivery, from origin, targets []copyTarget) *nats.Msg {
	fleet, cell := cellOf(record.Subject())
	number := m.to.Partition(fleet, cell)
	t := &targets[m.to.Shard(number)]
	if !from.isAfter(t.reached) {
		return nil
	}
	c := &nats.Msg{Subject: m.to.Route(record.Subject(), m.to.Shard(number)), Data: record.Data(), Header: nats.Header{
		originHeader:                    {fmt.Sprint(from.shard, from.seq)},
		jetstream.ExpectedLastSeqHeader: {strconv.FormatUint(t.lastSeq, 10)},
	}}
	if name == stateStream {
		c.Subject, c.Header[labelHeader] = m.to.StatePrefix(number)+fleet+"."+cell, record.Headers()[labelHeader]
	}
	t.lastSeq, t.reached = t.lastSeq+1, from
	return c
}

func countMessages(ctx context.Context, js jetstream.JetStream, streams []string) (count uint64, err error) {
	for _, name := range streams {
		info, err := streamInfo(ctx, js, name)
		if err != nil {
			return 0, err
		}
		count += info.State.Msgs
	}
	return count, nil
}
