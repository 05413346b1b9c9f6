package lab

import (
	"cmp"
	"slices"
	"sort"
	"time"

	"github.com/cellspan/cellspan/internal/base/codec"
	"github.com/cellspan/cellspan/schemas"
)

// Lateness is how far behind a cell's newest sample one with no cycle number may be, in event time,
// and still be sure to count.
const Lateness = 6 * time.Hour

// unnumberedSamples are those with no cycle number. If the cell has numbered samples too, each of these belongs
// to the cycle during which it was taken. Otherwise cycles are counted from the current.
type unnumberedSamples struct {
	samples sampleSet
	// stretches are the times whose cycles are not sealed, in order. Each begins where a cycle does, and the last
	// has no end. The others are kept for a backlog that may fill a gap. A sample outside them is late.
	stretches []stretch
	// closedGaps are the longest gaps that can no longer be filled, and missed counts the late samples of
	// discharges in them.
	closedGaps []codec.Span
	missed     int
	tidyAt     int // the count of samples at which to tidy next
}

type stretch struct {
	codec.Span
	touched uint64 // the clock at its latest new sample
}

func (u *unnumberedSamples) stretchAt(t int64) *stretch {
	for i := len(u.stretches) - 1; i >= 0; i-- {
		if u.stretches[i].Holds(t) {
			return &u.stretches[i]
		}
	}
	return nil
}

func (w *State) addUnnumbered(run *codec.Run) {
	u, times := &w.unnumbered, run.Spans.All()
	var added, excess int
	if s := u.stretchAt(times.First); s != nil && s.Holds(times.Last) {
		added, excess = u.samples.add(run)
	} else {
		added, excess = u.samples.addSamples(w.withoutLate(run.Unpack(nil, schemas.NoCycle)))
	}
	for i := range u.stretches {
		if added > 0 && u.stretches[i].Meets(times) {
			u.stretches[i].touched = w.clock
		}
	}
	w.noteExcess(schemas.NoCycle, excess, run)
}

func (w *State) withoutLate(samples []schemas.Sample) []schemas.Sample {
	u, flowing := &w.unnumbered, float32(w.profile.NominalCapacityAh*restRate)
	return slices.DeleteFunc(samples, func(s schemas.Sample) bool {
		if u.stretchAt(s.UnixMicro) != nil {
			return false
		}
		w.tally.Late++
		w.notes.add(schemas.FlagLateSamples, schemas.NoCycle, s.UnixMicro)
		if s.CurrentA < -flowing && slices.ContainsFunc(u.closedGaps, func(gap codec.Span) bool { return gap.Holds(s.UnixMicro) }) {
			if u.missed = min(u.missed+1, maxStrays+1); u.missed > maxStrays {
				w.notes.add(schemas.FlagCyclesMissed, schemas.NoCycle, s.UnixMicro)
			}
		}
		return true
	})
}

// during returns the bounds of those sorted samples that lie in times.
func during(sorted []schemas.Sample, times codec.Span) (from, to int) {
	from = sort.Search(len(sorted), func(i int) bool { return sorted[i].UnixMicro >= times.First })
	return from, max(from, sort.Search(len(sorted), func(i int) bool { return sorted[i].UnixMicro > times.Last }))
}

// counting reports whether cycles are counted from the current. A few samples that have a number, among many
// that have none, are strays.
func (w *State) counting() bool {
	u := &w.unnumbered
	return !w.numbered && u.samples.count > 0 && (len(w.open) == 0 || u.samples.count > maxStrays || u.stretches[len(u.stretches)-1].First > -never)
}

// tidyUnnumbered lets go of the unnumbered samples that have settled. It waits until they have grown by half,
// so that its cost per sample is constant. The message that it follows had its last sample at latest.
func (w *State) tidyUnnumbered(latest int64) {
	u := &w.unnumbered
	if u.samples.count == 0 || u.samples.count < u.tidyAt {
		return
	}
	sorted := u.samples.sorted(schemas.NoCycle)
	if w.counting() {
		sorted = w.sealCounted(sorted, latest)
	} else if sorted = w.withoutSealed(sorted); len(sorted) > leastThinned {
		sorted = thinRests(w.profile, sorted)
	}
	u.samples.replace(sorted)
	u.tidyAt = u.samples.nextTidy()
}

// withoutSealed drops the samples that no open or future cycle can claim: those taken during a sealed
// cycle, which are late, and those between two sealed ones.
func (w *State) withoutSealed(sorted []schemas.Sample) []schemas.Sample {
	// Each span adds 1 where it starts and takes it away where it ends, so overlaps cost nothing.
	inside, between := make([]int32, len(sorted)+1), make([]int32, len(sorted)+1)
	mark := func(edges []int32, times codec.Span) {
		from, to := during(sorted, times)
		edges[from]++
		edges[to]--
	}
	timeline := w.sealed.timeline()
	for i, c := range timeline {
		if c.Last < sorted[0].UnixMicro && (i+1 == len(timeline) || timeline[i+1].First < sorted[0].UnixMicro) {
			continue
		}
		mark(inside, c.Span)
		if i+1 < len(timeline) && timeline[i+1].label == c.label+1 {
			mark(between, codec.Span{First: c.Last, Last: timeline[i+1].First})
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

// countCycles parts the sorted unnumbered samples into cycles, in order of time, with any strays that had a number.
// It adds what it finds to some notes.
func (w *State) countCycles(sorted []schemas.Sample, found *notes) (cycles []unsealedCycle) {
	touched := uint64(0)
	for _, c := range w.open {
		sorted, touched = c.samples.unpack(sorted, schemas.NoCycle), c.touched
		found.add(schemas.FlagStraySample, schemas.NoCycle, c.samples.span().First)
	}
	sorted, lone := withoutLoneEnds(codec.SortedDistinct(sorted))
	if lone != never {
		found.add(schemas.FlagStraySample, schemas.NoCycle, lone)
	}
	if looksLikeDriving(w.profile, sorted) {
		n := sort.Search(len(sorted), func(n int) bool { return looksLikeDriving(w.profile, sorted[:n+1]) })
		found.add(schemas.FlagDriving, schemas.NoCycle, sorted[n].UnixMicro)
	}
	for _, s := range w.unnumbered.stretches {
		first, end := during(sorted, s.Span)
		if first == end {
			continue
		}
		samples, from := thinRests(w.profile, sorted[first:end]), 0
		for _, to := range append(cycleStarts(w.profile, samples), len(samples)) {
			own := samples[from:to:to]
			cycles = append(cycles, unsealedCycle{label: schemas.NoCycle, span: spanOfSorted(own), touched: max(s.touched, touched), samples: own})
			from = to
		}
	}
	return cycles
}

// sealCounted seals the counted cycles that nothing which may still come can change, and returns the other samples.
func (w *State) sealCounted(sorted []schemas.Sample, latest int64) (left []schemas.Sample) {
	u := &w.unnumbered
	var found notes
	cycles := w.countCycles(sorted, &found)
	if len(cycles) == 0 {
		return sorted
	}
	held := u.held(cycles, latest)
	if !slices.Contains(held, false) && len(sorted) <= leastThinned {
		return sorted
	}
	for _, n := range found {
		w.notes.add(n.flag, n.label, n.at)
	}
	w.open = nil // they are among the cycles now
	w.layOut(nil, cycles)
	var (
		batch     []sealedCycle
		stretches []stretch
	)
	for i := range cycles {
		c, within := &cycles[i], u.stretchAt(cycles[i].span.First)
		if !held[i] {
			batch = append(batch, w.seal(c, c.samples))
			continue
		}
		left = append(left, c.samples...)
		own := stretch{within.Span, c.touched}
		if i+1 < len(cycles) && within.Holds(cycles[i+1].span.First) {
			own.Last = cycles[i+1].span.First - 1
		}
		switch follows := i > 0 && within.Holds(cycles[i-1].span.First); {
		case follows && held[i-1]:
			stretches[len(stretches)-1].Last = own.Last
			continue
		case follows:
			own.First = c.span.First
		}
		stretches = append(stretches, own)
	}
	stretches[len(stretches)-1].Last = never
	u.stretches = stretches
	w.sealed.insert(batch)
	// A lone last sample may yet prove to be the first after a long pause.
	if last := sorted[len(sorted)-1]; last.UnixMicro > left[len(left)-1].UnixMicro {
		left = append(left, last)
	}
	return left
}

const (
	// A gateway that was out of reach sends live data first, and its backlog afterwards. So the cycles on both
	// sides of the openGaps longest gaps, and the first of all, stay unsealed for gapMemory of event time.
	openGaps  = 4
	gapMemory = 30 * 24 * time.Hour
	leastGap  = 10 * time.Minute
	// maxClosedGaps is how many other gaps are remembered, to tell a backlog that came too late from a repeat.
	maxClosedGaps = 64
)

// gap is a pause in the samples, from within one counted cycle to within the same or the next.
type gap struct {
	codec.Span
	before, after int
}

// held says which of the counted cycles must keep their samples, and closes the gaps of the others. Where a cycle
// ends depends on the samples after it, so the whole next cycle must have settled too.
func (u *unnumberedSamples) held(cycles []unsealedCycle, latest int64) []bool {
	newest, lateness := cycles[len(cycles)-1].span.Last, Lateness.Microseconds()
	// A lone time ahead of the others must not settle them.
	if last := cycles[len(cycles)-1].samples; len(last) > 1 {
		newest = last[len(last)-2].UnixMicro
	}
	arriving := codec.NoSpan // a backlog has its own lateness
	if latest < newest-lateness {
		arriving = codec.Span{First: latest - lateness, Last: latest + lateness}
	}
	held := make([]bool, len(cycles))
	for i := range cycles {
		end := cycles[i].span.Last
		if i+1 < len(cycles) && u.stretchAt(end).Holds(cycles[i+1].span.First) {
			end = cycles[i+1].span.Last
		}
		held[i] = i+1 == len(cycles) || end >= newest-lateness || arriving.Meets(codec.Span{First: cycles[i].span.First, Last: end})
	}
	gaps := u.gaps(cycles)
	slices.SortStableFunc(gaps, func(a, b gap) int { return cmp.Or(longerFirst(a.Span, b.Span), cmp.Compare(b.First, a.First)) })
	kept := 0
	for _, g := range gaps {
		if g.Last > newest-gapMemory.Microseconds() && (g.First == 0 || kept < openGaps) || g.Meets(arriving) {
			held[g.before], held[g.after] = true, true
			if g.First > 0 {
				kept++
			}
		}
	}
	for _, g := range gaps {
		if own := cycles[g.before].span; (!held[g.before] || !held[g.after]) && g.Last-g.First > (own.Last-own.First)/8 {
			u.closedGaps = append(u.closedGaps, g.Span)
		}
	}
	slices.SortStableFunc(u.closedGaps, longerFirst)
	u.closedGaps = u.closedGaps[:min(len(u.closedGaps), maxClosedGaps)]
	return held
}

func longerFirst(a, b codec.Span) int { return cmp.Compare(b.Last-b.First, a.Last-a.First) }

// gaps returns the pauses that a backlog could fill. The one before the first sample of all begins at time 0.
func (u *unnumberedSamples) gaps(cycles []unsealedCycle) (gaps []gap) {
	var (
		within         *stretch
		last, interval int64
		owner          int
	)
	for i := range cycles {
		for k, s := range cycles[i].samples {
			switch length := s.UnixMicro - last; {
			case k == 0 && (within == nil || !within.Holds(s.UnixMicro)):
				if within, interval = u.stretchAt(s.UnixMicro), 0; within.First == -never && s.UnixMicro > 0 {
					gaps = append(gaps, gap{codec.Span{First: 0, Last: s.UnixMicro - 1}, i, i})
				}
			case length > leastGap.Microseconds() && length > 2*interval:
				gaps, interval = append(gaps, gap{codec.Span{First: last + 1, Last: s.UnixMicro - 1}, owner, i}), min(length, 2*leastGap.Microseconds())
			case length > 0:
				interval = length
			}
			last, owner = s.UnixMicro, i
		}
	}
	return gaps
}
