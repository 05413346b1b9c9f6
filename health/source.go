package health

import (
	"cmp"

	"github.com/cellspan/cellspan/schemas"
)

// Source returns the observation's method, with every way of measuring a full discharge as schemas.MethodTest.
// Observations of one source share their bias.
func (o *Observation) Source() schemas.Method {
	if o.Method == schemas.MethodCycle || o.Method == schemas.MethodDischarge {
		return schemas.MethodTest
	}
	return o.Method
}

// Raw returns the state of health as its source read it, before any calibration.
func (o *Observation) Raw() float64 { return o.SOH / cmp.Or(o.Calibration, 1) }

// Source returns the source that the pack is read by: the one with the most observations, and tests only if it has no other.
func (r *Record) Source() schemas.Method {
	var counts [256]int
	source := schemas.MethodTest
	for i := range r.Points {
		if s := r.Points[i].Source(); s != schemas.MethodTest {
			if counts[s]++; counts[s] > counts[source] {
				source = s
			}
		}
	}
	return source
}
