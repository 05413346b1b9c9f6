package lab

import (
	"slices"

	"github.com/cellspan/cellspan/internal/base/codec"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing/internal/reducer"
)

// The cycles that features are taken from. Package windowing describes them.
const (
	FirstCurveCycle = 10
	LastCycle       = 100
	Reach           = 2
	CurvePoints     = 1000
)

// needsCurves reports whether a cycle's curves may be asked for, as its own or as a substitute's.
func needsCurves(cycle int) bool {
	near := func(c int) bool { return c-Reach <= cycle && cycle <= c+Reach }
	return near(FirstCurveCycle) || near(LastCycle)
}

// State holds what is known of one cell. It is a reducer.Reducer.
//
// A label is the cycle number that a sender gave. The state stores by label, and finds each cycle's true
// number only when it is read, since a sample that comes later may show a label to be wrong.
type State struct {
	profile  schemas.Profile
	protocol string

	open       []*openLabel // the stalest first, between calls
	unnumbered unnumberedSamples
	sealed     sealedCycles
	// numbered says that more samples have had a label than could be strays, so cycles are not counted.
	numbered bool

	tally reducer.Tally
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

// New returns the empty state of a cell of profile p.
func New(p schemas.Profile) reducer.Reducer { return newState(p) }

func newState(p schemas.Profile) *State {
	w := &State{profile: p, lostAt: never}
	w.unnumbered.stretches = []stretch{{Span: codec.Span{First: -never, Last: never}}}
	return w
}

func (w *State) Add(m *codec.Message) {
	w.changes = nil
	for _, flag := range m.Flags {
		for i := range m.Groups {
			w.notes.add(flag, m.Groups[i].Cycle, m.Groups[i].Spans.All().First)
		}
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

func (w *State) noteExcess(label, excess int, run *codec.Run) {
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

func (w *State) Tally() reducer.Tally { return w.tally }

func (w *State) Size() int {
	size := w.sealed.size() + w.unnumbered.samples.size()
	for _, c := range w.open {
		size += 128 + c.samples.size()
	}
	return size
}
