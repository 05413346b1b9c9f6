package ingest

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"
	"strconv"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/synadia-io/orbit.go/jetstreamext"

	"github.com/cellspan/cellspan/internal/base/fault"
)

const (
	// recordOverhead is about what the broker spends on a record besides its body.
	recordOverhead = 256
	// headerRoom is kept free in the server's largest message, for headers.
	headerRoom = 2048
	// An atomic batch is written twice, and costs the server several syncs of its own. So it pays for many small records.
	fewestAtomic, mostAtomic, atomicRecordBytes = 128, 1000, 8 << 10
)

// stateLog is one partition's part of the state stream. A cell's state is the records on its own subject: a
// snapshot of its window, then a journal of the messages since.
type stateLog struct {
	js          jetstream.JetStream
	stream      jetstream.Stream
	name        string // of the stream
	prefix      string // of the partition's subjects, before FLEET.CELL
	recordBytes int    // the largest body that the server takes
}

// store writes each change, and only if the cell's last record is the one that this worker knows. Another
// worker on the same partition can therefore add nothing but what follows from the latest state.
func (s *stateLog) store(ctx context.Context, changes []*change) error {
	cells, writes := make([]*cell, len(changes)), make([][]*nats.Msg, len(changes))
	for i, ch := range changes {
		cells[i], writes[i] = ch.cell, s.records(ch)
	}
	return s.write(ctx, cells, writes)
}

// remove erases a cell's records, unless another worker has added to them.
func (s *stateLog) remove(ctx context.Context, c *cell) error {
	return purgeBefore(ctx, s.stream, c.subject, c.seq+1)
}

// records cuts a change into records that the server will take, and advances the cell's head past them.
func (s *stateLog) records(ch *change) []*nats.Msg {
	c, body := ch.cell, ch.journal
	if ch.snapshot != nil {
		body = ch.snapshot
		c.base, c.snapshotBytes, c.journalBytes = c.record+1, uint64(len(body)), 0
	} else {
		c.journalBytes += uint64(len(body)) + recordOverhead
	}
	parts := slices.Collect(slices.Chunk(body, s.recordBytes))
	if len(parts) == 0 {
		parts = [][]byte{nil}
	}
	records := make([]*nats.Msg, len(parts))
	for i, part := range parts {
		c.record++
		l := label{checksum: crc32.Checksum(part, castagnoli), head: ch.before}
		if i == len(parts)-1 {
			l.parts, l.snapshot, l.head = len(parts), ch.snapshot != nil, c.head
		}
		l.head.record = c.record
		records[i] = &nats.Msg{Subject: c.subject, Data: part, Header: nats.Header{labelHeader: {l.encode()}}}
		if l.snapshot && l.parts == 1 && c.seq != 0 {
			records[i].Header.Set(jetstream.MsgRollup, jetstream.MsgRollupSubject)
		}
	}
	return records
}

// write publishes the first record of every cell at once, then every second record, and so on, since each
// must name the sequence of the one before it.
func (s *stateLog) write(ctx context.Context, cells []*cell, writes [][]*nats.Msg) error {
	firsts := make([]uint64, len(cells))
	for part := 0; ; part++ {
		var wave []*nats.Msg
		var owners []int
		for i, records := range writes {
			if part < len(records) {
				records[part].Header.Set(jetstream.ExpectedLastSubjSeqHeader, strconv.FormatUint(cells[i].seq, 10))
				wave, owners = append(wave, records[part]), append(owners, i)
			}
		}
		if len(wave) == 0 {
			break
		}
		seqs, err := s.publish(ctx, wave)
		if err != nil {
			return fmt.Errorf("store state: %w", err)
		}
		for j, i := range owners {
			cells[i].seq = seqs[j]
			if part == 0 {
				firsts[i] = seqs[j]
			}
		}
		fault.Point("storing")
	}
	// A rollup clears what a snapshot of one record replaces. A longer one needs a purge.
	for i, c := range cells {
		if n := uint64(len(writes[i])); n > 1 && c.base == c.record-n+1 {
			if err := purgeBefore(ctx, s.stream, c.subject, firsts[i]); err != nil {
				return fmt.Errorf("drop old state: %w", err)
			}
		}
	}
	return nil
}

// publish stores a wave of records, and returns their sequences. It sends atomic batches where the stream takes them,
// since the server then syncs once for a batch, and otherwise once for each record.
func (s *stateLog) publish(ctx context.Context, wave []*nats.Msg) (seqs []uint64, _ error) {
	for records := range slices.Chunk(wave, mostAtomic) {
		size := 0
		for _, m := range records {
			size += len(m.Data)
		}
		if s.stream.CachedInfo().Config.AllowAtomicPublish && len(records) >= fewestAtomic && size <= len(records)*atomicRecordBytes {
			waiting, cancel := context.WithTimeout(ctx, publishTimeout)
			ack, err := jetstreamext.PublishMsgBatch(waiting, s.js, records)
			if cancel(); err == nil {
				for i := range records {
					seqs = append(seqs, ack.Sequence-uint64(len(records)-1-i))
				}
				continue
			}
			// A refusal stores nothing. It may be for the server's limits on batches, and any other cause is met again.
			if !errors.As(err, new(*jetstream.APIError)) {
				return nil, err
			}
		}
		stored, err := publishAll(ctx, s.js, records)
		if err != nil {
			return nil, err
		}
		seqs = append(seqs, stored...)
	}
	return seqs, nil
}
