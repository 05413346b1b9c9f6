package windowing

import (
	"cmp"
	"slices"
	"time"

	"github.com/cellspan/cellspan/internal/base/codec"
	"github.com/cellspan/cellspan/schemas"
)

// Lateness is how far behind a cell's newest sample one with no cycle number may be, in event time,
// and still be sure to count.
const Lateness = 6 * time.Hour

// looseSamples are those with no cycle number. If the cell has numbered samples too, each loose one belongs
// to the cycle during which it was taken. Otherwise cycles are counted from the current.
type looseSamples struct {
	samples sampleSet
	counted int    // cycles cut off the front and sealed so far
	horizon int64  // when the first cycle after those starts; earlier samples are late
	tidyAt  int    // the count of samples at which to tidy next
	touched uint64 // the clock at the latest new sample
}

func (w *Window) addLoose(run *codec.Run) {
	var added, excess int
	if run.Spans.All().First >= w.loose.horizon {
		added, excess = w.loose.samples.add(run)
	} else {
		added, excess = w.loose.samples.addSamples(w.withoutLate(run.Unpack(nil, schemas.NoCycle)))
	}
	if added > 0 {
		w.loose.touched = w.clock
	}
	if _, past := w.sealed[LastCycle]; past {
		w.noteExcess(LastCycle+1, excess)
	} else {
		w.noteExcess(LastCycle, excess)
	}
}

func (w *Window) withoutLate(samples []schemas.Sample) []schemas.Sample {
	windowEnd := w.spanOf(LastCycle)
	return slices.DeleteFunc(samples, func(s schemas.Sample) bool {
		if s.UnixMicro >= w.loose.horizon {
			return false
		}
		w.tally.Late++
		if windowEnd.Empty() || s.UnixMicro <= windowEnd.Last {
			w.raise(LastCycle, schemas.FlagLateSamples)
		}
		return true
	})
}

func (l *looseSamples) sorted() []schemas.Sample {
	return codec.SortedDistinct(l.samples.unpack(nil, schemas.NoCycle))
}

// during returns the bounds of those sorted samples that lie in times.
func during(sorted []schemas.Sample, times codec.Span) (from, to int) {
	search := func(t int64) int {
		i, _ := slices.BinarySearchFunc(sorted, t, func(s schemas.Sample, t int64) int { return cmp.Compare(s.UnixMicro, t) })
		return i
	}
	from = search(times.First)
	return from, max(from, search(times.Last+1))
}

// tidyLoose lets go of the loose samples that have settled. It waits until they have grown by half,
// so that its cost per sample is constant.
func (w *Window) tidyLoose() {
	l := &w.loose
	if l.samples.count == 0 || l.samples.count < l.tidyAt {
		return
	}
	if w.numbered {
		l.samples.replace(w.withoutSealed(l.sorted()))
	} else {
		l.samples.replace(w.sealCounted(l.sorted()))
	}
	count := l.samples.count
	l.tidyAt = count + 1024 + min(count/2, (schemas.MaxSamplesPerCycle-count)/2)
}

// sealCounted seals the counted cycles that no sample within Lateness can change, and returns the rest.
// Where a cycle ends depends on the samples after it, so the whole next cycle must have settled too.
func (w *Window) sealCounted(sorted []schemas.Sample) []schemas.Sample {
	settled := sorted[len(sorted)-1].UnixMicro - Lateness.Microseconds()
	starts, from := cycleStarts(w.profile, sorted), 0
	for i := 0; i+1 < len(starts) && sorted[starts[i+1]].UnixMicro < settled && w.loose.counted < schemas.MaxCycle-1; i++ {
		w.loose.counted++
		w.sealSamples(w.loose.counted, sorted[from:starts[i]], w.clock)
		from = starts[i]
		w.loose.horizon = sorted[from].UnixMicro
	}
	return sorted[from:]
}

// withoutSealed drops the samples that no open or future cycle can claim: those taken during a sealed
// cycle, which are late, and those between two sealed ones.
func (w *Window) withoutSealed(sorted []schemas.Sample) []schemas.Sample {
	// Each span adds 1 where it starts and takes it away where it ends, so overlaps cost nothing.
	inside, between := make([]int32, len(sorted)+1), make([]int32, len(sorted)+1)
	mark := func(edges []int32, times codec.Span) {
		from, to := during(sorted, times)
		edges[from]++
		edges[to]--
	}
	for cycle, c := range w.sealed {
		mark(inside, c.span)
		if next, ok := w.sealed[cycle+1]; ok && !c.span.Empty() && !next.span.Empty() {
			mark(between, codec.Span{First: c.span.Last, Last: next.span.First})
		}
	}
	kept := sorted[:0]
	var cycles, gaps int32
	for i, s := range sorted {
		if cycles, gaps = cycles+inside[i], gaps+between[i]; cycles > 0 {
			w.tally.Late++
		} else if gaps == 0 {
			kept = append(kept, s)
		}
	}
	return kept
}
