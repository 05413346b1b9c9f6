package field

import (
	"math"
	"slices"
)

const (
	// maxPause is the longest rest or silence within one charge or drive.
	maxPause   = 15 * minute
	maxRunRows = 3 * day / slotTime
	// Regeneration lasts less than minCharge, unless the vehicle is rolling down a pass.
	minCharge = 3 * minute
	// settleTime is how long a voltage needs after a flow to tell the state of charge.
	settleTime = 20 * minute
)

// run is a stretch in which current flowed one way, with the rests on either side.
type run struct {
	rows  []row // from the first flow, and for maxPause after the last
	flows int64 // the length of rows at the last flow
	age   float64

	before row // the latest value of each signal as it began
	// rested is the last voltage at rest before it, and quietSince is when the flow before that ended.
	rested     restVoltage
	quietSince int64
	// peak is the last voltage of the run before, if that charged.
	peak float64
	// settled is the first voltage at rest from settleTime after its last flow; resting is the latest at rest.
	settled, resting restVoltage
}

// restVoltage is a voltage, or 0 for none, and its time.
type restVoltage struct {
	time  int64
	volts float64
}

func (u *run) flow() []row { return u.rows[:u.flows] }
func (u *run) last() *row  { return &u.rows[u.flows-1] }

func (u *run) duration() int64 { return u.last().time - u.rows[0].time }

func (u *run) unit() unit { return u.rows[0].unit() }

func (u *run) continues(r *row) bool {
	return len(u.rows) > 0 && len(u.rows) < maxRunRows && r.charging() == u.rows[0].charging() && r.unit() == u.unit() &&
		r.time-u.last().time <= maxPause
}

// open begins the next run, whose first row must follow.
func (u *run) open(latest row) {
	next := run{rows: u.rows[:0], before: latest, rested: u.resting}
	if len(u.rows) > 0 {
		if next.quietSince = u.last().time; u.rows[0].charging() {
			next.peak = u.endVolts()
		}
	}
	*u = next
}

func (u *run) add(r *row) {
	if r.flowing() {
		u.rows = append(u.rows, *r)
		u.flows, u.settled, u.resting = int64(len(u.rows)), restVoltage{}, restVoltage{}
		return
	}
	since := int64(math.MaxInt64)
	if len(u.rows) > 0 {
		since = r.time - u.last().time
	}
	if since <= maxPause && len(u.rows) < maxRunRows {
		u.rows = append(u.rows, *r)
	}
	// A voltage that comes without a current is at rest if no flow has been kept for two slots.
	if r.has(voltage) && (r.has(current) || since > 2*slotTime) {
		if u.resting = (restVoltage{r.time, r.volts()}); u.settled.volts == 0 && since >= settleTime {
			u.settled = u.resting
		}
	}
}

// endVolts returns the voltage as the flow ended, or 0.
func (u *run) endVolts() float64 {
	for i := len(u.rows) - 1; i >= 0; i-- {
		r := &u.rows[i]
		if ago := u.last().time - r.time; ago >= 0 && ago <= maxPause && r.has(voltage) {
			return r.volts()
		}
	}
	return 0
}

// maxStep is the longest step between two currents that is always integrated. A step of up to maxPause is, if the
// current was much the same at both ends.
const maxStep = 2*minute + slotTime

// throughput is the charge that had flowed by each of a run's rows, in Ah, and how many gaps had been passed over.
type throughput struct {
	ah   []float64
	gaps []int
}

func (u *run) throughput() throughput {
	rows := u.flow()
	f := throughput{make([]float64, len(rows)), make([]int, len(rows))}
	withCurrent := make([]int, 0, len(rows))
	for i := range rows {
		if rows[i].has(current) {
			withCurrent = append(withCurrent, i)
		}
	}
	// A lone reading far above both its neighbours is a spike.
	amps := func(k int) float64 {
		at := func(k int) float64 { return math.Abs(rows[withCurrent[k]].amps()) }
		if k > 0 && k < len(withCurrent)-1 {
			if around := max(at(k-1), at(k+1)); around > 0 && at(k) > 3*around {
				return around
			}
		}
		return at(k)
	}
	for k := 1; k < len(withCurrent); k++ {
		from, to, a, b := withCurrent[k-1], withCurrent[k], amps(k-1), amps(k)
		mean, gap := (a+b)/2, 0
		if rows[to].time-rows[from].time > maxStep && math.Abs(a-b) > 0.1*max(a, b) {
			mean, gap = 0, 1
		}
		for i := from + 1; i <= to; i++ {
			f.ah[i], f.gaps[i] = f.ah[from]+mean*float64(rows[i].time-rows[from].time)/hour, f.gaps[from]+gap
		}
	}
	return f
}

// session describes the run as a drive that measured nothing.
func (u *run) session() Session {
	rows, startKm := u.flow(), none
	s := newSession(kindDrive, rows[0].time, u.last().time)
	note := func(first, last *float64, x float64) {
		if *last = x; math.IsNaN(*first) {
			*first = x
		}
	}
	celsius, n := 0.0, 0.0
	for i := range rows {
		r := &rows[i]
		if r.has(soc) {
			note(&s.SOCStart, &s.SOCEnd, r.percent())
		}
		if r.has(odometer) {
			note(&startKm, &s.OdometerKm, float64(r.signals[odometer]))
		}
		if r.has(temperature) {
			celsius, n = celsius+float64(r.signals[temperature]), n+1
		}
	}
	if s.Km = s.OdometerKm - startKm; n > 0 {
		s.TemperatureC = celsius / n
	} else if u.before.has(temperature) && rows[0].time-u.before.time < hour {
		s.TemperatureC = float64(u.before.signals[temperature])
	}
	return s
}

func (u *run) isCharge(s *Session) bool {
	if !u.rows[0].charging() || u.duration() < minCharge {
		return false
	}
	if s.Km > 1 && s.SOCEnd <= s.SOCStart {
		return false
	}
	// The last braking of a drive may be the run's first row, so the vehicle need only stand for most of it.
	half := slices.IndexFunc(u.flow(), func(r row) bool { return r.has(odometer) && r.time >= u.rows[0].time+u.duration()/2 })
	if half >= 0 && s.OdometerKm-float64(u.rows[half].signals[odometer]) > 1 {
		return false
	}
	// Two brakings with a stop between them are no charge either.
	steps := 0
	for i := 1; i < int(u.flows); i++ {
		if u.rows[i].flowing() {
			steps++
		}
	}
	return steps >= 3
}
