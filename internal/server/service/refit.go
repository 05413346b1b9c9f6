package service

import (
	"cmp"
	"context"
	"errors"
	"hash/fnv"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/ingest"
	"github.com/cellspan/cellspan/internal/assess/backtest"
	"github.com/cellspan/cellspan/internal/base/shards"
	"github.com/cellspan/cellspan/internal/server/config"
	"github.com/cellspan/cellspan/internal/server/registry"
	"github.com/cellspan/cellspan/predictor/degradation"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

const (
	lookEvery = time.Second
	// A fleet with news is refitted once it has been quiet for a while, as after an import, or else in the end anyway.
	quietFor, refitWithin = 4 * time.Second, 10 * time.Minute
	// After a look or a refit the service rests so many times as long as that took, up to a day.
	restFactor, longestRest = 50, 24 * time.Hour
	retryAfter              = 30 * time.Second
	// RefitsKept is how many of a fleet's refits are kept to roll back to.
	RefitsKept = 5
)

// Records returns the health records of a running fleet.
func Records(ctx context.Context, js jetstream.JetStream, fleet string, settings config.Fleet) backtest.Source {
	return func(visit func(string, health.Record)) error {
		return ingest.EachHistory(ctx, js, fleet, func(id string, h windowing.History) error {
			visit(id, h.WithPrior(settings.Vehicles[id]).Capacities())
			return nil
		})
	}
}

// news is what the leading worker knows of a fleet's changes. A new leader starts afresh, and refits each fleet once.
type news struct {
	seen, fitted              uint64 // fingerprints
	first, latest, restsUntil time.Time
}

// keepRefitting refits each field fleet that has news, until ctx ends.
func (s *Service) keepRefitting(ctx context.Context) {
	fleets := map[string]*news{}
	for wait := lookEvery; ; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait):
		}
		now := time.Now()
		fingerprints, err := s.fingerprints(ctx)
		if wait = max(lookEvery, min(restFactor*time.Since(now), refitWithin)); err != nil {
			if wait = min(wait, retryAfter); ctx.Err() == nil {
				s.Log.Debug("could not look for fleets to refit", "error", err)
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
			switch err := s.refit(ctx, fleet); {
			case err == nil:
				n.fitted, n.restsUntil = n.seen, time.Now().Add(min(restFactor*time.Since(started), longestRest))
			case ctx.Err() == nil && !errors.Is(err, registry.ErrChanged):
				s.Log.Warn("could not refit a fleet's model; keeping the present one", "fleet", fleet, "error", err)
				n.restsUntil = time.Now().Add(retryAfter)
			}
		}
	}
}

// due notes a fleet's present fingerprint, and reports whether it is time to refit.
func (n *news) due(fingerprint uint64, now time.Time) bool {
	if fingerprint != n.seen {
		if n.seen == n.fitted {
			n.first = now
		}
		n.seen, n.latest = fingerprint, now
	}
	return n.seen != n.fitted && !now.Before(n.restsUntil) && (now.Sub(n.latest) >= quietFor || now.Sub(n.first) >= refitWithin)
}

func (s *Service) refits(fleet string) bool {
	settings := s.settings().Fleet(fleet)
	return settings.Use == schemas.UseField && !settings.ManualRefit && s.chosenForecaster(fleet) == nil
}

// fingerprints returns, for each fleet that is to be refitted, a number that changes when any of its packs is reviewed.
func (s *Service) fingerprints(ctx context.Context) (map[string]uint64, error) {
	settings, fleets := s.settings(), []string{"*"}
	if settings.Default.Use != schemas.UseField {
		fleets = slices.DeleteFunc(slices.Collect(maps.Keys(settings.Fleets)), func(fleet string) bool { return !s.refits(fleet) })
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
	maps.DeleteFunc(fingerprints, func(fleet string, _ uint64) bool { return !s.refits(fleet) })
	return fingerprints, nil
}

// Refit does at once what the service would soon do for a fleet, and returns when this worker has the result.
func (s *Service) Refit(ctx context.Context, fleet string) error {
	if !s.refits(fleet) {
		return nil
	}
	if err := s.refit(ctx, fleet); err != nil && !errors.Is(err, registry.ErrChanged) {
		return err
	}
	return s.published.Load().Refresh(ctx)
}

func (s *Service) refit(ctx context.Context, fleet string) error {
	models, err := registry.Open(ctx, s.JS)
	if err != nil {
		return err
	}
	state, err := models.Refits(ctx, fleet)
	if err != nil || state.Paused {
		return err
	}
	inForce := cmp.Or(state.Latest, degradation.Default())
	v, err := backtest.Refit(Records(ctx, s.JS, fleet, s.settings().Fleet(fleet)), inForce, cmp.Or(s.Ingest.Coverage, schemas.DefaultCoverage))
	if err != nil {
		return err
	}
	if !v.Better {
		s.Log.Debug("kept a fleet's model", "fleet", fleet, "model_id", inForce.ID(), "reason", v.Reason)
		return nil
	}
	if err := models.PublishRefit(ctx, fleet, state, v.Model, RefitsKept); err != nil {
		return err
	}
	s.Log.Info("refitted a fleet's model", "fleet", fleet, "model_id", v.Model.ID(), "reason", v.Reason)
	return nil
}
