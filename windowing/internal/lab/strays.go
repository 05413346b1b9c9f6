package lab

import (
	"cmp"
	"math"
	"slices"
	"sort"
	"time"

	"github.com/cellspan/cellspan/internal/base/codec"
	"github.com/cellspan/cellspan/schemas"
)

// unsealedCycle is a cycle that still has its samples.
type unsealedCycle struct {
	label   int
	number  int  // its true one, once a layout has found that
	last    bool // none has a higher number
	span    codec.Span
	touched uint64
	from    *openLabel       // nil if it was counted
	samples []schemas.Sample // sorted; nil if they are all of from, and have not been unpacked
}

func (c *unsealedCycle) few() bool { return c.samples != nil && len(c.samples) <= maxStrays }

// straySamples are those whose label or time is wrong, in order of time.
type straySamples struct {
	samples []schemas.Sample
	from    []*openLabel // of each
}

// sortOut parts the open labels' samples into cycles, in order of time, and strays. A label holds several
// cycles if the counter has come round to it again.
func (w *State) sortOut() (cycles []unsealedCycle, strays straySamples) {
	cycles = make([]unsealedCycle, len(w.open))
	for i, c := range w.open {
		cycles[i] = unsealedCycle{label: c.label, span: c.samples.span(), touched: c.touched, from: c}
	}
	sortByTime(cycles)
	if w.inTurn(cycles) {
		return cycles, strays
	}

	around := neighbours{sealed: w.sealed.timeline()}
	for i := range cycles {
		c := &cycles[i]
		if c.samples = c.from.samples.sorted(c.label); !c.few() {
			for _, s := range c.samples {
				around.open = append(around.open, s.UnixMicro)
			}
		}
	}
	slices.Sort(around.open)
	var pieces []unsealedCycle
	for _, c := range cycles {
		for _, samples := range around.split(c.samples) {
			c.samples, c.span = samples, spanOfSorted(samples)
			pieces = append(pieces, c)
		}
	}
	sortByTime(pieces)
	split := len(pieces) > len(cycles)
	if cycles, strays = partStrays(pieces, around.sealed); split || len(strays.samples) > 0 {
		for i := range cycles { // a sample of one label may have changed the cycle of another
			cycles[i].touched = w.open[len(w.open)-1].touched
		}
	}
	return cycles, strays
}

func sortByTime(cycles []unsealedCycle) {
	slices.SortStableFunc(cycles, func(a, b unsealedCycle) int {
		return cmp.Or(cmp.Compare(a.span.First, b.span.First), cmp.Compare(a.label, b.label))
	})
}

// inTurn is a quick test that spares live, sound data the rest: each label began after all before it had ended.
func (w *State) inTurn(cycles []unsealedCycle) bool {
	end := w.sealed.end()
	for i := range cycles {
		c := &cycles[i]
		if c.span.First < end || c.from.few() && (i == 0 || c.label != cycles[i-1].label+1) {
			return false
		}
		end = c.span.Last
	}
	return true
}

// labelledSpan is when a cycle ran.
type labelledSpan struct {
	codec.Span
	label int
}

// neighbours is what else a cell did, for judging the samples of one label.
type neighbours struct {
	open   []int64        // the times of the samples of each open label that has more than a few, in order
	sealed []labelledSpan // in order of time
}

// wholeCycle stands for the samples of a sealed cycle, which are no longer known.
const wholeCycle = 2 * schemas.MaxSamplesPerCycle

// between estimates how many samples were taken strictly between two times.
func (n *neighbours) between(a, b int64) int {
	from, _ := slices.BinarySearch(n.open, a+1)
	to, _ := slices.BinarySearch(n.open, b)
	count := max(0, to-from)
	i := sort.Search(len(n.sealed), func(i int) bool { return n.sealed[i].First > a })
	switch starts := i < len(n.sealed) && n.sealed[i].First < b; {
	case starts && n.sealed[i].Last <= b:
		return wholeCycle
	case starts, i > 0 && a < n.sealed[i-1].Last && n.sealed[i-1].Last < b:
		return count + 3
	}
	return count
}

// shareClock reports whether a label's samples are interleaved with other cycles', or lie within a sealed one.
// Then it is the clock that went back, and time says nothing about labels.
func (n *neighbours) shareClock(sorted []schemas.Sample) bool {
	const fewBetween = 4 * maxStrays
	shared := 0
	for i := 1; i < len(sorted); i++ {
		a, b := sorted[i-1].UnixMicro, sorted[i].UnixMicro
		inside, _ := spanAround(n.sealed, a)
		if others := n.between(a, b); others <= fewBetween && (others > 0 || inside) {
			shared++
		}
	}
	return shared > maxStrays
}

// spanAround reports whether a cycle of the timeline was running at t, and how many had begun by then.
func spanAround(timeline []labelledSpan, t int64) (inside bool, begun int) {
	begun = sort.Search(len(timeline), func(i int) bool { return timeline[i].First >= t })
	return begun > 0 && t < timeline[begun-1].Last, begun
}

// split cuts a label's samples wherever other labels ran for about as long as the shorter side of the cut.
func (n *neighbours) split(sorted []schemas.Sample) (pieces [][]schemas.Sample) {
	if len(sorted) > maxStrays && n.shareClock(sorted) {
		return [][]schemas.Sample{sorted}
	}
	start := 0
	for i := 1; i < len(sorted); i++ {
		a, b := &sorted[i-1], &sorted[i]
		others, shorter := n.between(a.UnixMicro, b.UnixMicro), min(i-start, len(sorted)-i)
		if others > shorter || shorter > maxStrays && 2*others >= shorter || others == shorter && !alike(a.CurrentA, b.CurrentA) {
			pieces, start = append(pieces, sorted[start:i:i]), i
		}
	}
	return append(pieces, sorted[start:])
}

// partStrays judges the pieces that have few samples. One is a cycle if it ran during no other, and its label
// follows from those before and after it.
func partStrays(pieces []unsealedCycle, sealed []labelledSpan) (cycles []unsealedCycle, strays straySamples) {
	timeline := sealed
	for i := range pieces {
		if c := &pieces[i]; !c.few() {
			timeline = append(timeline, labelledSpan{c.span, c.label})
		}
	}
	slices.SortStableFunc(timeline, func(a, b labelledSpan) int { return cmp.Compare(a.First, b.First) })
	fits := func(i int) bool {
		c := &pieces[i]
		inside, begun := spanAround(timeline, c.span.First)
		if inside {
			return false
		}
		before := labelledSpan{codec.NoSpan, schemas.NoCycle}
		if begun > 0 {
			before = timeline[begun-1]
		}
		if n := len(cycles); n > 0 && (begun == 0 || cycles[n-1].span.First > before.First) {
			before = labelledSpan{cycles[n-1].span, cycles[n-1].label}
		}
		if begun < len(timeline) {
			return before.label < c.label && c.label < timeline[begun].label
		}
		return begun == 0 || c.label == before.label+1 || i+1 < len(pieces) && pieces[i+1].label == c.label+1
	}
	type stray struct {
		schemas.Sample
		from *openLabel
	}
	var found []stray
	for i, c := range pieces {
		if !c.few() || fits(i) {
			cycles = append(cycles, c)
			continue
		}
		for _, s := range c.samples {
			found = append(found, stray{s, c.from})
		}
	}
	slices.SortStableFunc(found, func(a, b stray) int { return codec.Compare(a.Sample, b.Sample) })
	for _, s := range found {
		strays.samples, strays.from = append(strays.samples, s.Sample), append(strays.from, s.from)
	}
	return cycles, strays
}

// assemble returns all of a labelled cycle's samples in order: its own, the strays that fit among them, and the
// unnumbered ones taken during it. It sets the cycle's span, and also returns the time of an end that it left out, or never.
func (c *unsealedCycle) assemble(buffer *scratch, strays, unnumbered []schemas.Sample) (sorted []schemas.Sample, lone int64) {
	if c.samples == nil {
		buffer.samples = codec.SortedDistinct(c.from.samples.unpack(buffer.samples[:0], c.label))
	} else {
		buffer.samples = append(buffer.samples[:0], c.samples...)
	}
	sorted, lone = withoutLoneEnds(buffer.samples)
	from, to := during(unnumbered, spanOfSorted(sorted))
	more := slices.Concat(fitting(sorted, strays), fitting(sorted, unnumbered[max(0, from-1):from]), fitting(sorted, unnumbered[to:min(to+1, len(unnumbered))]))
	if len(more) > 0 || from < to {
		sorted = codec.SortedDistinct(append(append(sorted, more...), unnumbered[from:to]...))
	}
	c.span = spanOfSorted(sorted)
	return sorted, lone
}

const leastLoneEnd = 24 * time.Hour

// withoutLoneEnds leaves out a first or last sample that is further from the rest than a day, and than they last.
func withoutLoneEnds(sorted []schemas.Sample) (kept []schemas.Sample, lone int64) {
	n, lone := len(sorted), int64(never)
	if n <= maxStrays {
		return sorted, lone
	}
	limit := max(leastLoneEnd.Microseconds(), min(sorted[n-2].UnixMicro-sorted[1].UnixMicro, gapMemory.Microseconds()))
	if sorted[n-1].UnixMicro-sorted[n-2].UnixMicro > limit {
		sorted, lone = sorted[:n-1], sorted[n-2].UnixMicro
	}
	if sorted[1].UnixMicro-sorted[0].UnixMicro > limit {
		sorted, lone = sorted[1:], sorted[1].UnixMicro
	}
	return sorted, lone
}

// fitting returns those of the sorted candidates that continue a cycle's own samples at the time when they were
// taken. A sample with a wrong label does. One with a wrong time does not, unless it could do no harm.
func fitting(own, candidates []schemas.Sample) (fit []schemas.Sample) {
	const voltageMargin = 0.05
	n := len(own)
	if n <= maxStrays || len(candidates) == 0 {
		return nil
	}
	reach := func(a, b int) int64 { return max(own[b].UnixMicro-own[a].UnixMicro, time.Second.Microseconds()) }
	from, to := during(candidates, codec.Span{First: own[0].UnixMicro - reach(0, 3), Last: own[n-1].UnixMicro + reach(n-4, n-1)})
	for _, s := range candidates[from:to] {
		i, _ := during(own, codec.Span{First: s.UnixMicro, Last: s.UnixMicro})
		a, b := &own[max(0, i-1)], &own[min(i, n-1)]
		amid := func(x, a, b, margin float32) bool { return !(x < min(a, b)-margin || x > max(a, b)+margin) } // true of NaN
		switch {
		case a == b && !alike(s.CurrentA, a.CurrentA):
		case a == b,
			!alike(a.CurrentA, b.CurrentA) && (alike(s.CurrentA, a.CurrentA) || alike(s.CurrentA, b.CurrentA) || s.CurrentA == 0),
			amid(s.VoltageV, a.VoltageV, b.VoltageV, voltageMargin) && (alike(s.CurrentA, a.CurrentA) || amid(s.CurrentA, a.CurrentA, b.CurrentA, 0)):
			fit = append(fit, s)
		}
	}
	return fit
}

// alike reports whether two currents were both read, and are of one step.
func alike(a, b float32) bool {
	return math.Abs(float64(a-b)) <= swingShare*math.Abs(float64(a))
}
