package lab

import (
	"cmp"
	"slices"

	"github.com/cellspan/cellspan/internal/base/codec"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing/internal/reducer"
)

// view is a lab cell's window as it stands: every cycle numbered, and the unsealed ones reduced.
type view struct {
	*State
	slots    []slot           // one for each number, in rising order
	unsealed []schemas.Digest // by the complement of a slot's index
	closed   bool
	arrival  Arrival
}

// layOutAll numbers every cycle, and then visits those that still have their samples, if visit is not nil.
func (w *State) layOutAll(room []slot, visit func(i int, c *unsealedCycle, sorted []schemas.Sample)) layout {
	found, unnumbered := slices.Clone(w.notes), w.unnumbered.samples.sorted(schemas.NoCycle)
	var (
		cycles []unsealedCycle
		strays straySamples
	)
	if w.counting() {
		cycles = w.countCycles(unnumbered, &found)
		found.add(schemas.FlagCyclesCounted, 0, never)
	} else if cycles, strays = w.sortOut(); len(strays.samples) > 0 {
		found.add(schemas.FlagStraySample, schemas.NoCycle, strays.samples[0].UnixMicro)
	}
	buffer := getScratch()
	defer buffer.release()
	for i := range cycles {
		c := &cycles[i]
		if c.from == nil {
			continue
		}
		if from, to := during(unnumbered, c.span); from < to {
			c.touched = max(c.touched, w.unnumbered.stretches[len(w.unnumbered.stretches)-1].touched)
		}
		if c.span.Last-c.span.First > leastLoneEnd.Microseconds() { // its span must be right before it is numbered
			if _, lone := c.assemble(buffer, nil, nil); lone != never {
				found.add(schemas.FlagStraySample, c.label, lone)
			}
		}
	}
	l := w.layOut(room, cycles)
	for _, n := range found {
		l.notes.add(n.flag, n.label, n.at)
	}
	for i := 0; i < len(cycles) && visit != nil; i++ {
		c := &cycles[i]
		sorted := c.samples
		if c.from != nil {
			sorted, _ = c.assemble(buffer, strays.samples, unnumbered)
		}
		if c.number != leftOut {
			visit(i, c, sorted)
		}
	}
	return l
}

// view may keep its slots in room.
func (w *State) view(room []slot) view {
	v := view{State: w}
	var ended []bool
	l := w.layOutAll(room, func(i int, c *unsealedCycle, sorted []schemas.Sample) {
		v.unsealed = append(v.unsealed, make([]schemas.Digest, i+1-len(v.unsealed))...)
		ended = append(ended, make([]bool, i+1-len(ended))...)
		v.unsealed[i] = w.reduce(c, sorted)
		ended[i] = !c.last || dischargeEnded(w.profile, sorted)
	})
	v.slots = v.oneEach(l.slots)
	l.slots = v.slots
	if n := len(v.slots); n > 0 {
		last := v.slots[n-1]
		v.arrival.last = last.number
		v.arrival.running = last.index < 0 && !ended[^last.index]
		v.closed = last.number > LastCycle || last.number == LastCycle && !v.arrival.running
	}
	for _, n := range l.notes {
		v.arrival.flags = append(v.arrival.flags, raisedFlag{n.flag, l.cycleOf(n)})
	}
	v.raiseOnSealed(&l)
	return v
}

// oneEach leaves one of the cycles that share a number: a gateway's digest, or else the one that drew most.
func (v *view) oneEach(slots []slot) []slot {
	sent := func(s *slot) bool { return s.index >= 0 && v.sealed.all[s.index].sent }
	capacity := func(s *slot) float64 {
		var d discharge
		v.readDischarge(s, &d)
		return d.capacity
	}
	n := 0
	for i := range slots {
		s := &slots[i]
		if n == 0 || slots[n-1].number != s.number {
			if n++; n <= i {
				slots[n-1] = *s
			}
			continue
		}
		kept := &slots[n-1]
		touched := max(kept.touched, s.touched)
		if sent(s) && !sent(kept) || sent(s) == sent(kept) && cmp.Less(capacity(kept), capacity(s)) {
			*kept = *s
		}
		kept.touched = touched
	}
	return slots[:n]
}

// leastDisputes is how many cycles with two capacities show that different cycles share their numbers.
const leastDisputes = 3

// raiseOnSealed raises the flags that rest on what was sealed.
func (v *view) raiseOnSealed(l *layout) {
	raise := func(flag schemas.Flag, cycle int32) {
		v.arrival.flags = append(v.arrival.flags, raisedFlag{flag, int(cycle)})
	}
	disputes, moved, lost := 0, false, v.lostAt != never
	if !lost && !v.sealed.disputed && len(v.pastProfiles) == 0 {
		return
	}
	for i := range v.slots {
		s := &v.slots[i]
		lost = lost && !s.span.Holds(v.lostAt)
		if s.index < 0 {
			continue
		}
		c := &v.sealed.all[s.index]
		if c.disputed {
			if disputes++; disputes == leastDisputes {
				raise(schemas.FlagCapacityConflict, s.number)
			}
		}
		if c.profile != 0 && !moved {
			moved = true
			raise(schemas.FlagProfileChanged, s.number)
		}
	}
	if lost {
		raise(schemas.FlagCycleReset, int32(l.cycleOf(note{label: schemas.NoCycle, at: v.lostAt})))
	}
}

// digest returns a slot's digest. That of a sealed cycle has its figures in room.
func (v *view) digest(s *slot, room *codec.Row, curves bool) schemas.Digest {
	if s.index < 0 {
		d := v.unsealed[^s.index]
		if !curves {
			d.VoltageHighV, d.VoltageLowV, d.CapacityCurveAh, d.TemperatureCurveC, d.CapacityBandsAh = 0, 0, nil, nil, nil
		}
		return d
	}
	c := v.underProfile(&v.sealed.all[s.index])
	d := c.digest(int(s.number), room)
	if curves && c.curves != nil && s.number <= LastCycle+Reach {
		codec.ExpandCurves(&d, c.curves)
	}
	if s.number > LastCycle {
		d.LowestTemperatureC = nil
	}
	if s.number != c.label && c.curves != nil { // it may have had another number when it was sealed
		if d = trimmed(d); codec.Points(d) == 0 {
			d.VoltageHighV, d.VoltageLowV = 0, 0
		}
	}
	return d
}

// readDischarge fills d in place: copying one for each cycle would be most of what an old cell costs.
func (v *view) readDischarge(s *slot, d *discharge) {
	if s.index < 0 {
		*d = dischargeOf(&v.unsealed[^s.index])
		return
	}
	c := v.underProfile(&v.sealed.all[s.index])
	d.cycle, d.findings, d.start, d.end = s.number, c.findings, c.figures[atStart], c.figures[atEnd]
	d.charge, d.capacity, d.current, d.minVoltage = c.figures[atCharge], c.figures[atCapacity], c.figures[atCurrent], c.figures[atMinVoltage]
}

func (w *State) History() (protocol string, cycles []schemas.Digest, closed bool, rest reducer.Source) {
	v := w.view(nil)
	cycles = slices.Grow(cycles, len(v.slots))
	rows := make([]codec.Row, len(v.slots))
	for i := range v.slots {
		cycles = append(cycles, v.digest(&v.slots[i], &rows[i], true))
	}
	return w.protocol, cycles, v.closed, v.arrival
}

func (w *State) Mark() uint64 { return w.clock }

// Reported has nothing to release, as every digest is kept.
func (w *State) Reported(uint64) {}

func (w *State) ChangedSince(cycle int, mark uint64) bool {
	if w.changes == nil {
		w.changes = w.layOutAll(nil, nil).slots
	}
	i, _ := slices.BinarySearchFunc(w.changes, cycle, func(s slot, cycle int) int { return int(s.number) - cycle })
	for ; i < len(w.changes) && int(w.changes[i].number) == cycle; i++ {
		if max(w.changes[i].touched, w.movedAt) > mark {
			return true
		}
	}
	return false
}
