package main

import (
	"context"
	"errors"
)

// trainForecastFlags turn train to the forecaster.
type trainForecastFlags struct {
	Forecast bool `help:"Train a forecaster on whole capacity histories, ended and living, on top of the embedded one."`
	Alone    bool `help:"With --forecast, learn from DATA alone."`
}

func (f trainForecastFlags) given() bool { return f.Forecast || f.Alone }

func (c *trainCmd) trainForecaster(context.Context, console) error {
	return errors.ErrUnsupported
}
