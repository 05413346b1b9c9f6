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
)

func init() {
	register[publishCmd]("publish", "Operations", "Put a model in force for a fleet. Its closed windows are scored again.")
	register[rollbackCmd]("rollback", "Operations", "Withdraw a fleet's published model, and go back to the one before.")
}

type publishCmd struct {
	File      string `arg:"" name:"model" help:"A file that train wrote."`
	Fleet     string `required:"" help:"The fleet."`
	Force     bool   `help:"Publish it even though the fleet's cells have another profile."`
	natsFlags `embed:""`
}

func (c *publishCmd) Run(ctx context.Context, con console) error {
	model, err := loadModel(c.File)
	if err != nil {
		return err
	}
	if !slices.ContainsFunc(features.Table(), func(d features.Definition) bool { return slices.Contains(model.Card().Features, d.Name) }) {
		return fmt.Errorf("%s uses none of the 33 features that a window gives, so every cell would get no_model: train it on a table from `cellspan features`", c.File)
	}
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
		case profile != model.Profile():
			return fmt.Errorf("the model is for cells of %s, and those of fleet %s are %s, so they would get no_model: train it with the fleet's profile, or add --force",
				model.Profile(), c.Fleet, profile)
		}
		previous, err := models.Publish(ctx, c.Fleet, model)
		if err == nil {
			con.warnf("fleet %s has model %s; before it had %s", c.Fleet, model.ID(), cmp.Or(previous, startingModel))
		}
		return err
	})
}

const startingModel = "the one that its workers were started with"

type rollbackCmd struct {
	Fleet     string `required:"" help:"The fleet."`
	natsFlags `embed:""`
}

func (c *rollbackCmd) Run(ctx context.Context, con console) error {
	return c.withJetStream(func(js jetstream.JetStream) error {
		models, err := registry.Open(ctx, js)
		if err != nil {
			return err
		}
		withdrawn, current, err := models.Rollback(ctx, c.Fleet)
		if err == nil {
			con.warnf("withdrew model %s; fleet %s is back to %s", withdrawn, c.Fleet, cmp.Or(current, startingModel))
		}
		return err
	})
}
