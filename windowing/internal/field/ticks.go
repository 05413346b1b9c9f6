package field

import (
	"math"

	"github.com/cellspan/cellspan/schemas"
)

// ticks adds up what flows from each tick of the state of charge to the next. So it measures capacity from any number
// of pieces: the blocks of a paused charge, the small swings of grid storage, or the rows of an energy meter.
type ticks struct {
	flowed float64 // since the last tick, in Ah or kWh
	level  float64 // the state of charge at that tick, or 0 if the flow since then is not known
	// The sums so far: of the flow, of the points, and of the points times their relative voltage.
	amount, points, weighted float64
	pieces                   int64
	first, last              int64 // the times of the first and last tick that counted
}

// add takes what has flowed while the state of charge went from one value to another. Falls count only if both is set.
func (k *ticks) add(time int64, flow, from, to float64, both bool, chemistry schemas.Chemistry) {
	const full, longestTick = 99.5, 5
	if from == to {
		k.flowed += flow
		return
	}
	level := (from + to) / 2
	if max(from, to) >= full || math.Abs(to-from) > longestTick || to < from && !both {
		k.level = 0
		return
	}
	if change := level - k.level; k.level == 0 {
		k.pieces++
	} else if change != 0 {
		if k.points == 0 {
			k.first = time
		}
		k.amount, k.points, k.last = k.amount+math.Copysign(1, change)*(k.flowed+flow/2), k.points+math.Abs(change), time
		k.weighted += math.Abs(change) * relativeVoltage(chemistry, level, k.level)
	}
	k.level, k.flowed = level, flow/2
}

// share is the standard error of the capacity, as a share of it.
func (k *ticks) share() float64 {
	return math.Hypot(0.02, 0.7*math.Sqrt(float64(max(k.pieces, 1)))/k.points)
}

func (k *ticks) restart() { *k = ticks{flowed: k.flowed, level: k.level} }

// addTicks follows the pieces that no single charge measures. A pack with no odometer does not drive, so its
// discharges are logged as well as its charges, and count too.
func (t *tracker) addTicks(r *row, flow float64, continuous bool) {
	if !continuous || !t.latest.has(soc) || t.latest.has(temperature) && t.latest.signals[temperature] < coldest {
		t.pieces.level = 0
		return
	}
	to := t.latest.percent()
	if r.has(soc) {
		to = r.percent()
	}
	t.pieces.add(r.time, flow, t.latest.percent(), to, !t.has(odometer), t.profile.Chemistry)
}

// measurePieces gives a charge that was too small by itself the capacity of all the pieces since the last measurement.
func (t *tracker) measurePieces(s *Session) (capacity, share float64) {
	const leastPoints, leastWait = 2 * minSpan, 12 * hour
	k, n := &t.pieces, len(t.measurements)
	if k.points < leastPoints || k.amount <= 0 || n > 0 && k.last-t.measurements[n-1].time < leastWait {
		return 0, 0
	}
	if s.verdict = measured; t.run.unit() == kilowattHours {
		return 100 * k.amount / k.weighted, k.share()
	}
	return 100 * k.amount / k.points, k.share()
}

// addMeter follows an energy meter, on a day that has neither current nor power.
func (t *tracker) addMeter(r *row) {
	const longestPause = 3 * hour
	k, flow := &t.metered, 0.0
	if r.has(energy) && t.latest.has(energy) {
		if flow = float64(r.signals[energy]-t.latest.signals[energy]) / 1000; flow < 0 { // it has restarted
			flow, k.level = 0, 0
		}
	}
	if !t.latest.has(soc) {
		return
	}
	from, to := t.latest.percent(), t.latest.percent()
	if r.has(soc) {
		to = r.percent()
	}
	if to < from-flicker || k.points > 0 && r.time-k.last > longestPause {
		t.closeMeter()
	}
	k.add(r.time, flow, from, to, false, t.profile.Chemistry)
}

func (t *tracker) closeMeter() {
	k := t.metered
	if t.metered = (ticks{}); k.points < 2 || k.amount <= 0 {
		return
	}
	s := newSession(kindCharge, k.first, k.last)
	s.EnergyKWh, s.LoggedCycles, s.method, s.verdict = k.amount, t.meter.age, schemas.MethodEnergy, tooSmall
	if t.latest.has(temperature) {
		s.TemperatureC = float64(t.latest.signals[temperature])
	}
	if k.points >= minSpan-2 {
		s.verdict = measured
	}
	kw, nominal := k.amount*hour/float64(max(k.last-k.first, minute)), kilowattHours.scale(&t.profile)
	s.conclude(100*k.amount/k.weighted/losses(schemas.MeteredUnknown, kw, t.profile), math.Hypot(k.share(), energyError))
	t.exposure.ChargeKWh += k.amount
	t.exposure.AddCharge(k.amount/nominal, kw/nominal)
	t.charges[s.verdict]++
	t.endSession(s)
}
