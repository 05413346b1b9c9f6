package windowing

import (
	"fmt"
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
		c := h.field.capacities(h.Profile)
		c.Flags = withFlags(c.Flags, h.Flags...)
		return c
	}
	discharges := make([]discharge, len(h.Cycles))
	for i := range h.Cycles {
		discharges[i] = dischargeOf(&h.Cycles[i])
	}
	return labCapacities(h.Profile, discharges, withFlags(h.Flags, h.arrival.flagsUpTo(schemas.MaxCycle)...), h.arrival.running)
}

// Life returns the cycle at which the capacity last fell under the profile's end of life, once that fall has
// lasted. After a recovery the life has not ended.
func (h History) Life() (cycle int, ended bool) {
	life := h.Capacities().Life
	return int(math.Ceil(life)), life > 0
}

// leastPoints is how many capacities show a trend.
const leastPoints = 3

// labCapacities returns the capacity history of cycles, the last of which may still be running.
func labCapacities(p schemas.Profile, cycles []discharge, flags []schemas.Flag, running bool) CapacityHistory {
	c := CapacityHistory{Profile: p, Usage: usageOf(cycles)}
	if len(cycles) > 0 {
		c.Age = float64(cycles[len(cycles)-1].cycle)
	}
	ended := cycles
	if running && len(cycles) > 0 {
		ended = cycles[:len(cycles)-1]
	}
	found := findComparable(p, ended)
	c.Points, c.Flags = found.points, withFlags(flags, found.flags...)

	if c.Fault = arrivalFault(flags, found); c.Fault != "" {
		return c
	}
	life, interpolated := endOfLife(p, found.earlier)
	if life == 0 {
		life, interpolated = endOfLife(p, found.points)
	}
	if c.Life = life; life > 0 {
		if interpolated {
			c.Flags = withFlags(c.Flags, schemas.FlagLifeInterpolated)
		}
		return c
	}
	if f := findFault(p, cycles, ended, c.Points); f.reason != "" {
		c.Fault, c.Flags = f.reason, withFlags(c.Flags, f.flag)
	} else if len(c.Points) < leastPoints {
		c.Waiting = fmt.Sprintf("a forecast needs %d full discharges at one current, and the cell has had %d", leastPoints, len(c.Points))
	}
	return c
}
