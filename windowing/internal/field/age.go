package field

import "math"

// totals say how far a vehicle had come at some time.
type totals struct {
	age      float64 // equivalent full cycles since its first sample
	odometer float64 // or 0
	// km have been driven on so many cycles' worth of charge.
	km, drawn float64
}

// kmPerCycle returns the distance that a cycle has given since earlier totals, or 0 if that cannot be told yet.
func (r totals) kmPerCycle(since totals) float64 {
	if r.drawn-since.drawn < 0.5 {
		return 0
	}
	return (r.km - since.km) / (r.drawn - since.drawn)
}

// meter counts a vehicle's age and distance.
type meter struct {
	totals
	// early is the totals after earlyCycles, or the latest before. The age before logging is estimated from it.
	early totals
	// lastDriven is the totals when the odometer was last read.
	lastDriven totals
	// unlogged is the part of the age that was estimated from the odometer, for weeks without data.
	unlogged float64

	charge, distance debouncer
	// turn is the state of charge up to which rises and falls have been counted, and rising is their direction.
	turn   float64
	rising bool
	// unspent is the charge put in that the state of charge has not shown yet, in points.
	unspent     float64
	discharging bool
}

const earlyCycles = 50

// A turn of the state of charge by no more than flicker may be only its last digit's. It counts if the current bears it out.
const flicker = 1.5

// debouncer follows a signal, and believes a leap only when it has lasted.
type debouncer struct {
	value, leap     float64
	time, leapTime  int64
	started, leaped bool
}

// set reports whether x is believed. A leap is a change of more than step, and lasts if later readings stay nearer to it.
func (g *debouncer) set(time int64, x, step float64) bool {
	switch {
	case !g.started || math.Abs(x-g.value) <= step:
	case !g.leaped || math.Abs(x-g.leap) >= math.Abs(x-g.value):
		g.leap, g.leapTime, g.leaped = x, time, true
		return false
	case time-g.leapTime < 2*minute:
		return false
	}
	*g = debouncer{value: x, time: time, started: true}
	return true
}

func (m *meter) add(r *row, nominalAh float64) {
	if r.has(current) {
		m.discharging = r.amps() < 0
		m.unspent = min(m.unspent+100*max(r.amps(), 0)*slotTime/hour/nominalAh, 2*flicker)
	}
	if r.has(soc) {
		m.addSOC(r.time, r.percent())
	}
	if r.has(odometer) {
		m.addOdometer(r.time, float64(r.signals[odometer]))
	}
	if m.drawn <= earlyCycles {
		m.early = m.totals
	}
}

// addSOC counts every rise, so that a charge which was not logged ages the pack too.
func (m *meter) addSOC(time int64, percent float64) {
	if !m.charge.started {
		m.turn = percent
	}
	// Many a BMS says 0 until it has woken up.
	if percent == 0 && m.charge.value > 10 || !m.charge.set(time, percent, 5) {
		return
	}
	change := percent - m.turn
	borneOut := change < 0 && m.discharging || change > 0 && m.unspent >= change/4
	if change == 0 || change > 0 != m.rising && math.Abs(change) <= flicker && !borneOut {
		return
	}
	if m.turn, m.rising = percent, change > 0; m.rising {
		m.age, m.unspent = m.age+change/100, max(m.unspent-change, 0)
	} else if m.distance.started {
		m.drawn -= change / 100
	}
}

// addCharge counts a charge that had no state of charge, unless its rise will be seen, and returns the age.
func (m *meter) addCharge(time int64, cycles float64) float64 {
	if !m.charge.started || time-m.charge.time > day {
		if m.age += cycles; m.distance.started {
			m.drawn += cycles
		}
	}
	return m.age
}

func (m *meter) addOdometer(time int64, km float64) {
	const topSpeed, longSilence = 200, 5 // km/h, and cycles
	before := m.distance
	if !m.distance.set(time, km, 20) {
		return
	}
	m.odometer = km
	driven, pace := km-before.value, m.lastDriven.kmPerCycle(totals{})
	missed := driven/pace - (m.drawn - m.lastDriven.drawn)
	switch {
	case !before.started || math.Abs(driven) > 20 && (driven < 0 || driven > topSpeed*float64(time-before.time)/hour):
		// The odometer has been set, not driven.
	case pace > 0 && missed > longSilence:
		m.age, m.unlogged, m.drawn = m.age+missed, m.unlogged+missed, m.drawn+missed
		m.km += driven
	default:
		m.km += driven
	}
	m.lastDriven = m.totals
}
