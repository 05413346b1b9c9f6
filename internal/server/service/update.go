package service

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/fnv"
	"maps"
	"slices"
	"time"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/assess"
	"github.com/cellspan/cellspan/internal/assess/plan"
	"github.com/cellspan/cellspan/internal/server/registry"
	"github.com/cellspan/cellspan/schemas"
)

const (
	lookEvery = time.Second
	// A fleet with news is worked on once it has been quiet for a while, as after an import, or else in the end anyway.
	quietFor, dueWithin = 4 * time.Second, 10 * time.Minute
	// In the long run the service rests, after an update, so many times as long as that took, up to a day.
	restFactor, longestRest = 50, 24 * time.Hour
	retryAfter              = 30 * time.Second
)

// news is what the leading worker knows of a fleet's changes. A new leader starts afresh, and does each fleet once.
type news struct {
	seen, done                uint64 // fingerprints
	first, latest, restsUntil time.Time
	rest                      time.Duration
}

// finish notes that an update is done. The rest after it starts short, for a fleet that is being loaded, and doubles
// each time until updates are both rare and a small part of the worker's time.
func (n *news) finish(took time.Duration, now time.Time) {
	n.rest = min(max(2*n.rest, 2*took), max(dueWithin, restFactor*took), longestRest)
	n.done, n.restsUntil = n.seen, now.Add(n.rest)
}

// lead updates each field fleet whenever it has news, until ctx ends. One worker does so for all.
func (s *Service) lead(ctx context.Context) {
	a, fleets := &activity{js: s.JS}, map[string]*news{}
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(lookEvery):
		}
		now := time.Now()
		fingerprints, err := s.fingerprints(ctx, a)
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
				err = s.update(ctx, fleet)
			}
			switch {
			case err == nil:
				n.finish(time.Since(started), time.Now())
			case ctx.Err() == nil && !errors.Is(err, registry.ErrChanged):
				s.Log.Warn("could not update a fleet's model or plan; keeping the present one", "fleet", fleet, "error", err)
				n.restsUntil = time.Now().Add(retryAfter)
			}
		}
	}
}

// due notes a fleet's present fingerprint, and reports whether it is time for an update.
func (n *news) due(fingerprint uint64, now time.Time) bool {
	if fingerprint != n.seen {
		if n.seen == n.done {
			n.first = now
		}
		n.seen, n.latest = fingerprint, now
	}
	return n.seen != n.done && !now.Before(n.restsUntil) && (now.Sub(n.latest) >= quietFor || now.Sub(n.first) >= dueWithin)
}

// fingerprints returns, for each fleet that is to be updated, a number that changes when any of its packs is
// reviewed, and when anything else changes that its plan rests on.
func (s *Service) fingerprints(ctx context.Context, a *activity) (map[string]uint64, error) {
	wanted := func(fleet string) bool { return s.refits(fleet) || s.plans(ctx, fleet) }
	if settings := s.settings(); settings.Default.Use != schemas.UseField && !slices.ContainsFunc(slices.Collect(maps.Keys(settings.Fleets)), wanted) {
		return nil, nil
	}
	fingerprints, err := a.read(ctx)
	maps.DeleteFunc(fingerprints, func(fleet string, _ uint64) bool { return !wanted(fleet) })
	for fleet := range fingerprints {
		if s.plans(ctx, fleet) {
			question, _ := s.planner(fleet, plan.Options{})
			hash := fnv.New64a()
			hash.Write([]byte(question))
			fingerprints[fleet] += hash.Sum64()
		}
	}
	return fingerprints, err
}

// plans reports whether a fleet's plan can be written now. If ClickHouse is not ready, the sink's own log says why.
func (s *Service) plans(ctx context.Context, fleet string) bool {
	return s.Store != nil && s.Store.Ready(ctx) == nil && s.settings().Fleet(fleet).Use == schemas.UseField
}

// update refits a fleet's model, and then writes its plan to ClickHouse. Reading the fleet is most of the cost, so one
// read serves both.
func (s *Service) update(ctx context.Context, fleet string) error {
	if !s.plans(ctx, fleet) {
		return s.refit(ctx, fleet, Records(ctx, s.JS, fleet, s.settings().Fleet(fleet)))
	}
	var packs []assess.Cell
	var read bool
	source := func(visit func(string, health.Record)) (err error) {
		packs, err = s.readCells(ctx, fleet, visit)
		read = err == nil
		return err
	}
	refitErr := s.refit(ctx, fleet, source)
	if !read {
		if err := source(nil); err != nil {
			return err
		}
	}
	_, answer := s.planner(fleet, plan.Options{})
	p, err := answer(ctx, packs)
	if err == nil || errors.Is(err, plan.ErrNoPacks) {
		err = s.Store.WritePlan(ctx, fleet, p)
	}
	if err != nil {
		return fmt.Errorf("plan: %w", err)
	}
	return refitErr
}
