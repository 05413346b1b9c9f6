package field

import "slices"

// blockTime is the stretch whose rows are packed together. No class of rows reaches across two blocks.
const blockTime = 3 * hour

// slotTime is how often a row is kept while current flows.
const slotTime = 30 * second

// classes returns two classes that a row belongs to. Of the first the earliest row is kept, and of the second the latest.
//
// A row's classes depend on nothing but itself. So thinning a set of rows in parts, in any order and any number
// of times, leaves what thinning it once would.
func (r *row) classes() (earliest, latest uint32) {
	since := uint32(uint64(r.time) % blockTime)
	if r.flowing() {
		kind := uint32(1 << 31)
		if r.has(soc) {
			kind |= 1 << 30
		}
		earliest = kind | since/slotTime
		if r.charging() {
			kind |= 1 << 29
		}
		return earliest, kind | since/(10*minute) // the latest tells when a flow ended
	}
	// Other rows matter only where the state of charge or the voltage moves on, so a parked vehicle leaves few.
	class, period := uint32(0), since/(20*minute)
	for _, signal := range [...]int{current, soc, voltage, spread, odometer, temperature} {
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
	case r.has(voltage):
		level = uint32(r.signals[voltage]) >> 6 & 0xffff // steps of 16 to 31 mV for a cell
	}
	class = class<<20 | period<<16 | level
	return class, class
}

// thinner holds the memory that thin reuses.
type thinner struct {
	seen map[uint32]struct{}
	keep []bool
}

// thin returns, in order, those of a block's rows that are kept. It overwrites rows.
func (t *thinner) thin(rows []row) []row {
	slices.SortFunc(rows, compareRows)
	rows = slices.Compact(rows)
	t.keep = slices.Grow(t.keep[:0], len(rows))[:len(rows)]
	if t.seen == nil {
		t.seen = map[uint32]struct{}{}
	}
	var before uint32
	isNew := func(class uint32) bool {
		if class == before && len(t.seen) > 0 {
			return false
		}
		n := len(t.seen)
		t.seen[class], before = struct{}{}, class
		return len(t.seen) > n
	}
	clear(t.seen)
	for i := range rows {
		class, _ := rows[i].classes()
		t.keep[i] = isNew(class)
	}
	clear(t.seen)
	for i := len(rows) - 1; i >= 0; i-- {
		_, class := rows[i].classes()
		t.keep[i] = isNew(class) || t.keep[i]
	}
	kept := rows[:0]
	for i := range rows {
		if t.keep[i] {
			kept = append(kept, rows[i])
		}
	}
	return kept
}
