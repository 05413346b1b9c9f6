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
	// lastDriven is the totals when the odometer last moved.
	lastDriven totals
	// unlogged is the part of the age that was estimated from the odometer, for weeks without data.
	unlogged float64

	charge, distance debouncer
	// kmPerUnit is that of the odometer's readings, and jumps counts those that no drive led to.
	kmPerUnit float64
	jumps     int64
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

// addCurrent takes a current, in nominal capacities an hour.
func (m *meter) addCurrent(rate float64) {
	m.discharging, m.unspent = rate < 0, min(m.unspent+100*max(rate, 0)*slotTime/hour, 2*flicker)
}

func (m *meter) keepEarly() {
	if m.early.drawn < earlyCycles && (m.drawn-m.lastDriven.drawn < 1 || m.early.km == 0) {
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
	m.count(percent)
}

// count takes a state of charge that is believed.
func (m *meter) count(percent float64) {
	change := percent - m.turn
	if !m.charge.started {
		m.charge.started, change = true, 0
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
