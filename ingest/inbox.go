package ingest

import (
	"sync"
	"sync/atomic"
)

// deliveryOverhead is about the memory that a delivery takes besides its payload.
const deliveryOverhead = 512

// inbox passes one partition's telemetry, in stream order, from a reader to the partition.
type inbox struct {
	arrived chan struct{} // has a token once there is something to take, or an error
	budget  *budget

	// through is the sequence up to which the reader has put in all of the partition's messages. It is the reader's.
	through uint64
	// unread is about how many of the partition's messages the reader has yet to read.
	unread atomic.Uint64

	mu     sync.Mutex
	queue  []delivery
	oldest uint64 // the first message that was put in and is not committed, or 0
	err    error
	closed bool

	// What take has moved out of the queue, of which next has been returned. They are the partition's.
	taken []delivery
	next  int
}

func newInbox(after uint64, b *budget) *inbox {
	in := &inbox{arrived: make(chan struct{}, 1), budget: b, through: after}
	in.unread.Store(1) // not known yet
	return in
}

func (in *inbox) put(m delivery) {
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.closed {
		return
	}
	in.budget.spend(&m)
	if in.queue = append(in.queue, m); in.oldest == 0 {
		in.oldest = m.seq
	}
	if len(in.queue) == 1 {
		signal(in.arrived)
	}
}

// fail ends the partition's hold.
func (in *inbox) fail(err error) {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.err = err
	signal(in.arrived)
}

// take returns the next message, or false if none is waiting.
func (in *inbox) take() (m delivery, ok bool, err error) {
	if in.next == len(in.taken) {
		in.mu.Lock()
		in.taken, in.queue, in.next, err = in.queue, in.taken[:0], 0, in.err
		in.mu.Unlock()
		if err != nil || len(in.taken) == 0 {
			return m, false, err
		}
	}
	m, in.taken[in.next] = in.taken[in.next], delivery{}
	in.next++
	in.budget.refund(&m)
	return m, true, nil
}

// commit says that all that take has returned is in the state.
func (in *inbox) commit() {
	in.mu.Lock()
	defer in.mu.Unlock()
	switch in.oldest = 0; {
	case in.next < len(in.taken):
		in.oldest = in.taken[in.next].seq
	case len(in.queue) > 0:
		in.oldest = in.queue[0].seq
	}
}

// needs reports whether a message up to a sequence has been put in and is not committed.
func (in *inbox) needs(seq uint64) bool {
	in.mu.Lock()
	defer in.mu.Unlock()
	return in.oldest != 0 && in.oldest <= seq
}

// waiting returns about how many messages the partition has yet to take, and 0 only if there are none.
func (in *inbox) waiting() uint64 {
	in.mu.Lock()
	defer in.mu.Unlock()
	return uint64(len(in.queue)+len(in.taken)-in.next) + in.unread.Load()
}

func (in *inbox) close() {
	in.mu.Lock()
	defer in.mu.Unlock()
	for _, m := range append(in.taken[in.next:], in.queue...) {
		in.budget.refund(&m)
	}
	in.queue, in.taken, in.next, in.oldest, in.closed = nil, nil, 0, 0, true
}

// budget bounds the memory of a reader's inboxes together, so that one busy partition can use all of it.
type budget struct {
	left  atomic.Int64
	freed chan struct{}
}

func newBudget(bytes int64) *budget {
	b := &budget{freed: make(chan struct{}, 1)}
	b.left.Store(bytes)
	return b
}

func (b *budget) spend(m *delivery) { b.left.Add(-int64(len(m.Data()) + deliveryOverhead)) }

func (b *budget) refund(m *delivery) {
	bytes := int64(len(m.Data()) + deliveryOverhead)
	if left := b.left.Add(bytes); left > 0 && left <= bytes {
		signal(b.freed)
	}
}

// signal leaves a token in a channel that has room for one.
func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
