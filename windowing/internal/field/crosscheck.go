package field

import (
	"math"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/schemas"
)

// balance checks one day's state of charge against its current. All is in cycles.
type balance struct {
	start    totals
	unlogged float64 // the meter's, at the start

	charged, passed float64 // by the current: put in, and in either direction
	// By the state of charge: its rises across silences, and its rises and falls against the current.
	unseen, risenAgainst, fallenAgainst float64
	lowest, highest                     float64 // in percent
	hasCurrent                          bool
}

// addSOC takes a row that has a state of charge, the latest value of each signal before it, and the time of the
// last state of charge.
func (b *balance) addSOC(before, r *row, last int64) {
	const leastCharge = 15 // less may be a voltage that has recovered
	b.lowest, b.highest = min(b.lowest, r.percent()), max(b.highest, r.percent())
	if !before.has(soc) || r.signals[soc] == 0 || before.signals[soc] == 0 {
		return
	}
	switch points := r.percent() - before.percent(); {
	case !before.has(current) || r.time-min(before.time, last) > maxPause:
		if points >= leastCharge || points > 0 && before.charging() && r.charging() {
			b.unseen += points / 100
		}
	case points > 0 && !before.charging() && !r.charging():
		b.risenAgainst += points / 100
	case points < 0 && before.charging() && (r.charging() || !r.has(current)):
		b.fallenAgainst -= points / 100
	}
}

// doubt is a way in which a day's signals disagreed.
type doubt int

const (
	socStuck doubt = iota
	socWobbles
	signReversed
	doubtCount
)

var doubtAdvice = [doubtCount]string{
	socStuck:     "the state of charge never moves, stays between 0 and 1, or is missing while current flows: send the BMS's present soc_percent, from 0 to 100",
	socWobbles:   "the state of charge moves against the current, as when it follows the load or comes from two sources: send one, the BMS's own",
	signReversed: "the pack empties while its current is positive: send current_a as positive when charging",
}

// doubts has, for each, on how many days it arose, and when it last did.
type doubts [doubtCount]struct{ days, last int64 }

// reconcile ends a day. If its state of charge cannot be believed, its age is counted by the current.
func (t *tracker) reconcile(b *balance, votes signVotes) {
	const leastFlow = 0.15 // in a day, for the state of charge to be sure to move
	m := &t.meter
	unlogged := m.unlogged - b.unlogged
	risen := m.age - b.start.age - unlogged
	borneOut := b.charged + max(0, b.unseen-b.fallenAgainst)
	found := doubtCount
	switch {
	case !b.hasCurrent:
	case votes.reversed():
		found = signReversed
	case b.highest < b.lowest && t.has(soc) && b.passed > leastFlow:
		found = socStuck // or missing, and the meter has counted the charges
	case b.highest >= b.lowest && b.highest-b.lowest <= 1 && b.passed > leastFlow:
		found = socStuck
		m.age, m.drawn = b.start.age+unlogged+b.charged, b.start.drawn+unlogged+b.charged*flag(m.distance.started)
	case b.risenAgainst+b.fallenAgainst > max(0.05, 0.12*risen) && risen > 1.05*borneOut+0.03:
		found = socWobbles
		m.age, m.drawn = m.age-(risen-borneOut), max(b.start.drawn, m.drawn-(risen-borneOut))
	}
	if found == doubtCount {
		return
	}
	t.doubts[found].days, t.doubts[found].last = t.doubts[found].days+1, t.now
	t.run.age = min(t.run.age, m.age)
	for i := len(t.measurements) - 1; i >= 0 && t.measurements[i].age > m.age; i-- {
		t.measurements[i].age = m.age
	}
	m.lastDriven.drawn = min(m.lastDriven.drawn, m.drawn)
	if m.early.age > b.start.age || m.early.km > b.start.km {
		m.early = m.totals
	}
}

func flag(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

// report flags the doubts that have arisen more than by chance, and returns the advice for one that still does.
func (t *tracker) report(r *health.Record) (advice string) {
	const byChance, recent = 2, 14 * day
	latest := int64(math.MinInt64)
	for i, d := range t.doubts {
		if r.FlagIf(schemas.FlagSignalsDisagree, d.days > byChance || d.days > 0 && len(t.measurements) == 0) && t.now-d.last < recent && d.last > latest {
			advice, latest = doubtAdvice[i], d.last
		}
	}
	return advice
}

// signVotes weighs whether positive current charges: the state of charge must go the way of the current,
// and without one the voltage must step with it.
type signVotes struct{ right, wrong int64 }

func (v *signVotes) add(latest, r *row) {
	if !latest.has(current) || r.time-latest.time > 5*minute {
		return
	}
	var agreement float64
	switch {
	case r.has(soc) && latest.has(soc):
		if r.flowing() && r.charging() != latest.charging() {
			return
		}
		agreement = float64(r.signals[soc]-latest.signals[soc]) * latest.amps()
	case r.has(voltage) && r.has(current) && latest.has(voltage) && r.flowing() != latest.flowing():
		agreement = (r.volts() - latest.volts()) * (r.amps() - latest.amps())
	}
	switch {
	case agreement > 0:
		v.right++
	case agreement < 0:
		v.wrong++
	}
}

func (v signVotes) reversed() bool { return v.wrong >= 10 && v.wrong > 3*v.right }

func (v signVotes) since(before signVotes) signVotes {
	return signVotes{v.right - before.right, v.wrong - before.wrong}
}
