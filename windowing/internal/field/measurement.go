package field

import (
	"math"
	"slices"
	"time"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/schemas"
)

// measurement is one of health as it was made, in its own unit, or the weighted mean of several old ones.
// So it does not depend on the profile. What is not known is NaN.
type measurement struct {
	time            int64 // or 0
	value, variance float64
	unit            unit
	method          schemas.Method
	count           int64
	// age counts from the first sample, and cycle is an age that the sender gave.
	age, cycle  float64
	celsius, km float64
}

type unit uint8

const (
	ampHours unit = iota
	kilowattHours
	shareOfNominal
)

// nominal returns the profile's figure in the unit, or 0 if it has none.
func (u unit) nominal(p schemas.Profile) float64 {
	return [...]float64{ampHours: p.NominalCapacityAh, kilowattHours: p.NominalEnergyKWh, shareOfNominal: 1}[u]
}

// scale is the nominal value, or for want of one a car's. It sets only what counts as rest, or as fast.
func (u unit) scale(p *schemas.Profile) float64 {
	nominal, car := p.NominalCapacityAh, 150.0
	if u == kilowattHours {
		nominal, car = p.NominalEnergyKWh, 50
	}
	if nominal == 0 {
		return car
	}
	return nominal
}

func (m *measurement) observation(nominal float64) health.Observation {
	deviation := math.Sqrt(m.variance)
	o := health.Observation{
		Age: known(m.age, 0), SOH: m.value / nominal, SOHError: deviation / nominal, UnixMilli: m.time, OdometerKm: known(m.km, 0),
		TemperatureC: known(m.celsius, 0), HasTemperature: !math.IsNaN(m.celsius), Method: m.method,
	}
	if m.unit == ampHours {
		o.CapacityAh, o.ErrorAh = m.value, deviation
	}
	if m.count > 1 {
		o.Pooled = int32(m.count)
	}
	return o
}

func (m *measurement) published() schemas.Observation {
	o := schemas.Observation{
		Method: m.method.String(), RelativeError: math.Sqrt(m.variance) / m.value,
		Cycle: optional(m.cycle), LoggedCycles: optional(m.age), OdometerKm: optional(m.km), TemperatureC: optional(m.celsius),
	}
	*[...]**float64{ampHours: &o.CapacityAh, kilowattHours: &o.EnergyKWh, shareOfNominal: &o.SOH}[m.unit] = new(m.value)
	if m.time != 0 {
		o.Time = time.UnixMilli(m.time).UTC()
	}
	if m.count > 1 {
		o.Pooled = int(m.count)
	}
	return o
}

func optional(x float64) *float64 {
	if math.IsNaN(x) {
		return nil
	}
	return &x
}

// When a list of days or measurements passes maxEntries, all but its latest recentEntries are thinned to about oldEntries.
const maxEntries, recentEntries, oldEntries = 448, 128, 192

func (t *tracker) addMeasurement(m measurement) {
	if t.measurements = append(t.measurements, m); len(t.measurements) <= maxEntries || t.provisional {
		return
	}
	old := t.measurements[:len(t.measurements)-recentEntries]
	for _, m := range old {
		if m.time > t.pooledThrough {
			t.displaced = append(t.displaced, m)
		}
	}
	t.pooledThrough = old[len(old)-1].time
	t.measurements = append(pool(old), t.measurements[len(old):]...)
}

// pool returns about oldEntries means of the measurements, in order of time.
func pool(all []measurement) (pooled []measurement) {
	for u := range shareOfNominal + 1 {
		var points []health.Observation
		for i := range all {
			if all[i].unit == u {
				points = append(points, all[i].observation(1))
			}
		}
		for _, o := range health.Pool(points, 1+oldEntries*len(points)/len(all)) {
			m := measurement{o.UnixMilli, o.SOH, o.SOHError * o.SOHError, u, o.Method, int64(max(o.Pooled, 1)), o.Age, none, none, none}
			if o.HasTemperature {
				m.celsius = o.TemperatureC
			}
			if o.OdometerKm > 0 {
				m.km = o.OdometerKm
			}
			pooled = append(pooled, m)
		}
	}
	slices.SortStableFunc(pooled, byTime)
	return pooled
}
