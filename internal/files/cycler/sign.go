package cycler

import (
	"cmp"
	"fmt"
	"math"
)

// Sign says which way a file's positive current flows.
type Sign string

// The values of --current-sign.
const (
	UnknownSign       Sign = ""
	ChargePositive    Sign = "charge-positive"
	DischargePositive Sign = "discharge-positive"
)

// swing follows the voltage over the stretches in which a steady current has one sign.
type swing struct {
	net, low, high float64
	rise, fall     float64 // the furthest that it has climbed, and dropped
	rows           int
}

func (s *swing) add(volts float64) {
	s.net += volts
	s.low, s.high = min(s.low, s.net), max(s.high, s.net)
	s.rise, s.fall = max(s.rise, s.net-s.low), max(s.fall, s.high-s.net)
}

// votes counts the rows that show positive current to be charge, and those that show it to be discharge.
type votes struct{ charge, discharge int }

func (v *votes) add(agreement float64) {
	if agreement > 0 {
		v.charge++
	} else if agreement < 0 {
		v.discharge++
	}
}

// verdict is +1 or -1 if there are at least so many votes and nine in ten agree, or else 0.
func (v votes) verdict(least int) int {
	switch {
	case v.charge >= least && v.charge >= 9*v.discharge:
		return 1
	case v.discharge >= least && v.discharge >= 9*v.charge:
		return -1
	}
	return 0
}

// evidence is what a file shows of its current's sign.
type evidence struct {
	positive, negative    swing // voltage climbs on charge
	steps                 votes // and jumps the way that the current steps
	charging, discharging votes // rows whose state says so
	gaining, losing       votes // rows in which the cycler's counter of that direction counts
}

const (
	// clearSwing is more volts than noise, or a relaxing cell, moves under a steady current.
	clearSwing = 0.1
	// fullSwing is more volts than that, but less than any whole charge or discharge.
	fullSwing = 0.3
)

func steady(from, to point) bool {
	return from.current != 0 && math.Abs(float64(to.current-from.current)) <= 0.05*math.Abs(float64(from.current))
}

func weigh(points []point) evidence {
	var amps, volts []float64
	for i := 0; i < len(points); i += 1 + len(points)/2048 {
		if p := points[i]; p.current != 0 && p.current == p.current && p.voltage > 0 {
			amps, volts = append(amps, math.Abs(float64(p.current))), append(volts, float64(p.voltage))
		}
	}
	working, scale := quantile(amps, 0.9)/50, 1.0 // less than that is a resting channel's offset
	if quantile(volts, 0.5) > 100 {
		scale = 1e-3
	}
	var e evidence
	var from point
	for _, to := range points {
		current := float64(to.current)
		if math.IsNaN(current) {
			continue
		}
		if math.Abs(current) > working {
			e.seeWork(from, to)
		}
		if !(to.voltage > 0 && float64(to.voltage)*scale < 20) {
			continue
		}
		change, step := float64(to.voltage-from.voltage)*scale, current-float64(from.current)
		switch {
		case from.voltage == 0:
		case math.Abs(step) > 10*working:
			e.steps.add(step * change)
		case !steady(from, to) || math.Abs(current) <= working || math.Abs(change) > 0.5:
		case current > 0:
			e.positive.add(change)
		default:
			e.negative.add(change)
		}
		from = to
	}
	return e
}

func (e *evidence) seeWork(from, to point) {
	current := float64(to.current)
	if current > 0 {
		e.positive.rows++
	} else {
		e.negative.rows++
	}
	if to.direction > 0 {
		e.charging.add(current)
	} else if to.direction < 0 {
		e.discharging.add(-current)
	}
	if gained, lost := to.charged-from.charged, to.drawn-from.drawn; gained > 0 && lost == 0 {
		e.gaining.add(current)
	} else if lost > 0 && gained == 0 {
		e.losing.add(-current)
	}
}

// sawBoth reports whether there has been a charge and a discharge, whatever their signs.
func (e evidence) sawBoth() bool {
	return max(e.positive.rise, e.negative.rise) > fullSwing && max(e.positive.fall, e.negative.fall) > fullSwing
}

// unsigned reports whether charge and discharge both come under one sign.
func (e evidence) unsigned() bool {
	one, other := e.positive, e.negative
	if other.rows > one.rows {
		one, other = other, one
	}
	// Relaxing between the steps of a charge adds up too, but to much less than the charge itself.
	return other.rows <= one.rows/100 && min(one.rise, one.fall) > fullSwing
}

func (s *survey) settleSign(f *file, given Sign) error {
	e := weigh(s.points)
	charging, discharging := e.charging.verdict(1), e.discharging.verdict(1)
	gaining, losing := e.gaining.verdict(3), e.losing.verdict(3)
	trend, steps := e.positive.net-e.negative.net, e.steps.verdict(10)
	byVoltage := "the voltage"
	switch {
	case charging*discharging < 0, discharging < 0 && charging == 0 && given == UnknownSign:
		f.byState, f.signSource = true, fmt.Sprintf("column %q", f.state.name)
		f.foundf("the current has no sign, and takes it from column %q", f.state.name)
	case gaining*losing < 0:
		f.byCounters, f.signSource = true, "the cycler's capacity counters"
		f.foundf("the current has no sign, and takes it from columns %q and %q", f.charged.name, f.drawn.name)
	case given != UnknownSign:
		f.flipped, f.signSource = given == DischargePositive, "--current-sign"
	case charging+discharging != 0 && (discharging != 0 || !e.unsigned()):
		f.setSign(charging+discharging < 0, fmt.Sprintf("column %q", f.state.name))
	case e.unsigned() && s.learnStates(f):
		f.byState, f.signSource = true, fmt.Sprintf("column %q", f.state.name)
		f.foundf("the current has no sign, and takes it from the codes in column %q, by the way that the voltage moves under each", f.state.name)
	case e.unsigned():
		return errUnsigned(f)
	case steps > 0, trend > clearSwing && steps == 0:
		f.setSign(false, byVoltage)
	case trend < -clearSwing && (steps < 0 || e.steps.discharge >= e.steps.charge), steps < 0 && trend < clearSwing:
		f.setSign(true, byVoltage)
	case gaining+losing != 0:
		f.setSign(gaining+losing < 0, "the cycler's capacity counters")
	case math.Abs(trend) > clearSwing:
		return fmt.Errorf("the voltage does not show which way column %q flows: give --current-sign %s or --current-sign %s",
			f.current.name, ChargePositive, DischargePositive)
	}
	return nil
}

// maxStates is more than a column of states has.
const maxStates = 32

func (s *survey) stateNumber(text []byte) uint8 {
	for i, state := range s.states {
		if state == string(text) {
			return uint8(i)
		}
	}
	if len(s.states) == maxStates {
		return maxStates
	}
	s.states = append(s.states, string(text))
	return uint8(len(s.states) - 1)
}

// learnStates finds which codes of the state column, such as 1 and 0, charge and which discharge. It fails unless the
// voltage moves one way under each code at which current flows.
func (s *survey) learnStates(f *file) bool {
	var runs [maxStates + 1]votes
	var flows [maxStates + 1]bool
	working, moved := s.workload().highA/50, 0.0
	for i, to := range s.points[1:] {
		from := s.points[i]
		if from.state == to.state && steady(from, to) && math.Abs(float64(to.current)) > working {
			flows[to.state], moved = true, moved+known(float64(to.voltage-from.voltage))
		} else {
			moved = 0
		}
		if math.Abs(moved) > clearSwing {
			runs[to.state].add(moved)
			moved = 0
		}
	}
	directions, seen := map[string]int8{}, map[int]bool{}
	for i, state := range s.states {
		direction := runs[i].verdict(2)
		if flows[i] && direction == 0 {
			return false
		}
		directions[state], seen[direction] = int8(direction), true
	}
	if !seen[1] || !seen[-1] || flows[maxStates] {
		return false
	}
	f.directions = directions
	for i := range s.points {
		if p := &s.points[i]; p.state < maxStates {
			p.direction = directions[s.states[p.state]]
		}
	}
	return true
}

// giveDirections signs the points' currents, if the file has them unsigned, so that steps can be told apart.
func (s *survey) giveDirections(f *file) {
	direction := 0.0
	for i := range s.points {
		p, before := &s.points[i], &s.points[max(i-1, 0)]
		if f.byState {
			direction = float64(p.direction)
		} else if f.byCounters {
			direction = cmp.Or(known(rise(before.charged, p.charged)-rise(before.drawn, p.drawn)), direction)
		}
		if direction != 0 {
			p.current = float32(math.Copysign(float64(p.current), direction))
		}
	}
}

func (f *file) setSign(flipped bool, source string) {
	if f.flipped, f.signSource = flipped, source; flipped {
		f.foundf("discharge is logged as positive current, by %s, so the sign is turned (--current-sign %s overrules that)", source, ChargePositive)
	}
}

func errUnsigned(f *file) error {
	return fmt.Errorf("column %q has one sign through both charge and discharge: name the column that tells them apart with --column state=NAME, "+
		"or give --current-sign if the sign is right as it is", f.current.name)
}
