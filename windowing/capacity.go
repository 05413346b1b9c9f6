package windowing

import (
	"math"

	"github.com/cellspan/cellspan/schemas"
)

// CapacityHistory is what a lab's cycles and a vehicle's charges both come to. Health and the forecast read only this.
type CapacityHistory struct {
	Profile schemas.Profile
	// Points are capacities that can be compared with one another, in rising order of age.
	Points []CapacityPoint
	// Age is the present one, in cycles or equivalent full cycles. It is at least that of the last point.
	Age float64
	// Bias bounds, 19 times in 20, an error that all the points share, as a share of capacity. A cycler's is 0.
	Bias float64
	// Life is the age at which the cell reached its end of life, or 0 while it has not.
	Life float64

	Usage schemas.Usage
	Pack  *schemas.PackSpread

	// Flags are about what was left out, estimated or repaired, in sorted order.
	Flags []schemas.Flag
	// Fault, if not empty, says why the data gives no capacities that can be relied on, and what to mend.
	Fault string
	// Waiting, if not empty, says what sound data has yet to bring before there are points enough.
	Waiting string
}

// CapacityPoint is one measurement of capacity.
type CapacityPoint struct {
	Age        float64
	CapacityAh float64
	// ErrorAh is the standard deviation of this point's own error, or 0 for a full discharge on a cycler.
	ErrorAh float64
}

// Capacities returns the cell's capacity history.
func (h History) Capacities() CapacityHistory {
	if h.Profile.Use == schemas.UseField {
		return h.field.capacities(h.Profile)
	}
	c := CapacityHistory{Profile: h.Profile}
	for _, s := range h.Screen() {
		c.Age = float64(s.Cycle)
		if !math.IsNaN(s.Capacity) {
			c.Points = append(c.Points, CapacityPoint{Age: c.Age, CapacityAh: s.Capacity})
		}
	}
	if life, ended := h.Life(); ended {
		c.Life = float64(life)
	}
	return c
}

// Until returns the history as it was known at an age.
func (h History) Until(age float64) History {
	h.field = h.field.until(age)
	n := len(h.Cycles)
	for n > 0 && float64(h.Cycles[n-1].Cycle) > age {
		n--
	}
	h.Cycles, h.Closed = h.Cycles[:n:n], h.Closed && age >= LastCycle
	return h
}
