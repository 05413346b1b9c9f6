package windowing

import (
	"time"

	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing/internal/field"
)

// Prior is what a user knows of a vehicle's life before its logging began.
type Prior struct {
	// Cycles is its age at its first sample, in equivalent full cycles. If nil, it is estimated from the odometer.
	Cycles *float64
	// InService is when it was new. If zero, it is estimated from the pace of use.
	InService time.Time
}

// fieldHistory is the part of a History that only a vehicle has. Its zero value is a vehicle that has sent nothing.
type fieldHistory struct {
	record *field.Record
	prior  Prior
}

func (f fieldHistory) capacities(p schemas.Profile) CapacityHistory {
	return CapacityHistory{Profile: p}
}

func (f fieldHistory) until(age float64) fieldHistory { return f }
