package field

import "math"

const kmPerMile = 1.609344

// addOdometer follows the distance driven. When the odometer is set, changes its unit or sticks, the count goes on
// from where it was. It returns the factor by which all distances so far were too short, or 1.
func (m *meter) addOdometer(time int64, reading float64) (restate float64) {
	const topSpeed, leap, longSilence = 200, 20, 5 // km/h, km, and cycles
	before := m.distance
	if !m.distance.set(time, reading, leap) || before.started && reading == before.value {
		return 1
	}
	restate, change, pace := 1, reading-before.value, m.lastDriven.kmPerCycle(totals{})
	driven := change * m.kmPerUnit
	switch {
	case !before.started:
		m.odometer, m.kmPerUnit, driven = reading, 1, 0
	case math.Abs(change) > leap && (driven < 0 || driven > topSpeed*float64(time-before.time)/hour):
		driven, restate = m.jump(reading)
	case pace > 0 && driven/pace-(m.drawn-m.lastDriven.drawn) > longSilence:
		missed := driven/pace - (m.drawn - m.lastDriven.drawn)
		m.age, m.unlogged, m.drawn = m.age+missed, m.unlogged+missed, m.drawn+missed
	}
	m.km, m.odometer = m.km+driven, m.odometer+driven
	m.lastDriven = m.totals
	return restate
}

// jump explains a reading that no drive leads to, by the distance that the charge drawn since the last one suggests.
func (m *meter) jump(reading float64) (driven, restate float64) {
	unseen := m.unseenKm()
	near := func(km float64) bool { return math.Abs(km-m.odometer-unseen) <= 50+0.3*unseen+0.02*m.odometer }
	m.jumps++
	for _, unit := range [...]float64{1, kmPerMile, 0.1, 0.001} {
		if near(reading * unit) {
			m.kmPerUnit = unit
			return reading*unit - m.odometer, 1
		}
	}
	m.kmPerUnit = 1
	switch {
	case near(reading / kmPerMile): // it was in miles until now
		m.odometer, m.km = reading, m.km*kmPerMile
		return 0, kmPerMile
	case m.km < 20: // there is no count to go on from
		m.odometer = reading
	}
	return unseen, 1
}

// unseenKm estimates the distance since the odometer last moved.
func (m *meter) unseenKm() float64 {
	return max(0, (m.drawn-m.lastDriven.drawn)*m.lastDriven.kmPerCycle(totals{}))
}

// odometerStuck reports whether several cycles' worth of charge have been drawn since it last moved.
func (m *meter) odometerStuck() bool {
	const stuckCycles = 5
	return m.drawn-m.lastDriven.drawn > stuckCycles && m.unseenKm() > 0
}

// estimate returns the totals, with the distance that a stuck odometer has missed.
func (m *meter) estimate() totals {
	t := m.totals
	if m.odometerStuck() {
		t.km, t.odometer = t.km+m.unseenKm(), t.odometer+math.Round(m.unseenKm())
	}
	return t
}
