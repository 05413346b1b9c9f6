package alerts

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// A lease makes one worker the sender to a receiver. The holder writes its key every renewEvery, by
// compare-and-set. Another takes over once the key has stood still for leaseFor, by its own clock, or is empty.
const (
	renewEvery = time.Second
	leaseFor   = 5 * time.Second
	watchEvery = 500 * time.Millisecond
)

const (
	leaseHeld = "held"
	// leaseMirrored marks the copy of a lease in the ledger's bucket, where earlier releases keep the lease itself.
	// It holds off their workers during a rolling upgrade.
	leaseMirrored = "mirrored"
)

var errLeaseLost = errors.New("another worker may have taken over")

func leaseKey(receiver string) string { return "lease." + receiver }

type lease struct {
	kv       jetstream.KeyValue
	key      string
	value    string
	revision uint64
	// renewed is when the last write that succeeded was begun.
	renewed atomic.Pointer[time.Time]
}

// acquire waits until the lease is this worker's. It takes it only while ready returns nil, and calls standBy
// whenever it sees another holder.
func (l *lease) acquire(ctx context.Context, ready func() error, standBy func()) error {
	for since, seen := time.Now(), uint64(0); ; {
		stored, err := l.kv.Get(ctx, l.key)
		free := errors.Is(err, jetstream.ErrKeyNotFound)
		switch {
		case free:
			seen = 0
		case err != nil:
			return err
		case stored.Revision() != seen:
			since, seen = time.Now(), stored.Revision()
			fallthrough
		default:
			free = string(stored.Value()) != leaseHeld || time.Since(since) > leaseFor
		}
		if !free {
			standBy()
		} else if ready() == nil {
			l.revision = seen
			if err := l.renew(ctx); !errors.Is(err, jetstream.ErrKeyExists) && !errors.Is(err, jetstream.ErrKeyRevisionMismatch) {
				return err
			}
		}
		if err := sleep(ctx, watchEvery); err != nil {
			return err
		}
	}
}

func (l *lease) renew(ctx context.Context) (err error) {
	began := time.Now()
	// A write that is cut short may still be made, and then the lease could not be given up.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), leaseFor)
	defer cancel()
	var revision uint64
	if l.revision == 0 {
		revision, err = l.kv.Create(ctx, l.key, []byte(l.value))
	} else {
		revision, err = l.kv.Update(ctx, l.key, []byte(l.value), l.revision)
	}
	if err == nil {
		l.revision = revision
		l.renewed.Store(&began)
	}
	return err
}

// keep renews the lease until that fails or ctx ends.
func (l *lease) keep(ctx context.Context) error {
	for {
		if err := sleep(ctx, renewEvery); err != nil {
			return err
		}
		if err := l.renew(ctx); err != nil {
			return err
		}
	}
}

// check returns nil if no other worker can have taken over yet. A process that was frozen learns so here,
// before it sends anything.
func (l *lease) check() error {
	if time.Since(*l.renewed.Load()) > leaseFor {
		return errLeaseLost
	}
	return nil
}

// release spares the next worker the wait. It must not run beside keep.
func (l *lease) release(ctx context.Context) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
	defer cancel()
	_, _ = l.kv.Update(ctx, l.key, nil, l.revision)
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}
