package field

import (
	"cmp"
	"math"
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
	lastSOC    int64 // that of the latest with a state of charge
	silences   int64 // of half a year or more
	seen       int64 // a bit for each signal that has been read
	latest     row   // the latest value of each signal, and the time of the latest current

	meter    meter
	run      run
	curve    curve
	signs    signVotes
	exposure exposure
	doubts   doubts
	// pieces follows the current, and metered an energy meter.
	pieces, metered ticks
	// soh is a running estimate, which turns charge into cycles.
	soh float64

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

func (t *tracker) clone() *tracker {
	c := *t
	c.run.rows, c.measurements, c.days = slices.Clone(t.run.rows), slices.Clone(t.measurements), slices.Clone(t.days)
	c.provisional = true
	return &c
}

// scaleAges restates ages that were counted in another nominal capacity.
func (t *tracker) scaleAges(by float64) {
	for _, r := range append(t.earlierTotals(), &t.meter.totals, &t.meter.lastDriven) {
		r.age, r.drawn = r.age*by, r.drawn*by
	}
	for i := range t.measurements {
		t.measurements[i].age *= by
	}
	for _, age := range []*float64{&t.run.age, &t.curve.last.age, &t.curve.discharge.age} {
		*age *= by
	}
}

func (t *tracker) earlierTotals() []*totals {
	all := []*totals{&t.meter.early}
	for i := range t.days {
		all = append(all, &t.days[i].totals)
	}
	return all
}

func (t *tracker) has(signal int) bool { return t.seen&(1<<signal) != 0 }

func (t *tracker) addDay(rows []row, spreads *daySpreads) {
	if len(rows) == 0 {
		return
	}
	if t.rows > 0 && rows[0].time-t.now > strayGap {
		if len(rows) < fullDayRows {
			return
		}
		if rows[0].time-t.now > 6*strayGap {
			t.silences++
		}
		if t.rows < fullDayRows {
			*t = tracker{profile: t.profile, see: t.see, provisional: t.provisional}
		}
	}
	if t.rows == 0 {
		t.start, t.latest.signals = rows[0].time, noSignals
	}
	var ohms resistance
	spreads.reset()
	b, votes := balance{start: t.meter.totals, unlogged: t.meter.unlogged, lowest: 100}, t.signs
	b.hasCurrent = t.chooseFlow(rows)
	for i := range rows {
		r := &rows[i]
		ohms.add(&t.latest, r, ampHours.scale(&t.profile))
		t.addRow(r, &b)
		spreads.add(r, &t.latest, &t.profile)
	}
	t.rows += int64(len(rows))
	t.reconcile(&b, t.signs.since(votes))
	end := spreads.dayEnd()
	end.ohms = ohms.ohms()
	t.addDayEnd(end)
}

// chooseFlow leaves a day's rows with a current or a power, not both, and reports whether they have either. The
// current is taken unless only the nominal energy is known.
func (t *tracker) chooseFlow(rows []row) bool {
	var has [2]bool
	for i := range rows {
		has[rows[i].unit()] = has[rows[i].unit()] || rows[i].has(current)
	}
	chosen := kilowattHours
	if has[ampHours] && (t.profile.NominalCapacityAh > 0 || t.profile.NominalEnergyKWh == 0) {
		chosen = ampHours
	}
	for i := 0; i < len(rows) && has[1-chosen]; i++ {
		switch r := &rows[i]; {
		case !r.has(current) || r.unit() == chosen:
		case has[chosen]:
			r.signals[current], r.signals[byPower] = absent, absent
		case r.has(loadVoltage):
			kw := r.amps() * r.loadVolts() / 1000
			r.signals[current], r.signals[byPower], r.signals[loadVoltage] = flowCode(float32(kw), math.Copysign(1, kw)), 1, absent
		}
	}
	return has[ampHours] || has[kilowattHours]
}

// flow returns the Ah or kWh that went in and out since the last current, and whether that is known well enough to
// measure a capacity by.
func (t *tracker) flow(r *row) (in, out float64, continuous bool) {
	before := &t.latest
	step := r.time - before.time
	if continuous = before.has(current) && step <= maxPause; !continuous || !r.has(current) || r.unit() != before.unit() && r.flowing() && before.flowing() {
		return 0, 0, continuous
	}
	a, b, half := before.amps(), r.amps(), float64(step)/hour/2
	if step > maxStep && math.Abs(a-b) > 0.1*max(math.Abs(a), math.Abs(b)) {
		if continuous = false; a*b <= 0 {
			half = float64(maxStep) / hour / 2
		}
	}
	return (max(a, 0) + max(b, 0)) * half, -(min(a, 0) + min(b, 0)) * half, continuous
}

func (t *tracker) addRow(r *row, b *balance) {
	// A feed that sends only changes does not repeat a steady current.
	if before := &t.latest; !r.has(current) && before.charging() && r.has(soc) && before.has(soc) && r.percent() > before.percent() &&
		r.time-before.time > maxStep && r.time-before.time <= 2*maxPause && r.time-t.now <= maxPause {
		r.signals[current], r.signals[byPower] = before.signals[current], before.signals[byPower]
	}
	in, out, continuous := t.flow(r)
	if in+out > 0 {
		capacity := r.unit().scale(&t.profile) * cmp.Or(t.soh, 1)
		b.charged, b.passed = b.charged+in/capacity, b.passed+(in+out)/capacity
	}
	t.exposure.add(t, r, in)
	t.signs.add(&t.latest, r)
	if r.flowing() && !t.run.continues(r) {
		t.closeRun()
		t.run.open(t.latest)
	}
	t.run.add(r)
	if t.addTicks(r, in-out, continuous); !b.hasCurrent && t.has(energy) {
		t.addMeter(r)
	}
	if r.has(current) {
		t.meter.addCurrent(r.amps() / r.unit().scale(&t.profile))
	}
	if r.has(soc) {
		if !t.has(soc) && t.meter.age > 5 { // it has been missing until now
			t.doubts[socStuck].days += int64(t.meter.age)
		}
		t.meter.addSOC(r.time, r.percent())
		b.addSOC(&t.latest, r, t.lastSOC)
		t.lastSOC = r.time
	}
	if r.has(odometer) {
		if by := t.meter.addOdometer(r.time, float64(r.signals[odometer])); by != 1 {
			t.restateDistances(by)
		}
	}
	t.meter.keepEarly()
	t.now = r.time
	for signal, x := range &r.signals {
		if x != absent {
			t.latest.signals[signal] = x
			t.seen |= 1 << signal
		}
	}
	if r.has(current) {
		t.latest.time, t.latest.signals[byPower], t.latest.signals[loadVoltage] = r.time, r.signals[byPower], r.signals[loadVoltage]
	}
	if r.flowing() {
		t.run.age = t.meter.age
	}
	t.highestSOC = max(t.highestSOC, int64(r.signals[soc]))
	t.highestVoltage = max(t.highestVoltage, int64(r.signals[voltage]))
}

func (t *tracker) restateDistances(by float64) {
	for _, r := range t.earlierTotals() {
		r.km, r.odometer = r.km*by, r.odometer*by
	}
	for i := range t.measurements {
		t.measurements[i].km *= by
	}
}

// finish measures the run that is under way, as it stands.
func (t *tracker) finish() {
	t.closeRun()
	t.closeMeter()
	if n := len(t.days); n > 0 {
		t.days[n-1].totals = t.meter.estimate()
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
	t.endSession(s)
}

func (t *tracker) endSession(s Session) {
	if s.verdict == measured {
		m := s.measurement()
		if m.km > 0 { // as the meter has it, whatever became of the odometer
			m.km = max(1, t.meter.odometer-max(0, (t.meter.distance.value-m.km)*t.meter.kmPerUnit))
		}
		t.addMeasurement(m)
		t.pieces.restart()
		if soh := m.value / m.unit.scale(&t.profile); soh > 0.6 && soh < 1.15 {
			t.soh = 0.8*cmp.Or(t.soh, soh) + 0.2*soh
		}
	}
	if t.see != nil {
		t.see(s)
	}
}
