package cycler

import (
	"cmp"
	"math"
)

// amounts are ampere-hours put in and drawn. What a counter does not tell is NaN.
type amounts struct{ in, out float64 }

func (a amounts) plus(b amounts) amounts { return amounts{a.in + b.in, a.out + b.out} }

func (a amounts) minus(b amounts) amounts { return amounts{a.in - b.in, a.out - b.out} }

// or fills in what is not known.
func (a amounts) or(other amounts) amounts {
	if math.IsNaN(a.in) {
		a.in = other.in
	}
	if math.IsNaN(a.out) {
		a.out = other.out
	}
	return a
}

var unknownAmounts = amounts{math.NaN(), math.NaN()}

// flow is what a current passes in so many seconds.
func flow(amps float32, seconds float64) amounts {
	ah := float64(amps) * seconds / 3600
	if ah < 0 {
		return amounts{out: -ah}
	}
	return amounts{in: ah}
}

// counted returns what the cycler's counters passed between two rows, and whether they were reset on the way.
// Makers reset them at each step, at each cycle or never, and one column may count both directions, up or net.
func (l *layout) counted(from, to *row, seconds float64, newStep bool) (_ amounts, reset bool) {
	expected := flow(to.current, seconds)
	if !l.passed.found() {
		in, inReset := increase(from.charged, to.charged, expected.in, newStep)
		out, outReset := increase(from.drawn, to.drawn, expected.out, newStep)
		if out < 0 && to.current >= 0 { // a column that counts back down while the other counts up
			out = 0
		}
		if in < 0 && to.current <= 0 {
			in = 0
		}
		return amounts{in, out}, inReset || outReset
	}
	ah, anew, size := math.Abs(to.drawn-from.drawn), math.Abs(to.drawn), expected.in+expected.out
	if (newStep || anew < math.Abs(from.drawn)/2) && math.Abs(anew-size) < math.Abs(ah-size) {
		ah, reset = anew, true
	}
	switch {
	case math.IsNaN(ah), from.current*to.current < 0 && !reset && !near(ah, size, 1.02): // one column cannot share that out
		return unknownAmounts, false
	case to.current < 0, to.current == 0 && from.current < 0:
		return amounts{out: ah}, reset
	case to.current > 0, from.current > 0:
		return amounts{in: ah}, reset
	}
	return amounts{}, reset
}

// increase is how far a counter of one direction has counted. Where it may have been reset, the current tells.
func increase(before, now, expected float64, newStep bool) (_ float64, reset bool) {
	if (newStep || now < before) && now != before && math.Abs(now-expected) < math.Abs(now-before-expected) {
		return now, true
	}
	return now - before, false
}

// resolution is the last decimal place that a column's values use, or 0 if they have all the digits that matter.
func resolution(points []point, value func(*point) float64) float64 {
	var largest float64
	for i := range points {
		largest = max(largest, known(math.Abs(value(&points[i]))))
	}
	if largest == 0 {
		return 0
	}
	place := math.Pow(10, math.Floor(math.Log10(largest)))
	for i := range points {
		for v := value(&points[i]); math.Abs(v/place-math.Round(v/place)) > 1e-3+2e-7*math.Abs(v/place); place /= 10 {
			if place < 1e-7*largest {
				return 0
			}
		}
	}
	return place
}

// pace compares the charge that time and current imply with a counter's, where the current is steady. It is NaN if
// too little has flowed to tell, and infinite if the counter stands still.
func (s *survey) pace(step func(from, to *point) float64, least float64) float64 {
	var ratios []float64
	var own, counted float64
	rows, moved := 0, 0
	for i := 1; i < len(s.points); i++ {
		from, to := &s.points[i-1], &s.points[i]
		ah := step(from, to)
		if !steady(*from, *to) || !(to.time > from.time) || to.time-from.time > s.pause || math.IsNaN(ah) || differ(from.step, to.step) || differ(from.cycle, to.cycle) {
			continue
		}
		own, counted, rows = own+math.Abs(float64(from.current+to.current))/2*(to.time-from.time)/3600, counted+ah, rows+1
		if ah > 0 {
			moved++
		}
		if counted > least && moved >= 2 {
			ratios, own, counted, moved = append(ratios, own/counted), 0, 0, 0
		}
	}
	if len(ratios) == 0 && counted == 0 && rows >= 10 && own > least {
		return math.Inf(1)
	}
	return quantile(ratios, 0.5)
}

func differ[T float32 | float64](a, b T) bool { return a < b || a > b }

// chooseCounters keeps either the counters of each direction or the one of both, whichever follows the current better.
// It returns their pace.
func (s *survey) chooseCounters(f *file) float64 {
	moved := func(before, now float64) float64 {
		if math.Abs(now) < math.Abs(before)/2 {
			return math.NaN() // perhaps a reset
		}
		return math.Abs(now - before)
	}
	pairPlace := resolution(s.points, func(p *point) float64 { return cmp.Or(known(p.drawn), known(p.charged)) })
	pair := s.pace(func(from, to *point) float64 {
		in, out := moved(from.charged, to.charged), moved(from.drawn, to.drawn)
		if sum := known(in) + known(out); sum > 0 {
			return sum
		}
		if !f.charged.found() && to.voltage < from.voltage {
			return out
		}
		return in + out
	}, 20*pairPlace)
	singlePlace := resolution(s.points, func(p *point) float64 { return p.passed })
	single := s.pace(func(from, to *point) float64 { return moved(from.passed, to.passed) }, 20*singlePlace)

	off := func(pace float64) float64 { return math.Abs(math.Log(pace)) }
	pace := pair
	if f.counterPlace = pairPlace; f.passed.found() && (!f.drawn.found() || off(single) < off(pair)-0.01) {
		pace, f.counterPlace = single, singlePlace
		if !f.drawn.found() || !f.byCounters {
			f.charged, f.drawn = none, none
		}
	}
	if f.drawn.found() {
		f.passed = none
	}
	if math.IsInf(pace, 1) && f.counter().found() {
		f.foundf("column %q does not count while current flows, so there is no counter to check the capacities by", f.counter().name)
		f.charged, f.drawn, f.passed = none, none, none
		return math.NaN()
	}
	return pace
}

// counter is the column that counts discharge, or else charge.
func (l layout) counter() column {
	for _, c := range []column{l.passed, l.drawn} {
		if c.found() {
			return c
		}
	}
	return l.charged
}
