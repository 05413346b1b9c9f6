package alerts

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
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

	sent, failures metric.Int64Counter
}

const (
	// The rules are evaluated every evaluateEvery, or less often where that would take over a fiftieth of the time.
	evaluateEvery   = 500 * time.Millisecond
	evaluateAtLeast = 3 * time.Second
	retryEvery      = 2 * time.Second
	warnEvery       = time.Minute
)

// Run returns when ctx ends. With no receivers it only clears what an earlier worker left of deleted cells.
func (n *Notifier) Run(ctx context.Context) error {
	n.Log = cmp.Or(n.Log, slog.New(slog.DiscardHandler))
	var errs [2]error
	meter := otel.Meter("cellspan")
	n.sent, errs[0] = meter.Int64Counter("cellspan.alerts.sent", metric.WithDescription("Starts and ends of alerts that a receiver has taken"))
	n.failures, errs[1] = meter.Int64Counter("cellspan.alerts.failures", metric.WithDescription("Times that alerts could not be sent or recorded"))
	if err := errors.Join(errs[:]...); err != nil {
		return err
	}
	var tasks sync.WaitGroup
	seen := map[string]bool{}
	for _, r := range n.Receivers {
		if !seen[r.id()] {
			seen[r.id()] = true
			tasks.Go(func() { n.serve(ctx, r) })
		}
	}
	n.keepSweeping(ctx)
	tasks.Wait()
	return nil
}

// serve takes turns with the other workers at sending to one receiver.
func (n *Notifier) serve(ctx context.Context, r Receiver) {
	labels := metric.WithAttributes(attribute.String("receiver", r.String()))
	n.sent.Add(ctx, 0, labels)
	n.failures.Add(ctx, 0, labels) // a rate over a series that is born at 1 misses the first fault
	var warned time.Time
	report := func(err error) {
		switch {
		case ctx.Err() != nil:
		case err != nil:
			if n.failures.Add(ctx, 1, labels); time.Since(warned) > warnEvery {
				warned = time.Now()
				n.Log.Warn("alerts are waiting, and will be tried again", "receiver", r.String(), "error", err)
			}
		case !warned.IsZero():
			warned = time.Time{}
			n.Log.Info("alerts are being sent again", "receiver", r.String())
		}
	}
	for pause := time.Duration(0); sleep(ctx, pause) == nil; pause = watchEvery {
		if n.Index.Ready() == nil {
			s := &sender{receiver: r, id: r.id(), externalURL: n.ExternalURL, delivered: func() { n.sent.Add(ctx, 1, labels) }}
			report(n.takeTurn(ctx, s, report))
		}
	}
}

// takeTurn waits for the lease, and sends until it is lost.
func (n *Notifier) takeTurn(ctx context.Context, s *sender, report func(error)) (err error) {
	if s.ledger, err = openLedger(ctx, n.JS, true); err != nil {
		return err
	}
	s.lease = &lease{kv: s.ledger.kv, key: leaseKey(s.id)}
	if err := s.lease.acquire(ctx, n.Index.Ready); err != nil {
		return err
	}
	defer s.lease.release(ctx)
	tasks, held := errgroup.WithContext(ctx)
	tasks.Go(func() error { return s.lease.keep(held) })
	tasks.Go(func() error {
		if err := s.load(held); err != nil {
			return err
		}
		n.Log.Info("this worker sends the alerts", "receiver", s.receiver.String())
		return n.keepSending(held, s, report)
	})
	return tasks.Wait()
}

// keepSending returns when ctx ends, or when the index has long been behind, so that another worker may try.
func (n *Notifier) keepSending(ctx context.Context, s *sender, report func(error)) error {
	for {
		// An index that is behind would end alerts that still hold, and take every cell for silent.
		if err := n.Index.Await(ctx); err != nil {
			return err
		}
		began := time.Now()
		s.track(Evaluate(n.Index), began.UTC())
		pause := min(max(50*time.Since(began), evaluateEvery), evaluateAtLeast)
		more, err := s.round(ctx, time.Now())
		if report(err); err != nil {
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
