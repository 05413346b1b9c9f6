package main

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cellspan/cellspan/internal/study/forecasting"
	"github.com/cellspan/cellspan/internal/terminal/replace"
	"github.com/cellspan/cellspan/predictor/degradation"
	"github.com/cellspan/cellspan/predictor/forecast"
	"github.com/cellspan/cellspan/schemas"
)

// trainForecastFlags turn train to the forecaster.
type trainForecastFlags struct {
	Forecast bool `help:"Train a forecaster on whole capacity histories, ended and living, on top of the embedded one. With --use field, that is a fleet model."`
	Alone    bool `help:"With --forecast, learn from DATA alone."`
}

func (f trainForecastFlags) given() bool { return f.Forecast || f.Alone }

func (c *trainCmd) trainForecaster(ctx context.Context, con console) error {
	if !c.Forecast {
		return errors.New("--alone is for a forecaster: give --forecast too")
	}
	o, err := c.forecasterOptions(con, c.Alone)
	if err != nil {
		return err
	}
	if err := replace.Check(c.Out, c.Data); err != nil {
		return fmt.Errorf("--out: %w", err)
	}
	cells, source, err := c.histories(ctx, con)
	if err != nil {
		return err
	}
	if len(cells) > 0 && cells[0].History.Profile.Use == schemas.UseField {
		return c.trainFleetModel(con, cells, source)
	}
	general := forecasting.ManyLabs(cells)
	if o.Source = source; general {
		con.warnf("the lab column names several labs, so this is a general forecaster, calibrated for a lab that is not among them")
		if o.Base != nil {
			o.Without = forecasting.SharedLabs(o.Base, cells)
		}
	}
	if n := forecasting.CutShort(cells); n > 0 {
		con.warnf("warning: %d of the histories stop before half of their lives, so they teach nothing of later ages: give whole histories", n)
	}
	model, err := forecast.Train(ctx, forecasting.With(o, cells, general))
	if err != nil {
		return fmt.Errorf("%s: %w", source, err)
	}
	if slices.Equal(model.Card().Batches, []string{""}) {
		con.warnf("the cells have no column batch: add one, here and for the cells to be forecast, or the intervals may not hold on the next batch")
	}
	if err := replace.File(c.Out, model.Save); err != nil {
		return fmt.Errorf("--out: %w", err)
	}
	return printForecaster(con.out, c.Format, model)
}

func (c *trainCmd) trainFleetModel(con console, cells []forecasting.Cell, source string) error {
	if c.Alone || c.Trees != nil {
		con.warnf("warning: --alone and --trees are for lab cells: a fleet model has no trees, and always starts from the embedded prior")
	}
	model, err := degradation.Default().Fit(slices.Values(forecasting.Records(cells)))
	if err != nil {
		return fmt.Errorf("%s: %w", source, err)
	}
	if n := len(cells) - model.Card().Packs; n > 0 {
		con.warnf("warning: %d of %d packs have no usable measurement, and are left out: cellspan forecast says why", n, len(cells))
	}
	if err := replace.File(c.Out, model.Save); err != nil {
		return fmt.Errorf("--out: %w", err)
	}
	return printForecaster(con.out, c.Format, model)
}

func (c *trainCmd) histories(ctx context.Context, con console) (cells []forecasting.Cell, source string, err error) {
	if c.Data == "" {
		return nil, "", errors.New("nothing to train on: give DATA, or learn from a running fleet's cells with cellspan retrain")
	}
	reading, err := c.reading(ctx, con)
	if err != nil {
		return nil, "", err
	}
	if source, err = filepath.Abs(c.Data); err != nil {
		return nil, "", err
	}
	if source = filepath.Base(source); len(c.Where) > 0 {
		source += " where " + strings.Join(c.Where, " and ")
	}
	cells, err = forecasting.Read(c.Data, reading, c.Where...)
	return cells, source, err
}

// forecasterOptions refuses the flags that only a model of cycle 100 has.
func (f trainingFlags) forecasterOptions(con console, alone bool) (forecast.Options, error) {
	warned := map[string]bool{}
	o := forecast.Options{Seed: f.Seed, Warn: func(warning string) {
		if !warned[warning] {
			warned[warning] = true
			con.warnf("warning: %s", warning)
		}
	}}
	if f.Method != "calibrated" || f.MTry != nil || f.MinLeaf != nil || f.Select || f.Tune != "" {
		return o, errors.New("--method, --mtry, --min-leaf, --select and --tune are for a model of cycle 100: --forecast takes --trees and --seed")
	}
	if f.Trees != nil {
		if o.Trees = *f.Trees; o.Trees < 1 {
			return o, fmt.Errorf("--trees is %d: it must be positive", o.Trees)
		}
	}
	if !alone {
		o.Base = forecast.Default()
	}
	return o, nil
}
