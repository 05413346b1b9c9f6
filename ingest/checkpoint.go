package ingest

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/windowing"
)

const (
	// A journal gives way to a snapshot when it has outgrown the last one by this factor. So the bytes
	// written for a message are a constant multiple of its own, however long the cell's history.
	journalFactor         = 3
	minJournalBytes       = 128 << 10
	minClosedJournalBytes = 8 << 10
	// longRead is how many records a window may take to load before they are replaced with a snapshot.
	// For the broker, each may mean reading a whole block of the stream.
	longRead = 5
	// inFlightBytes bounds the state that one partition has on its way to the stream.
	inFlightBytes = 1 << 20
	// A snapshot that replaces records counts for at least this much, since the broker scans a block for them. Thousands
	// of deletions at once would outlast the wait for an acknowledgement, and again after each retry.
	rollupBytes = 64 << 10
)

// change is what a round has done to a cell and not yet stored.
type change struct {
	cell    *cell
	before  head             // as stored
	journal []byte           // the messages applied
	entry   *health.Identity // the last register entry applied, which outlasts a reset of the journal
	// window, if set, holds all that the cell has been given, and is to be stored whole.
	window *windowing.Window
	// reviewed says that something is to be published which rests on it.
	reviewed bool
	snapshot []byte // replaces all of the cell's records, and makes the journal needless
}

// cost is what an encoded change counts against inFlightBytes.
func (ch *change) cost() int {
	size := len(ch.journal) + len(ch.snapshot)
	if ch.snapshot != nil && ch.cell.seq != 0 {
		return max(size, rollupBytes)
	}
	return size
}

// changeSet is the cells that a round has changed, in the order in which it first did.
type changeSet struct {
	list      []*change
	snapshots []byte // room for those that are on their way to the stream
}

// spareChanges passes the buffers of stored changes on to new ones. Fresh memory costs more than encoding does.
var spareChanges = sync.Pool{New: func() any { return new(change) }}

// touch returns the cell's change in this round. It must be called before the cell's head is altered.
func (s *changeSet) touch(c *cell) *change {
	if c.change == nil {
		c.change = spareChanges.Get().(*change)
		*c.change = change{cell: c, before: c.head, journal: c.change.journal[:0]}
		s.list = append(s.list, c.change)
	}
	return c.change
}

// encode is the one place that takes a snapshot.
func (s *changeSet) encode(ch *change) (err error) {
	switch {
	case ch.cell.stage == stageDeleted && ch.before.stage != stageDeleted:
		ch.snapshot = []byte{} // of nothing, so that this very write erases the window
	case ch.window != nil:
		start := len(s.snapshots)
		s.snapshots, err = ch.window.AppendBinary(s.snapshots)
		ch.snapshot = s.snapshots[start:]
	}
	return err
}

// flush hands the changes to store, about inFlightBytes at a time, and takes them out of the set: all of them, or
// only those of reviewed cells. Each is shown to prepare first.
func (s *changeSet) flush(all bool, prepare func(*change) error, store func([]*change) error) error {
	var waiting []*change
	if !all {
		s.list = slices.DeleteFunc(s.list, func(ch *change) bool {
			if !ch.reviewed {
				waiting = append(waiting, ch)
			}
			return !ch.reviewed
		})
	}
	from, bytes := 0, 0
	for i, ch := range s.list {
		if err := prepare(ch); err != nil {
			return err
		}
		if err := s.encode(ch); err != nil {
			return err
		}
		if bytes += ch.cost(); bytes < inFlightBytes && i < len(s.list)-1 {
			continue
		}
		if err := store(s.list[from : i+1]); err != nil {
			return err
		}
		for _, stored := range s.list[from : i+1] {
			stored.cell.change = nil
			*stored = change{journal: stored.journal}
			spareChanges.Put(stored)
		}
		from, bytes, s.snapshots = i+1, 0, s.snapshots[:0]
	}
	clear(s.list)
	if s.list = append(s.list[:0], waiting...); cap(s.snapshots) > 2*inFlightBytes {
		s.snapshots = nil
	}
	return nil
}

// journalSize is the size of a cell's journal, with what the present round has added.
func (c *cell) journalSize() uint64 {
	if c.change == nil {
		return c.journalBytes
	}
	return c.journalBytes + uint64(len(c.change.journal))
}

// checkpoint stores every change, or while the batch is open those of some reviews' cells. It stores each as
// a snapshot if the cell's journal has grown long, or if it has none yet.
func (p *partition) checkpoint(ctx context.Context, reviews []review) error {
	for _, r := range reviews {
		if r.cell.change != nil {
			r.cell.change.reviewed = true
		}
	}
	return p.changes.flush(!p.batch.open, func(ch *change) (err error) {
		c := ch.cell
		long := c.journalSize() > max(minJournalBytes, journalFactor*c.snapshotBytes)
		if ch.window == nil && c.stage != stageDamaged && c.stage != stageDeleted && (c.base == 0 || long) {
			ch.window, err = p.window(ctx, c)
		}
		return err
	}, func(changes []*change) error { return p.log.store(ctx, changes) })
}

// window returns a cell's window with all that it has been given, from the cache or from the stream.
// It returns nil, and no error, if it had to set the cell aside.
func (p *partition) window(ctx context.Context, c *cell) (window *windowing.Window, err error) {
	if window = p.cache.get(c); window != nil {
		return window, nil
	}
	records := 0
	if c.base == 0 {
		window, err = p.newWindow(ctx, c)
		window.Reported(0)
	} else {
		p.metrics.loads.Add(ctx, 1)
		window, records, err = p.log.load(ctx, c)
	}
	if err == nil && c.change != nil {
		err = fold(window, c.change.journal)
	}
	if errors.As(err, new(damage)) {
		p.setAside(c, err)
		return nil, nil
	}
	if err != nil {
		return nil, fmt.Errorf("load cell %s of fleet %s: %w", c.id, c.fleet, err)
	}
	if records > longRead {
		p.changes.touch(c).window = window
	}
	p.cache.offer(c, window)
	return window, nil
}
