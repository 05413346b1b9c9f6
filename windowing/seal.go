package windowing

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/cellspan/cellspan/internal/base/codec"
	"github.com/cellspan/cellspan/schemas"
)

// sealedCycle is a cycle whose samples are gone, or never came.
type sealedCycle struct {
	packed  []byte     // its digest
	sent    bool       // a gateway sent the digest, which wins over samples
	span    codec.Span // of its samples; codec.NoSpan if sent
	touched uint64     // the clock when the digest last changed
}

func (c sealedCycle) digest() schemas.Digest { return codec.NewReader(c.packed).Digest() }

func (w *Window) putSealed(cycle int, c sealedCycle) {
	const entryBytes = 96
	if old, ok := w.sealed[cycle]; ok {
		w.sealedBytes -= entryBytes + cap(old.packed)
	}
	w.sealed[cycle] = c
	w.sealedBytes += entryBytes + cap(c.packed)
}

// sealOpen reduces cycles for good, each with the unnumbered samples that were taken during it. Those are
// unpacked once, however many cycles one message seals.
func (w *Window) sealOpen(cycles []*openCycle) {
	var loose, left []schemas.Sample
	if slices.ContainsFunc(cycles, func(c *openCycle) bool { return c.samples.span().Meets(w.loose.samples.span()) }) {
		loose = w.loose.sorted()
		slices.SortStableFunc(cycles, func(a, b *openCycle) int { return cmp.Compare(a.samples.span().First, b.samples.span().First) })
	}
	buffer, joined := borrow(), false
	defer buffer.giveBack()
	for _, c := range cycles {
		from, to := during(loose, c.samples.span())
		buffer.samples = append(c.samples.unpack(buffer.samples[:0], c.number), loose[from:to]...)
		if from < to {
			c.touched, joined = w.clock, true
		}
		w.sealSamples(c.number, codec.SortedDistinct(buffer.samples), c.touched)
		left, loose = append(left, loose[:from]...), loose[to:]
	}
	if joined {
		w.loose.samples.replace(append(left, loose...))
	}
}

func (w *Window) sealSamples(cycle int, sorted []schemas.Sample, touched uint64) {
	if _, sent := w.sealed[cycle]; sent {
		return
	}
	packed := codec.AppendDigest(make([]byte, 0, 80), w.reduce(cycle, sorted))
	w.putSealed(cycle, sealedCycle{packed: packed, span: spanOfSorted(sorted), touched: touched})
}

func (w *Window) reduce(cycle int, sorted []schemas.Sample) schemas.Digest {
	return reduce(w.profile, cycle, sorted, needsCurves(cycle))
}

func (w *Window) addDigest(d schemas.Digest) {
	d = trimmed(d)
	old := w.sealed[d.Cycle]
	if old.sent {
		var conflict bool
		if d, conflict = merge(old.digest(), d); conflict {
			w.raise(d.Cycle, schemas.FlagDigestConflict)
		}
	}
	d.Flags = withFlags(d.Flags)
	d.Flags = d.Flags[:min(len(d.Flags), maxDigestFlags)]
	if packed := codec.AppendDigest(nil, d); !old.sent || !bytes.Equal(packed, old.packed) {
		w.putSealed(d.Cycle, sealedCycle{packed: packed, sent: true, span: codec.NoSpan, touched: w.clock})
	}
	w.open = slices.DeleteFunc(w.open, func(c *openCycle) bool { return c.number == d.Cycle })
}

// maxDigestFlags keeps a gateway from growing a digest without end by sending it again with new flags.
const maxDigestFlags = 32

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
