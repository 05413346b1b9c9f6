// Package windowing turns one cell's samples into a digest for each cycle.
//
// A Window is a pure state machine: it does no I/O and reads no clock. Its History depends only on the set
// of samples and digests it was given. Batching and duplicates never matter, and order does not matter
// as long as no cycle waits for a sample while eight others are touched. Samples with no cycle number may
// be up to Lateness behind the newest instead.
package windowing

import (
	"cmp"
	"slices"
	"sync"

	"github.com/cellspan/cellspan/internal/base/codec"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing/internal/field"
)

// openCycles is how many cycles keep their samples. Messages that interleave across four cycles can put
// six others between two samples of one.
const openCycles = 8

// Window holds what is known of one cell. It is not safe for concurrent use.
type Window struct {
	profile  schemas.Profile
	protocol string
	// field holds all of a vehicle, and is nil for a cell in a lab.
	field *field.State

	// A cycle is in at most one of these two, and never leaves sealed.
	open   []*openCycle // at most openCycles between calls, the stalest first
	sealed map[int]sealedCycle

	loose    looseSamples // those with no cycle number
	numbered bool         // some sample has had a cycle number, so cycles are not counted

	tally Tally
	// clock counts the runs of samples and the digests given. It orders touches, and stands in for time.
	clock uint64
	// resetAt is the earliest time at which a cycle number came back, or never.
	resetAt int64
	// flags are those raised by cycles up to LastCycle, sorted.
	flags []schemas.Flag
	// sealedBytes is the memory that sealed holds.
	sealedBytes int
}

type openCycle struct {
	number  int
	touched uint64 // the clock at its latest new sample
	samples sampleSet
}

// spareCycles passes the memory of sealed cycles on to new ones.
var spareCycles = sync.Pool{New: func() any { return new(openCycle) }}

// Tally counts the samples that a window could not use.
type Tally struct {
	Late   uint64 // for a cycle that was already sealed, or that came as a digest
	Excess uint64 // past schemas.MaxSamplesPerCycle
}

// New returns the empty window of a cell of profile p.
func New(p schemas.Profile) *Window {
	w := &Window{profile: p, sealed: map[int]sealedCycle{}, resetAt: never, loose: looseSamples{horizon: -never}}
	if p.Use == schemas.UseField {
		w.field = field.New(p)
	}
	return w
}

// Add takes a message in. It keeps and changes nothing of m, whose cycles must be within schemas.MaxCycle.
func (w *Window) Add(m schemas.Message) {
	s := borrow()
	defer s.giveBack()
	s.packed = codec.AppendMessage(s.packed[:0], m)
	w.Fold(codec.NewReader(s.packed))
}

// Fold takes in a journal of packed messages, one by one. It is how cellspan's workers add them.
func (w *Window) Fold(journal *codec.Reader) {
	s := borrow()
	defer s.giveBack()
	for journal.More() && journal.Message(&s.message) {
		w.add(&s.message)
	}
}

func (w *Window) add(m *codec.Message) {
	if w.field != nil {
		w.clock++
		w.field.Add(m)
		return
	}
	inWindow := false
	for _, d := range m.Digests {
		w.clock++
		w.addDigest(d)
		inWindow = inWindow || d.Cycle <= LastCycle
	}
	for i := range m.Groups {
		w.clock++
		g := &m.Groups[i]
		if g.Cycle == schemas.NoCycle {
			w.addLoose(&g.Run)
		} else {
			w.addNumbered(g.Cycle, &g.Run)
		}
		inWindow = inWindow || g.Cycle <= LastCycle
	}

	// Sealing waits for the end of the message, so that order within a message never matters.
	slices.SortFunc(w.open, func(a, b *openCycle) int { return cmp.Compare(a.touched, b.touched) })
	if surplus := len(w.open) - openCycles; surplus > 0 {
		w.sealOpen(w.open[:surplus])
		for _, c := range w.open[:surplus] {
			if c.samples.size() <= 64<<10 { // a rare long cycle's room would weigh on every window that got it
				spareCycles.Put(c)
			}
		}
		w.open = append(make([]*openCycle, 0, openCycles+4), w.open[surplus:]...)
	}
	w.tidyLoose()

	if inWindow && m.Protocol != "" && (w.protocol == "" || m.Protocol < w.protocol) {
		w.protocol = m.Protocol
	}
}

func (w *Window) addNumbered(cycle int, run *codec.Run) {
	w.numbered = true
	if sealed, ok := w.sealed[cycle]; ok {
		w.tally.Late += uint64(run.Count)
		w.noteReset(cycle, sealed.span, run)
		return
	}
	c := w.findOpen(cycle)
	if c == nil {
		c = spareCycles.Get().(*openCycle)
		*c = openCycle{number: cycle, samples: sampleSet{packed: c.samples.packed[:0]}}
		w.open = append(w.open, c)
	}
	added, excess := c.samples.add(run)
	if added > 0 {
		c.touched = w.clock
	}
	w.noteExcess(cycle, excess)
}

// findOpen looks only at the cycles that were open before the present message, since each of a
// message's cycles is added once.
func (w *Window) findOpen(cycle int) *openCycle {
	for _, c := range w.open[:min(len(w.open), openCycles)] {
		if c.number == cycle {
			return c
		}
	}
	return nil
}

// noteReset tells a counter that restarted from samples that are merely late or repeated: its samples
// were taken after the next cycle had ended.
func (w *Window) noteReset(cycle int, own codec.Span, run *codec.Run) {
	next := w.spanOf(cycle + 1)
	if own.Empty() || next.Empty() || next.First < own.Last || run.Spans.All().Last <= next.Last {
		return
	}
	for _, s := range run.Unpack(nil, cycle) {
		if s.UnixMicro > next.Last {
			w.resetAt = min(w.resetAt, s.UnixMicro)
		}
	}
}

func (w *Window) spanOf(cycle int) codec.Span {
	if c := w.findOpen(cycle); c != nil {
		return c.samples.span()
	}
	if c, ok := w.sealed[cycle]; ok {
		return c.span
	}
	return codec.NoSpan
}

func (w *Window) noteExcess(cycle, excess int) {
	if excess > 0 {
		w.tally.Excess += uint64(excess)
		w.raise(cycle, schemas.FlagTooManySamples)
	}
}

// raise flags the result, unless the cycle is one that the result does not rest on.
func (w *Window) raise(cycle int, flag schemas.Flag) {
	if cycle <= LastCycle {
		w.flags = withFlags(w.flags, flag)
	}
}

func withFlags(flags []schemas.Flag, more ...schemas.Flag) []schemas.Flag {
	all := slices.Concat(flags, more)
	slices.Sort(all)
	return slices.Compact(all)
}

// Tally returns the counts of samples that were not used.
func (w *Window) Tally() Tally {
	if w.field != nil {
		return Tally{Late: w.field.Late()}
	}
	return w.tally
}

// Size estimates the bytes of memory that the window holds.
func (w *Window) Size() int {
	if w.field != nil {
		return 512 + w.field.Size()
	}
	size := 512 + w.sealedBytes + w.loose.samples.size()
	for _, c := range w.open {
		size += 128 + c.samples.size()
	}
	return size
}
