package service

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/ingest"
	"github.com/cellspan/cellspan/internal/assess"
	"github.com/cellspan/cellspan/internal/assess/embedded"
	"github.com/cellspan/cellspan/internal/server/config"
	"github.com/cellspan/cellspan/internal/server/registry"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/sink"
	"github.com/cellspan/cellspan/windowing"
)

// Settings are those that can change while the service runs.
type Settings struct {
	Config config.Config
	// Between them, these hold every model that Config names, by path.
	Predictors  map[string]*predictor.Model
	Forecasters map[string]registry.ForecastModel
}

// Apply puts settings in force, before Run or during it. After an error the old ones stay.
func (s *Service) Apply(next Settings) error {
	for name, fleet := range next.Config.Fleets {
		if fleet.WriteToken != "" && fleet.WriteToken == s.HTTP.Token {
			return fmt.Errorf("fleet %s: its write token is also --http-token, which reads every fleet: give it one of its own", name)
		}
	}
	if s.Store != nil {
		if err := s.Store.Apply(sinkOptions(next.Config)); err != nil {
			return err
		}
	}
	s.announceRetention(next.Config.Retention)
	if last := s.applied.Swap(&next); last != nil {
		for fleet := range last.Config.Fleets {
			if _, kept := next.Config.Fleets[fleet]; !kept {
				s.Log.Warn("a fleet is gone from the settings, and now has the default profile and warranty", "fleet", fleet)
			}
		}
	}
	if worker := s.worker.Load(); worker != nil {
		worker.Reload()
	}
	return nil
}

// announceRetention says what each limit erases, if it is new or shorter than the one in force.
func (s *Service) announceRetention(next sink.Retention) {
	var last sink.Retention
	if applied := s.applied.Load(); applied != nil {
		last = applied.Config.Retention
	}
	for i, limit := range config.RetentionLimits(next) {
		if before := config.RetentionLimits(last)[i].Keep; limit.Keep != 0 && (before == 0 || limit.Keep < before) {
			s.Log.Warn("retention erases "+limit.Erases, "setting", limit.Setting, "days", limit.Keep.Hours()/24,
				"older_than", time.Now().Add(-limit.Keep).UTC().Format(time.RFC3339))
		}
	}
}

func (s *Service) settings() config.Config { return s.applied.Load().Config }

// lastNamed returns the last model of one kind that a fleet's settings name.
func lastNamed[M any](named []string, loaded map[string]M) (model M, found bool) {
	for _, path := range slices.Backward(named) {
		if model, found = loaded[path]; found {
			break
		}
	}
	return model, found
}

// model returns a fleet's predictor: the published one, or the last that its settings name, or the embedded one.
func (s *Service) model(fleet string) *predictor.Model {
	if published := s.published.Load().Model(fleet); published != nil {
		return published
	}
	applied := s.applied.Load()
	if named, ok := lastNamed(applied.Config.Fleet(fleet).Models, applied.Predictors); ok {
		return named
	}
	return predictor.Default()
}

// chosenForecaster returns the one that an operator published for a fleet or named in its settings, or nil.
func (s *Service) chosenForecaster(fleet string) health.Forecaster {
	if published := s.published.Load().Forecaster(fleet); published != nil {
		return published
	}
	applied := s.applied.Load()
	named, _ := lastNamed(applied.Config.Fleet(fleet).Models, applied.Forecasters)
	return named
}

// forecaster returns the one that was chosen for a fleet, or its latest refit, or the embedded one.
func (s *Service) forecaster(fleet string) health.Forecaster {
	if chosen := s.chosenForecaster(fleet); chosen != nil {
		return chosen
	}
	use := s.settings().Fleet(fleet).Use
	if refit := s.published.Load().Refit(fleet); refit != nil && use == schemas.UseField {
		return refit
	}
	return embedded.Forecaster(use)
}

// forecastOf returns what the fleet's present models say of a history.
func (s *Service) forecastOf(fleet, cell string, history windowing.History) schemas.Forecast {
	query := health.Query{Coverage: cmp.Or(s.Ingest.Coverage, schemas.DefaultCoverage), Warranty: s.settings().Fleet(fleet).Stages()}
	f := assess.Models{Predictor: s.model(fleet), Forecaster: s.forecaster(fleet), Query: query}.At(history, math.Inf(1))
	f.Fleet, f.CellID = fleet, cell
	return f
}

// Forecast returns what a cell's forecast is to be, by all of its data that has been stored.
func (s *Service) Forecast(ctx context.Context, fleet, cell string) (schemas.Forecast, error) {
	history, err := s.history(ctx, fleet, cell)
	if err != nil {
		return schemas.Forecast{}, err
	}
	return s.forecastOf(fleet, cell, history), nil
}

func (s *Service) ingestOptions() ingest.Options {
	o := s.Ingest
	o.Logger, o.Model, o.AnyForecaster = s.Log, s.model, s.forecaster
	o.Lead = s.lead
	o.Profile = func(fleet string) schemas.Profile { return s.settings().Fleet(fleet).Profile }
	o.Warranty = func(fleet string) []schemas.WarrantyStage { return s.settings().Fleet(fleet).Stages() }
	o.HasMapping = func(fleet string) bool { return s.settings().Fleet(fleet).Mapping != nil }
	o.Prior = func(fleet, cell string) windowing.Prior { return s.settings().Fleet(fleet).Vehicles[cell] }
	o.Retention = func() ingest.Retention {
		keep := s.settings().Retention
		return ingest.Retention{Revisions: keep.Revisions, Refusals: keep.Refusals, Cycles: keep.Cycles}
	}
	return o
}

// history returns a cell's stored history, with what the settings say of its time before.
func (s *Service) history(ctx context.Context, fleet, cell string) (windowing.History, error) {
	history, err := ingest.ReadHistory(ctx, s.JS, fleet, cell)
	return history.WithPrior(s.settings().Fleet(fleet).Vehicles[cell]), err
}

func sinkOptions(c config.Config) sink.RunOptions {
	o := sink.RunOptions{
		Warranties: map[string]schemas.Warranty{}, DefaultWarranty: c.Default.Warranty(),
		Stages: map[string][]schemas.WarrantyStage{}, DefaultStages: c.Default.Stages(),
		Profiles: map[string]schemas.Profile{}, DefaultProfile: c.Default.Profile,
		Alerts: c.Alerts, Retention: c.Retention,
	}
	for name, fleet := range c.Fleets {
		o.Warranties[name], o.Stages[name], o.Profiles[name] = fleet.Warranty(), fleet.Stages(), fleet.Profile
	}
	return o
}
