package schemas

import "math"

// NoCycle is the Cycle of a sample that carries no cycle number.
const NoCycle = -1

// DigestVersion is the version of the digest format that this release writes.
const DigestVersion = 1

// CapacityBands is the length of a digest's CapacityBandsAh.
const CapacityBands = 30

// Sample is what a cell did at one instant. A signal that was not read is NaN.
//
// Readings are held in single precision and time in whole microseconds, both finer than a cycler
// measures. So a sample is the same sample whether it came as JSON, as float32 or float64 Arrow, or
// from a file, and a duplicate is recognised across all of them.
type Sample struct {
	UnixMicro     int64
	Cycle         int32 // NoCycle when the sender does not count
	CycleEnd      bool
	VoltageV      float32
	CurrentA      float32 // positive current charges
	TemperatureC  float32
	ResistanceOhm float32
}

// NewSample returns a sample with no cycle number and no readings.
func NewSample(unixMicro int64) Sample {
	none := float32(math.NaN())
	return Sample{UnixMicro: unixMicro, Cycle: NoCycle, VoltageV: none, CurrentA: none, TemperatureC: none, ResistanceOhm: none}
}

// Digest is one cycle, reduced to what the features need. A figure that is not known is nil.
type Digest struct {
	Version int `json:"digest"`
	Cycle   int `json:"cycle"`

	DischargeCapacityAh *float64 `json:"discharge_capacity_ah,omitempty"`
	ChargeCapacityAh    *float64 `json:"charge_capacity_ah,omitempty"`
	ChargeTimeMin       *float64 `json:"charge_time_min,omitempty"`
	ResistanceOhm       *float64 `json:"resistance_ohm,omitempty"`
	// DischargeCurrentA is the magnitude of the current at which most of the charge was drawn.
	DischargeCurrentA *float64 `json:"discharge_current_a,omitempty"`
	// MinVoltageV is the lowest voltage that the discharge reached.
	MinVoltageV *float64 `json:"min_voltage_v,omitempty"`
	// LowestTemperatureC is the cycle's lowest temperature, which is close to that of the cell's surroundings.
	LowestTemperatureC *float64 `json:"lowest_temperature_c,omitempty"`
	// StartTime and EndTime are the Unix seconds of the cycle's first and last sample.
	StartTime *float64 `json:"start_time,omitempty"`
	EndTime   *float64 `json:"end_time,omitempty"`

	// The curves run evenly from VoltageHighV down to VoltageLowV, and hold finite numbers only.
	VoltageHighV      float64   `json:"voltage_high_v,omitempty"`
	VoltageLowV       float64   `json:"voltage_low_v,omitempty"`
	CapacityCurveAh   []float64 `json:"capacity_curve_ah,omitempty"`
	TemperatureCurveC []float64 `json:"temperature_curve_c,omitempty"`
	// CapacityBandsAh is the mean charge drawn above the voltages of each of CapacityBands equal parts of
	// that range, the highest first. It is small enough to keep for every cycle up to 100.
	CapacityBandsAh []float64 `json:"capacity_bands_ah,omitempty"`

	// Flags say what the reduction left out or found wrong, so that both routes give one result.
	Flags []Flag `json:"flags,omitempty"`
}

// Message is the content of one telemetry message, or one stretch of a file.
type Message struct {
	Samples []Sample
	// Pack is empty, or holds what a vehicle adds to each sample, at the same index.
	Pack     []PackReading
	Digests  []Digest
	Readings []HealthReading
	Sessions []ChargeSession
	// Protocol labels the charging protocol. Of several labels the first in sort order counts,
	// so that the order of arrival does not.
	Protocol string
	// Flags say what the sender repaired, or doubts, in the samples, readings and sessions. They reach the cell's
	// results. A message of digests alone has none. Decode sorts them and drops repeats.
	Flags []Flag
}

func (m *Message) rows() int {
	return len(m.Samples) + len(m.Digests) + len(m.Readings) + len(m.Sessions)
}
