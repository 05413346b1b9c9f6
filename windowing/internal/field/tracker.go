package field

import (
	"slices"

	"github.com/cellspan/cellspan/schemas"
)

// tracker reads a vehicle's rows in order of time, a day at once, and keeps what they measure.
type tracker struct {
	profile schemas.Profile
	see     func(Session) // if not nil, is told of each run as it closes
	// provisional says that it runs on through open days, and will be thrown away.
	provisional bool

	rows       int64
	start, now int64 // the times of the first and the latest row
	seen       int64 // a bit for each signal that has been read
	latest     row   // the latest value of each signal, and the time of the latest current

	meter    meter
	run      run
	curve    curve
	signs    signVotes
	exposure exposure

	measurements []measurement // in order of time
	// Those up to pooledThrough have been pooled. displaced holds them as they were, until they have been reported.
	pooledThrough int64
	displaced     []measurement
	days          []dayEnd // in order of time
	// charges counts them by what they came to.
	charges [verdictCount]int64
	// highestSOC, in tenths of a percent, and the code of the highest voltage show a wrong unit or profile.
	highestSOC, highestVoltage int64
}

// strayGap is how far a day of few rows must be from the others to be taken for the work of a wrong clock.
const strayGap = 30 * day

func (t *tracker) clone() *tracker {
	c := *t
	c.run.rows, c.measurements, c.days = slices.Clone(t.run.rows), slices.Clone(t.measurements), slices.Clone(t.days)
	c.provisional = true
	return &c
}

// scaleAges restates ages that were counted in another nominal capacity.
func (t *tracker) scaleAges(by float64) {
	all := []*totals{&t.meter.totals, &t.meter.early, &t.meter.lastDriven}
	for i := range t.days {
		all = append(all, &t.days[i].totals)
	}
	for _, r := range all {
		r.age, r.drawn = r.age*by, r.drawn*by
	}
	for i := range t.measurements {
		t.measurements[i].age *= by
	}
	for _, age := range []*float64{&t.run.age, &t.curve.last.age, &t.curve.discharge.age} {
		*age *= by
	}
}

func (t *tracker) has(signal int) bool { return t.seen&(1<<signal) != 0 }

func (t *tracker) addDay(rows []row) {
	if len(rows) == 0 {
		return
	}
	if t.rows > 0 && rows[0].time-t.now > strayGap {
		if len(rows) < fullDayRows {
			return
		}
		if t.rows < fullDayRows {
			*t = tracker{profile: t.profile, see: t.see, provisional: t.provisional}
		}
	}
	if t.rows == 0 {
		t.start, t.latest.signals = rows[0].time, noSignals
	}
	var spreads daySpreads
	for i := range rows {
		t.addRow(&rows[i])
		spreads.add(&rows[i], &t.latest, t.profile)
	}
	t.rows += int64(len(rows))
	t.addDayEnd(spreads.dayEnd())
}

func (t *tracker) addRow(r *row) {
	t.exposure.add(t, r)
	t.signs.add(&t.latest, r)
	if r.flowing() && !t.run.continues(r) {
		t.closeRun()
		t.run.open(t.latest)
	}
	t.run.add(r)
	t.meter.add(r, t.profile.NominalCapacityAh)
	t.now = r.time
	for signal, x := range r.signals {
		if x != absent {
			t.latest.signals[signal] = x
			t.seen |= 1 << signal
		}
	}
	if r.has(current) {
		t.latest.time = r.time
	}
	if r.flowing() {
		t.run.age = t.meter.age
	}
	t.highestSOC = max(t.highestSOC, int64(r.signals[soc]))
	t.highestVoltage = max(t.highestVoltage, int64(r.signals[voltage]))
}

// finish measures the run that is under way, as it stands.
func (t *tracker) finish() {
	t.closeRun()
	if n := len(t.days); n > 0 {
		t.days[n-1].totals = t.meter.totals
	}
}

// closeRun measures the run that has ended.
func (t *tracker) closeRun() {
	if len(t.run.rows) == 0 {
		return
	}
	s := t.run.session()
	switch {
	case t.run.isCharge(&s):
		t.measureCharge(&s)
		t.charges[s.verdict]++
	case !t.run.rows[0].charging():
		t.measureDischarge(&s)
	}
	if s.Kind != kindDischarge {
		t.curve.amps = 0
	}
	s.LoggedCycles = t.run.age
	if s.verdict == measured {
		t.addMeasurement(measurement{t.run.last().time, s.CapacityAh, s.ErrorAh * s.ErrorAh, ampHours, s.method, 1, s.LoggedCycles, none, s.TemperatureC, s.OdometerKm})
	}
	if t.see != nil {
		t.see(s)
	}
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

func (v *signVotes) reversed() bool { return v.wrong >= 10 && v.wrong > 3*v.right }
