package field

import "slices"

// blockTime is the stretch whose rows are packed together. No class of rows reaches across two blocks.
const blockTime = 3 * hour

// slotTime is how often a row is kept while current flows.
const slotTime = 30 * second

// flowingKind is set in the classes of rows with a current. Their top four bits are their kind.
const flowingKind = 1 << 31

// classes returns two classes that a row belongs to. Of the first the earliest row is kept, and of the second the latest.
//
// A row's classes depend on nothing but itself. So thinning a set of rows in parts, in any order and any number
// of times, leaves what thinning it once would.
func (r *row) classes() (earliest, latest uint32) {
	since := uint32(uint64(r.time) % blockTime)
	if r.flowing() {
		kind := uint32(flowingKind)
		if r.has(soc) {
			kind |= 1 << 30
		}
		if r.has(byPower) {
			kind |= 1 << 28
		}
		earliest = kind | since/slotTime
		if r.charging() {
			kind |= 1 << 29
		}
		return earliest, kind | since/(10*minute) // the latest tells when a flow ended
	}
	// Other rows matter only where the state of charge or the voltage moves on, so a parked vehicle leaves few.
	class, period := uint32(0), since/(20*minute)
	for _, signal := range [...]int{current, soc, voltage, spread, odometer, temperature, byPower, energy} {
		if class <<= 1; r.has(signal) {
			class |= 1
		}
	}
	level := uint32(0)
	switch {
	case r.has(soc):
		if level = uint32(r.signals[soc]) / 10; r.has(current) {
			period = 0
		}
	case r.has(energy):
		level = uint32(r.signals[energy]) / 100 & 0xffff
	case r.has(voltage):
		level = uint32(r.signals[voltage]) >> 6 & 0xffff // steps of 16 to 31 mV for a cell
	}
	class = class<<20 | period<<16 | level
	return class, class
}

// thinner holds the memory that thin reuses.
type thinner struct {
	latest []uint32 // each row's second class
	keep   []bool
	seen   classSet
}

// thin returns, in order, those of a block's rows that are kept. It overwrites rows.
func (t *thinner) thin(rows []row) []row {
	rows = sortedDistinct(rows)
	t.keep, t.latest = slices.Grow(t.keep[:0], len(rows))[:len(rows)], slices.Grow(t.latest[:0], len(rows))[:len(rows)]
	t.seen.clear()
	for i := range rows {
		var earliest uint32
		earliest, t.latest[i] = rows[i].classes()
		t.keep[i] = t.seen.add(earliest)
	}
	t.seen.clear()
	for i, class := range slices.Backward(t.latest) {
		t.keep[i] = t.seen.add(class) || t.keep[i]
	}
	kept := rows[:0]
	for i := range rows {
		if t.keep[i] {
			kept = append(kept, rows[i])
		}
	}
	return kept
}

// classSet holds the classes of rows that are taken in order of time, forwards or backwards. A class of flowing rows
// is a kind and a stretch of time, so it never comes again after another of its kind, and needs no place in the map.
type classSet struct {
	lastOfKind [16]uint32 // with every bit turned, so that 0 is none
	others     map[uint32]struct{}
}

func (s *classSet) clear() {
	clear(s.lastOfKind[:])
	if s.others == nil {
		s.others = map[uint32]struct{}{}
	}
	clear(s.others)
}

// add reports whether the class is new.
func (s *classSet) add(class uint32) bool {
	last := &s.lastOfKind[class>>28]
	if *last == ^class {
		return false
	}
	*last = ^class
	if class&flowingKind != 0 {
		return true
	}
	n := len(s.others)
	s.others[class] = struct{}{}
	return len(s.others) > n
}
