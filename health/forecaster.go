package health

import (
	"time"

	"github.com/cellspan/cellspan/schemas"
)

// Forecaster is a model that forecasts life from a record. It must be safe for concurrent use.
type Forecaster interface {
	ID() string
	// Answer fills in all of a forecast but its fleet, cell and revision.
	Answer(Record, Query) schemas.Forecast
}

// Query is what a forecast is asked for, besides the record. A forecaster passes over what it has no use for.
type Query struct {
	// Coverage is the probability that each interval should hold.
	Coverage float64
	// Prediction is the cell's result from cycle 100, or nil.
	Prediction *schemas.Result
	// Dates, if any, are those at which health is wanted.
	Dates []time.Time
	// Warranty has the stages that the cell is to be judged against.
	Warranty []schemas.WarrantyStage
}
