// Package embedded chooses among the built-in forecasters.
package embedded

import (
	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/predictor/degradation"
	"github.com/cellspan/cellspan/predictor/forecast"
	"github.com/cellspan/cellspan/schemas"
)

// Forecaster returns the fleet model's prior for packs in service, and the forest for lab cells.
func Forecaster(use schemas.Use) health.Forecaster {
	if use == schemas.UseField {
		return degradation.Default()
	}
	return forecast.Default()
}
