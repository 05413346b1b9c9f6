package service

import (
	"cmp"
	"context"
	"errors"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/ingest"
	"github.com/cellspan/cellspan/internal/assess/backtest"
	"github.com/cellspan/cellspan/internal/server/config"
	"github.com/cellspan/cellspan/internal/server/registry"
	"github.com/cellspan/cellspan/predictor/degradation"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// RefitsKept is how many of a fleet's refits are kept to roll back to.
const RefitsKept = 5

// Records returns the health records of a running fleet.
func Records(ctx context.Context, js jetstream.JetStream, fleet string, settings config.Fleet) backtest.Source {
	return func(visit func(string, health.Record)) error {
		return eachHistory(ctx, js, fleet, settings, func(id string, h windowing.History) { visit(id, h.Capacities()) })
	}
}

func eachHistory(ctx context.Context, js jetstream.JetStream, fleet string, settings config.Fleet, visit func(id string, h windowing.History)) error {
	return ingest.EachHistory(ctx, js, fleet, func(id string, h windowing.History) error {
		visit(id, h.WithPrior(settings.Vehicles[id]))
		return nil
	})
}

func (s *Service) refits(fleet string) bool {
	settings := s.settings().Fleet(fleet)
	return settings.Use == schemas.UseField && !settings.ManualRefit && s.chosenForecaster(fleet) == nil
}

// Refit does at once what the service would soon do for a fleet, and returns when this worker has the result.
func (s *Service) Refit(ctx context.Context, fleet string) error {
	if err := s.refit(ctx, fleet, Records(ctx, s.JS, fleet, s.settings().Fleet(fleet))); !errors.Is(err, registry.ErrChanged) {
		return err
	}
	return s.published.Load().Refresh(ctx)
}

// refit does not read the packs of a fleet that is not to be refitted.
func (s *Service) refit(ctx context.Context, fleet string, packs backtest.Source) error {
	if !s.refits(fleet) {
		return nil
	}
	models, err := registry.Open(ctx, s.JS)
	if err != nil {
		return err
	}
	state, err := models.Refits(ctx, fleet)
	if err != nil || state.Paused {
		return err
	}
	inForce := cmp.Or(state.Latest, degradation.Default())
	v, err := backtest.Refit(packs, inForce, cmp.Or(s.Ingest.Coverage, schemas.DefaultCoverage))
	if err != nil {
		return err
	}
	if !v.Better {
		s.Log.Debug("kept a fleet's model", "fleet", fleet, "model_id", inForce.ID(), "reason", v.Reason)
		return s.published.Load().Refresh(ctx)
	}
	if err := models.PublishRefit(ctx, fleet, state, v.Model, RefitsKept); err != nil {
		return err
	}
	s.Log.Info("refitted a fleet's model", "fleet", fleet, "model_id", v.Model.ID(), "reason", v.Reason)
	return s.published.Load().Refresh(ctx)
}
