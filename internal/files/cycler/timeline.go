package cycler

import (
	"cmp"
	"fmt"
	"math"
)

const (
	// lookAhead is how many later rows there are to judge a row by, unless the file ends.
	lookAhead = 1024
	// strayRows is the most rows in a row whose times are taken as wrong, rather than the clock as set.
	strayRows = 8
	// longPause is how far dates must run ahead of elapsed time to be believed. It is more than the
	// hour by which summer time moves them.
	longPause = 90 * 60
)

// placing is what became of a row.
type placing int

const (
	inOrder   placing = iota
	newTest           // it opens an export whose clock has started again
	displaced         // it has its right time and the wrong place in the file
	dropped
)

// guess is how a row's time was come by.
type guess int

const (
	exact guess = iota
	byDates
	estimated
)

// timeline gives each of a cell's rows a time. Row order is the truth, unless the readings show otherwise.
type timeline struct {
	byName   bool // the user vouches that each export follows the last, whatever its dates
	started  bool
	tip      row     // the last row that was in order
	at       int64   // its time, in microseconds
	earliest int64   // the time of the cell's first row
	offset   int64   // added to the file's times
	step     float64 // the last interval between rows
	run      *run
	memory   *memory
	copying  *run    // what the present rows repeat, or nil
	copied   float64 // the time of the last repeat

	holes     [64]hole // the latest of this run
	holeCount int
	// jumbled says that the export has shown its times to be true and its row order not.
	jumbled bool

	// guess and lost are about the row last placed, and its caller clears them. A lost row was dropped, and was no repeat.
	guess guess
	lost  bool

	repeats, strays, timeless, restarts, disorder, pauses tally
}

func micros(seconds float64) int64 { return int64(math.Round(seconds * 1e6)) }

// place returns the time of rows[0], which the rest follow. c says which cycles have come.
func (t *timeline) place(rows []row, c *numbering) (int64, placing, error) {
	r := &rows[0]
	if t.jumbled = t.jumbled && !r.opens; t.jumbled {
		at, how := t.asWritten(r)
		return at, how, nil
	}
	if r.time >= t.tip.time && t.started && !r.opens && t.copying == nil && (len(rows) == 1 || !(rows[1].time < r.time)) && !t.paused(rows) {
		return t.advance(r), inOrder, nil
	}
	switch {
	case !t.started && math.IsNaN(r.time):
		at, how := t.lose(r)
		return at, how, nil
	case !t.started:
		t.started, t.memory, t.tip = true, newMemory(), *r
		t.earliest = micros(max(cmp.Or(known(r.date), r.time), 0))
		return t.restart(r, t.earliest), newTest, nil
	case t.repeat(rows):
		t.repeats.add(int(r.line))
		return 0, dropped, nil
	case r.opens && !math.IsNaN(r.time):
		return t.join(rows)
	case t.paused(rows) && r.time >= t.tip.time:
		t.pauses.add(int(r.line))
		t.offset = micros(r.date) - micros(r.time)
		return t.advance(r), inOrder, nil
	case r.time >= t.tip.time && !t.leaps(rows):
		return t.advance(r), inOrder, nil
	}
	at, how := t.mend(rows, c)
	return at, how, nil
}

func (t *timeline) lose(r *row) (int64, placing) {
	t.timeless.add(int(r.line))
	t.lost = true
	return 0, dropped
}

// known turns NaN into 0, for cmp.Or.
func known(v float64) float64 {
	if math.IsNaN(v) {
		return 0
	}
	return v
}

func (t *timeline) advance(r *row) int64 {
	if interval := r.time - t.tip.time; interval > 0 {
		if interval > leastBlock*t.step {
			t.holes[t.holeCount%len(t.holes)] = hole{t.tip, *r}
			t.holeCount++
		}
		t.step = interval
	}
	t.tip, t.at, t.run.last = *r, t.offset+micros(r.time), r.time
	t.memory.add(r, t.run)
	return t.at
}

func (t *timeline) restart(r *row, at int64) int64 {
	t.run, t.offset, t.tip.time, t.holeCount = &run{}, at-micros(r.time), r.time, 0
	return t.advance(r)
}

// paused reports whether the test stood still while the calendar went on. One wrong date is not that.
func (t *timeline) paused(rows []row) bool {
	offset := float64(t.offset) * 1e-6
	return rows[0].date-rows[0].time-offset > longPause && rows[0].date-t.tip.date > longPause && (len(rows) == 1 || rows[1].date >= rows[0].date)
}

// leaps reports whether a row alone is far ahead, while those after it carry on from the tip.
func (t *timeline) leaps(rows []row) bool {
	for i := 1; i <= 4*strayRows; i++ {
		if i == len(rows) {
			return i > 2
		}
		if !(rows[i].time < rows[0].time && rows[i].time >= t.tip.time) {
			return false
		}
	}
	return true
}

// repeat reports whether a row has been read before.
func (t *timeline) repeat(rows []row) bool {
	r := &rows[0]
	within := func(r *row) bool {
		return t.copying != nil && r.time >= t.copied && r.time <= t.copying.last && !r.opens
	}
	if within(r) {
		t.copied = r.time
		return true
	}
	if !r.opens && len(rows) > 1 && within(&rows[1]) {
		return true // a stray time in the copy
	}
	suspect := r.opens || r.time < t.tip.time || t.copying != nil && r.time < t.copied
	if t.copying = nil; suspect && !(r.date > t.tip.date) {
		t.copying, t.copied = t.memory.repeated(rows), r.time
	}
	return t.copying != nil
}

// join places the first row of a later export.
func (t *timeline) join(rows []row) (int64, placing, error) {
	r := &rows[0]
	elapsed, calendar := r.time-t.tip.time, r.date-t.tip.date
	switch {
	case calendar < -longPause && !t.byName:
		return 0, dropped, fmt.Errorf("line %d: the readings overlap in time with different ones before them, so these are not one cell's exports: "+
			"give each cell's file as a PATH of its own, or list the cells in a cells.csv; or give --file-order name if the clock was reset between them", r.line)
	case r.time == r.date && elapsed > 0: // dates alone cannot show that a test went on
		return t.restart(r, t.offset+micros(r.time)), newTest, nil
	case elapsed >= 0 && !(math.Abs(calendar-elapsed) > longPause):
		return t.advance(r), inOrder, nil
	case r.date > 0 && micros(r.date) > t.at:
		if elapsed >= 0 && elapsed < calendar && t.tip.time > longPause {
			return t.restart(r, micros(r.date)), inOrder, nil // the same test, after a pause
		}
		return t.restart(r, micros(r.date)), newTest, nil
	}
	return t.restart(r, t.at+t.gap(rows)), newTest, nil
}

// gap is the likeliest interval before a row whose clock has started again.
func (t *timeline) gap(rows []row) int64 {
	r := &rows[0]
	if t.guess = byDates; r.date >= t.tip.date {
		return max(micros(r.date-t.tip.date), 1)
	}
	t.guess = estimated
	next := t.step
	if len(rows) > 1 && rows[1].time > r.time {
		next = rows[1].time - r.time
	}
	switch {
	case r.time > 0 && r.time <= 1.5*next: // it counts from the start of its step
		return max(micros(r.time), 1)
	case t.stepsCurrent(r):
		return 1000
	case near(next, t.step, 3):
		return max(micros((next+t.step)/2), 1)
	}
	return max(micros(min(next, cmp.Or(t.step, next))), 1)
}

// stepsCurrent reports whether a row opens a step. Cyclers log that at once after the last row of the step before.
func (t *timeline) stepsCurrent(r *row) bool {
	return math.Abs(float64(r.current-t.tip.current)) > 0.2*math.Abs(float64(t.tip.current))
}
