package main

import (
	"context"
	"fmt"
	"maps"
	"os"
	"slices"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/metric"

	"github.com/cellspan/cellspan/internal/server/config"
	"github.com/cellspan/cellspan/internal/server/registry"
	"github.com/cellspan/cellspan/internal/server/service"
	"github.com/cellspan/cellspan/predictor"
)

// settingsFlags give the settings that SIGHUP reads again.
type settingsFlags struct {
	Config        string   `placeholder:"FILE" help:"YAML file of fleets' profiles, warranties and models, alert thresholds and retention. SIGHUP reads it again."`
	Model         []string `sep:"none" placeholder:"FILE" help:"Model for fleets that have none of their own (default the embedded one). Give it twice for a predictor and a forecaster."`
	RequiredLife  float64  `placeholder:"CYCLES" help:"Warranty of fleets that have none of their own."`
	RequiredYears float64  `placeholder:"YEARS" help:"The warranty's term in years. Whichever term comes first counts."`
	RequiredKm    float64  `placeholder:"KM" help:"The warranty's distance limit."`
	profileFlags  `embed:""`
}

// load reads the settings file, and every model that it or a flag names.
func (f settingsFlags) load() (service.Settings, error) {
	s := service.Settings{Predictors: map[string]*predictor.Model{}, Forecasters: map[string]registry.ForecastModel{}}
	profile, err := f.profile()
	if err != nil {
		return s, err
	}
	s.Config, err = config.Load(f.Config, config.Fleet{
		Profile: profile, RequiredLife: f.RequiredLife, RequiredYears: f.RequiredYears, RequiredKm: f.RequiredKm, Models: f.Model,
	})
	if err != nil {
		return s, err
	}
	loadModels := func(fleet config.Fleet) error {
		for _, path := range fleet.Models {
			if s.Predictors[path] != nil || s.Forecasters[path] != nil {
				continue
			}
			switch p, f, err := loadEither(path); {
			case err != nil:
				return err
			case f != nil:
				s.Forecasters[path] = f
			default:
				s.Predictors[path] = p
			}
		}
		return nil
	}
	if err := loadModels(s.Config.Default); err != nil {
		return s, err
	}
	for _, name := range slices.Sorted(maps.Keys(s.Config.Fleets)) {
		if err := loadModels(s.Config.Fleets[name]); err != nil {
			return s, fmt.Errorf("%s: fleet %s: %w", f.Config, name, err)
		}
	}
	return s, nil
}

// reloadAt reads the settings again at each signal, until ctx ends.
func (f settingsFlags) reloadAt(ctx context.Context, signals <-chan os.Signal, s *service.Service) {
	refused, err := otel.Meter("cellspan").Int64Gauge("cellspan.settings.refused", metric.WithDescription("1 while the last reload was refused, and older settings are in force"))
	if err != nil {
		otel.Handle(err)
	}
	refused.Record(ctx, 0)
	for {
		select {
		case <-ctx.Done():
			return
		case <-signals:
		}
		if fleets, err := f.reload(s); err != nil {
			refused.Record(ctx, 1)
			s.Log.Error("the new settings are refused, and the old ones stay", "error", err)
		} else {
			refused.Record(ctx, 0)
			s.Log.Info("reloaded the settings", "file", f.Config, "fleets", fleets)
		}
	}
}

func (f settingsFlags) reload(s *service.Service) (fleets int, _ error) {
	settings, err := f.load()
	if err != nil {
		return 0, err
	}
	if settings.Config.EmptyFile {
		return 0, fmt.Errorf("%s is empty, as if half written: to go back to the defaults, write {} in it", f.Config)
	}
	return len(settings.Config.Fleets), s.Apply(settings)
}
