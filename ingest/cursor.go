package ingest

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// position names a message of a telemetry stream.
type position struct {
	Done   uint64    `json:"done"`    // its sequence
	DoneAt time.Time `json:"done_at"` // and when the broker stored it
}

// isIn reports whether a position can be of this stream, and not of one that it was restored over or replaces.
func (p position) isIn(ctx context.Context, stream jetstream.Stream, state jetstream.StreamState) (bool, error) {
	if p.Done == 0 || p.Done < state.FirstSeq || p.Done > state.LastSeq {
		return p.Done <= state.LastSeq, nil
	}
	m, err := stream.GetMsg(ctx, p.Done)
	if errors.Is(err, jetstream.ErrMsgNotFound) { // trimmed
		return true, nil
	}
	return err == nil && m.Time.Equal(p.DoneAt), err
}

// cursor is the last message up to which a partition's are all in the state.
type cursor struct {
	position
	// Consumer is one that a worker of layout 1 has left behind.
	Consumer string `json:"consumer"`

	revision uint64
}

// cursors are those of the partitions of one telemetry stream.
type cursors struct {
	bucket jetstream.KeyValue
	stream jetstream.Stream
	suffix string // of the keys, which keeps one layout's from another's
}

func (cs cursors) key(number int) string { return strconv.Itoa(number) + cs.suffix }

// read returns a partition's cursor. One that does not fit the stream goes back to the start; cells skip what they already hold.
func (cs cursors) read(ctx context.Context, number int, state jetstream.StreamState) (cursor, error) {
	var c cursor
	entry, err := cs.bucket.Get(ctx, cs.key(number))
	if errors.Is(err, jetstream.ErrKeyNotFound) {
		return c, nil
	}
	if err != nil {
		return c, fmt.Errorf("read cursor: %w", err)
	}
	c.revision = entry.Revision()
	fits := json.Unmarshal(entry.Value(), &c) == nil
	if fits {
		if fits, err = c.isIn(ctx, cs.stream, state); err != nil {
			return c, fmt.Errorf("check cursor: %w", err)
		}
	}
	if !fits {
		c.Done = 0
	}
	return c, nil
}

// write fails if another worker has written the cursor since this one did.
func (cs cursors) write(ctx context.Context, number int, c *cursor) error {
	value, err := json.Marshal(c)
	if err != nil {
		return err
	}
	if c.revision == 0 {
		c.revision, err = cs.bucket.Create(ctx, cs.key(number), value)
	} else {
		c.revision, err = cs.bucket.Update(ctx, cs.key(number), value, c.revision)
	}
	if err != nil {
		return fmt.Errorf("write cursor: %w", err)
	}
	return nil
}

// isOvertaken reports whether another worker is known to have written the cursor since this one did.
func (cs cursors) isOvertaken(ctx context.Context, number int, c cursor) bool {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	entry, err := cs.bucket.Get(ctx, cs.key(number))
	return errors.Is(err, jetstream.ErrKeyNotFound) || err == nil && entry.Revision() != c.revision
}
