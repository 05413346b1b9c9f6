package lab

import (
	"bytes"
	"cmp"
	"math"
	"slices"

	"github.com/cellspan/cellspan/internal/base/codec"
	"github.com/cellspan/cellspan/schemas"
)

// addDigests takes the digests that a gateway made. It reorders them.
func (w *State) addDigests(digests []schemas.Digest) {
	if len(digests) == 0 {
		return
	}
	// In order of time each finds the cycles before it, which tell a restarted counter from a repeat. They are
	// inserted together, until a label comes again or needs them.
	slices.SortStableFunc(digests, func(a, b schemas.Digest) int {
		return cmp.Or(cmp.Compare(timesOf(a).First, timesOf(b).First), cmp.Compare(a.Cycle, b.Cycle))
	})
	var batch []sealedCycle
	pending := map[int]bool{}
	for _, d := range digests {
		w.clock++
		d = trimmed(d)
		if from, to := w.sealed.labelled(d.Cycle); len(batch) > 0 && (pending[d.Cycle] || from < to && !timesOf(d).Empty()) {
			w.sealed.insert(batch)
			batch, pending = batch[:0], map[int]bool{}
		}
		if i := w.sameCycle(d); i >= 0 {
			w.replaceWithDigest(i, d)
		} else {
			batch, pending[d.Cycle] = append(batch, w.sealDigest(d)), true
		}
		w.open = slices.DeleteFunc(w.open, func(c *openLabel) bool {
			return c.label == d.Cycle && (timesOf(d).Empty() || timesOf(d).Meets(c.samples.span()))
		})
	}
	w.sealed.insert(batch)
}

// timesOf returns when a digest's cycle ran, or codec.NoSpan if it does not say.
func timesOf(d schemas.Digest) codec.Span {
	const maxSeconds = 1e10
	start, end := orNaN(d.StartTime), orNaN(d.EndTime)
	if !(0 <= start && start < end && end < maxSeconds) {
		return codec.NoSpan
	}
	return codec.Span{First: int64(math.Round(start * 1e6)), Last: int64(math.Round(end * 1e6))}
}

// sameCycle returns the sealed cycle that a digest is of, or -1.
func (w *State) sameCycle(d schemas.Digest) int {
	from, to := w.sealed.labelled(d.Cycle)
	// One with the very same capacity is a repeat, whatever times it was given.
	if to == from+1 && w.sealed.all[from].sent && w.sealed.all[from].figures[atCapacity] == orNaN(d.DischargeCapacityAh) {
		return from
	}
	return w.sealedAt(from, to, timesOf(d), w.open)
}

// maxDigestFlags keeps a gateway from growing a digest without end by sending it again with new flags.
const maxDigestFlags = 32

func (w *State) sealDigest(d schemas.Digest) sealedCycle {
	d.Flags = withFlags(d.Flags)
	d.Flags = d.Flags[:min(len(d.Flags), maxDigestFlags)]
	c := sealedFrom(d, d.Cycle, timesOf(d), w.clock)
	c.sent = true
	return c
}

// disputeShare is how far apart two capacities must be to be those of different cycles.
const disputeShare = 0.02

func (w *State) replaceWithDigest(i int, d schemas.Digest) {
	old := &w.sealed.all[i]
	if !old.sent {
		w.sealed.replace(i, w.sealDigest(d))
		return
	}
	stored := old.digest(d.Cycle, new(codec.Row))
	codec.ExpandCurves(&stored, old.curves)
	disputed := old.disputed || math.Abs(orNaN(d.DischargeCapacityAh)/old.figures[atCapacity]-1) > disputeShare
	merged, conflict := merge(stored, d)
	if conflict {
		w.notes.add(schemas.FlagDigestConflict, d.Cycle, timesOf(merged).First)
	}
	c := w.sealDigest(merged)
	merged.Flags = c.flags
	if c.disputed = disputed; disputed != old.disputed || !bytes.Equal(codec.AppendDigest(nil, merged), codec.AppendDigest(nil, stored)) {
		w.sealed.replace(i, c)
	}
}

// merge joins two digests of one cycle, in a way that does not depend on which came first. Where both
// give a figure and they differ, the lower stands; of two sets of curves, the fuller.
func merge(a, b schemas.Digest) (merged schemas.Digest, conflict bool) {
	order := cmp.Or(cmp.Compare(codec.Points(a), codec.Points(b)), bytes.Compare(codec.AppendCurves(nil, a), codec.AppendCurves(nil, b)))
	if order < 0 {
		a, b = b, a
	}
	conflict = order != 0 && codec.Points(b) > 0

	others := codec.Figures(&b)
	for i, figure := range codec.Figures(&a) {
		switch other := *others[i]; {
		case *figure == nil:
			*figure = other
		case other != nil && *other != **figure:
			*figure, conflict = new(min(*other, **figure)), true
		}
	}
	a.Flags = withFlags(a.Flags, b.Flags...)
	return a, conflict
}
