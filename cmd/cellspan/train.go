package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/internal/server/config"
	"github.com/cellspan/cellspan/internal/terminal/replace"
	"github.com/cellspan/cellspan/predictor/train"
	"github.com/cellspan/cellspan/sink"
)

func init() {
	register[trainCmd]("train", "Models", "Train a model on cells whose lives are known, from files or from ClickHouse.")
}

type trainCmd struct {
	Data   string   `arg:"" optional:"" name:"DATA" help:"A data set folder, a folder of cycler files with a cells.csv, or a CSV of cell_id, cycle_life and features."`
	Out    string   `required:"" placeholder:"MODEL" help:"The model file to write."`
	Where  []string `sep:"none" placeholder:"COLUMN=VALUE" help:"Train only on cells with this value, or with COLUMN!=VALUE on the others. Repeat it to narrow further."`
	Fleet  string   `default:"default" help:"The fleet to read from ClickHouse, and whose profile to take from --config."`
	Config string   `placeholder:"FILE" help:"The service's YAML file, for the fleet's profile."`
	trainForecastFlags
	trainingFlags
	coverageFlags
	inputFlags
	clickhouseFlags
	formatFlags
}

func (c *trainCmd) Run(ctx context.Context, con console) error {
	if c.trainForecastFlags.given() {
		return c.trainForecaster(ctx, con)
	}
	reading, err := c.reading(ctx, con)
	if err != nil {
		return err
	}
	o, err := c.trainingFlags.options(reading.Profile, con)
	if err != nil {
		return err
	}
	if o.Coverage, err = c.coverage(); err != nil {
		return err
	}
	if err := replace.Check(c.Out, c.Data); err != nil { // now, and not after an hour's work
		return fmt.Errorf("--out: %w", err)
	}
	set, err := c.cells(ctx, con, reading)
	if err != nil {
		return err
	}
	if set, err = set.Where(c.Where...); err != nil {
		return fmt.Errorf("--where %w", err)
	}
	model, err := train.Fit(ctx, set, o)
	if err != nil {
		return fmt.Errorf("%s: %w", set.Source, err)
	}
	if err := replace.File(c.Out, model.Save); err != nil {
		return fmt.Errorf("--out: %w", err)
	}
	return printModel(con.out, c.Format, model)
}

func (c *trainCmd) reading(ctx context.Context, con console) (dataset.Options, error) {
	o, err := c.inputFlags.options(con)
	if err != nil {
		return o, err
	}
	fleets, err := config.Load(c.Config, config.Fleet{Profile: o.Profile})
	if err != nil {
		return o, err
	}
	o.Context, o.Profile = ctx, fleets.Fleet(c.Fleet).Profile
	return o, nil
}

// cells prefers DATA, because the environment may name a ClickHouse for every command.
func (c *trainCmd) cells(ctx context.Context, con console, o dataset.Options) (features.Set, error) {
	if c.Data != "" {
		return dataset.LoadTable(c.Data, o)
	}
	if c.Clickhouse == "" {
		return features.Set{}, errors.New("nothing to train on: give DATA, or --clickhouse DSN with --fleet")
	}
	store, err := sink.Open(c.sinkOptions(nil))
	if err != nil {
		return features.Set{}, err
	}
	defer store.Close()
	set, alive, err := store.TrainingSet(ctx, c.Fleet)
	switch {
	case err != nil:
		return set, err
	case len(set.Rows) == 0:
		return set, fmt.Errorf("no cell of fleet %q has both features and a known life (%d are still alive): check --fleet, wait for outcomes, or import them", c.Fleet, alive)
	case alive > 0:
		con.warnf("warning: %d of %d cells are still alive, and are left out. Short-lived cells finish first, so this model is biased toward short lives (survivor bias): train again when more have ended", alive, alive+len(set.Rows))
	}
	return set, nil
}
