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

func (v *interval) seconds() float64 { return float64(v.end-v.start) / 1e6 }

func changes(from, to float32) bool {
	return math.Abs(float64(to-from)) > 0.05*max(math.Abs(float64(from)), math.Abs(float64(to)))
}

// side returns the two currents and the counter in the direction that matters most, all as positive.
func (v *interval) side() (before, after, countedAh float64) {
	before, after = float64(v.from.current), float64(v.to.current)
	if before < 0 || after < 0 {
		if before > 10*-after && after < 0 || after > 10*-before && before < 0 { // a resting channel's offset
			return max(before, 0), max(after, 0), v.counted.in
		}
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
	switch precise := 10*counterPlace <= math.Abs(after-before)*seconds/3600; {
	case !precise:
	case !v.reset:
		byCounter = (mean - after) / (before - after)
	case after > 0:
		byCounter = 1 - mean/after
	}
	byCounter = min(max(byCounter, 0), 1)

	newStep, stepTime := differ(v.from.step, v.to.step), float64(v.to.stepTime)
	if stepTime >= 0 && stepTime <= seconds+max(1, seconds/100) && (newStep || stepTime < float64(v.from.stepTime)+seconds/2) {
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
	case countedAh >= 0 && countedAh < steadyAh/2 && !pause && seconds > 1:
		stop := v.start + int64(countedAh/steadyAh*float64(v.end-v.start)) + edgeMicros
		a.addCurrent(stop, v.cycles[0], v.from.current)
		a.addCurrent(stop+edgeMicros, v.cycles[0], 0)
		a.addCurrent(v.end-edgeMicros, v.cycles[1], 0)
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
	for i := int64(1); i < parts; i++ {
		a.addCurrent(start+(end-start)*i/parts, cycle, from+(to-from)*float32(i)/parts)
	}
	a.bridgedTo = end
}

// opening adds the start of the step that an export's first row is in, if that row was the step's first.
// Of a step that began earlier still, it returns what the counter had counted.
func (a *assembler) opening(r *row, at int64, cycle int, next float64) amounts {
	stepTime := float64(r.stepTime)
	if !(stepTime > 0.1) || r.current == 0 || r.current != r.current {
		return amounts{}
	}
	missed := flow(r.current, stepTime)
	if start := at - micros(stepTime); stepTime <= 1.5*next && start >= 0 && (!a.started || start > a.last.UnixMicro) {
		a.addCurrent(start, cycle, r.current)
		return missed
	}
	if a.started {
		return amounts{}
	}
	return amounts{out: min(missed.out, math.Abs(known(r.drawn)))}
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
