package alerts

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/errgroup"

	"github.com/cellspan/cellspan/internal/server/index"
)

// Notifier tells receivers of the alerts. Every worker runs one, and for each receiver one of them does the sending.
type Notifier struct {
	JS        jetstream.JetStream
	Index     *index.Index
	Receivers []Receiver
	// ExternalURL is the address of the pages, with no slash at its end.
	ExternalURL string
	Log         *slog.Logger

	statuses atomic.Pointer[[]*status]
}

const (
	// The rules are evaluated every evaluateEvery, or less often where that would take over a fiftieth of the time.
	evaluateEvery   = 500 * time.Millisecond
	evaluateAtLeast = 3 * time.Second
	retryEvery      = 2 * time.Second
)

// Run returns when ctx ends. With no receivers it only clears what an earlier worker left of deleted cells.
func (n *Notifier) Run(ctx context.Context) error {
	n.Log = cmp.Or(n.Log, slog.New(slog.DiscardHandler))
	instruments, err := newInstruments()
	if err != nil {
		return err
	}
	var tasks sync.WaitGroup
	var statuses []*status
	seen := map[string]bool{}
	for _, r := range n.Receivers {
		if !seen[r.id()] {
			seen[r.id()] = true
			st := newStatus(ctx, r, instruments, n.Log)
			statuses = append(statuses, st)
			tasks.Go(func() { n.serve(ctx, r, st) })
		}
	}
	n.statuses.Store(&statuses)
	n.keepSweeping(ctx)
	tasks.Wait()
	return nil
}

// Faults says in a line each what keeps this worker's alerts from their receivers. It names no cell and no address.
func (n *Notifier) Faults() (faults []string) {
	if len(n.Receivers) > 0 && n.Index.Ready() != nil {
		faults = append(faults, "no alerts are being evaluated: the streams have not been read")
	}
	if statuses := n.statuses.Load(); statuses != nil {
		for _, st := range *statuses {
			faults = append(faults, st.faults()...)
		}
	}
	return faults
}

// serve takes turns with the other workers at sending to one receiver.
func (n *Notifier) serve(ctx context.Context, r Receiver, st *status) {
	for pause := time.Duration(0); sleep(ctx, pause) == nil; pause = watchEvery {
		if n.Index.Ready() == nil {
			s := &sender{receiver: r, id: r.id(), externalURL: n.ExternalURL, status: st}
			err := n.takeTurn(ctx, s)
			waiting, unrecorded := s.backlog()
			st.report(ctx, err, waiting, unrecorded)
		}
	}
}

// takeTurn waits for the lease, and sends until it is lost.
func (n *Notifier) takeTurn(ctx context.Context, s *sender) (err error) {
	if s.ledger, err = openLedger(ctx, n.JS, true); err != nil {
		return err
	}
	standBy := func() { s.status.report(ctx, nil, 0, 0) }
	s.lease = &lease{kv: s.ledger.leases, key: leaseKey(s.id), value: leaseHeld}
	if err := s.lease.acquire(ctx, n.Index.Ready, standBy); err != nil {
		return err
	}
	defer s.lease.release(ctx)
	tasks, held := errgroup.WithContext(ctx)
	tasks.Go(func() error { return s.lease.keep(held) })
	tasks.Go(func() error {
		// This waits for a worker of an earlier release. A mirror that cannot be written holds back no alert.
		mirror := &lease{kv: s.ledger.kv, key: s.lease.key, value: leaseMirrored}
		if mirror.acquire(held, n.Index.Ready, standBy) == nil {
			tasks.Go(func() error {
				_ = mirror.keep(held)
				mirror.release(held)
				return nil
			})
		}
		if err := s.load(held); err != nil {
			return err
		}
		n.Log.Info("this worker sends the alerts", "receiver", s.receiver.String())
		return n.keepSending(held, s)
	})
	return tasks.Wait()
}

// keepSending returns when ctx ends, or when the index has long been behind, so that another worker may try.
func (n *Notifier) keepSending(ctx context.Context, s *sender) error {
	for {
		// An index that is behind would end alerts that still hold, and take every cell for silent.
		if err := n.Index.Await(ctx); err != nil {
			return err
		}
		began := time.Now()
		s.track(Evaluate(n.Index, s.active()...), began.UTC())
		pause := min(max(50*time.Since(began), evaluateEvery), evaluateAtLeast)
		more, err := s.round(ctx, time.Now())
		waiting, unrecorded := s.backlog()
		if s.status.report(ctx, err, waiting, unrecorded); err != nil {
			pause = retryEvery
		} else if more {
			pause = 0
		}
		if err := sleep(ctx, pause); err != nil {
			return err
		}
	}
}

// keepSweeping sweeps soon after a deletion, and once an hour. Its first sweep comes late enough for a worker that
// has just started to have taken its lease, and to know which ends it owes.
func (n *Notifier) keepSweeping(ctx context.Context) {
	var swept time.Time
	var deletions uint64
	for sleep(ctx, 3*leaseFor) == nil {
		now := n.Index.Deletions()
		if n.Index.Ready() != nil || now == deletions && time.Since(swept) < time.Hour {
			continue
		}
		if err := n.sweep(ctx); err == nil {
			swept, deletions = time.Now(), now
		} else if ctx.Err() == nil {
			n.Log.Warn("the alerts of deleted cells could not be cleared, and will be tried again", "error", err)
		}
	}
}

func (n *Notifier) sweep(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	l, err := openLedger(ctx, n.JS, false)
	if errors.Is(err, jetstream.ErrBucketNotFound) {
		return nil
	}
	if err != nil {
		return err
	}
	return l.sweep(ctx, n.Index.Deleted)
}
