package cycler

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/cellspan/cellspan/schemas"
)

const (
	messageSamples = 1000
	// maxHeld bounds the samples of one cycle that wait to be checked. Past it they go on unmended.
	maxHeld = 1 << 18
	// A discharge is a cycle's own if it draws this share of the largest step, and takes this long.
	swingShare, swingSeconds = 0.3, 120
	// blipSeconds is how long a counter may count while a channel switches.
	blipSeconds = 0.2
	// stuckAfter is how many such discharges under one number show that the cycle counter has stuck. A check-up may have two.
	stuckAfter = 3
	// tooMuch is how many times its nominal capacity no cell passes in a cycle, and tooLong how many seconds no current flows.
	tooMuch, tooLong = 20, 180 * 86400
)

// Check is what the reader found of one cycle, or of a stretch of cycles that have no numbers.
type Check struct {
	Start, End int64 // Unix microseconds
	Flags      []schemas.Flag
	// counted is what the cycler's counters passed, and slack the most that their rounding explains.
	counted amounts
	slack   float64
}

// Agrees reports whether capacities are within 1% of the cycler's own counters, if there are any.
func (c Check) Agrees(chargedAh, drawnAh float64) bool {
	off := func(own, counted float64) bool { return math.Abs(own-counted) > max(0.01*min(own, counted), c.slack) }
	return !off(chargedAh, c.counted.in) && !off(drawnAh, c.counted.out)
}

// sums are totals over the samples up to some point.
type sums struct {
	samples      int
	own, counted amounts
	seconds      amounts // for which current flowed
}

// note is a flag for the cycle that a sample is in.
type note struct {
	sample int
	flag   schemas.Flag
}

// assembler holds each cycle's samples until it has ended, checks them against the cycler's counters, and sends them on.
type assembler struct {
	nominalAh   float64
	disagreeing map[int64]bool
	yield       func(schemas.Message) error
	message     schemas.Message
	checks      []Check
	err         error
	file        *file

	started  bool
	last     schemas.Sample // the latest that had a current
	lastRow  row
	lastAt   int64
	rowCycle int        // of lastRow
	rowOwn   amounts    // the total as of that row
	lent     amounts    // what a cycle that has ended since took of the charge after that row
	gaps     [2]float64 // the seconds between the rows before it
	// bridgedTo is the end of the latest gap over which a window will count the current.
	bridgedTo int64

	cycle     int // of the samples held, as the file's numbering has it
	extra     int // cycles found under stuck numbers, by which later ones are moved up
	held      []schemas.Sample
	notes     []note
	start     int64 // of the cycle held
	total     sums  // its samples counts all that have come
	released  sums
	unchecked bool // rows came out of order, so the counters say nothing of this cycle
	stepAh    float64
	swings    swings

	bridged, stalled, rounded, disagreed, implausible, stuck tally
	example                                                  string // of a disagreement
}

// swings finds the charges that open a new cycle, from the net charge alone.
type swings struct {
	peak, trough float64
	peakAt       int64
	falling      bool   // a discharge has been seen, and no charge since
	rise         sums   // where the charge after the trough began
	risen        bool   // it has
	discharges   int    // under this number
	cuts         []sums // where each of those but the first has its cycle's start
}

func (a *assembler) isPause(seconds float64) bool {
	return seconds > pauseSeconds && seconds > pauseRatio*max(a.gaps[0], a.gaps[1])
}

func (a *assembler) note(flag schemas.Flag, t *tally, r *row) {
	if t != nil {
		t.addIn(a.file.path, int(r.line))
	}
	if n := len(a.notes); n == 0 || a.notes[n-1].flag != flag || a.notes[n-1].sample < a.total.samples-100 {
		a.notes = append(a.notes, note{max(a.total.samples-1, a.released.samples), flag})
	}
}

// add takes in rows[0], which the rest follow. inOrder says that it comes straight after the last row in time.
func (a *assembler) add(rows []row, at int64, cycle int, inOrder bool) {
	r, next := &rows[0], math.NaN()
	if len(rows) > 1 {
		next = rows[1].time - r.time
	}
	if r.current != r.current {
		a.push(r.sample(at, cycle))
		return
	}
	counted, reset, now := unknownAmounts, true, a.file.withoutOffset(*r)
	switch {
	case !a.started || r.opens:
		counted = a.opening(&now, at, cycle, next)
	case !inOrder || at < a.lastAt:
		a.unchecked = true
	default:
		v := interval{from: &a.lastRow, to: &now, start: a.lastAt, end: at, cycles: [2]int{a.rowCycle, cycle}, next: next}
		newStep := differ(v.from.step, r.step) || cycle != a.rowCycle || changes(v.from.current, now.current)
		if len(rows) > 2 && v.seconds() <= pauseRatio*min(next, rows[2].time-rows[1].time) {
			a.bridgedTo = at // the rows that follow are as far apart, so a window sees no pause
		}
		v.counted, v.reset = a.file.counted(v.from, v.to, v.seconds(), newStep)
		if counted, reset = v.counted, v.reset; newStep || v.seconds() > 3*min(a.gaps[0], a.gaps[1]) {
			a.between(a.file, &v)
		}
		if v.from.current == 0 && now.current == 0 && counted.in+counted.out < 100*negligible*a.stepAh {
			counted = unknownAmounts
		}
	}
	a.push(r.sample(at, cycle))
	if !reset {
		counted = counted.minus(a.lent)
	}
	a.total.counted = a.total.counted.plus(counted.or(a.total.own.minus(a.rowOwn)))
	a.rowOwn, a.lent = a.total.own, amounts{}
	a.unchecked = a.unchecked || !inOrder
	a.gaps = [2]float64{float64(at-a.lastAt) / 1e6, a.gaps[0]}
	a.started, a.lastRow, a.lastAt, a.rowCycle = true, now, at, cycle
	a.findCycles(r, at)
}

func (a *assembler) addCurrent(at int64, cycle int, amps float32) {
	s := schemas.NewSample(at)
	s.Cycle, s.CurrentA = int32(cycle), amps
	a.push(s)
}

// push holds a sample, and integrates its current as a window will.
func (a *assembler) push(s schemas.Sample) {
	first := a.total.samples == a.released.samples
	if int(s.Cycle) != a.cycle && !first {
		a.lent, a.rowOwn = a.total.own.minus(a.rowOwn), a.total.own
		a.total.counted, first = a.total.counted.plus(a.lent), true
		a.release(a.total, true)
	} else if len(a.held) == maxHeld {
		a.release(a.total, false)
		a.swings.cuts, a.swings.rise, a.swings.risen = a.swings.cuts[:0], a.total, false
	}
	if first {
		a.cycle, a.start = int(s.Cycle), s.UnixMicro
		a.swings = swings{cuts: a.swings.cuts[:0], peak: a.net(), peakAt: s.UnixMicro}
	}
	if a.held, a.total.samples = append(a.held, s), a.total.samples+1; s.CurrentA != s.CurrentA {
		return
	}
	seconds := float64(s.UnixMicro-a.last.UnixMicro) / 1e6
	if a.total.samples > 1 && s.Cycle == a.last.Cycle && seconds > 0 && (!a.isPause(seconds) || s.UnixMicro <= a.bridgedTo) {
		a.total.own = a.total.own.plus(flow(a.last.CurrentA, seconds/2)).plus(flow(s.CurrentA, seconds/2))
		if s.CurrentA > 0 {
			a.total.seconds.in += seconds
		} else if s.CurrentA < 0 {
			a.total.seconds.out += seconds
		}
	}
	a.last = s
}

func (a *assembler) net() float64 { return a.total.own.in - a.total.own.out }

// findCycles releases the cycles that have ended under one number, or under none.
func (a *assembler) findCycles(r *row, at int64) {
	w, net, swing := &a.swings, a.net(), swingShare*a.stepAh
	switch {
	case w.falling && (net < w.trough || !w.risen):
		w.trough, w.risen = min(w.trough, net), false
		if float64(r.current) > 5*a.file.restA {
			w.risen = true
		} else {
			w.rise = a.total
		}
	case w.falling && net > w.trough+swing:
		w.falling, w.peak, w.peakAt = false, net, at
	case !w.falling && net >= w.peak:
		w.peak, w.peakAt = net, at
	case !w.falling && net < w.peak-swing && at-w.peakAt > swingSeconds*1e6 && swing > 0:
		if w.discharges++; w.risen && w.rise.samples > a.released.samples {
			w.cuts = append(w.cuts, w.rise)
		}
		w.falling, w.trough, w.risen, w.rise = true, net, false, a.total
		if a.cycle != schemas.NoCycle && (a.unchecked || w.discharges < stuckAfter && !a.file.stuck) {
			return
		}
		for _, cut := range w.cuts {
			if a.cycle != schemas.NoCycle {
				a.notes = slices.Insert(a.notes, 0, note{a.released.samples, schemas.FlagCyclesRenumbered})
			}
			if a.release(cut, true); a.cycle != schemas.NoCycle {
				a.extra++
				a.note(schemas.FlagCyclesRenumbered, &a.stuck, r)
			}
			a.start = a.held[0].UnixMicro
		}
		w.cuts = w.cuts[:0]
	}
}

// release sends on the samples up to a point. Where that ends a cycle, it is checked first.
func (a *assembler) release(to sums, ends bool) {
	samples := a.held[:len(a.held)-(a.total.samples-to.samples)]
	c := Check{Start: a.start, Flags: slices.Clone(a.file.flags), counted: unknownAmounts}
	for _, n := range a.notes {
		if n.sample < to.samples {
			c.Flags = append(c.Flags, n.flag)
		}
	}
	if a.disagreeing[c.Start] {
		c.Flags = append(c.Flags, schemas.FlagCounterDisagrees)
	}
	if len(samples) > 0 {
		c.End = samples[len(samples)-1].UnixMicro
	}
	if ends {
		a.check(&c, samples, to)
		a.notes = slices.DeleteFunc(a.notes, func(n note) bool { return n.sample < to.samples })
		a.released, a.unchecked = to, false
	}
	slices.Sort(c.Flags)
	if c.Flags = slices.Compact(c.Flags); ends && (len(c.Flags) > 0 || a.file.counter().found()) {
		a.checks = append(a.checks, c)
	}
	a.send(samples, c.Flags)
	a.held = a.held[:copy(a.held, a.held[len(samples):])]
}

// check compares a cycle with the counters, and with what a cell can do.
func (a *assembler) check(c *Check, samples []schemas.Sample, to sums) {
	f, from := a.file, a.released
	own, seconds := to.own.minus(from.own), to.seconds.minus(from.seconds)
	raise := func(flag schemas.Flag, t *tally) {
		c.Flags = append(c.Flags, flag)
		t.addIn(f.path, int(a.lastRow.line))
	}
	if f.counter().found() && !a.unchecked {
		c.counted, c.slack = to.counted.minus(from.counted), max(2*f.counterPlace, 5e-4*a.stepAh, f.highA*blipSeconds/3600)
		if !f.charged.found() && !f.passed.found() {
			c.counted.in = math.NaN()
		} else if !f.drawn.found() && !f.passed.found() {
			c.counted.out = math.NaN()
		}
		if len(samples) == to.samples-from.samples && f.unround(samples, &own, c.counted, seconds) {
			raise(schemas.FlagCounterFollowed, &a.rounded)
		}
		if c.Agrees(own.in, own.out) {
			return
		}
		if raise(schemas.FlagCounterDisagrees, &a.disagreed); a.disagreed.count == 1 {
			a.example = fmt.Sprintf("%.5g Ah drawn against %.5g", own.out, c.counted.out)
			if c.Agrees(math.NaN(), own.out) {
				a.example = fmt.Sprintf("%.5g Ah charged against %.5g", own.in, c.counted.in)
			}
		}
	}
	// A stretch with no numbers may hold many small cycles, so only its net charge is bounded.
	size := max(own.in, own.out)
	if a.cycle == schemas.NoCycle && size > 3*a.stepAh {
		size = max(a.stepAh, math.Abs(own.in-own.out))
	}
	if size > tooMuch*a.nominalAh || max(seconds.in, seconds.out) > tooLong && a.swings.discharges > 0 {
		raise(schemas.FlagImplausibleCharge, &a.implausible)
	}
}

// unround scales a current that was written with too few digits to what the counter passed, and reports whether it did.
func (f *file) unround(samples []schemas.Sample, own *amounts, counted, seconds amounts) bool {
	factor := func(own, counted, seconds float64) float64 {
		rounding := f.currentPlace / 2 * seconds / 3600
		if off := math.Abs(own - counted); off > 0.0025*own+f.counterPlace && off <= rounding+f.counterPlace && rounding > 0.005*own && counted > 0 {
			return counted / own
		}
		return 1
	}
	in, out := factor(own.in, counted.in, seconds.in), factor(own.out, counted.out, seconds.out)
	if in == 1 && out == 1 || !near(in, 1, 2) || !near(out, 1, 2) {
		return false
	}
	for i := range samples {
		if s := &samples[i]; s.CurrentA > 0 {
			s.CurrentA *= float32(in)
		} else {
			s.CurrentA *= float32(out)
		}
	}
	own.in, own.out = in*own.in, out*own.out
	return true
}

// send adds samples to the message. One with other flags goes first, so that flags stay with their cycles.
func (a *assembler) send(samples []schemas.Sample, flags []schemas.Flag) {
	for len(samples) > 0 && a.err == nil {
		m := &a.message
		if len(m.Samples) == messageSamples || len(m.Samples) > 0 && !slices.Equal(m.Flags, flags) {
			a.err, m.Samples = a.yield(*m), m.Samples[:0]
		}
		n, from := min(len(samples), messageSamples-len(m.Samples)), len(m.Samples)
		m.Samples, m.Flags, samples = append(m.Samples, samples[:n]...), flags, samples[n:]
		for i := from; i < len(m.Samples) && a.extra > 0; i++ {
			if m.Samples[i].Cycle += int32(a.extra); m.Samples[i].Cycle > schemas.MaxCycle {
				a.err = fmt.Errorf("%s: counting on has passed cycle %d, which is the limit", a.file.path, schemas.MaxCycle)
			}
		}
	}
}

// finish sends on all that is held. ended says that the last sample ends its cycle.
func (a *assembler) finish(ended bool) error {
	if len(a.held) > 0 {
		a.release(a.total, ended)
	}
	if n := len(a.message.Samples); n > 0 && a.err == nil {
		a.message.Samples[n-1].CycleEnd = ended
		return a.yield(a.message)
	}
	return a.err
}

// begin makes f the file whose rows come.
func (a *assembler) begin(f *file) {
	if a.file != nil {
		for _, flag := range a.file.flags {
			a.note(flag, nil, nil) // for the cycle that is still held
		}
	}
	a.file, a.stepAh, a.message.Protocol = f, max(a.stepAh, f.stepAh), cmp.Or(a.message.Protocol, f.label)
}

func (a *assembler) repairs() []repair {
	counter := fmt.Sprintf("the capacity counter in column %q", a.file.counter().name)
	return []repair{
		{&a.stuck, "one cycle number lasts through several charges and discharges, which are counted on as cycles"},
		{&a.bridged, "rows are missing from a discharge, which went on by " + counter},
		{&a.stalled, "the current stopped between two rows, by " + counter},
		{&a.rounded, "the current has too few digits, and a cycle's is scaled to " + counter},
		{&a.disagreed, "time and current give a cycle over 1% more or less than " + counter + ", such as " + a.example + ": check the units, which --unit sets"},
		{&a.implausible, fmt.Sprintf("time and current imply a cycle that no cell of %g Ah has: check --unit time=UNIT, --unit current=UNIT and --nominal-capacity", a.nominalAh)},
	}
}
