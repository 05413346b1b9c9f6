package cycler

import (
	"cmp"
	"math"
	"slices"
)

// mend places a row whose time is missing, behind the tip, or alone far ahead.
func (t *timeline) mend(rows []row, c *numbering) (int64, placing) {
	r := &rows[0]
	dated := r.date > t.tip.date && r.date != r.time
	if !dated && r.time < t.tip.time && (t.fillsGap(rows) || t.smootherByTime(rows)) {
		t.disorder.add(int(r.line))
		t.memory.add(r, t.run)
		return t.offset + micros(r.time), displaced
	}
	if at, ok := t.between(rows); ok {
		t.strays.add(int(r.line))
		t.memory.add(r, t.run)
		t.at = at
		return at, inOrder
	}
	switch {
	case !(r.time < t.tip.time):
		return t.lose(r)
	case !dated && (t.fillsHole(rows) || c.skipped(r) && (r.cycle > float64(c.lowest-c.offset) || t.precedesAll(rows))):
		t.jumbled = true
		return t.asWritten(r)
	}
	t.restarts.add(int(r.line))
	return t.restart(r, t.at+t.gap(rows)), inOrder
}

// between finds a time for a stray row, if the rows after it go on from the tip as though it were not there.
func (t *timeline) between(rows []row) (int64, bool) {
	r := &rows[0]
	n := 1
	for n < min(len(rows), strayRows+1) && !(rows[n].time >= t.tip.time) {
		n++
	}
	if n == len(rows) || n > strayRows || rows[n].opens {
		return 0, false
	}
	next, usual := &rows[n], t.step
	if n+1 < len(rows) {
		usual = max(usual, known(rows[n+1].time-next.time))
	}
	if r.time < t.tip.time && next.time-rows[n-1].time <= 2*usual {
		return 0, false // they go on from this row instead
	}
	end := t.offset + micros(next.time)
	at := t.at + (end-t.at)/int64(n+1)
	if t.guess = estimated; r.date >= t.tip.date && r.date != r.time {
		at, t.guess = t.offset+micros(t.tip.time+r.date-t.tip.date), byDates
	} else if t.stepsCurrent(r) {
		at = t.at + 1000
	}
	return max(min(at, end-1), t.at+1), true
}

// asWritten places a row of a jumbled export, and leaves the sorting to the window.
func (t *timeline) asWritten(r *row) (int64, placing) {
	switch {
	case math.IsNaN(r.time):
		return t.lose(r)
	case r.time >= t.tip.time:
		return t.advance(r), displaced
	}
	t.disorder.add(int(r.line))
	t.memory.add(r, t.run)
	return t.offset + micros(r.time), displaced
}

// hole is the two rows on either side of an unusually long interval.
type hole struct{ from, to row }

// leastBlock is the fewest rows that count as a block written out of its place.
const leastBlock = 8

// fillsHole reports whether rows begin a block that was missing earlier. Without dates, a step that counts
// its own time from zero could pass for one, so then the block must also carry on one side of the hole.
func (t *timeline) fillsHole(rows []row) bool {
	for _, h := range t.holes[:min(t.holeCount, len(t.holes))] {
		n := 0
		for n < len(rows) && h.from.time < rows[n].time && rows[n].time < h.to.time && (n == 0 || rows[n].time >= rows[n-1].time) {
			n++
		}
		// A clock that was set back runs on out of the hole, over the rows that came after it.
		if n < leastBlock || n < len(rows) && h.to.time <= rows[n].time && rows[n].time < t.tip.time && !carriesOn(&rows[n-1], &h.to) {
			continue
		}
		if rows[0].date < t.tip.date || carriesOn(&h.from, &rows[0]) || carriesOn(&rows[n-1], &h.to) {
			return true
		}
	}
	return false
}

// carriesOn reports whether two rows could be neighbours under load.
func carriesOn(from, to *row) bool {
	return from.current != 0 && math.Abs(float64(to.current/from.current-1)) < 0.05 && math.Abs(float64(to.voltage-from.voltage)) < 0.05
}

// precedesAll tells a first cycle that was written late from a test that starts again: it is over before any other row.
func (t *timeline) precedesAll(rows []row) bool {
	for i := 0; i < len(rows) && rows[i].cycle == rows[0].cycle; i++ {
		if t.offset+micros(known(rows[i].time)) > t.earliest {
			return false
		}
	}
	return true
}

// fillsGap reports whether a row's time lies where the rows just before it lack one, while those after it lack none.
func (t *timeline) fillsGap(rows []row) bool {
	if len(rows) < 3 || !(rows[1].time >= t.tip.time) {
		return false
	}
	usual := max(rows[1].time-t.tip.time, rows[2].time-rows[1].time)
	for n := 1; n < min(t.memory.held(), strayRows); n++ {
		if before, after := t.memory.back(n).time, t.memory.back(n-1).time; before < rows[0].time && rows[0].time < after {
			return after-before > 1.9*usual
		}
	}
	return false
}

// smootherByTime tells rows that were written out of order from a clock that was set back: in the
// true order, the voltage travels less.
func (t *timeline) smootherByTime(rows []row) bool {
	const reach = 64
	var around []trace
	for n := min(t.memory.held(), reach) - 1; n >= 0; n-- {
		if earlier := t.memory.back(n); earlier.run == t.run {
			around = append(around, earlier)
		}
	}
	if len(around) == 0 || rows[0].time <= slices.MinFunc(around, byTime).time {
		return false
	}
	for i := 0; i < min(len(rows), reach) && (i == 0 || !rows[i].opens); i++ {
		around = append(around, trace{time: rows[i].time, voltage: rows[i].voltage})
	}
	asWritten := travel(around)
	slices.SortStableFunc(around, byTime)
	return travel(around) < asWritten*(1-1e-6)
}

func byTime(a, b trace) int { return cmp.Compare(a.time, b.time) }

func travel(traces []trace) (volts float64) {
	for i := 1; i < len(traces); i++ {
		volts += known(math.Abs(float64(traces[i].voltage) - float64(traces[i-1].voltage)))
	}
	return volts
}
