// Package windowing turns one cell's samples into a digest for each cycle, and those into a capacity history.
//
// A Window is a pure state machine: it does no I/O and reads no clock. Its History depends only on the set
// of samples and digests it was given. Batching and duplicates never matter, and order does not matter
// as long as no cycle waits for a sample while eight others are touched. Samples with no cycle number may
// be up to Lateness behind the newest instead, or fill a gap. docs/windows.md has the rules.
package windowing

import (
	"slices"

	"github.com/cellspan/cellspan/internal/base/codec"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing/internal/field"
)

// Window holds what is known of one cell. It is not safe for concurrent use.
//
// A label is the cycle number that a sender gave. A window stores by label, and finds each cycle's true
// number only when it is read, since a sample that comes later may show a label to be wrong.
type Window struct {
	profile  schemas.Profile
	protocol string
	// field holds all of a vehicle's samples, and is nil for a cell in a lab.
	field *field.State

	open       []*openLabel // the stalest first, between calls
	unnumbered unnumberedSamples
	sealed     sealedCycles
	// numbered says that more samples have had a label than could be strays, so cycles are not counted.
	numbered bool

	tally Tally
	notes notes
	// clock counts the runs of samples and the digests given. It orders touches, and stands in for time.
	clock uint64
	// lostAt is when a counter restarted in a window of format 1, which dropped what followed, or never.
	lostAt int64

	// pastProfiles are the others that sealed cycles were reduced under, and movedAt is the clock at the last move.
	pastProfiles []schemas.Profile
	movedAt      uint64

	// changes is what ChangedSince worked out, until the next message.
	changes []slot
}

// Tally counts the samples that a window could not use.
type Tally struct {
	Late   uint64 // for a cycle that was already sealed, or that came as a digest
	Excess uint64 // past schemas.MaxSamplesPerCycle
}

// New returns the empty window of a cell of profile p.
func New(p schemas.Profile) *Window {
	w := &Window{profile: p, lostAt: never}
	w.unnumbered.stretches = []stretch{{Span: codec.Span{First: -never, Last: never}}}
	if p.Use == schemas.UseField {
		w.field = field.New(p)
	}
	return w
}

// Add takes a message in. It keeps and changes nothing of m, whose cycles must be within schemas.MaxCycle.
func (w *Window) Add(m schemas.Message) {
	s := getScratch()
	defer s.release()
	s.packed = codec.AppendMessage(s.packed[:0], m)
	w.Fold(codec.NewReader(s.packed))
}

// Fold takes in a journal of packed messages, one by one. It is how cellspan's workers add them.
func (w *Window) Fold(journal *codec.Reader) {
	s := getScratch()
	defer s.release()
	for journal.More() && journal.Message(&s.message) {
		w.add(&s.message)
	}
}

func (w *Window) add(m *codec.Message) {
	w.changes = nil
	for _, flag := range m.Flags {
		for i := range m.Groups {
			w.notes.add(flag, m.Groups[i].Cycle, m.Groups[i].Spans.All().First)
		}
	}
	if w.field != nil {
		w.clock++
		w.field.Add(m)
		return
	}
	inWindow := slices.ContainsFunc(m.Digests, func(d schemas.Digest) bool { return d.Cycle <= LastCycle })
	w.addDigests(m.Digests)
	wasOpen, latest := len(w.open), int64(never)
	for i := range m.Groups {
		w.clock++
		g := &m.Groups[i]
		if g.Cycle == schemas.NoCycle {
			w.addUnnumbered(&g.Run)
			latest = g.Spans.All().Last
		} else {
			w.addNumbered(g.Cycle, &g.Run, w.open[:wasOpen])
		}
		inWindow = inWindow || g.Cycle <= LastCycle
	}

	// Sealing waits for the end of the message, so that order within a message never matters.
	w.sealStalest()
	w.tidyUnnumbered(latest)

	if inWindow && m.Protocol != "" && (w.protocol == "" || m.Protocol < w.protocol) {
		w.protocol = m.Protocol
	}
}

func (w *Window) noteExcess(label, excess int, run *codec.Run) {
	if excess > 0 {
		w.tally.Excess += uint64(excess)
		w.notes.add(schemas.FlagTooManySamples, label, run.Spans.All().First)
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
	size := 512 + w.sealed.size() + w.unnumbered.samples.size()
	for _, c := range w.open {
		size += 128 + c.samples.size()
	}
	return size
}
