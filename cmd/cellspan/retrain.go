package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/ingest"
	"github.com/cellspan/cellspan/internal/assess/backtest"
	"github.com/cellspan/cellspan/internal/server/config"
	"github.com/cellspan/cellspan/internal/server/registry"
	"github.com/cellspan/cellspan/internal/server/service"
	"github.com/cellspan/cellspan/internal/study/forecasting"
	"github.com/cellspan/cellspan/internal/terminal/output"
	"github.com/cellspan/cellspan/predictor/degradation"
	"github.com/cellspan/cellspan/predictor/forecast"
	"github.com/cellspan/cellspan/schemas"
)

func init() {
	register[retrainCmd]("retrain", "Train on a running fleet's data, and publish the model if it beats the current one.")
}

type retrainCmd struct {
	Fleet  string   `required:"" help:"The fleet."`
	Model  []string `sep:"none" placeholder:"FILE" help:"The forecaster that the workers were started with, if it is not the embedded one."`
	Config string   `placeholder:"FILE" help:"The service's YAML file, for the ages that it gives to vehicles."`
	DryRun bool     `help:"Evaluate the new model, but do not publish it."`
	Keep   int      `default:"5" placeholder:"N" help:"After publishing, remove all but the fleet's newest N forecasters (default 5)."`
	Trees  int      `placeholder:"N" help:"Trees in the forest (default 240)."`
	coverageFlags
	natsFlags
	formatFlags
}

// retraining is what retrain did.
type retraining struct {
	Fleet     string `json:"fleet"`
	Published bool   `json:"published"`
	// ModelID is that of the forecaster that is now in force.
	ModelID string `json:"model_id"`
	forecasting.Verdict
}

func (c *retrainCmd) Run(ctx context.Context, con console) error {
	if c.Keep < 1 {
		return fmt.Errorf("--keep is %d: it must be at least 1", c.Keep)
	}
	coverage, err := c.coverage()
	if err != nil {
		return err
	}
	_, chosen, err := loadBoth(c.Model)
	if err != nil {
		return err
	}
	return c.withJetStream(func(js jetstream.JetStream) error {
		models, err := registry.Open(ctx, js)
		if err != nil {
			return err
		}
		published, err := models.InForce(ctx, c.Fleet, registry.Forecaster)
		if err != nil {
			return err
		}
		settings, err := config.Load(c.Config, config.Fleet{Profile: schemas.DefaultProfile()})
		if err != nil {
			return err
		}
		fleet := settings.Fleet(c.Fleet)
		if m, ok := published.(registry.ForecastModel); ok {
			chosen = m
		} else if chosen == nil {
			if _, chosen, err = loadBoth(fleet.Models); err != nil {
				return err
			}
		}
		inForce, isForest := chosen.(*forecast.Model)
		if !isForest {
			profile, err := ingest.FleetProfile(ctx, js, c.Fleet)
			if err == nil && profile.Use == schemas.UseField {
				return c.refit(ctx, con, models, service.Records(ctx, js, c.Fleet, fleet), chosen, coverage)
			}
			if err != nil && !errors.Is(err, ingest.ErrUnknownCell) {
				return err
			}
			inForce = forecast.Default()
		}
		cells, err := c.cells(ctx, js, fleet)
		if err != nil {
			return err
		}
		o := forecast.Options{
			Base: forecast.Default(), Source: "fleet " + c.Fleet, Trees: c.Trees, Seed: 1,
			Warn: func(warning string) { con.warnf("warning: %s", warning) },
		}
		r := retraining{Fleet: c.Fleet, ModelID: inForce.ID()}
		if r.Verdict, err = forecasting.Retrain(ctx, cells, inForce, o, coverage); err != nil {
			return fmt.Errorf("fleet %s: %w", c.Fleet, err)
		}
		if r.Published = r.Better && !c.DryRun; r.Published {
			r.ModelID = r.Model.ID()
			if err := putInForce(ctx, con, models, c.Fleet, r.Model); err != nil {
				return err
			}
			if err := models.Trim(ctx, c.Fleet, registry.Forecaster, c.Keep); err != nil {
				return fmt.Errorf("published, but could not remove the older forecasters: %w", err)
			}
		}
		return c.write(con, r)
	})
}

// refit does now what the service does by itself for a field fleet, and ends a pause that a rollback began.
// If an operator chose a fleet model, the new one is published over it.
func (c *retrainCmd) refit(ctx context.Context, con console, models *registry.Registry, packs backtest.Source, chosen registry.ForecastModel, coverage float64) error {
	state, err := models.Refits(ctx, c.Fleet)
	if err != nil {
		return err
	}
	own, _ := chosen.(*degradation.Model)
	inForce := cmp.Or(own, state.Latest, degradation.Default())
	r := struct {
		Fleet     string `json:"fleet"`
		Published bool   `json:"published"`
		ModelID   string `json:"model_id"`
		backtest.Verdict
	}{Fleet: c.Fleet, ModelID: inForce.ID()}
	if r.Verdict, err = backtest.Refit(packs, inForce, coverage); err != nil {
		return fmt.Errorf("fleet %s: %w", c.Fleet, err)
	}
	switch r.Published = r.Better && !c.DryRun; {
	case r.Published && own != nil:
		if err = putInForce(ctx, con, models, c.Fleet, r.Model); err == nil {
			err = models.Trim(ctx, c.Fleet, registry.Forecaster, c.Keep)
		}
	case r.Published:
		err = models.PublishRefit(ctx, c.Fleet, state, r.Model, c.Keep)
	case state.Paused && !c.DryRun:
		err = models.PublishRefit(ctx, c.Fleet, state, nil, c.Keep)
	}
	if errors.Is(err, registry.ErrChanged) { // most likely the service has just done the same
		return c.refit(ctx, con, models, packs, chosen, coverage)
	}
	if err != nil {
		return err
	}
	if r.Published {
		r.ModelID = r.Model.ID()
	}
	if c.Format == output.JSON {
		return output.WriteJSON(con.out, r)
	}
	if sayRetrained(con, r.Published, r.Better, r.ModelID, r.Reason); r.Retrained == nil {
		return nil
	}
	return writeBacktest(con, c.Format, "forecaster", []namedScores{{"in force", *r.InForce}, {"retrained", *r.Retrained}})
}

func sayRetrained(con console, published, better bool, inForce, reason string) {
	switch {
	case published:
		con.warnf("published a retrained forecaster: %s", reason)
	case better:
		con.warnf("a retrained forecaster would be published: %s", reason)
	default:
		con.warnf("kept %s, and not a retrained forecaster: %s", inForce, reason)
	}
}

func (c *retrainCmd) cells(ctx context.Context, js jetstream.JetStream, settings config.Fleet) (cells []forecasting.Cell, err error) {
	err = service.Records(ctx, js, c.Fleet, settings)(func(id string, r health.Record) { cells = append(cells, forecasting.NewCell(id, r)) })
	if err == nil && len(cells) == 0 {
		err = fmt.Errorf("fleet %s has no cells: check --fleet", c.Fleet)
	}
	return cells, err
}

func (c *retrainCmd) write(con console, r retraining) error {
	if c.Format == output.JSON {
		return output.WriteJSON(con.out, r)
	}
	if r.Retrained == nil {
		con.warnf("kept %s: %s", r.ModelID, r.Reason)
		return nil
	}
	sayRetrained(con, r.Published, r.Better, r.ModelID, r.Reason)
	return writeStudies(con, c.Format, "forecaster", []forecasting.Study{{Name: "in force", Scores: *r.InForce}, {Name: "retrained", Scores: *r.Retrained}})
}
