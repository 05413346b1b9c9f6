package registry

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/predictor/degradation"
)

// Follower holds each fleet's published models in memory.
type Follower struct {
	registry   *Registry
	log        *slog.Logger
	refreshing sync.Mutex
	seen       contents // of the bucket, as models reflects them
	models     atomic.Pointer[map[place]Model]
}

// contents changes whenever a bucket does. A purge leaves the last revision as it was, and lowers the count.
type contents struct {
	revision, entries uint64
}

// place is where one model can be in force.
type place struct {
	fleet string
	kind  Kind
}

// Follow loads the models in force. A worker must not score before it has them.
func (r *Registry) Follow(ctx context.Context, log *slog.Logger) (*Follower, error) {
	f := &Follower{registry: r, log: log}
	f.models.Store(&map[place]Model{})
	return f, f.Refresh(ctx)
}

// Model returns a fleet's published predictor, or nil.
func (f *Follower) Model(fleet string) *predictor.Model {
	m, _ := f.at(place{fleet, Predictor}).(*predictor.Model)
	return m
}

// Forecaster returns a fleet's published forecaster, or nil.
func (f *Follower) Forecaster(fleet string) health.Forecaster {
	m, _ := f.at(place{fleet, Forecaster}).(health.Forecaster)
	return m
}

// Refit returns a fleet's latest refit, or nil.
func (f *Follower) Refit(fleet string) *degradation.Model {
	m, _ := f.at(place{fleet, refit}).(*degradation.Model)
	return m
}

// at may be called on a nil follower, which has no models.
func (f *Follower) at(p place) Model {
	if f == nil {
		return nil
	}
	return (*f.models.Load())[p]
}

// Run takes up changes until ctx ends. It polls, since a poll that was missed needs no repair.
func (f *Follower) Run(ctx context.Context) {
	failing := false
	for tick := time.Tick(time.Second); ; {
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
		err := f.Refresh(ctx)
		if err != nil && !failing && ctx.Err() == nil {
			f.log.Warn("could not look for new models; keeping the present ones", "error", err)
		}
		failing = err != nil
	}
}

// Refresh takes up changes now.
func (f *Follower) Refresh(ctx context.Context) error {
	f.refreshing.Lock()
	defer f.refreshing.Unlock()
	bucket, err := f.registry.js.Stream(ctx, "KV_"+fleetBucket)
	if err != nil {
		return err
	}
	now := contents{bucket.CachedInfo().State.LastSeq, bucket.CachedInfo().State.Msgs}
	if now == f.seen {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, 5*time.Minute)
	defer cancel()
	entries, err := f.registry.fleets.WatchAll(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = entries.Stop() }()
	models, seen := map[place]Model{}, uint64(0)
	for entry := range entries.Updates() {
		if entry == nil { // the end of what is there
			if seen < now.entries {
				break
			}
			f.models.Store(&models)
			f.seen = now
			return nil
		}
		seen++
		if err := f.load(ctx, entry, models); err != nil {
			return err
		}
	}
	return errors.New("the list of models came incomplete")
}

func (f *Follower) load(ctx context.Context, entry jetstream.KeyValueEntry, into map[place]Model) error {
	if entry.Operation() != jetstream.KeyValuePut {
		return nil
	}
	l, err := parse(entry)
	if err != nil {
		return err
	}
	if i := slices.IndexFunc(l.Models, func(id string) bool { return KindOf(id) == unknownKind }); i >= 0 {
		return fmt.Errorf("fleet %s: %w", l.Fleet, refuseKind(l.Models[i]))
	}
	for _, kind := range []Kind{Predictor, Forecaster, refit} {
		id, at := l.current(kind), place{l.Fleet, kind}
		if id == "" {
			continue
		}
		model := (*f.models.Load())[at]
		if model == nil || model.ID() != id {
			if model, err = f.registry.Load(ctx, id); err != nil {
				return fmt.Errorf("model %s of fleet %s (publish it again, or roll it back): %w", id, l.Fleet, err)
			}
			f.log.Info("took up a model", "fleet", l.Fleet, "model_id", id)
		}
		into[at] = model
	}
	return nil
}
