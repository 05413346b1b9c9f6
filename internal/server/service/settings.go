package service

import (
	"context"
	"slices"

	"github.com/cellspan/cellspan/ingest"
	"github.com/cellspan/cellspan/internal/server/config"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/sink"
	"github.com/cellspan/cellspan/windowing"
)

// Settings are those that can change while the service runs.
type Settings struct {
	Config config.Config
	// Models holds every model that Config names, by path.
	Models map[string]*predictor.Model
}

// Apply puts settings in force, before Run or during it. After an error the old ones stay.
func (s *Service) Apply(next Settings) error {
	if s.Store != nil {
		if err := s.Store.Apply(sinkOptions(next.Config)); err != nil {
			return err
		}
	}
	if s.applied.Swap(&next) == nil {
		s.Config = next.Config
	}
	if worker := s.worker.Load(); worker != nil {
		worker.Reload()
	}
	return nil
}

func (s *Service) settings() config.Config { return s.applied.Load().Config }

// model returns the predictor in force for a fleet: the published one, that of the settings, or the embedded one.
func (s *Service) model(fleet string) *predictor.Model {
	if published := s.published.Load(); published != nil && published.Model(fleet) != nil {
		return published.Model(fleet)
	}
	applied := s.applied.Load()
	for _, path := range slices.Backward(applied.Config.Fleet(fleet).Models) {
		if model := applied.Models[path]; model != nil {
			return model
		}
	}
	return predictor.Default()
}

func (s *Service) ingestOptions() ingest.Options {
	o := s.Ingest
	o.Logger, o.Model = s.Log, s.model
	o.Profile = func(fleet string) schemas.Profile { return s.settings().Fleet(fleet).Profile }
	o.Prior = func(fleet, cell string) windowing.Prior { return s.settings().Fleet(fleet).Vehicles[cell] }
	o.Retention = func() ingest.Retention {
		keep := s.settings().Retention
		return ingest.Retention{Revisions: keep.Revisions, Refusals: keep.Refusals, Cycles: keep.Cycles}
	}
	return o
}

// history returns a cell's stored history.
func (s *Service) history(ctx context.Context, fleet, cell string) (windowing.History, error) {
	return ingest.ReadHistory(ctx, s.JS, fleet, cell)
}

func sinkOptions(c config.Config) sink.RunOptions {
	o := sink.RunOptions{
		Warranties: map[string]schemas.Warranty{}, DefaultWarranty: c.Default.Warranty(),
		Profiles: map[string]schemas.Profile{}, DefaultProfile: c.Default.Profile,
		Alerts: c.Alerts, Retention: c.Retention,
	}
	for name, fleet := range c.Fleets {
		o.Warranties[name], o.Profiles[name] = fleet.Warranty(), fleet.Profile
	}
	return o
}
