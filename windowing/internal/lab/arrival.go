package lab

import (
	"cmp"
	"slices"

	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing/internal/reducer"
)

// note is a flag about the way that samples arrived, and where it was first raised.
type note struct {
	flag  schemas.Flag
	label int   // the lowest; schemas.NoCycle if some had none, or a wrong one
	at    int64 // the earliest time, or never
}

// notes has one note for each flag, in the order of the flags.
type notes []note

// maxNotes keeps a sender from growing a window without end with flags of its own.
const maxNotes = 64

// ownNotes are never crowded out by a sender's flags.
var ownNotes = []schemas.Flag{
	schemas.FlagLateSamples, schemas.FlagCyclesMissed, schemas.FlagStraySample, schemas.FlagTooManySamples,
	schemas.FlagDigestConflict, schemas.FlagDriving,
}

func (ns *notes) add(flag schemas.Flag, label int, at int64) {
	i, found := slices.BinarySearchFunc(*ns, flag, func(n note, f schemas.Flag) int { return cmp.Compare(n.flag, f) })
	switch {
	case found:
		n := &(*ns)[i]
		n.label, n.at = min(n.label, label), min(n.at, at)
	case len(*ns) < maxNotes || slices.Contains(ownNotes, flag):
		*ns = slices.Insert(*ns, i, note{flag, label, at})
	}
}

// raisedFlag is a flag and the first cycle that it concerns.
type raisedFlag struct {
	flag  schemas.Flag
	cycle int
}

// Arrival is what the state knows of a history besides its digests. It is a reducer.Source.
type Arrival struct {
	flags   []raisedFlag
	last    int32
	running bool // the discharge of the last cycle has not ended
}

func (a Arrival) Flags() []schemas.Flag { return a.flagsUpTo(LastCycle) }

func (a Arrival) flagsUpTo(cycle int) (flags []schemas.Flag) {
	for _, r := range a.flags {
		if r.cycle <= cycle {
			flags = withFlags(flags, r.flag)
		}
	}
	return flags
}

func (a Arrival) Until(age float64) (_ reducer.Source, later []schemas.Flag) {
	known := Arrival{last: a.last, running: a.running && float64(a.last) <= age}
	for _, r := range a.flags {
		if float64(r.cycle) > age {
			later = append(later, r.flag)
		} else {
			known.flags = append(known.flags, r)
		}
	}
	return known, later
}

// cycleOf returns the cycle in which a note was first raised: by its label if labels can be trusted, or by its time.
func (l *layout) cycleOf(n note) int {
	if n.label != schemas.NoCycle && (!l.renumbered || n.at == never) {
		return n.label
	}
	cycle := 0
	for i := range l.slots {
		s := &l.slots[i]
		if cycle = int(s.number); s.span.Last >= n.at {
			break
		}
	}
	return cycle
}
