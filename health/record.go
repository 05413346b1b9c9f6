// Package health holds the one record that every kind of telemetry comes to, and the rules that judge it.
//
// Samples, digests, charge sessions and health readings all end as a Record. State of health, the end of life,
// forecasts and training read only that. Where a lab's cells and packs in service need different rules, each is
// a Policy. The package does no I/O and reads no clock.
package health

import (
	"slices"
	"time"

	"github.com/cellspan/cellspan/schemas"
)

// Record is all that is known of the health of one cell or pack.
type Record struct {
	// Profile has the nominal values in force for this cell: its fleet's, or those of its Identity.
	Profile  schemas.Profile
	Identity Identity
	// Points are the observations that passed screening, in rising order of age and of time.
	Points []Observation
	// Breaks are the steps in Points that ageing does not explain, in order.
	Breaks []Break
	// Age is the present one, in cycles or equivalent full cycles. It is at least that of the last point.
	// It is 0 for a pack whose cycles are not known, such as one that sends only health readings.
	Age float64
	// Bias is the 95% bound on the systematic error of the points, as a share of capacity. A cycler's is 0.
	Bias float64
	// Life is the age at which the cell reached its end of life, or 0 while it has not.
	Life float64
	// EndedAt is when a pack in service did so, if that is known.
	EndedAt time.Time
	// Retired says that an operator has taken it out of service.
	Retired bool

	// Previous is the record of the pack that this one replaced, if the log has any of its life. InstalledKm is what
	// the odometer read when this one was fitted.
	Previous    *Record
	InstalledKm float64

	// SOCPercent is the last state of charge that was seen, at SOCAt, which is zero if none was.
	SOCPercent float64
	SOCAt      time.Time

	Usage    schemas.Usage
	Exposure schemas.Exposure
	Pack     *schemas.PackSpread

	// Flags are about what was left out, estimated or repaired, in sorted order.
	Flags []schemas.Flag
	// Advice says what is doubtful in data that can still be used, and what to do about it.
	Advice []string
	// Fault, if not empty, says why the data gives no observations that can be relied on, and what to fix.
	Fault string
	// Waiting, if not empty, says what sound data has yet to bring before there are points enough.
	Waiting string
}

// Flag adds flags to the record.
func (r *Record) Flag(flags ...schemas.Flag) {
	for _, flag := range flags {
		if i, found := slices.BinarySearch(r.Flags, flag); !found {
			r.Flags = slices.Insert(slices.Clip(r.Flags), i, flag)
		}
	}
}

// FlagIf adds a flag if it applies, and reports whether it does.
func (r *Record) FlagIf(flag schemas.Flag, applies bool) bool {
	if applies {
		r.Flag(flag)
	}
	return applies
}

// Observation is one measurement of health, or the weighted mean of several old ones.
type Observation struct {
	// Age is in cycles or equivalent full cycles, or 0 if it is not known.
	Age float64
	// CapacityAh is 0 unless the measurement was of charge. ErrorAh is its standard error, or 0 for a full
	// discharge on a cycler.
	CapacityAh, ErrorAh float64
	// SOH is the state of health, as a share of nominal capacity or energy, and SOHError its standard error.
	SOH, SOHError float64
	// Calibration is the factor by which the values were scaled to agree with capacity tests, or 0 if they were not.
	Calibration float64
	// UnixMilli and OdometerKm are 0 if they are not known.
	UnixMilli  int64
	OdometerKm float64

	TemperatureC   float64
	HasTemperature bool
	// Interrupted says that a cycler's discharge paused, and may have lost charge unseen.
	Interrupted bool
	Method      schemas.Method
	// Pooled is the number of measurements that it is the mean of, if more than one.
	Pooled int32
}

// Time returns when the observation was made, or the zero time.
func (o Observation) Time() time.Time {
	if o.UnixMilli == 0 {
		return time.Time{}
	}
	return time.UnixMilli(o.UnixMilli).UTC()
}

// Identity is what a cell's owner knows of it. What they do not is zero.
type Identity struct {
	NominalCapacityAh float64 `json:"nominal_capacity_ah,omitzero"`
	NominalEnergyKWh  float64 `json:"nominal_energy_kwh,omitzero"`
	Chemistry         string  `json:"chemistry,omitzero"`
	// InService is when it was new, and PriorCycles its age when its data begins.
	InService   time.Time `json:"in_service,omitzero"`
	PriorCycles *float64  `json:"prior_cycles,omitzero"`
	// PackReplaced is when the vehicle got a new pack. The record is of that pack alone.
	PackReplaced time.Time `json:"pack_replaced,omitzero"`
	// Labels are such as model, batch or depot.
	Labels map[string]string `json:"labels,omitempty"`
}

// Break is a step in a record's observations. Whether the pack or its measurement changed is not known, so a
// forecast must hold both readings.
type Break struct {
	// Point is the index of the first observation after the step.
	Point int
	// Ratio is the level after the step, over the level before.
	Ratio float64
	// NewPack says that it is a rise to the health of a new pack. A finished record has none such: it starts there.
	NewPack bool
}
