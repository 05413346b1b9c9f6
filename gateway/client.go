// Package gateway sends battery telemetry to cellspan.
//
// A Client takes samples without waiting for the network, batches them into Arrow, and sends each batch
// until JetStream has acknowledged it. A cell's batches are stored in the order they were given. Through
// an outage they wait in memory, up to a limit, and past it Send returns an error: nothing is dropped in
// silence. The client needs no permission but to publish its fleet's telemetry and to hear the replies.
package gateway

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/schemas"
)

var (
	// ErrBacklogFull means that Send took nothing. Keep the message and send it again later.
	ErrBacklogFull = errors.New("gateway: the backlog is full")
	// ErrCycleOrder means that a client which reduces cycles was given a sample that it cannot place,
	// and took nothing of the message.
	ErrCycleOrder = errors.New("gateway: digests need numbered cycles, one after another")
	// ErrClosed means that Close has been called.
	ErrClosed = errors.New("gateway: the client is closed")
)

// Options tune a Client. The zero value suits most gateways.
type Options struct {
	// BatchSamples is the most samples in a message: 1,000 by default, and no more than 20,000.
	BatchSamples int
	// Linger is how long a sample waits for its batch to fill, 10 seconds by default.
	Linger time.Duration
	// BacklogBytes is about how much memory may wait for an acknowledgement. The default of 64 MiB
	// holds up to two million samples.
	BacklogBytes int
	// AckWait is how long to wait for an acknowledgement before sending again, 30 seconds by default.
	// On a slow link it must be long enough to send a batch.
	AckWait time.Duration
	// Reduce, if set, is the fleet's profile, and makes the client send a digest in place of each
	// cycle's samples. Samples must then be numbered, and a cycle's must all come before the next one's.
	Reduce *schemas.Profile
	// OnRetry, if set, is told of each failed attempt. It is called from other goroutines.
	OnRetry func(cell string, err error)
}

const (
	maxBatchSamples = 20_000    // with every column, still well inside schemas.MaxMessageBytes
	maxBatchBytes   = 768 << 10 // of backlog, which only a vehicle's samples reach, and which is more than they take in Arrow
	maxBatchReports = 5000      // health readings or charge sessions, of at most 80 bytes each in Arrow
	maxInFlight     = 16        // more would only share a thin link until all of them timed out
)

// Client sends the telemetry of one fleet's cells. It is safe for concurrent use.
type Client struct {
	js       jetstream.JetStream
	fleet    string
	options  Options
	ctx      context.Context // ends when the client gives up its backlog
	cancel   context.CancelCauseFunc
	inFlight chan struct{}
	senders  sync.WaitGroup

	mu       sync.Mutex
	queues   map[string]*queue   // of the cells that have a backlog; each has one goroutine sending it
	reducers map[string]*reducer // of every cell seen, if Options.Reduce is set
	backlog  int                 // bytes in all queues
	trouble  error               // why the latest attempt failed, until one succeeds
	closed   bool
}

// New returns a client that publishes on nc, which stays the caller's to close. Connect with
// nats.MaxReconnects(-1), or a long outage closes the connection for good.
func New(nc *nats.Conn, fleet string, o Options) (*Client, error) {
	if err := schemas.ValidateID(fleet); err != nil {
		return nil, fmt.Errorf("gateway: fleet: %w", err)
	}
	if o.BatchSamples < 0 || o.BatchSamples > maxBatchSamples || o.Linger < 0 || o.BacklogBytes < 0 || o.AckWait < 0 {
		return nil, fmt.Errorf("gateway: no option may be negative, nor BatchSamples over %d", maxBatchSamples)
	}
	if o.Reduce != nil {
		if err := o.Reduce.Validate(); err != nil {
			return nil, fmt.Errorf("gateway: %w", err)
		}
		if o.Reduce.Use == schemas.UseField {
			return nil, errors.New("gateway: a vehicle has no cycles to reduce: leave Reduce unset")
		}
		o.Reduce = new(*o.Reduce)
	}
	o.BatchSamples, o.BacklogBytes = cmp.Or(o.BatchSamples, 1000), cmp.Or(o.BacklogBytes, 64<<20)
	o.Linger, o.AckWait = cmp.Or(o.Linger, 10*time.Second), cmp.Or(o.AckWait, 30*time.Second)
	js, err := jetstream.New(nc)
	if err != nil {
		return nil, fmt.Errorf("gateway: %w", err)
	}
	c := &Client{
		js: js, fleet: fleet, options: o, inFlight: make(chan struct{}, maxInFlight),
		queues: map[string]*queue{}, reducers: map[string]*reducer{},
	}
	c.ctx, c.cancel = context.WithCancelCause(context.Background())
	return c, nil
}

// Send queues a copy of m, and does not wait for the network. It takes all of m or, with an error,
// none of it. What the service would refuse is a *schemas.Refusal here. If ctx holds an OpenTelemetry
// span, the batch carries it as a traceparent header; ctx has no other effect.
func (c *Client) Send(ctx context.Context, cell string, m schemas.Message) error {
	if err := schemas.ValidateID(cell); err != nil {
		return fmt.Errorf("gateway: cell: %w", err)
	}
	if err := m.Validate(); err != nil {
		return fmt.Errorf("gateway: cell %s: %w", cell, err)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.closed:
		return ErrClosed
	case c.ctx.Err() != nil:
		return fmt.Errorf("gateway: %w", context.Cause(c.ctx))
	case c.backlog >= c.options.BacklogBytes:
		return errors.Join(ErrBacklogFull, c.trouble)
	case c.options.Reduce == nil:
		c.enqueue(cell, m, traceHeader(ctx))
		return nil
	}
	if c.reducers[cell] == nil {
		c.reducers[cell] = newReducer(*c.options.Reduce)
	}
	ready, err := c.reducers[cell].add(m)
	if err != nil {
		return fmt.Errorf("cell %s: %w", cell, err)
	}
	for _, m := range ready {
		c.enqueue(cell, m, traceHeader(ctx))
	}
	return nil
}

// Flush sends what is queued without lingering, and returns once JetStream has stored it. If ctx ends
// first, the error says what is in the way, and the client goes on trying. With Options.Reduce, a
// cycle that has not ended stays on board.
func (c *Client) Flush(ctx context.Context) error {
	var waits []<-chan struct{}
	c.mu.Lock()
	for _, q := range c.queues {
		waits = append(waits, q.hurry())
	}
	c.mu.Unlock()
	for _, stored := range waits {
		select {
		case <-stored:
		case <-ctx.Done():
			return c.unsent(context.Cause(ctx))
		case <-c.ctx.Done():
			return c.unsent(context.Cause(c.ctx))
		}
	}
	return nil
}

// unsent describes the backlog, or returns nil if that has just gone.
func (c *Client) unsent(cause error) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	samples, digests, reports := 0, 0, 0
	for _, q := range c.queues {
		for _, b := range q.batches {
			samples, digests, reports = samples+len(b.message.Samples), digests+b.digests, reports+b.reports
		}
	}
	if samples+digests+reports == 0 {
		return nil
	}
	what := fmt.Sprintf("%d samples and %d digests", samples, digests)
	if reports > 0 {
		what = fmt.Sprintf("%d health readings or charge sessions, %s", reports, what)
	}
	return fmt.Errorf("gateway: %s are not acknowledged: %w", what, errors.Join(cause, c.trouble))
}

// Close flushes, unfinished cycles included, and stops the client. If ctx ends first, what is left is
// given up, and the error counts it.
func (c *Client) Close(ctx context.Context) error {
	c.mu.Lock()
	if !c.closed {
		for cell, r := range c.reducers {
			c.enqueue(cell, r.held, nil)
		}
	}
	c.closed, c.reducers = true, nil
	c.mu.Unlock()
	err := c.Flush(ctx)
	c.cancel(ErrClosed)
	c.senders.Wait()
	return err
}
