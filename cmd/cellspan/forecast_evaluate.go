package main

import (
	"context"
	"errors"
)

// evaluateForecastFlags turn evaluate to the forecaster.
type evaluateForecastFlags struct {
	Forecast bool   `help:"Score the forecaster, at ages 100, 200, 400 and so on."`
	Own      string `placeholder:"COLUMN" help:"With --forecast, also learn from the left-out cells that have yes in this column."`
}

func (f evaluateForecastFlags) given() bool { return f.Forecast || f.Own != "" }

func (c *evaluateCmd) evaluateForecaster(context.Context, console) error {
	return errors.ErrUnsupported
}
