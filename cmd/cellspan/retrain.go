package main

import (
	"context"
	"fmt"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/ingest"
	"github.com/cellspan/cellspan/internal/server/config"
	"github.com/cellspan/cellspan/internal/server/registry"
	"github.com/cellspan/cellspan/internal/study/forecasting"
	"github.com/cellspan/cellspan/internal/terminal/output"
	"github.com/cellspan/cellspan/predictor/forecast"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

func init() {
	register[retrainCmd]("retrain", "Operations", "Learn a forecaster from a fleet's own cells, and publish it if it beats the one in force.")
}

type retrainCmd struct {
	Fleet  string   `required:"" help:"The fleet."`
	Model  []string `sep:"none" placeholder:"FILE" help:"The forecaster that the workers were started with, if it is not the embedded one."`
	Config string   `placeholder:"FILE" help:"The service's YAML file, for the ages that it gives to vehicles."`
	DryRun bool     `help:"Test, and publish nothing."`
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
	_, inForce, err := loadBoth(c.Model)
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
		if m, ok := published.(*forecast.Model); ok {
			inForce = m
		}
		cells, err := c.cells(ctx, js)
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

func (c *retrainCmd) cells(ctx context.Context, js jetstream.JetStream) (cells []forecasting.Cell, err error) {
	settings, err := config.Load(c.Config, config.Fleet{Profile: schemas.DefaultProfile()})
	if err != nil {
		return nil, err
	}
	priors := settings.Fleet(c.Fleet).Vehicles
	err = ingest.EachHistory(ctx, js, c.Fleet, func(id string, h windowing.History) error {
		cells = append(cells, forecasting.NewCell(id, h.WithPrior(priors[id]).Capacities()))
		return nil
	})
	if err == nil && len(cells) == 0 {
		err = fmt.Errorf("fleet %s has no cells: check --fleet", c.Fleet)
	}
	return cells, err
}

func (c *retrainCmd) write(con console, r retraining) error {
	if c.Format == output.JSON {
		return output.WriteJSON(con.out, r)
	}
	switch {
	case r.Published:
		con.warnf("published a retrained forecaster: %s", r.Reason)
	case r.Better:
		con.warnf("a retrained forecaster would be published: %s", r.Reason)
	case r.Retrained == nil:
		con.warnf("kept %s: %s", r.ModelID, r.Reason)
		return nil
	default:
		con.warnf("kept %s, and not a retrained forecaster: %s", r.ModelID, r.Reason)
	}
	return writeStudies(con, c.Format, "forecaster", []forecasting.Study{{Name: "in force", Scores: *r.InForce}, {Name: "retrained", Scores: *r.Retrained}})
}
