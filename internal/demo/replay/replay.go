// Package replay publishes recorded or simulated cells as their gateways would have.
package replay

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/errgroup"

	"github.com/cellspan/cellspan/internal/base/delivery"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// Cell is a cell to publish. Messages passes its telemetry to yield in order, and may reuse what it passes.
type Cell struct {
	ID       string
	Messages func(yield func(schemas.Message) error) error
	// History, if not nil, is what Messages reduces to, with each cycle's own flags from the reader.
	History func() (windowing.History, error)
	// Entry, if not nil, goes to the fleet's register before the telemetry.
	Entry *Entry
	// InService says that it has only sessions and readings, which no lab's fleet uses.
	InService bool
}

// Encoding is the form that messages take on the wire.
type Encoding string

// The encodings.
const (
	Arrow Encoding = "arrow"
	JSON  Encoding = "json"
)

// Options say how to publish. The zero value sends Arrow batches of 1,000 samples to the default fleet.
type Options struct {
	Fleet    string
	Encoding Encoding
	// Batch is the most objects in a message. One that would be too large is halved.
	Batch int
	// SplitSignals gives voltage, current, temperature and resistance each their own messages.
	SplitSignals bool
	// Parallel is how many cells are under way at once, 16 by default.
	Parallel int
	// Patience is how long a message is tried before giving up, a minute by default.
	Patience time.Duration
	// CellDone is called, from several goroutines, when all of a cell has been stored.
	CellDone func(id string)
	// Progress is called after each acknowledgement, one call at a time.
	Progress func(Totals)
	// Warn is told, once, that messages are having to be sent again, and if the register cannot be changed.
	Warn func(string)
}

// Totals count what JetStream has acknowledged.
type Totals struct {
	Cells    int `json:"cells"`
	Messages int `json:"messages"`
	Samples  int `json:"samples"`
	Digests  int `json:"digests"`
	Bytes    int `json:"bytes"`
	Readings int `json:"readings,omitzero"`
	Sessions int `json:"sessions,omitzero"`
}

// Plus returns the sums of two runs.
func (t Totals) Plus(u Totals) Totals {
	return Totals{t.Cells + u.Cells, t.Messages + u.Messages, t.Samples + u.Samples, t.Digests + u.Digests, t.Bytes + u.Bytes,
		t.Readings + u.Readings, t.Sessions + u.Sessions}
}

const (
	ackWait = 10 * time.Second
	// streamPatience gives a service that was started a moment ago the time to create its streams.
	streamPatience = 2 * time.Second
)

// Publish returns once every message has been stored, or with the first that could not be.
//
// Many cells are in flight at once, but each has only one message unacknowledged. So a message that has
// to be sent again is never overtaken by a later one of its cell.
func Publish(ctx context.Context, js jetstream.JetStream, cells []Cell, o Options) (Totals, error) {
	o.Fleet, o.Encoding = cmp.Or(o.Fleet, schemas.DefaultFleet), cmp.Or(o.Encoding, Arrow)
	o.Batch, o.Parallel, o.Patience = cmp.Or(o.Batch, 1000), cmp.Or(o.Parallel, 16), cmp.Or(o.Patience, time.Minute)
	if err := o.check(cells); err != nil {
		return Totals{}, err
	}
	r := &run{Options: o, js: js}
	r.register(ctx, cells)
	group, groupCtx := errgroup.WithContext(ctx)
	group.SetLimit(o.Parallel)
	for _, cell := range cells {
		if groupCtx.Err() == nil {
			group.Go(func() error { return r.publishCell(groupCtx, cell) })
		}
	}
	err := group.Wait()
	if err == nil && r.totals.Cells < len(cells) {
		err = ctx.Err()
	}
	return r.totals, err
}

func (o Options) check(cells []Cell) error {
	switch {
	case o.Encoding != Arrow && o.Encoding != JSON:
		return fmt.Errorf("encoding %q: give arrow or json", o.Encoding)
	case o.Batch < 1 || o.Batch > schemas.MaxSamplesPerMessage:
		return fmt.Errorf("a batch of %d: give 1 to %d", o.Batch, schemas.MaxSamplesPerMessage)
	}
	if err := schemas.ValidateID(o.Fleet); err != nil {
		return fmt.Errorf("fleet: %w", err)
	}
	seen := map[string]bool{}
	for _, cell := range cells {
		if err := schemas.ValidateID(cell.ID); err != nil {
			return fmt.Errorf("cell: %w", err)
		}
		if seen[cell.ID] {
			return fmt.Errorf("two cells would be published as %q and be taken for one: rename one of them", cell.ID)
		}
		seen[cell.ID] = true
	}
	return nil
}

type run struct {
	Options
	js         jetstream.JetStream
	streamSeen atomic.Bool
	warned     sync.Once

	mu     sync.Mutex
	totals Totals
}

func (r *run) publishCell(ctx context.Context, cell Cell) error {
	subject := schemas.TopicTelemetry.Subject(r.Fleet, cell.ID)
	b := batcher{size: r.Batch, split: r.SplitSignals, send: func(m schemas.Message) error { return r.send(ctx, subject, m) }}
	if err := cell.Messages(b.add); err != nil {
		return fmt.Errorf("cell %s: %w", cell.ID, err)
	}
	r.mu.Lock()
	r.totals.Cells++
	r.mu.Unlock()
	if r.CellDone != nil {
		r.CellDone(cell.ID)
	}
	return nil
}

// send publishes objects of one kind.
func (r *run) send(ctx context.Context, subject string, m schemas.Message) error {
	encode := schemas.AppendArrow
	if r.Encoding == JSON {
		encode = schemas.AppendJSON
	}
	payload, err := encode(nil, m)
	refusal, refused := errors.AsType[*schemas.Refusal](err)
	limit := cmp.Or(r.js.Conn().MaxPayload(), schemas.MaxMessageBytes) - delivery.HeaderRoom
	if tooLarge := refused && refusal.Code == schemas.RefusedTooLarge || int64(len(payload)) > limit; tooLarge && len(m.Samples)+len(m.Digests)+len(m.Readings)+len(m.Sessions) > 1 {
		first, second := halves(m)
		if err := r.send(ctx, subject, first); err != nil {
			return err
		}
		return r.send(ctx, subject, second)
	}
	if err != nil {
		return err
	}
	if err := r.store(ctx, &nats.Msg{Subject: subject, Data: payload}); err != nil {
		return err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.totals = r.totals.Plus(Totals{
		Messages: 1, Samples: len(m.Samples), Digests: len(m.Digests), Readings: len(m.Readings), Sessions: len(m.Sessions), Bytes: len(payload),
	})
	if r.Progress != nil {
		r.Progress(r.totals)
	}
	return nil
}

func (r *run) store(ctx context.Context, msg *nats.Msg) error {
	start := time.Now()
	err := delivery.Stored(ctx, r.js, msg, min(ackWait, r.Patience), func(err error) bool {
		switch {
		case errors.Is(err, delivery.ErrDenied) || errors.Is(err, nats.ErrMaxPayload):
			return false
		case errors.Is(err, delivery.ErrNoStream) && !r.streamSeen.Load():
			return time.Since(start) < min(streamPatience, r.Patience)
		case r.Warn != nil:
			r.warned.Do(func() { r.Warn(fmt.Sprintf("%v; trying again for up to %v", err, r.Patience)) })
		}
		return time.Since(start) < r.Patience
	})
	if err == nil {
		r.streamSeen.Store(true)
	}
	return err
}
