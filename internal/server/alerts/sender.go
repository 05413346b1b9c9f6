package alerts

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/cellspan/cellspan/internal/base/quota"
)

const (
	requestsAtOnce = 8
	// roundFor is how long requests are begun for, before the alerts are looked at again.
	roundFor = 2 * time.Second
	// repeatEndsFor is how long an Alertmanager is told again of an end. One whose clock is behind takes the
	// first for a time still to come, and keeps the later end that it has.
	repeatEndsFor = 5 * time.Minute
	// maxEnded bounds the ends that wait for a receiver which never heard the start.
	maxEnded = 5000
)

// tracked is an alert that fires, or whose end is yet to be sent.
type tracked struct {
	entry
	endsAt time.Time
	// stored says that the ledger has it, and storedTold that it has Told too.
	stored, storedTold bool
	// unrecorded says that the ledger was full when it was to be stored.
	unrecorded bool
	toldEnd    bool
	sentAt     time.Time
	failures   int
}

func (t *tracked) ended() bool { return !t.endsAt.IsZero() }

// owed reports whether the receiver has yet to hear of the alert as it stands.
func (t *tracked) owed() bool { return t.ended() && !t.toldEnd || !t.ended() && !t.Told }

// sender tells one receiver, for as long as this worker holds its lease.
type sender struct {
	receiver    Receiver
	id          string
	externalURL string
	ledger      ledger
	lease       *lease
	status      *status

	alerts map[Labels]*tracked
}

func (s *sender) load(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	s.alerts = map[Labels]*tracked{}
	return s.ledger.entries(ctx, s.id, func(_ string, e entry) error {
		s.alerts[e.Labels] = &tracked{entry: e, stored: true, storedTold: e.Told}
		return nil
	})
}

// active returns the alerts that the receiver takes to be firing, or is about to.
func (s *sender) active() (active []Labels) {
	for labels, t := range s.alerts {
		if !t.ended() || t.Told && !t.toldEnd {
			active = append(active, labels)
		}
	}
	return active
}

// backlog counts the starts and ends that the receiver has yet to take, and the alerts that the ledger has no room for.
func (s *sender) backlog() (waiting, unrecorded int) {
	for _, t := range s.alerts {
		if t.owed() {
			waiting++
		}
		if t.unrecorded && !t.stored && !t.toldEnd {
			unrecorded++
		}
	}
	return waiting, unrecorded
}

// track notes which alerts have started and which have ended.
func (s *sender) track(firing []Alert, now time.Time) {
	fires := make(map[Labels]bool, len(firing))
	for _, a := range firing {
		t := s.alerts[a.Labels]
		if t == nil || t.toldEnd {
			t = &tracked{entry: entry{Labels: a.Labels, StartsAt: now}}
			s.alerts[a.Labels] = t
		}
		if t.ended() && t.failures > 0 { // the end may have arrived, though no answer came
			t.Told = false
		}
		fires[a.Labels], t.Annotations, t.endsAt = true, a.Annotations, time.Time{}
	}
	for labels, t := range s.alerts {
		if !fires[labels] && !t.ended() {
			t.endsAt, t.failures = now, 0
			if now.Before(t.StartsAt) { // by another worker's clock
				t.endsAt = t.StartsAt
			}
		}
	}
}

// round brings the receiver nearer to the alerts as they stand. The order makes it safe to stop anywhere:
//
//  1. An alert is in the ledger before the receiver hears of it, so its end is sent whoever sends next.
//  2. It is marked as told, or leaves the ledger, only after the receiver has taken its start or its end.
//
// A crash between a request and step 2 repeats that request, with the same fingerprint and start.
// An error of the ledger's holds back no alert: to be told twice is better than not at all.
func (s *sender) round(ctx context.Context, now time.Time) (more bool, err error) {
	var due []*tracked
	for _, t := range s.alerts {
		if t.owed() || s.receiver.refresh > 0 && now.Sub(t.sentAt) >= s.receiver.refresh {
			due = append(due, t)
		}
	}
	// One that the receiver keeps refusing goes last, so that it holds back no other.
	slices.SortFunc(due, func(a, b *tracked) int {
		return cmp.Or(cmp.Compare(a.failures, b.failures), a.sentAt.Compare(b.sentAt), a.StartsAt.Compare(b.StartsAt),
			cmp.Compare(a.Labels.Severity, b.Labels.Severity), cmp.Compare(a.Labels.CellID, b.Labels.CellID))
	})
	finishing, cancel := withGrace(ctx)
	defer cancel()
	var requests errgroup.Group
	var failed atomic.Bool
	requests.SetLimit(requestsAtOnce)
	for batch := range slices.Chunk(due, s.receiver.batch) {
		if failed.Load() || ctx.Err() != nil {
			break
		}
		if more = time.Since(now) > roundFor; more {
			break
		}
		requests.Go(func() error {
			_ = s.store(finishing, slices.Values(batch)) // the round's last store reports a fault
			if err := s.send(finishing, batch); err != nil {
				failed.Store(true)
				return err
			}
			_ = s.store(finishing, slices.Values(batch))
			return nil
		})
	}
	if err = requests.Wait(); more && err == nil {
		return true, nil
	}
	// What was not tried has to outlast a restart too.
	return false, cmp.Or(err, s.dropOldEnds(ctx, now), s.store(ctx, maps.Values(s.alerts)))
}

// withGrace lets a request that is under way finish when the worker is stopped, so that the next need not repeat it.
func withGrace(ctx context.Context) (context.Context, context.CancelFunc) {
	graceful, cancel := context.WithCancel(context.WithoutCancel(ctx))
	stop := context.AfterFunc(ctx, func() { time.AfterFunc(2*time.Second, cancel) })
	return graceful, func() { stop(); cancel() }
}

// store makes the ledger agree with some alerts. Once the ledger is full it goes on with removals only, which make room.
func (s *sender) store(ctx context.Context, alerts iter.Seq[*tracked]) error {
	full := false
	for t := range alerts {
		if t.stored == !t.toldEnd && (t.toldEnd || t.storedTold == t.Told) {
			continue
		}
		err := s.lease.check()
		if err == nil && t.toldEnd {
			err = s.ledger.remove(ctx, alertKey(s.id, t.Labels))
		} else if err == nil {
			if !full {
				err = s.ledger.put(ctx, s.id, t.entry)
				full = quota.Full(err)
			}
			if t.unrecorded = full; full {
				continue
			}
		}
		if err != nil {
			return fmt.Errorf("bucket %s: %w", bucket, err)
		}
		t.stored, t.storedTold = !t.toldEnd, t.Told
	}
	return nil
}

// dropOldEnds forgets the ends that are done with, and the oldest of those that are too many.
func (s *sender) dropOldEnds(ctx context.Context, now time.Time) error {
	var unheard []*tracked
	for labels, t := range s.alerts {
		if t.toldEnd && !t.stored && (s.receiver.refresh == 0 || now.Sub(t.endsAt) > repeatEndsFor) {
			delete(s.alerts, labels)
		} else if t.ended() && !t.Told {
			unheard = append(unheard, t)
		}
	}
	slices.SortFunc(unheard, func(a, b *tracked) int { return a.endsAt.Compare(b.endsAt) })
	for _, t := range unheard[:max(len(unheard)-maxEnded, 0)] {
		if err := s.ledger.remove(ctx, alertKey(s.id, t.Labels)); err != nil {
			return err
		}
		delete(s.alerts, t.Labels)
	}
	return nil
}

func (s *sender) send(ctx context.Context, batch []*tracked) error {
	if err := s.lease.check(); err != nil {
		return err
	}
	var posted []postedAlert
	for _, t := range batch {
		posted = append(posted, postedAlert{t.Labels, t.Annotations, t.StartsAt, t.endsAt, pageOf(s.externalURL, t.Labels)})
	}
	if err := s.receiver.post(ctx, posted, s.externalURL); err != nil {
		for _, t := range batch {
			t.failures++
		}
		return err
	}
	for _, t := range batch {
		if t.owed() {
			s.status.delivered(ctx)
		}
		t.Told, t.toldEnd, t.sentAt, t.failures = true, t.ended(), time.Now(), 0
	}
	return nil
}
