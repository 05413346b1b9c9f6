package ingest

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/base/shards"
	"github.com/cellspan/cellspan/schemas"
)

// shard is a telemetry stream, its partitions, and the stream of their state.
type shard struct {
	index     int
	reader    *reader
	positions cursors
	state     jetstream.Stream
}

// openShards returns the shard of each partition, the strays' included. With several, those have one of their own.
func openShards(ctx context.Context, js jetstream.JetStream, l shards.Layout) ([]*shard, error) {
	bucket, err := js.KeyValue(ctx, cursorBucket)
	if err != nil {
		return nil, fmt.Errorf("bucket %s: %w", cursorBucket, err)
	}
	var all []*shard
	for i, name := range l.Streams(schemas.StreamTelemetry) {
		s := &shard{index: i, positions: cursors{bucket: bucket}}
		if i == l.Shards {
			s.index = l.Shard(l.Partitions) // strays have no state, so any will do
		}
		if s.positions.stream, err = openStream(ctx, js, name); err != nil {
			return nil, err
		}
		if s.state, err = openStream(ctx, js, l.Stream(stateStream, s.index)); err != nil {
			return nil, err
		}
		if name != schemas.StreamTelemetry {
			s.positions.suffix = fmt.Sprint(".of", l.Shards)
		}
		s.reader = &reader{
			js: js, layout: l, stream: s.positions.stream, name: name, inboxes: map[int]*inbox{},
			budget: newBudget(inboxBytes / int64(min(l.Shards, 4))),
		}
		all = append(all, s)
	}
	byPartition := make([]*shard, l.Partitions+1)
	for number := range byPartition {
		s := all[len(all)-1]
		if number < l.Partitions {
			s = all[l.Shard(number)]
		}
		byPartition[number], s.reader.numbers = s, append(s.reader.numbers, number)
	}
	return byPartition, nil
}

// firstNeeded returns the first message that one of some partitions lacks, or the sequence after the stream's last.
func (s *shard) firstNeeded(ctx context.Context, numbers []int, state jetstream.StreamState) (uint64, error) {
	first := state.LastSeq + 1
	for _, number := range numbers {
		if state.Msgs == 0 || first <= state.FirstSeq {
			break
		}
		c, err := s.positions.read(ctx, number, state)
		if err != nil {
			return 0, err
		}
		next, err := s.reader.stream.GetMsg(ctx, c.Done+1, jetstream.WithGetMsgSubject(partitionFilter(s.reader.layout, number)))
		if err == nil {
			first = min(first, next.Sequence)
		} else if !errors.Is(err, jetstream.ErrMsgNotFound) {
			return 0, err
		}
	}
	return first, nil
}

// trim drops the front of the telemetry stream, up to the first message that some partition lacks. That
// costs the broker far less than removing each message as it is acknowledged. It returns when to trim again:
// sooner if gateways may be waiting for room.
func (s *shard) trim(ctx context.Context) (time.Duration, error) {
	wait := time.Second
	info, err := streamInfo(ctx, s.reader.js, s.reader.name)
	if err != nil || info.State.Msgs == 0 {
		return wait, err
	}
	if limit := info.Config.MaxBytes; limit > 0 && info.State.Bytes > uint64(limit)/2 {
		wait /= 4
	}
	wait += time.Duration(len(s.reader.numbers)) * time.Millisecond // each is two requests or three
	first, err := s.firstNeeded(ctx, s.reader.numbers, info.State)
	if err != nil || first <= info.State.FirstSeq {
		return wait, err
	}
	return wait, purgeBefore(ctx, s.reader.stream, "", first)
}
