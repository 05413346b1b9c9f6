package ingest

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/synadia-io/orbit.go/jetstreamext"

	"github.com/cellspan/cellspan/internal/base/codec"
	"github.com/cellspan/cellspan/internal/base/shards"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// ErrUnknownCell means that no telemetry of a cell has been stored.
var ErrUnknownCell = errors.New("no such cell")

// ErrDamaged says that a cell's stored state cannot be read, and that no retry will mend it.
var ErrDamaged = errors.New("its stored state is damaged")

// damage is a fault in the stored records themselves, which no retry will mend.
type damage struct{ error }

func (d damage) Unwrap() error { return d.error }

func (damage) Is(target error) bool { return target == ErrDamaged }

// contain turns a panic into damage. The same data would cause it again after every restart, and one cell
// must not stop all the others.
func contain(err *error) {
	if cause := recover(); cause != nil {
		*err = damage{fmt.Errorf("internal error: %v", cause)}
	}
}

// ReadHistory returns what the stored window of a cell holds, with the end of life that stands after imports and withdrawals.
func ReadHistory(ctx context.Context, js jetstream.JetStream, fleet, cell string) (windowing.History, error) {
	if err := errors.Join(schemas.ValidateID(fleet), schemas.ValidateID(cell)); err != nil {
		return windowing.History{}, err
	}
	layout, err := readLayout(ctx, js)
	if err != nil {
		return windowing.History{}, err
	}
	results, err := openStream(ctx, js, schemas.StreamResults)
	if err != nil {
		return windowing.History{}, err
	}
	return readHistory(ctx, js, layout, results, fleet, cell)
}

func readHistory(ctx context.Context, js jetstream.JetStream, layout shards.Layout, results jetstream.Stream, fleet, cell string) (_ windowing.History, err error) {
	stream, subject := layout.StreamOf(stateStream, fleet, cell), layout.StatePrefix(layout.Partition(fleet, cell))+fleet+"."+cell
	// A worker may replace the records with a snapshot while they are read, which looks like damage once.
	for range 3 {
		var records []*jetstream.RawStreamMsg
		if records, err = readRecords(ctx, js, stream, subject, 0, readBatch); err != nil {
			break
		}
		if len(records) == 0 || isDeleted(records[len(records)-1]) {
			err = ErrUnknownCell
			break
		}
		var window *windowing.Window
		if window, err = restore(records); err == nil {
			l, _ := decodeLabel(records[len(records)-1].Header.Get(labelHeader)) // restore has read it
			l.head.importedLife, err = importedLife(ctx, results, fleet, cell, l.head.resetAt)
			return window.History().WithOutcome(l.head.outcome()), err
		}
	}
	return windowing.History{}, fmt.Errorf("cell %s of fleet %s: %w", cell, fleet, err)
}

func isDeleted(record *jetstream.RawStreamMsg) bool {
	l, err := decodeLabel(record.Header.Get(labelHeader))
	return err == nil && l.head.stage == stageDeleted
}

// load reads a cell's window, and says how many records that took.
func (s *stateLog) load(ctx context.Context, c *cell) (*windowing.Window, int, error) {
	var doubt error
	// Any replica may answer, and one that lags, or that takes a snapshot meanwhile, is not damage.
	for wait := 10 * time.Millisecond; wait < time.Second; wait *= 3 {
		records, err := readRecords(ctx, s.js, s.name, c.subject, c.seq, int(min(c.record-c.base+1, readBatch)))
		if err != nil {
			return nil, 0, err
		}
		switch {
		case len(records) == 0 || records[len(records)-1].Sequence < c.seq:
			doubt = errors.New("the stream does not show its last record")
		case records[len(records)-1].Sequence > c.seq:
			return nil, 0, errors.New("another worker has written to it")
		default:
			window, err := restore(records)
			if err == nil || errors.As(doubt, new(damage)) {
				return window, len(records), err
			}
			doubt = err
		}
		time.Sleep(wait)
	}
	return nil, 0, doubt
}

// scanTimePerCell is what each cell of a state stream adds to the wait for any one answer in a scan.
const scanTimePerCell = 50 * time.Microsecond

// scan visits the last record of every cell, without its body. A cell may be visited again, with a later one.
func (s *stateLog) scan(ctx context.Context, visit func(name string, seq uint64, label string) error) error {
	info, err := streamInfo(ctx, s.js, s.name)
	if err != nil {
		return err
	}
	// A scan that is given up leaves the server its work and its consumer, and so slows the next.
	patience := requestTimeout + time.Duration(info.State.NumSubjects)*scanTimePerCell
	asking, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	last, err := lastSequence(asking, s.js, s.name, s.prefix+">")
	if last == 0 {
		return err
	}
	heads, err := openConsumerWithin(ctx, s.js, s.stream, jetstream.ConsumerConfig{
		FilterSubject: s.prefix + ">", DeliverPolicy: jetstream.DeliverLastPerSubjectPolicy, HeadersOnly: true,
		AckPolicy: jetstream.AckNonePolicy, MemoryStorage: true, Replicas: 1, InactiveThreshold: time.Minute,
	}, patience)
	if err != nil {
		return err
	}
	defer heads.discard(ctx)
	for seq := uint64(0); seq < last; {
		m, err := heads.nextWithin(ctx, patience)
		if err != nil {
			return err
		}
		if err := visit(strings.TrimPrefix(m.Subject(), s.prefix), m.seq, m.Headers().Get(labelHeader)); err != nil {
			return err
		}
		seq = m.seq
	}
	return nil
}

// readBatch is the most records that are asked for at once. They must fit in the connection's SyncQueueLen.
const readBatch = 256

// readRecords returns the records of a subject. It stops at sequence last, or at the end if that is 0. A batch of
// no more than there are spares the broker a search of the rest of the stream.
func readRecords(ctx context.Context, js jetstream.JetStream, stream, subject string, last uint64, batch int) ([]*jetstream.RawStreamMsg, error) {
	const batchBytes = 4 << 20
	var records []*jetstream.RawStreamMsg
	for next := uint64(1); last == 0 || next <= last; {
		found, err := jetstreamext.GetBatch(ctx, js, stream, batch,
			jetstreamext.GetBatchSubject(subject), jetstreamext.GetBatchSeq(next), jetstreamext.GetBatchMaxBytes(batchBytes))
		if err != nil {
			return nil, err
		}
		before := len(records)
		for record, err := range found {
			if errors.Is(err, jetstreamext.ErrNoMessages) {
				return records, nil
			}
			if err != nil {
				return nil, err
			}
			records, next = append(records, record), record.Sequence+1
		}
		if len(records) == before {
			return nil, errors.New("the state stream did not answer")
		}
	}
	return records, nil
}

// restore rebuilds a window from all of a cell's records.
func restore(records []*jetstream.RawStreamMsg) (*windowing.Window, error) {
	last, err := decodeLabel(records[len(records)-1].Header.Get(labelHeader))
	if err != nil {
		return nil, asDamage(err)
	}
	var (
		window *windowing.Window
		bodies [][]byte
		next   = last.head.base
	)
	for _, record := range records {
		l, err := decodeLabel(record.Header.Get(labelHeader))
		if err != nil || l.head.record != next {
			continue // left over from before the snapshot; were it needed, next would stop short
		}
		if crc32.Checksum(record.Data, castagnoli) != l.checksum || l.parts > len(bodies)+1 {
			return nil, damage{fmt.Errorf("record %d: %w", next, codec.ErrDamaged)}
		}
		next, bodies = next+1, append(bodies, record.Data)
		if l.parts == 0 {
			continue
		}
		body := record.Data
		if l.parts > 1 {
			body = bytes.Join(bodies[len(bodies)-l.parts:], nil)
		}
		bodies = bodies[:0]
		switch {
		case l.snapshot:
			window = new(windowing.Window)
			err = window.UnmarshalBinary(body)
		case window != nil:
			err = fold(window, body)
		}
		if err != nil {
			return nil, damage{fmt.Errorf("record %d: %w", l.head.record, err)}
		}
	}
	if window == nil || next != last.head.record+1 {
		return nil, damage{fmt.Errorf("record %d is missing or damaged", next)}
	}
	return window, nil
}

func asDamage(err error) error {
	if errors.Is(err, errNewerState) {
		return err
	}
	return damage{err}
}

// fold adds a journal's messages to a window, one by one as they came.
func fold(window *windowing.Window, journal []byte) (err error) {
	defer contain(&err)
	r := codec.NewReader(journal)
	window.Fold(r)
	return r.Close()
}
