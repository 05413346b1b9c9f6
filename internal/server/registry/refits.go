package registry

import (
	"context"
	"errors"
	"fmt"

	"github.com/cellspan/cellspan/predictor/degradation"
)

// ErrChanged is returned for a refit whose fleet's models changed while it was made.
var ErrChanged = errors.New("the fleet's models changed during the refit")

// Refits is the state of a fleet's refits.
type Refits struct {
	// Latest is nil if there is none.
	Latest *degradation.Model
	// Paused says that an operator rolled one back, and has not asked for another.
	Paused bool
}

// Refits returns a fleet's.
func (r *Registry) Refits(ctx context.Context, fleet string) (Refits, error) {
	l, err := r.read(ctx, fleet)
	state := Refits{Paused: l.Paused}
	if err != nil || len(l.Refits) == 0 {
		return state, err
	}
	model, err := r.Load(ctx, l.current(refit))
	if err != nil {
		return state, fmt.Errorf("model %s of fleet %s: %w", l.current(refit), fleet, err)
	}
	state.Latest, _ = model.(*degradation.Model)
	return state, nil
}

// PublishRefit adds a refit, or none if the model is nil, ends any pause, and keeps the newest so many. It does so only if the
// state is still the one that the refit was judged against, so of two workers that overlap, one publishes.
func (r *Registry) PublishRefit(ctx context.Context, fleet string, from Refits, model *degradation.Model, keep int) error {
	l, err := r.read(ctx, fleet)
	if err != nil {
		return err
	}
	latest := ""
	if from.Latest != nil {
		latest = from.Latest.ID()
	}
	if l.current(refit) != latest || l.Paused != from.Paused {
		return ErrChanged
	}
	if model != nil {
		if err := r.store(ctx, model); err != nil {
			return err
		}
		l.Refits = append(l.Refits, model.ID())
	}
	dropped := l.Refits[:max(0, len(l.Refits)-keep)]
	if l.Refits, l.Paused = l.Refits[len(dropped):], false; l.Models == nil {
		l.Models = []string{}
	}
	if err := r.write(ctx, l); err != nil || len(dropped) == 0 {
		return err
	}
	return r.deleteUnused(ctx, dropped)
}
