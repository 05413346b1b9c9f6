package lab

import (
	"slices"

	"github.com/cellspan/cellspan/internal/base/codec"
	"github.com/cellspan/cellspan/schemas"
)

// readVersion1 reads what follows the profile in a snapshot of format 1, which stored cycles by their numbers.
func (w *State) readVersion1(r *codec.Reader) {
	u, live := &w.unnumbered, &w.unnumbered.stretches[0]
	w.protocol, w.numbered = string(r.Bytes()), r.Bool()
	w.clock, w.tally.Late, w.tally.Excess, live.touched = r.Uint(), r.Uint(), r.Uint(), r.Uint()
	counted := r.UpTo(schemas.MaxCycle)
	u.tidyAt = r.UpTo(2 * schemas.MaxSamplesPerCycle)
	w.lostAt, live.First = r.Int(), r.Int()
	u.samples = readSampleSet(r)
	for range r.Count(1) {
		w.notes.add(schemas.Flag(r.Bytes()), 0, never)
	}
	for range r.UpTo(openCycles) {
		w.restoreOpen(r, &openLabel{label: r.UpTo(schemas.MaxCycle), touched: r.Uint(), samples: readSampleSet(r)})
	}

	var (
		batch []sealedCycle
		end   int64 // of the last counted cycle
	)
	for range r.Count(16) {
		packed, sent, span, touched := codec.NewReader(r.Bytes()), r.Bool(), readSpan(r), r.Uint()
		d := packed.Digest()
		if packed.Close() != nil {
			r.Fail()
			break
		}
		c := sealedFrom(d, d.Cycle, span, touched)
		if c.sent = sent; sent {
			c.span = timesOf(d)
		}
		if !w.numbered && d.Cycle >= 1 && d.Cycle <= counted {
			if sent { // the counted cycle that it replaced keeps its place in the count
				batch = append(batch, sealedFrom(schemas.Digest{}, schemas.NoCycle, codec.Span{First: end, Last: end}, touched))
			} else {
				if span.First-end > leastGap.Microseconds() {
					u.closedGaps = append(u.closedGaps, codec.Span{First: end + 1, Last: span.First - 1})
				}
				c.label, end = schemas.NoCycle, span.Last
			}
		}
		batch = append(batch, c)
	}
	w.sealed.insert(batch)
	slices.SortStableFunc(u.closedGaps, longerFirst)
	u.closedGaps = u.closedGaps[:min(len(u.closedGaps), maxClosedGaps)]
}
