package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/ingest"
	"github.com/cellspan/cellspan/internal/server/registry"
	"github.com/cellspan/cellspan/schemas"
)

func init() {
	register[publishCmd]("publish", "Deploy a model to a fleet. Its cells are scored again.")
	register[rollbackCmd]("rollback", "Withdraw a fleet's newest published model, and restore the previous one.")
}

type publishCmd struct {
	File      string `arg:"" name:"model" help:"A file that train wrote."`
	Fleet     string `required:"" help:"The fleet."`
	Force     bool   `help:"Publish it even though the fleet's cells have another profile."`
	natsFlags `embed:""`
}

func (c *publishCmd) Run(ctx context.Context, con console) error {
	p, f, err := loadEither(c.File)
	switch {
	case err != nil:
		return err
	case f != nil:
		return c.publish(ctx, con, f, func(profile schemas.Profile) error {
			if f.Suits(profile) {
				return nil
			}
			return fmt.Errorf("the forecaster was fitted to %s, and those of fleet %s are %s, so its intervals may not hold: train it on cells like the fleet's, or add --force",
				fittedTo(f), c.Fleet, profile)
		})
	case !slices.ContainsFunc(slices.Concat(features.Table(), features.ExtraTable()), func(d features.Definition) bool { return slices.Contains(p.Card().Features, d.Name) }):
		return fmt.Errorf("%s uses none of the 33 features that a window gives, so every cell would get no_model: train it on a table from `cellspan features`", c.File)
	}
	return c.publish(ctx, con, p, func(profile schemas.Profile) error {
		if profile == p.Profile() {
			return nil
		}
		return fmt.Errorf("the model is for cells of %s, and those of fleet %s are %s, so they would get no_model: train it with the fleet's profile, or add --force",
			p.Profile(), c.Fleet, profile)
	})
}

// publish puts a model in force, unless check finds fault with the fleet's profile.
func (c *publishCmd) publish(ctx context.Context, con console, model registry.Model, check func(schemas.Profile) error) error {
	return c.withJetStream(func(js jetstream.JetStream) error {
		models, err := registry.Open(ctx, js)
		if err != nil {
			return err
		}
		switch profile, err := ingest.FleetProfile(ctx, js, c.Fleet); {
		case c.Force:
		case errors.Is(err, ingest.ErrUnknownCell):
			con.warnf("fleet %s has no cells yet", c.Fleet)
		case err != nil:
			return err
		default:
			if err := check(profile); err != nil {
				return err
			}
		}
		return putInForce(ctx, con, models, c.Fleet, model)
	})
}

func putInForce(ctx context.Context, con console, models *registry.Registry, fleet string, model registry.Model) error {
	previous, err := models.Publish(ctx, fleet, model)
	if err == nil {
		con.warnf("fleet %s has model %s; before it had %s", fleet, model.ID(), cmp.Or(previous, startingModel))
	}
	return err
}

const startingModel = "the one that its workers were started with"

type rollbackCmd struct {
	Fleet     string        `required:"" help:"The fleet."`
	Kind      registry.Kind `default:"" enum:",predictor,forecaster" placeholder:"predictor|forecaster" help:"Withdraw the newest of this kind (default: of either)."`
	natsFlags `embed:""`
}

func (c *rollbackCmd) Run(ctx context.Context, con console) error {
	return c.withJetStream(func(js jetstream.JetStream) error {
		models, err := registry.Open(ctx, js)
		if err != nil {
			return err
		}
		withdrawn, current, err := models.Rollback(ctx, c.Fleet, c.Kind)
		if err != nil {
			return err
		}
		con.warnf("withdrew model %s; fleet %s is back to %s", withdrawn, c.Fleet, cmp.Or(current, startingModel))
		if state, err := models.Refits(ctx, c.Fleet); err == nil && state.Paused {
			con.warnf("the service makes no more refits of it until you run cellspan retrain --fleet %s", c.Fleet)
		}
		return nil
	})
}
