package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/internal/terminal/replace"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/predictor/train"
	"github.com/cellspan/cellspan/schemas"
)

func init() {
	register[trainCmd]("train", "Train a model, from files or from ClickHouse.")
}

type trainCmd struct {
	Data   string   `arg:"" optional:"" name:"DATA" help:"A data set folder, a folder of cycler files with a cells.csv, or a CSV of cell_id, cycle_life and features."`
	More   []string `arg:"" optional:"" name:"MORE" help:"Further data sets of the same kind of cell."`
	Out    string   `required:"" placeholder:"MODEL" help:"The model file to write."`
	Where  []string `sep:"none" placeholder:"COLUMN=VALUE" help:"Train only on cells with this value, or with COLUMN!=VALUE on the others. Repeat it to narrow further."`
	Fleet  string   `default:"default" help:"The fleet to read from ClickHouse, and whose profile to take from --config."`
	Config string   `placeholder:"FILE" help:"The service's YAML file, for the fleet's profile."`

	Adapt         string   `placeholder:"MODEL" help:"Train nothing new: learn from the cells how far this model, or \"embedded\", errs on their batch, and write it shifted and narrowed."`
	DischargeRate *float64 `placeholder:"C" help:"The cells' discharge C-rate (default: what their data says)."`
	Temperature   *float64 `placeholder:"CELSIUS" help:"The cells' ambient temperature (default: what their data says)."`

	trainForecastFlags
	trainingFlags
	coverageFlags
	inputFlags
	clickhouseFlags
	formatFlags
}

var errSeveralForForecast = errors.New("a forecaster takes one data set: put the cells in one folder, with a column batch in its cells.csv")

func (c *trainCmd) Run(ctx context.Context, con console) error {
	if c.given() {
		if len(c.More) > 0 {
			return errSeveralForForecast
		}
		return c.trainForecaster(ctx, con)
	}
	o, err := c.trainingOptions(con)
	if err != nil {
		return err
	}
	for _, data := range append([]string{c.Data}, c.More...) {
		if err := replace.Check(c.Out, data); err != nil { // now, and not after an hour's work
			return fmt.Errorf("--out: %w", err)
		}
	}
	base, err := c.base()
	if err != nil {
		return err
	}
	set, profile, err := c.cells(ctx, con)
	if err != nil {
		return err
	}
	if set, err = set.Where(c.Where...); err != nil {
		return fmt.Errorf("--where %w", err)
	}
	var model *predictor.Model
	switch o.Profile = profile; {
	case base == nil:
		model, err = train.Fit(ctx, set, o)
	case base.Profile() != profile:
		err = fmt.Errorf("the cells are of %v, and the model to adapt knows cells of %v", profile, base.Profile())
	default:
		model, err = train.Adapt(base, set, o.Warn)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", set.Source, err)
	}
	if err := replace.File(c.Out, model.Save); err != nil {
		return fmt.Errorf("--out: %w", err)
	}
	return printModel(con.out, c.Format, model)
}

// trainingOptions leaves the profile to be set, since the cells may say it.
func (c *trainCmd) trainingOptions(con console) (train.Options, error) {
	o, err := c.trainingFlags.options(schemas.Profile{}, con)
	if err != nil {
		return o, err
	}
	given := func(v *float64) predictor.Span {
		if v == nil {
			return predictor.Span{}
		}
		return predictor.Span{Known: true, Low: *v, High: *v}
	}
	o.Conditions = predictor.Conditions{DischargeRateC: given(c.DischargeRate), TemperatureC: given(c.Temperature)}
	shaped := o.Method != train.Calibrated || o.Trees+o.MTry+o.MinLeaf > 0 || o.Select || o.Tune != "" || o.AllFeatures || o.BatchError != nil || o.Conditions != (predictor.Conditions{})
	if c.Adapt != "" && shaped {
		return o, errors.New("--adapt keeps the model as it was trained: leave out the flags that shape a new one, such as --method, --trees and --temperature")
	}
	o.Coverage, err = c.coverage()
	return o, errors.Join(err, o.Conditions.Validate())
}

// base returns the model to adapt, or nil.
func (c *trainCmd) base() (*predictor.Model, error) {
	switch c.Adapt {
	case "":
		return nil, nil
	case "embedded":
		return predictor.Default(), nil
	}
	return loadModel(c.Adapt)
}

// reading returns how to read files, under the profile that the flags and the settings give.
func (c *trainCmd) reading(ctx context.Context, con console) (dataset.Options, error) {
	o, err := c.inputFlags.options(con)
	if err != nil {
		return o, err
	}
	o.Context = ctx
	o.Profile, err = c.configuredProfile(con, o.Profile)
	return o, err
}

// cells prefers DATA, because the environment may name a ClickHouse for every command.
func (c *trainCmd) cells(ctx context.Context, con console) (features.Set, schemas.Profile, error) {
	if c.Data == "" {
		return c.fleetCells(ctx, con)
	}
	o, err := c.reading(ctx, con)
	if err != nil {
		return features.Set{}, o.Profile, err
	}
	set, err := dataset.LoadTables(append([]string{c.Data}, c.More...), o)
	return set, o.Profile, err
}
