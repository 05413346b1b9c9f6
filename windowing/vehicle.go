package windowing

import (
	"math"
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

// WithPrior returns a vehicle's history with what its user knows of the time before logging. A lab's is unchanged.
func (h History) WithPrior(p Prior) History {
	h.field.prior = p
	return h
}

// fieldHistory is the part of a History that only a vehicle has. Its zero value is a vehicle that has sent nothing.
type fieldHistory struct {
	record *field.Record
	prior  Prior
	limit  *float64 // the age after which nothing is known yet
}

func (f fieldHistory) capacities(p schemas.Profile) CapacityHistory {
	until := math.Inf(1)
	if f.limit != nil {
		until = *f.limit
	}
	s := f.record.Summary(field.Prior(f.prior), until)
	c := CapacityHistory{
		Profile: p, Age: s.Age, Bias: s.Bias, Life: s.Life, Usage: s.Usage, Pack: s.Pack, Flags: s.Flags, Fault: s.Fault, Waiting: s.Waiting,
	}
	for _, point := range s.Points {
		c.Points = append(c.Points, CapacityPoint{Age: point.Age, CapacityAh: point.CapacityAh, ErrorAh: point.ErrorAh})
	}
	return c
}

func (f fieldHistory) until(age float64) fieldHistory {
	if f.record != nil && (f.limit == nil || age < *f.limit) {
		f.limit = &age
	}
	return f
}
