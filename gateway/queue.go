package gateway

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/nats-io/nats.go"
	"go.opentelemetry.io/otel/propagation"

	"github.com/cellspan/cellspan/internal/base/delivery"
	"github.com/cellspan/cellspan/schemas"
)

// What the backlog is charged, in bytes.
const sampleBytes, packBytes, voltageBytes, batchBytes = 32, 56, 4, 512

// batch is one message to be: samples, a single digest, or health readings or charge sessions.
type batch struct {
	message          schemas.Message // its samples
	encoded          []byte          // anything else, encoded at once so that the caller may reuse its memory
	digests, reports int             // in encoded
	header           nats.Header
	bytes            int
	due              time.Time
	sealed           bool          // takes no more samples, and need not wait until it is due
	stored           chan struct{} // closed on its acknowledgement
}

// queue is a cell's backlog, never empty. All its batches but the last are sealed.
type queue struct {
	batches []*batch
	wake    chan struct{}
}

func (q *queue) last() *batch { return q.batches[len(q.batches)-1] }

// hurry ends the lingering, and returns a channel that is closed when all that is queued now is stored.
func (q *queue) hurry() <-chan struct{} {
	q.last().sealed = true
	select {
	case q.wake <- struct{}{}:
	default:
	}
	return q.last().stored
}

func traceHeader(ctx context.Context) nats.Header {
	fields := propagation.MapCarrier{}
	propagation.TraceContext{}.Inject(ctx, fields)
	header := nats.Header{}
	for name, value := range fields {
		header.Set(name, value)
	}
	return header
}

// enqueue copies a valid message into a cell's queue. The caller holds the lock.
func (c *Client) enqueue(cell string, m schemas.Message, header nats.Header) {
	for _, d := range m.Digests {
		c.enqueueEncoded(cell, schemas.Message{Digests: []schemas.Digest{d}, Protocol: m.Protocol}, header)
	}
	for readings := range slices.Chunk(m.Readings, maxBatchReports) {
		c.enqueueEncoded(cell, schemas.Message{Readings: readings, Protocol: m.Protocol, Flags: m.Flags}, header)
	}
	for sessions := range slices.Chunk(m.Sessions, maxBatchReports) {
		c.enqueueEncoded(cell, schemas.Message{Sessions: sessions, Protocol: m.Protocol, Flags: m.Flags}, header)
	}
	for from := 0; from < len(m.Samples); {
		q := c.queues[cell]
		if q == nil || q.last().sealed || !alike(q.last().message, m) {
			c.newBatch(cell).message = schemas.Message{Protocol: m.Protocol, Flags: slices.Clone(m.Flags)}
			q = c.queues[cell]
		}
		b := q.last()
		if len(b.header) == 0 {
			maps.Copy(b.header, header)
		}
		for ; from < len(m.Samples) && !c.full(b); from++ {
			c.addSample(b, m, from)
		}
		if c.full(b) {
			q.hurry()
		}
	}
}

// enqueueEncoded queues a message without samples. Those are rare, so it does not linger.
func (c *Client) enqueueEncoded(cell string, m schemas.Message, header nats.Header) {
	b := c.newBatch(cell)
	maps.Copy(b.header, header)
	b.encoded, b.digests, b.reports = encode(m), len(m.Digests), len(m.Readings)+len(m.Sessions)
	c.charge(b, len(b.encoded))
	c.queues[cell].hurry()
}

// alike reports whether the samples of two messages can share a batch.
func alike(a, b schemas.Message) bool {
	return a.Protocol == b.Protocol && slices.Equal(a.Flags, b.Flags) && (len(a.Pack) == 0) == (len(b.Pack) == 0)
}

func (c *Client) full(b *batch) bool {
	return len(b.message.Samples) == c.options.BatchSamples || b.bytes >= maxBatchBytes
}

// addSample copies sample i of m.
func (c *Client) addSample(b *batch, m schemas.Message, i int) {
	to := &b.message
	to.Samples = append(to.Samples, m.Samples[i])
	c.charge(b, sampleBytes)
	if len(m.Pack) > 0 {
		p := m.Pack[i]
		p.CellVoltagesV = slices.Clone(p.CellVoltagesV)
		to.Pack = append(to.Pack, p)
		c.charge(b, packBytes+voltageBytes*len(p.CellVoltagesV))
	}
}

func (c *Client) newBatch(cell string) *batch {
	q := c.queues[cell]
	if q == nil {
		q = &queue{wake: make(chan struct{}, 1)}
		c.queues[cell] = q
		c.senders.Go(func() { c.drain(cell, q) })
	} else {
		q.hurry()
	}
	b := &batch{header: nats.Header{}, due: time.Now().Add(c.options.Linger), stored: make(chan struct{})}
	c.charge(b, batchBytes)
	q.batches = append(q.batches, b)
	return b
}

func (c *Client) charge(b *batch, bytes int) {
	b.bytes += bytes
	c.backlog += bytes
}

// fewSamples is about where Arrow, for all that its schema costs, becomes smaller than JSON.
const fewSamples = 12

// encode takes the smaller form. Send has validated the message, and a batch is always within the size limit.
func encode(m schemas.Message) []byte {
	appendTo := schemas.AppendJSON
	if len(m.Samples)+len(m.Readings)+len(m.Sessions) >= fewSamples || len(m.Digests) > 0 && len(m.Digests[0].CapacityCurveAh)+len(m.Digests[0].TemperatureCurveC) > 0 {
		appendTo = schemas.AppendArrow
	}
	payload, err := appendTo(nil, m)
	if err != nil {
		panic("gateway: a valid batch cannot be encoded: " + err.Error())
	}
	return payload
}

// drain sends a cell's batches until none is left. Only one is ever unacknowledged, so that a batch
// which has to be sent again is never overtaken.
func (c *Client) drain(cell string, q *queue) {
	for empty := false; !empty; {
		b := c.ripe(q)
		if b == nil {
			return
		}
		if err := c.store(cell, b); err != nil {
			c.cancel(err) // the connection is closed for good, or the client is
			return
		}
		c.mu.Lock()
		c.backlog, c.trouble = c.backlog-b.bytes, nil
		q.batches[0], q.batches = nil, q.batches[1:]
		if empty = len(q.batches) == 0; empty {
			delete(c.queues, cell)
		}
		c.mu.Unlock()
		close(b.stored)
	}
}

// ripe waits until a queue's first batch is sealed or due. It returns nil if the client stops first.
func (c *Client) ripe(q *queue) *batch {
	for {
		c.mu.Lock()
		b := q.batches[0]
		b.sealed = b.sealed || !time.Now().Before(b.due)
		sealed := b.sealed
		c.mu.Unlock()
		if sealed {
			return b
		}
		select {
		case <-q.wake:
		case <-time.After(time.Until(b.due)):
		case <-c.ctx.Done():
			return nil
		}
	}
}

func (c *Client) store(cell string, b *batch) error {
	select {
	case c.inFlight <- struct{}{}:
		defer func() { <-c.inFlight }()
	case <-c.ctx.Done():
		return context.Cause(c.ctx)
	}
	msg := &nats.Msg{Subject: schemas.TopicTelemetry.Subject(c.fleet, cell), Header: b.header, Data: b.encoded}
	if b.encoded == nil {
		msg.Data = encode(b.message)
	}
	return delivery.Stored(c.ctx, c.js, msg, c.options.AckWait, func(err error) bool {
		c.mu.Lock()
		c.trouble = err
		c.mu.Unlock()
		if c.options.OnRetry != nil {
			c.options.OnRetry(cell, err)
		}
		return true
	})
}
