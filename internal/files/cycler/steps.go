package cycler

import (
	"math"

	"github.com/cellspan/cellspan/schemas"
)

// Capacity is the trapezoid rule's, which takes current to change evenly between two rows. A cycler changes it at once,
// and may log a step's first row minutes later. So where the file says more, samples of current alone are added
// between the rows. They reach a stream as any others do.

const (
	// edgeMicros is how long an added change of current takes.
	edgeMicros = 1000
	// A gap is a pause, over which a window counts no charge, if it is this long and so many times those before it.
	pauseSeconds, pauseRatio = 300, 10
	// negligible is the share of a full step's charge that is not worth a sample.
	negligible = 1e-5
)

// interval is the time between two rows that follow each other.
type interval struct {
	from, to   *row
	start, end int64
	cycles     [2]int
	next       float64 // the seconds from to until the row after it, or NaN
	counted    amounts
	reset      bool // of the counters
}

// withoutOffset returns a row without the little current that a resting channel reads, and its counters do not count.
func (f *file) withoutOffset(r row) row {
	if math.Abs(float64(r.current)) <= f.restA {
		r.current = 0
	}
	return r
}

func (v *interval) seconds() float64 { return float64(v.end-v.start) / 1e6 }

func changes(from, to float32) bool {
	return math.Abs(float64(to-from)) > 0.05*max(math.Abs(float64(from)), math.Abs(float64(to)))
}

// side returns the two currents and the counter in the direction that matters most, all as positive.
func (v *interval) side() (before, after, countedAh float64) {
	before, after = float64(v.from.current), float64(v.to.current)
	if before < 0 || after < 0 {
		return max(-before, 0), max(-after, 0), v.counted.out
	}
	return before, after, v.counted.in
}

// changeAt returns the share of the interval that passed before the current changed, or NaN if the file does not say.
// sure says that the file also shows the new current to have flowed from then on.
func (v *interval) changeAt(counterPlace float64) (share float64, sure bool) {
	seconds, byCounter := v.seconds(), math.NaN()
	before, after, countedAh := v.side()
	mean := countedAh * 3600 / seconds
	switch precise := 4*counterPlace <= math.Abs(after-before)*seconds/3600; {
	case !precise:
	case !v.reset:
		byCounter = (mean - after) / (before - after)
	case after > 0:
		byCounter = 1 - mean/after
	}
	byCounter = min(max(byCounter, 0), 1)

	newStep, stepTime := differ(v.from.step, v.to.step), float64(v.to.stepTime)
	slack := max(1, seconds/100)
	restarted := stepTime < float64(v.from.stepTime)+max(seconds/2, seconds-2*slack)
	if stepTime >= 0 && stepTime <= seconds+slack && (newStep || restarted) {
		// A test that was suspended shows in the counter alone.
		if byTime := max(1-stepTime/seconds, 0); !(math.Abs(byTime-byCounter) > 0.1) {
			return byTime, true
		}
	}
	switch {
	case !math.IsNaN(byCounter):
		return byCounter, true
	// A step's last row is logged as it ends. After a long gap, though, the first row may have been logged as one began.
	case (newStep || v.reset) && (math.Abs(float64(v.to.current)) < 0.02*math.Abs(float64(v.from.current)) || !(seconds > 3*v.next)):
		return 0, false
	}
	return math.NaN(), false
}

// between adds what the file says of the current between two rows.
func (a *assembler) between(f *file, v *interval) {
	seconds := v.seconds()
	if f.counterOff {
		v.counted = unknownAmounts
	}
	if changes(v.from.current, v.to.current) || v.cycles[0] != v.cycles[1] && v.to.current != 0 {
		a.placeChange(f, v)
		return
	}
	if seconds <= 3*min(a.gaps[0], a.gaps[1]) || v.reset {
		return
	}
	before, after, countedAh := v.side()
	steadyAh := (before + after) / 2 * seconds / 3600
	if !(steadyAh > 10*f.counterPlace && steadyAh > 100*negligible*a.stepAh) {
		return
	}
	switch pause := a.isPause(seconds); {
	case near(countedAh, steadyAh, 1.1) && seconds > pauseSeconds && seconds > pauseRatio*min(a.gaps[0], a.gaps[1]):
		if a.bridge(v.start, v.end, v.cycles[1], v.from.current, v.to.current); pause && v.to.current < 0 {
			a.note(schemas.FlagCounterFollowed, &a.bridged, v.to)
		}
	case countedAh >= 0 && countedAh < steadyAh/2 && seconds > 1 && (!pause || countedAh > 100*negligible*a.stepAh):
		stop := v.start + int64(countedAh/steadyAh*float64(v.end-v.start)) + edgeMicros
		a.bridge(v.start, stop, v.cycles[0], v.from.current, v.from.current)
		if a.addCurrent(stop, v.cycles[0], v.from.current); !pause { // a window must still see a pause as one
			a.addCurrent(stop+edgeMicros, v.cycles[0], 0)
			a.addCurrent(v.end-edgeMicros, v.cycles[1], 0)
		}
		a.note(schemas.FlagCounterFollowed, &a.stalled, v.to)
	}
}

func (a *assembler) placeChange(f *file, v *interval) {
	span, seconds := v.end-v.start, v.seconds()
	if span < 4*edgeMicros {
		return
	}
	share, sure := v.changeAt(f.counterPlace)
	moved := math.Abs((share - 0.5) * float64(v.to.current-v.from.current) * seconds / 3600)
	if v.cycles[0] != v.cycles[1] { // nothing is counted between one cycle and the next
		if math.IsNaN(share) && !changes(v.from.current, v.to.current) && !a.isPause(seconds) && f.counter().found() {
			share = 0
		}
		moved = (share*math.Abs(float64(v.from.current)) + (1-share)*math.Abs(float64(v.to.current))) * seconds / 3600
	}
	if !(moved > negligible*a.stepAh) && !(sure && seconds > pauseSeconds) {
		return
	}
	at := min(v.start+int64(share*float64(span)), v.end-edgeMicros)
	if at >= v.start+edgeMicros {
		if sure && !math.IsNaN(v.counted.out) {
			a.bridge(v.start, at, v.cycles[0], v.from.current, v.from.current)
		}
		a.addCurrent(at, v.cycles[0], v.from.current)
	}
	if at += edgeMicros; at < v.end {
		if a.addCurrent(at, v.cycles[1], v.to.current); sure {
			a.bridge(at, v.end, v.cycles[1], v.to.current, v.to.current)
		}
	}
}

// bridge keeps a long gap in which current is known to have flowed from passing for a pause, by cutting it in equal parts.
func (a *assembler) bridge(start, end int64, cycle int, from, to float32) {
	const parts = 3
	if end-start <= pauseSeconds*1e6 || from == 0 && to == 0 {
		return
	}
	a.bridgedTo = end
	for i := int64(1); i < parts; i++ {
		a.addCurrent(start+(end-start)*i/parts, cycle, from+(to-from)*float32(i)/parts)
	}
}

// opening adds the start of the step that an export's first row is in, if that row was the step's first.
// Of a step that began earlier still, it returns what the counter had counted.
func (a *assembler) opening(r *row, at int64, cycle int, next float64) amounts {
	if r.current == 0 {
		return amounts{}
	}
	seconds := a.file.timeInStep(r)
	missed := flow(r.current, seconds)
	if start := max(at-micros(known(seconds)), 0); seconds > 0.1 && seconds <= 1.5*next && (!a.started || start > a.last.UnixMicro) {
		a.addCurrent(start, cycle, r.current)
		a.bridge(start, at, cycle, r.current, r.current)
		return missed
	}
	if a.started || !(missed.out < 1.1*a.stepAh) {
		return amounts{}
	}
	return amounts{out: min(missed.out, math.Abs(known(r.drawn)))}
}

// timeInStep returns for how long an export's first row had been in its step, or NaN if nothing says.
func (f *file) timeInStep(r *row) float64 {
	counted := r.drawn
	if r.current > 0 && !f.passed.found() {
		counted = r.charged
	}
	switch {
	case r.stepTime >= 0:
		return float64(r.stepTime)
	case !math.IsNaN(counted) && !f.counterOff:
		return math.Abs(counted/float64(r.current)) * 3600
	case f.step.found() && f.time.found():
		return r.time // every step has a row, so none came before
	}
	return math.NaN()
}

// settleSteps gives up on a step number that changes in most rows, since it numbers those.
func (s *survey) settleSteps(f *file) {
	changed := 0
	for i, to := range s.points[1:] {
		if differ(s.points[i].step, to.step) {
			changed++
		}
	}
	if changed < maxSteps || 10*changed < 9*len(s.points) || s.stride > 1 && changed < len(s.points)-1 {
		return
	}
	f.step = none
	for i := range s.points {
		s.points[i].step = 0
	}
}
