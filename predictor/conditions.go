package predictor

import (
	"errors"
	"fmt"
	"math"

	"github.com/cellspan/cellspan/schemas"
)

// Conditions say how the training cells were cycled. One that is not known is not checked.
type Conditions struct {
	// DischargeRateC is in nominal capacities an hour.
	DischargeRateC Span `json:"discharge_rate_c,omitzero"`
	// TemperatureC is each cell's lowest in a cycle, which is close to that of its surroundings.
	TemperatureC Span `json:"temperature_c,omitzero"`
}

// Span is the least and the greatest of a figure. The zero Span is one that is not known.
type Span struct {
	Known bool    `json:"known"`
	Low   float64 `json:"low"`
	High  float64 `json:"high"`
}

// How far outside the training cells' conditions a cell may be and still be ok.
const (
	rateFactor  = 1.2
	degreesAway = 4
)

// Validate refuses conditions that no cell is cycled under.
func (c Conditions) Validate() error {
	var rate, temperature error
	if s := c.DischargeRateC; s.Known && !(0 < s.Low && s.Low <= s.High && s.High < 1e6) {
		rate = fmt.Errorf("the discharge rate is %v: give a positive number of nominal capacities an hour, such as 4", s)
	}
	if s := c.TemperatureC; s.Known && !(-100 < s.Low && s.Low <= s.High && s.High < 200) {
		temperature = fmt.Errorf("the temperature is %v: give degrees Celsius, such as 30", s)
	}
	return errors.Join(rate, temperature)
}

func (s Span) String() string {
	low, high := fmt.Sprintf("%.3g", s.Low), fmt.Sprintf("%.3g", s.High)
	if low == high {
		return low
	}
	return low + " to " + high
}

// outliers returns those of a cell's conditions that are not the training cells'.
func (c Conditions) outliers(fs schemas.Features) (found []outlier) {
	if s, rate := c.DischargeRateC, fs.Get(schemas.ExtraDischargeRate); s.Known && (rate < s.Low/rateFactor || rate > s.High*rateFactor) {
		found = append(found, outlier{schemas.ExtraDischargeRate, rate, s.Low, s.High})
	}
	temperature := fs.Get(schemas.ExtraTemperature)
	if math.IsNaN(temperature) { // a table of the 33 features alone
		temperature = fs.Get("minimum_T_10")
	}
	if s := c.TemperatureC; s.Known && (temperature < s.Low-degreesAway || temperature > s.High+degreesAway) {
		found = append(found, outlier{schemas.ExtraTemperature, temperature, s.Low, s.High})
	}
	return found
}
