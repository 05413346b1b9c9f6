package windowing

import (
	"cmp"
	"slices"

	"github.com/cellspan/cellspan/internal/base/codec"
	"github.com/cellspan/cellspan/schemas"
)

// History returns all that is known of the cell, with its open cycles reduced as they stand.
func (w *Window) History() History {
	if w.field != nil {
		return History{Profile: w.profile, field: fieldHistory{record: w.field.Record()}}
	}
	h := History{Profile: w.profile, Protocol: w.protocol, Flags: slices.Clone(w.flags)}
	for _, c := range w.sealed {
		h.Cycles = append(h.Cycles, c.digest())
	}
	_, h.Closed = w.sealed[LastCycle]
	windowEnd := w.spanOf(LastCycle)
	w.eachUnsealed(func(cycle int, sorted []schemas.Sample) {
		h.Cycles = append(h.Cycles, w.reduce(cycle, sorted))
		h.Closed = h.Closed || cycle == LastCycle && dischargeEnded(w.profile, sorted)
	})
	slices.SortFunc(h.Cycles, func(a, b schemas.Digest) int { return cmp.Compare(a.Cycle, b.Cycle) })
	if n := len(h.Cycles); n > 0 && h.Cycles[n-1].Cycle > LastCycle {
		h.Closed = true
	}
	if w.counting() {
		h.Flags = withFlags(h.Flags, schemas.FlagCyclesCounted)
	}
	// A counter that restarts after the window has ended spoils nothing in it.
	if w.resetAt != never && (windowEnd.Empty() || w.resetAt <= windowEnd.Last) {
		h.Flags = withFlags(h.Flags, schemas.FlagCycleReset)
	}
	return h
}

func (w *Window) counting() bool { return !w.numbered && w.loose.samples.count > 0 }

// eachUnsealed visits the cycles that still have their samples.
func (w *Window) eachUnsealed(visit func(cycle int, sorted []schemas.Sample)) {
	loose := w.loose.sorted()
	if w.counting() {
		cycle, from := w.loose.counted, 0
		for _, to := range append(cycleStarts(w.profile, loose), len(loose)) {
			cycle++
			if _, sent := w.sealed[cycle]; !sent {
				visit(cycle, loose[from:to])
			}
			from = to
		}
		return
	}
	buffer := borrow()
	defer buffer.giveBack()
	for _, c := range w.open {
		from, to := during(loose, c.samples.span())
		buffer.samples = append(c.samples.unpack(buffer.samples[:0], c.number), loose[from:to]...)
		visit(c.number, codec.SortedDistinct(buffer.samples))
	}
}

// Mark names the present point in the window's life, for ChangedSince. The mark of an empty window is 0.
func (w *Window) Mark() uint64 { return w.clock }

// ChangedSince reports whether a cycle's digest may have changed since mark.
func (w *Window) ChangedSince(cycle int, mark uint64) bool {
	if c, ok := w.sealed[cycle]; ok {
		return c.touched > mark
	}
	c := w.findOpen(cycle)
	return w.loose.touched > mark || c != nil && c.touched > mark
}
