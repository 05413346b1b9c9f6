package service

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/cellspan/cellspan/internal/server/registry"
	"github.com/cellspan/cellspan/schemas"
)

const (
	lookEvery = time.Second
	// A fleet with news is worked on once it has been quiet for a while, as after an import, or else in the end anyway.
	quietFor, dueWithin = 4 * time.Second, 10 * time.Minute
	// In the long run the service rests, after a chore, so many times as long as that took, up to a day.
	restFactor, longestRest = 50, 24 * time.Hour
	retryAfter              = 30 * time.Second
)

// chore is work on a whole field fleet that one worker does again whenever the fleet has news.
type chore struct {
	wanted func(fleet string) bool
	// inputs, unless it is nil, is a hash of what the work rests on besides the packs.
	inputs  func(fleet string) uint64
	do      func(ctx context.Context, fleet string) error
	failure string
}

// lead does the chores until ctx ends.
func (s *Service) lead(ctx context.Context) {
	var chores sync.WaitGroup
	a := &activity{js: s.JS}
	if s.Store != nil {
		chores.Go(func() { s.keepDoing(ctx, a, s.planning()) })
	}
	s.keepDoing(ctx, a, chore{wanted: s.refits, do: s.refit, failure: "could not refit a fleet's model; keeping the present one"})
	chores.Wait()
}

// news is what the leading worker knows of a fleet's changes. A new leader starts afresh, and does each fleet once.
type news struct {
	seen, done                uint64 // fingerprints
	first, latest, restsUntil time.Time
	rest                      time.Duration
}

// finish notes that the chore is done. The rest after it starts short, for a fleet that is being loaded, and doubles
// each time until the chore is both rare and a small part of the worker's time.
func (n *news) finish(took time.Duration, now time.Time) {
	n.rest = min(max(2*n.rest, 2*took), max(dueWithin, restFactor*took), longestRest)
	n.done, n.restsUntil = n.seen, now.Add(n.rest)
}

func (s *Service) keepDoing(ctx context.Context, a *activity, c chore) {
	fleets := map[string]*news{}
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(lookEvery):
		}
		now := time.Now()
		fingerprints, err := s.fingerprints(ctx, c, a)
		if err != nil {
			if ctx.Err() == nil {
				s.Log.Debug("could not look for fleets with news", "error", err)
			}
			continue
		}
		maps.DeleteFunc(fleets, func(fleet string, _ *news) bool { return fingerprints[fleet] == 0 })
		for _, fleet := range slices.Sorted(maps.Keys(fingerprints)) {
			n := cmp.Or(fleets[fleet], &news{})
			if fleets[fleet] = n; !n.due(fingerprints[fleet], now) {
				continue
			}
			started := time.Now()
			exists, err := a.hasCells(ctx, fleet)
			if exists {
				err = c.do(ctx, fleet)
			}
			switch {
			case err == nil:
				n.finish(time.Since(started), time.Now())
			case ctx.Err() == nil && !errors.Is(err, registry.ErrChanged):
				s.Log.Warn(c.failure, "fleet", fleet, "error", err)
				n.restsUntil = time.Now().Add(retryAfter)
			}
		}
	}
}

// due notes a fleet's present fingerprint, and reports whether it is time for the chore.
func (n *news) due(fingerprint uint64, now time.Time) bool {
	if fingerprint != n.seen {
		if n.seen == n.done {
			n.first = now
		}
		n.seen, n.latest = fingerprint, now
	}
	return n.seen != n.done && !now.Before(n.restsUntil) && (now.Sub(n.latest) >= quietFor || now.Sub(n.first) >= dueWithin)
}

// fingerprints returns, for each fleet that a chore is for, a number that changes when any of its packs is reviewed.
func (s *Service) fingerprints(ctx context.Context, c chore, a *activity) (map[string]uint64, error) {
	if settings := s.settings(); settings.Default.Use != schemas.UseField && !slices.ContainsFunc(slices.Collect(maps.Keys(settings.Fleets)), c.wanted) {
		return nil, nil
	}
	fingerprints, err := a.read(ctx)
	maps.DeleteFunc(fingerprints, func(fleet string, _ uint64) bool { return !c.wanted(fleet) })
	for fleet := range fingerprints {
		if c.inputs != nil {
			fingerprints[fleet] += c.inputs(fleet)
		}
	}
	return fingerprints, err
}
