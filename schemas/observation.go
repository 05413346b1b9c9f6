package schemas

import "time"

// Method says how a state of health was measured.
type Method uint8

// The methods. Their numbers are stored.
const (
	MethodCycle     Method = iota // a cycler's full discharge
	MethodSOC                     // charge put in, over the rise in the state of charge
	MethodVoltage                 // charge put in, between two rest voltages
	MethodDischarge               // a pack's steady discharge from full to empty, as logged or as a digest
	MethodEnergy                  // energy put in, over the rise in the state of charge
	MethodBMS                     // a health reading of the BMS's own figure
	MethodTest                    // a health reading from a capacity test
)

var methodNames = [...]string{"cycle", "soc", "voltage", "discharge", "energy", "bms", "test"}

func (m Method) String() string { return methodNames[m] }

// Observation is one measurement of a pack's health as it was made, before any screening or calibration.
// It has one of CapacityAh, EnergyKWh and SOH. What is not known is nil.
type Observation struct {
	Time       time.Time `json:"time,omitzero"`
	Method     string    `json:"method"`
	CapacityAh *float64  `json:"capacity_ah,omitempty"`
	EnergyKWh  *float64  `json:"energy_kwh,omitempty"`
	SOH        *float64  `json:"soh,omitempty"`
	// RelativeError is the standard error as a share of the value, apart from any systematic error.
	RelativeError float64 `json:"relative_error"`
	// Cycle is the age that the sender gave, and LoggedCycles the equivalent full cycles since the first sample.
	Cycle        *float64 `json:"cycle,omitempty"`
	LoggedCycles *float64 `json:"logged_cycles,omitempty"`
	OdometerKm   *float64 `json:"odometer_km,omitempty"`
	TemperatureC *float64 `json:"temperature_c,omitempty"`
	// Pooled is the number of measurements that it is the mean of, if more than one.
	Pooled int `json:"pooled,omitempty"`
}

// ObservationDay replaces whatever was published of a pack's observations from one source on one day.
type ObservationDay struct {
	// Source is "samples", or "reports" for charge sessions, health readings and digests.
	Source string `json:"source"`
	// Day counts from 1970 in UTC. A digest with no date has the negative of its cycle, less one.
	Day          int64         `json:"day"`
	Observations []Observation `json:"observations"`
}
