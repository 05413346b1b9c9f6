package registry

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/predictor"
)

// Follower holds each fleet's published model in memory.
type Follower struct {
	registry *Registry
	log      *slog.Logger
	seen     uint64 // the bucket's last revision that models reflects
	models   atomic.Pointer[map[string]*predictor.Model]
}

// Follow loads the models in force. A worker must not score before it has them.
func (r *Registry) Follow(ctx context.Context, log *slog.Logger) (*Follower, error) {
	f := &Follower{registry: r, log: log}
	f.models.Store(&map[string]*predictor.Model{})
	return f, f.refresh(ctx)
}

// Model returns a fleet's published model, or nil.
func (f *Follower) Model(fleet string) *predictor.Model { return (*f.models.Load())[fleet] }

// Run takes up changes until ctx ends. It polls, since a poll that was missed needs no repair.
func (f *Follower) Run(ctx context.Context) {
	failing := false
	for tick := time.Tick(time.Second); ; {
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
		err := f.refresh(ctx)
		if err != nil && !failing && ctx.Err() == nil {
			f.log.Warn("could not look for new models; keeping the present ones", "error", err)
		}
		failing = err != nil
	}
}

func (f *Follower) refresh(ctx context.Context) error {
	bucket, err := f.registry.js.Stream(ctx, "KV_"+fleetBucket)
	if err != nil || bucket.CachedInfo().State.LastSeq == f.seen {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, 5*time.Minute)
	defer cancel()
	entries, err := f.registry.fleets.WatchAll(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = entries.Stop() }()
	models, seen := map[string]*predictor.Model{}, uint64(0)
	for entry := range entries.Updates() {
		if entry == nil { // the end of what is there
			if seen < bucket.CachedInfo().State.LastSeq && bucket.CachedInfo().State.Msgs > 0 {
				break
			}
			f.models.Store(&models)
			f.seen = bucket.CachedInfo().State.LastSeq
			return nil
		}
		seen = entry.Revision()
		if err := f.load(ctx, entry, models); err != nil {
			return err
		}
	}
	return errors.New("the list of models came incomplete")
}

func (f *Follower) load(ctx context.Context, entry jetstream.KeyValueEntry, into map[string]*predictor.Model) error {
	if entry.Operation() != jetstream.KeyValuePut {
		return nil
	}
	l, err := parse(entry)
	if err != nil || l.current() == "" {
		return err
	}
	model := f.Model(l.Fleet)
	if model == nil || model.ID() != l.current() {
		file, err := f.registry.files.GetBytes(ctx, l.current())
		if err == nil {
			model, err = predictor.Load(bytes.NewReader(file))
		}
		if err != nil {
			return fmt.Errorf("model %s of fleet %s (publish it again, or roll it back): %w", l.current(), l.Fleet, err)
		}
		f.log.Info("took up a model", "fleet", l.Fleet, "model_id", model.ID())
	}
	into[l.Fleet] = model
	return nil
}
