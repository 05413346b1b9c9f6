package ingest

import (
	"cmp"
	"context"
	"fmt"
	"hash/fnv"
	"log/slog"
	"math"
	"time"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/assess"
	"github.com/cellspan/cellspan/internal/assess/embedded"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/predictor/forecast"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// Options configure a worker. Every field has a default. All workers of a deployment need the same
// profiles, models and coverage.
type Options struct {
	// Profile returns a fleet's profile. When that changes, windows move over to it where they can.
	Profile func(fleet string) schemas.Profile
	// Model returns a fleet's present model. When that changes, closed windows are scored again.
	Model func(fleet string) *predictor.Model
	// Forecaster returns a fleet's present forecaster. When that changes, every cell gets a new forecast.
	Forecaster func(fleet string) *forecast.Model
	// AnyForecaster does so for forecasters of any kind, in place of Forecaster.
	AnyForecaster func(fleet string) health.Forecaster
	// Warranty returns the stages that a fleet's packs are judged against in their forecasts.
	Warranty func(fleet string) []schemas.WarrantyStage
	Coverage float64
	// CacheBytes bounds the memory for windows, 128 MiB by default.
	CacheBytes int64
	// MaxOpenCells bounds each fleet's open windows, a million by default.
	MaxOpenCells int
	// ExpireAfter is the silence after which an open window is discarded. By default none ever is.
	ExpireAfter time.Duration
	// Prior returns what is known of a vehicle's life before its logging began.
	Prior func(fleet, cell string) windowing.Prior
	// HasMapping reports whether a message of the fleet that is not valid telemetry goes to its feed subject, instead of being refused.
	HasMapping func(fleet string) bool
	// Retention returns how long the streams keep superseded messages. By default they are kept for ever.
	Retention func() Retention
	// Lead, if set, runs on one worker of a deployment at a time, until its context ends. Two may overlap for some seconds.
	Lead   func(context.Context)
	Logger *slog.Logger
}

// options lets a Worker embed its Options without exporting them.
type options = Options

func (o Options) withDefaults() Options {
	if o.Profile == nil {
		o.Profile = func(string) schemas.Profile { return schemas.DefaultProfile() }
	}
	if o.Model == nil {
		o.Model = func(string) *predictor.Model { return predictor.Default() }
	}
	if forest, profile := o.Forecaster, o.Profile; o.AnyForecaster == nil {
		o.AnyForecaster = func(fleet string) health.Forecaster {
			if forest != nil {
				return forest(fleet)
			}
			return embedded.Forecaster(profile(fleet).Use)
		}
	}
	if o.Warranty == nil {
		o.Warranty = func(string) []schemas.WarrantyStage { return nil }
	}
	if o.Prior == nil {
		o.Prior = func(string, string) windowing.Prior { return windowing.Prior{} }
	}
	if o.Retention == nil {
		o.Retention = func() Retention { return Retention{} }
	}
	o.Coverage = cmp.Or(o.Coverage, schemas.DefaultCoverage)
	o.CacheBytes = cmp.Or(o.CacheBytes, 128<<20)
	o.MaxOpenCells = cmp.Or(o.MaxOpenCells, 1_000_000)
	o.Logger = cmp.Or(o.Logger, slog.Default())
	return o
}

// Reload tells the worker that the functions of its Options may now give other answers. It notices new
// models and profiles by itself.
func (w *Worker) Reload() { w.reloads.Add(1) }

// fleetSettings is all that a fleet's answers rest on, besides each cell's own data.
type fleetSettings struct {
	profile schemas.Profile
	assess.Models
}

func (o *Options) settingsOf(fleet string) fleetSettings {
	query := health.Query{Coverage: o.Coverage, Warranty: o.Warranty(fleet)}
	return fleetSettings{o.Profile(fleet), assess.Models{Predictor: o.Model(fleet), Forecaster: o.AnyForecaster(fleet), Query: query}}
}

func (s fleetSettings) hash() uint64 {
	return hashOf(fmt.Appendf(nil, "%#v %s %s %v", s.profile, s.Predictor.ID(), s.Forecaster.ID(), s.Query))
}

// inputsHashOf adds a cell's own settings to the hash of its fleet's.
func (o *Options) inputsHashOf(c *cell, fleetHash uint64) uint64 {
	prior, cycles := o.Prior(c.fleet, c.id), math.NaN()
	if prior == (windowing.Prior{}) {
		return fleetHash
	}
	if prior.Cycles != nil {
		cycles = *prior.Cycles
	}
	return hashOf(fmt.Appendln(nil, fleetHash, cycles, prior.InService.Unix()))
}

func hashOf(b []byte) uint64 {
	h := fnv.New64a()
	_, _ = h.Write(b)
	return h.Sum64()
}
