package ingest

import (
	"context"
	"fmt"
	"hash/crc32"
	"slices"
	"strconv"
	"sync"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/base/fault"
)

const (
	// A journal gives way to a snapshot when it has outgrown the last one by this factor. So the bytes
	// written for a message are a constant multiple of its own, however long the cell's history.
	journalFactor   = 3
	minJournalBytes = 128 << 10
	// recordOverhead is about what the broker spends on a record besides its body.
	recordOverhead = 256
	// headerRoom is kept free in the server's largest message, for headers.
	headerRoom = 2048
	// inFlight bounds what one partition has published and not yet heard back about.
	inFlight      = 1024
	inFlightBytes = 1 << 20
)

// change is what a round has done to a cell and not yet stored.
type change struct {
	cell     *cell
	before   head   // as stored
	journal  []byte // the messages taken
	snapshot []byte // the whole window, which makes the journal needless
}

// spareChanges passes the buffers of stored changes on to new ones. Fresh memory costs more than packing does.
var spareChanges = sync.Pool{New: func() any { return new(change) }}

// touch returns the cell's change in this round. It must be called before the cell's head is altered.
func (p *partition) touch(c *cell) *change {
	if c.change == nil {
		c.change = spareChanges.Get().(*change)
		*c.change = change{cell: c, before: c.head, journal: c.change.journal[:0]}
		p.changes = append(p.changes, c.change)
	}
	return c.change
}

// checkpoint stores every change, each as one write that succeeds only if the cell's last record is the
// one that this worker knows. Another worker on the same partition can therefore add nothing but what
// follows from the latest state.
func (p *partition) checkpoint(ctx context.Context) error {
	var writes [][]*nats.Msg
	var cells []*cell
	bytes := 0
	for i, ch := range p.changes {
		if err := p.compact(ctx, ch); err != nil {
			return err
		}
		writes, cells = append(writes, p.records(ch)), append(cells, ch.cell)
		bytes += len(ch.journal) + len(ch.snapshot)
		ch.cell.change = nil
		if bytes >= inFlightBytes || i == len(p.changes)-1 {
			if err := p.write(ctx, cells, writes); err != nil {
				return err
			}
			for _, stored := range p.changes[i+1-len(cells) : i+1] {
				stored.cell, stored.snapshot = nil, nil
				spareChanges.Put(stored)
			}
			writes, cells, bytes, p.snapshots = nil, nil, 0, p.snapshots[:0]
		}
	}
	clear(p.changes)
	if cap(p.snapshots) > 2*inFlightBytes {
		p.snapshots = nil
	}
	p.changes = p.changes[:0]
	return nil
}

// compact turns a change into a snapshot if the cell's journal has grown long, or if it has no window yet.
func (p *partition) compact(ctx context.Context, ch *change) error {
	c := ch.cell
	long := c.journalBytes+uint64(len(ch.journal)) > max(minJournalBytes, journalFactor*c.snapshotBytes)
	if ch.snapshot != nil || c.stage == stageDamaged || c.base != 0 && !long {
		return nil
	}
	window, err := p.window(ctx, c)
	if window == nil || ch.snapshot != nil {
		return err
	}
	start := len(p.snapshots)
	p.snapshots, err = window.AppendBinary(p.snapshots)
	ch.snapshot = p.snapshots[start:]
	return err
}

// records cuts a change into records that the server will take, and advances the cell's head past them.
func (p *partition) records(ch *change) []*nats.Msg {
	c, body := ch.cell, ch.journal
	if ch.snapshot != nil {
		body = ch.snapshot
		c.base, c.snapshotBytes, c.journalBytes = c.record+1, uint64(len(body)), 0
	} else {
		c.journalBytes += uint64(len(body)) + recordOverhead
	}
	parts := slices.Collect(slices.Chunk(body, p.recordBytes))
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
func (p *partition) write(ctx context.Context, cells []*cell, writes [][]*nats.Msg) error {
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
		seqs, err := p.publish(ctx, wave)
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
			if err := p.state.Purge(ctx, jetstream.WithPurgeSubject(c.subject), jetstream.WithPurgeSequence(firsts[i])); err != nil {
				return fmt.Errorf("drop old state: %w", err)
			}
		}
	}
	return nil
}

// publish sends messages without waiting for one another, and returns their sequences once all are stored.
func (p *partition) publish(ctx context.Context, msgs []*nats.Msg) ([]uint64, error) {
	seqs := make([]uint64, 0, len(msgs))
	for chunk := range slices.Chunk(msgs, inFlight) {
		futures := make([]jetstream.PubAckFuture, len(chunk))
		for i, m := range chunk {
			var err error
			// A retry could overtake a later message, or outlive this worker's hold on the partition.
			if futures[i], err = p.js.PublishMsgAsync(m, jetstream.WithRetryAttempts(0)); err != nil {
				return nil, err
			}
		}
		for _, future := range futures {
			seq, err := confirmed(ctx, future)
			if err != nil {
				return nil, err
			}
			seqs = append(seqs, seq)
		}
	}
	return seqs, nil
}

func confirmed(ctx context.Context, future jetstream.PubAckFuture) (seq uint64, err error) {
	select {
	case ack := <-future.Ok():
		return ack.Sequence, nil
	case err = <-future.Err():
	case <-ctx.Done():
		err = ctx.Err()
	}
	return 0, fmt.Errorf("%s: %w", future.Msg().Subject, err)
}
