package field

import (
	"math"
	"time"

	"github.com/cellspan/cellspan/schemas"
)

// exposure accumulates a pack's stress from its rows.
type exposure struct {
	schemas.Exposure
	// deep says that the state of charge has not risen since it was last counted as a deep discharge.
	deep bool
}

const deepSOC = 10

// add counts the time from the tracker's last row to the next, and the Ah or kWh that went in meanwhile.
func (e *exposure) add(t *tracker, r *row, charged float64) {
	const recoveredSOC, longestHold = 20, 7 * day
	if e.Since.IsZero() {
		e.Since = time.UnixMilli(r.time).UTC()
		return
	}
	elapsed, celsius, percent := r.time-t.now, none, none
	// A parked pack keeps its charge, and comes to the temperature that it wakes with.
	if t.latest.has(soc) && (elapsed <= maxPause || r.has(soc) && math.Abs(r.percent()-t.latest.percent()) <= 5) {
		percent = t.latest.percent()
	}
	switch {
	case r.has(temperature) && elapsed <= longestHold:
		celsius = float64(r.signals[temperature])
	case t.latest.has(temperature) && elapsed <= blockTime:
		celsius = float64(t.latest.signals[temperature])
	}
	e.AddTime(float64(elapsed)/hour, celsius, percent)

	if before := &t.latest; charged > 0 {
		if before.unit() == kilowattHours {
			e.ChargeKWh += charged
		} else if e.ChargeAh += charged; before.has(loadVoltage) {
			e.ChargeKWh += charged * before.loadVolts() / 1000
		}
		nominal := before.unit().scale(&t.profile)
		e.AddCharge(charged/nominal, max(before.amps(), r.amps())/nominal)
	}
	switch believed := t.meter.charge.value; {
	case !e.deep && t.meter.charge.started && believed <= deepSOC && t.highestSOC > 10*recoveredSOC:
		e.deep, e.DeepDischarges = true, e.DeepDischarges+1
	case believed >= recoveredSOC:
		e.deep = false
	}
}
