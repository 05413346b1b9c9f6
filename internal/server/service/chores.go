package service

import (
	"cmp"
	"context"
	"errors"
	"hash/fnv"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/base/shards"
	"github.com/cellspan/cellspan/internal/server/registry"
	"github.com/cellspan/cellspan/schemas"
)

const (
	lookEvery = time.Second
	// A fleet with news is worked on once it has been quiet for a while, as after an import, or else in the end anyway.
	quietFor, dueWithin = 4 * time.Second, 10 * time.Minute
	// After a look or a chore the service rests so many times as long as that took, up to a day.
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
	if s.Store != nil {
		chores.Go(func() { s.keepDoing(ctx, s.planning()) })
	}
	s.keepDoing(ctx, chore{wanted: s.refits, do: s.refit, failure: "could not refit a fleet's model; keeping the present one"})
	chores.Wait()
}

// news is what the leading worker knows of a fleet's changes. A new leader starts afresh, and does each fleet once.
type news struct {
	seen, done                uint64 // fingerprints
	first, latest, restsUntil time.Time
}

func (s *Service) keepDoing(ctx context.Context, c chore) {
	fleets := map[string]*news{}
	for wait := lookEvery; ; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait):
		}
		now := time.Now()
		fingerprints, err := s.fingerprints(ctx, c)
		if wait = max(lookEvery, min(restFactor*time.Since(now), dueWithin)); err != nil {
			if wait = min(wait, retryAfter); ctx.Err() == nil {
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
			switch err := c.do(ctx, fleet); {
			case err == nil:
				n.done, n.restsUntil = n.seen, time.Now().Add(min(restFactor*time.Since(started), longestRest))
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
func (s *Service) fingerprints(ctx context.Context, c chore) (map[string]uint64, error) {
	settings, fleets := s.settings(), []string{"*"}
	if settings.Default.Use != schemas.UseField {
		fleets = slices.DeleteFunc(slices.Collect(maps.Keys(settings.Fleets)), func(fleet string) bool { return !c.wanted(fleet) })
	}
	if len(fleets) == 0 {
		return nil, nil
	}
	layout, err := shards.Read(ctx, s.JS)
	if err != nil {
		return nil, err
	}
	fingerprints := map[string]uint64{}
	for _, name := range layout.Streams(schemas.StreamProgress) {
		progress, err := s.JS.Stream(ctx, name)
		if err != nil {
			return nil, err
		}
		for _, fleet := range fleets {
			info, err := progress.Info(ctx, jetstream.WithSubjectFilter(schemas.TopicProgress.Subject(fleet, "*")))
			if err != nil {
				return nil, err
			}
			for subject, reports := range info.State.Subjects {
				tokens, hash := strings.Split(subject, "."), fnv.New64a()
				hash.Write([]byte(subject))
				fingerprints[tokens[len(tokens)-2]] += (hash.Sum64() | 1) * reports
			}
		}
	}
	maps.DeleteFunc(fingerprints, func(fleet string, _ uint64) bool { return !c.wanted(fleet) })
	for fleet := range fingerprints {
		if c.inputs != nil {
			fingerprints[fleet] += c.inputs(fleet)
		}
	}
	return fingerprints, nil
}
