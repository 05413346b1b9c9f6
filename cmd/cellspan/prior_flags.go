package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// priorFlags say what is known of a vehicle's life before its log began.
type priorFlags struct {
	PriorCycles *float64  `placeholder:"N" help:"A vehicle's age at its first row, in equivalent full cycles (default: estimated from the odometer)."`
	InService   time.Time `format:"2006-01-02" placeholder:"DATE" help:"The day on which a vehicle was new, such as 2019-06-01 (default: estimated from its pace of use)."`
}

func (f priorFlags) prior(p schemas.Profile) (windowing.Prior, error) {
	switch {
	case p.Use != schemas.UseField && (f.PriorCycles != nil || !f.InService.IsZero()):
		return windowing.Prior{}, errors.New("--prior-cycles and --in-service are for vehicles: give --use field too")
	case f.PriorCycles != nil && !(*f.PriorCycles >= 0 && *f.PriorCycles <= schemas.MaxCycle):
		return windowing.Prior{}, fmt.Errorf("--prior-cycles is %v: give 0 to %d", *f.PriorCycles, schemas.MaxCycle)
	}
	return windowing.Prior{Cycles: f.PriorCycles, InService: f.InService}, nil
}
