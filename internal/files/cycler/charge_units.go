package cycler

import (
	"fmt"
	"math"

	"github.com/cellspan/cellspan/schemas"
)

// implausible is how many times the nominal capacity, or the 1C current, is reason to stop at a column with no unit.
// It is high enough to let a large cell be looked at under the default profile.
const implausible = 300

// workload is the size of a file's steps, in the units that it is read in so far.
type workload struct {
	highA    float64 // a current that nine steady rows in ten stay under
	stepAh   float64 // the most that one step passes
	seconds  float64 // that step takes
	swingV   float64 // the voltage moves in it
	stepRows int
}

func (s *survey) workload() workload {
	var intervals, amps []float64
	for i, to := range s.points[1:] {
		intervals = append(intervals, to.time-s.points[i].time)
	}
	s.pause = 100 * quantile(intervals, 0.9)
	var step, largest workload
	for i, to := range s.points[1:] {
		from := s.points[i]
		if !(from.current*to.current > 0) {
			step = workload{}
		}
		seconds := to.time - from.time
		suspended := step.stepRows > 3 && seconds > 3*pauseRatio*step.seconds/float64(step.stepRows) && seconds > step.seconds
		if steady(from, to) && seconds >= 0 && seconds <= s.pause && !suspended {
			current := math.Abs(float64(from.current+to.current)) / 2
			amps = append(amps, current)
			step.stepAh, step.seconds, step.stepRows = step.stepAh+current*seconds/3600, step.seconds+seconds, step.stepRows+1
			if step.swingV += known(float64(to.voltage - from.voltage)); step.stepAh >= largest.stepAh {
				largest = step
			}
		}
	}
	largest.highA = known(quantile(amps, 0.9))
	return largest
}

// settleCharge checks time and current by the charge that they imply. Only the cycler's own counter can make a wrong
// unit certain, since cells come in all sizes.
func (s *survey) settleCharge(f *file, nominalAh float64) error {
	w := s.workload()
	pace := s.mendUnits(f, w, s.chooseCounters(f), nominalAh)
	w = s.workload()
	f.counterOff = pace > 0 && !near(pace, 1, 1.5)
	f.stepAh, f.highA, f.restA = w.stepAh, w.highA, 0.003*w.highA
	f.currentPlace = resolution(s.points, func(p *point) float64 { return float64(p.current) })
	if near(pace, 1, 2) && f.counter().unit != "" {
		return nil
	}
	// A counter with no unit that agrees may be in the same wrong one, but it is reason enough to read on.
	doubt := func(c column, text string) error {
		if c.unit == "" && !near(pace, 1, 2) {
			return fmt.Errorf("a unit is ambiguous: %s", text)
		}
		f.foundf("%s", text)
		f.flags = append(f.flags, schemas.FlagImplausibleCharge)
		return nil
	}
	timeKnown, tooHigh := f.datesTrusted || f.time.fixed, w.highA > implausible/3*nominalAh
	whole := math.Abs(w.swingV) > fullSwing && w.stepRows >= 10
	switch {
	case whole && w.stepAh < nominalAh/tooMuch && !timeKnown && !near(pace, 1, 2) && (f.time.unit == "" || w.seconds < 300):
		f.foundf("by column %q, the largest step takes %.3g s and passes %.3g Ah where the nominal capacity is %g Ah: "+
			"give --unit time=min or time=h if it is not in seconds, or else --nominal-capacity", f.time.name, w.seconds, w.stepAh, nominalAh)
		f.flags = append(f.flags, schemas.FlagImplausibleCharge)
	case !(w.stepAh > implausible*nominalAh):
	case tooHigh && !f.current.fixed:
		return doubt(f.current, fmt.Sprintf("column %q reaches %.0f A, and one step passes %.0f Ah where the nominal capacity is %g Ah: "+
			"give --unit current=mA if it holds milliamps, or else --nominal-capacity", f.current.name, w.highA, w.stepAh, nominalAh))
	case !tooHigh && !timeKnown:
		return doubt(f.time, fmt.Sprintf("by column %q, one step passes %.0f Ah where the nominal capacity is %g Ah: "+
			"give --unit time=ms if it holds milliseconds, or else --nominal-capacity", f.time.name, w.stepAh, nominalAh))
	}
	return nil
}

const month = 30 * 86400

// fitsBetter reports whether the largest step is more like a cell's once time is multiplied by change. A counter can be
// wrong too, so only that lets it overrule a unit that the header states.
func (w workload) fitsBetter(change, nominalAh float64) bool {
	const briefest = 300 // seconds that a whole charge or discharge takes
	off := func(ah float64) float64 { return math.Abs(math.Log(ah / nominalAh)) }
	seconds := w.seconds * change
	return seconds >= briefest && seconds < month && (w.seconds < briefest || off(w.stepAh*change) < off(w.stepAh))
}

// mendUnits changes the one unit that explains how far the counter's pace is from 1, and returns the pace that is left.
func (s *survey) mendUnits(f *file, w workload, pace, nominalAh float64) float64 {
	if !(pace > 0) || near(pace, 1, 2) {
		return pace
	}
	counter := f.counter()
	timeOpen, tooHigh := !f.datesTrusted && !f.time.fixed, w.highA > implausible/3*nominalAh
	thousandfold := near(pace, 1000, 2)
	switch {
	case thousandfold && !f.current.fixed && f.current.factor == 1 && (tooHigh || !timeOpen && f.current.unit == "" && counter.unit != ""),
		thousandfold && f.current.unit == "" && counter.unit != "" && f.time.unit != "" && w.seconds < month && w.stepAh < implausible*nominalAh:
		f.foundf("column %q holds milliamps, by the cycler's own capacity counter, and is read so (--unit current=A overrules that)", f.current.name)
		s.scaleCurrent(f, 1e-3)
		return pace / 1000
	case thousandfold && timeOpen && !tooHigh && f.time.factor == 1 && (w.stepAh > implausible*nominalAh || w.seconds > month):
		s.setTimeUnit(f, 1e-3, "the cycler's own capacity counter")
		return pace / 1000
	case counter.unit == "" && near(pace, 1e-3, 1.5):
		s.scaleCounters(f, 1e-3)
		return pace * 1000
	case counter.unit == "" && near(pace*3600, 1, 1.2) && (!timeOpen || w.seconds > 200): // coulombs
		s.scaleCounters(f, 1.0/3600)
		return pace * 3600
	}
	for _, factor := range []float64{1, 60, 3600, 86400} {
		if change := factor / f.time.factor; timeOpen && near(pace*change, 1, 1.15) && (f.time.unit == "" || w.fitsBetter(change, nominalAh)) {
			s.setTimeUnit(f, factor, "the cycler's own capacity counter")
			return pace * change
		}
	}
	// A decimal point has slipped in one of the two, and the nominal capacity takes the counter's side.
	if power := math.Pow(10, math.Round(math.Log10(pace))); near(pace, power, 1.02) && power > 0.005 && !f.current.fixed && counter.unit != "" && near(w.stepAh/power, nominalAh, 2) {
		f.foundf("time and current give %g times what the capacity counter in column %q does, which fits the nominal capacity, so the current is scaled to it "+
			"(--unit current=UNIT overrules that)", power, counter.name)
		f.flags = append(f.flags, schemas.FlagCounterFollowed)
		s.scaleCurrent(f, 1/power)
		return pace / power
	}
	return pace
}

func (s *survey) scaleCurrent(f *file, change float64) {
	f.current.factor *= change
	for i := range s.points {
		s.points[i].current *= float32(change)
	}
}

func (s *survey) scaleCounters(f *file, change float64) {
	f.charged.factor, f.drawn.factor, f.passed.factor = change*f.charged.factor, change*f.drawn.factor, change*f.passed.factor
	f.counterPlace *= change
}
