package lab

import (
	"cmp"
	"math"
	"slices"
	"unsafe"

	"github.com/cellspan/cellspan/internal/base/codec"
	"github.com/cellspan/cellspan/schemas"
)

// sealedCycle is a cycle whose samples are gone, or never came.
type sealedCycle struct {
	label    int32 // schemas.NoCycle if it was counted
	findings findings
	sent     bool  // a gateway sent the digest, which wins over samples
	disputed bool  // and sent another, with a clearly different capacity
	profile  uint8 // what it was reduced under: 0 for the window's, or a place in its past ones, from 1

	span    codec.Span // of its samples, or by its digest; codec.NoSpan if that has no times
	touched uint64     // the clock when the digest last changed
	figures codec.Row
	flags   []schemas.Flag // shared, and never changed
	curves  []byte
}

// Places in a codec.Row.
const (
	atCapacity   = 0
	atCharge     = 1
	atChargeTime = 2
	atCurrent    = 4
	atMinVoltage = 5
	atStart      = 6
	atEnd        = 7
)

func sealedFrom(d schemas.Digest, label int, span codec.Span, touched uint64) sealedCycle {
	c := sealedCycle{label: int32(label), span: span, touched: touched, flags: d.Flags, findings: findingsOf(d.Flags), curves: codec.CompactCurves(d)}
	for i, figure := range codec.Figures(&d) {
		c.figures[i] = orNaN(*figure)
	}
	return c
}

// digest returns the cycle's digest without its curves. Its figures point into room, which it fills.
func (c *sealedCycle) digest(number int, room *codec.Row) schemas.Digest {
	d := schemas.Digest{Version: schemas.DigestVersion, Cycle: number, Flags: slices.Clone(c.flags)}
	*room = c.figures
	for i, figure := range codec.Figures(&d) {
		if !math.IsNaN(room[i]) {
			*figure = &room[i]
		}
	}
	return d
}

// sealedCycles is in order of label, and then of time.
type sealedCycles struct {
	all        []sealedCycle
	curveBytes int
	disputed   bool  // some cycle is, or was
	last       int64 // at least the end of every span; meaningless while there are none
}

func (s *sealedCycles) size() int {
	return cap(s.all)*int(unsafe.Sizeof(sealedCycle{})) + s.curveBytes
}

// end returns a time by which every sealed cycle had ended.
func (s *sealedCycles) end() int64 {
	if len(s.all) == 0 {
		return -never
	}
	return s.last
}

// labelled returns the bounds of the cycles that have a label.
func (s *sealedCycles) labelled(label int) (from, to int) {
	if n := len(s.all); n == 0 || int(s.all[n-1].label) < label {
		return n, n
	}
	search := func(label int) int {
		low, high := 0, len(s.all)
		for low < high {
			if middle := (low + high) / 2; int(s.all[middle].label) < label {
				low = middle + 1
			} else {
				high = middle
			}
		}
		return low
	}
	return search(label), search(label + 1)
}

func compareSealed(a, b *sealedCycle) int {
	return cmp.Or(cmp.Compare(a.label, b.label), cmp.Compare(a.span.First, b.span.First))
}

// maxSealed leaves room for every cycle there can be, twice over. A counter that restarts could otherwise go on for ever.
const maxSealed = 2 * (schemas.MaxCycle + 1)

func (s *sealedCycles) insert(batch []sealedCycle) {
	batch = batch[:min(len(batch), maxSealed-len(s.all))]
	s.last = s.end()
	for i := range batch {
		s.note(&batch[i])
	}
	s.all = mergeSorted(s.all, batch, compareSealed)
}

func (s *sealedCycles) note(c *sealedCycle) {
	s.curveBytes, s.last = s.curveBytes+len(c.curves), max(s.last, c.span.Last)
	s.disputed = s.disputed || c.disputed
}

// replace puts c in the place of cycle i, which has the same label.
func (s *sealedCycles) replace(i int, c sealedCycle) {
	s.curveBytes -= len(s.all[i].curves)
	s.note(&c)
	s.all[i] = c
	from, to := s.labelled(int(c.label))
	slices.SortStableFunc(s.all[from:to], func(a, b sealedCycle) int { return compareSealed(&a, &b) })
}

// timeline returns, in order of time, the sealed cycles that have a label and lasted for some time.
func (s *sealedCycles) timeline() []labelledSpan {
	timeline := make([]labelledSpan, 0, len(s.all)+openCycles)
	for i := range s.all {
		if c := &s.all[i]; c.label != schemas.NoCycle && c.span.First < c.span.Last {
			timeline = append(timeline, labelledSpan{c.span, int(c.label)})
		}
	}
	slices.SortStableFunc(timeline, func(a, b labelledSpan) int { return cmp.Compare(a.First, b.First) })
	return timeline
}

func (w *State) seal(c *unsealedCycle, sorted []schemas.Sample) sealedCycle {
	return sealedFrom(w.reduce(c, sorted), c.label, c.span, c.touched)
}

func (w *State) reduce(c *unsealedCycle, sorted []schemas.Sample) schemas.Digest {
	number := c.number
	if number == leftOut {
		number = c.label
	}
	return reduce(w.profile, number, thinRests(w.profile, sorted), needsCurves(number))
}
