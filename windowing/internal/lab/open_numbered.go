package lab

import (
	"cmp"
	"slices"
	"sync"

	"github.com/cellspan/cellspan/internal/base/codec"
	"github.com/cellspan/cellspan/schemas"
)

const (
	// openCycles is how many cycles keep their samples. Messages that interleave across four cycles can put
	// six others between two samples of one.
	openCycles = 8
	// maxStrays is the most samples in a row that are taken for a slip of the counter or the clock.
	maxStrays = 16
	// maxOpenLabels leaves room for labels that have so few samples, so that they push out no cycle.
	maxOpenLabels = openCycles + 16
)

// openLabel is the unsealed samples that have one label. They are nearly always one cycle.
type openLabel struct {
	label   int
	touched uint64 // the clock at its latest new sample
	tidyAt  int    // the count of samples past which its rests are next thinned
	samples sampleSet
}

func (c *openLabel) few() bool { return c.samples.count <= maxStrays }

// spareLabels passes the memory of sealed cycles on to new ones.
var spareLabels = sync.Pool{New: func() any { return new(openLabel) }}

func findLabel(open []*openLabel, label int) *openLabel {
	for _, c := range slices.Backward(open) {
		if c.label == label {
			return c
		}
	}
	return nil
}

// addNumbered looks only at the labels that were open before the present message, since each of a
// message's labels is added once.
func (w *State) addNumbered(label int, run *codec.Run, wasOpen []*openLabel) {
	var fresh []schemas.Sample // nil if the whole run is
	if from, to := w.sealed.labelled(label); from < to && w.sealedAt(from, to, run.Spans.All(), wasOpen) >= 0 {
		fresh = slices.DeleteFunc(run.Unpack(nil, label), func(s schemas.Sample) bool {
			return w.sealedAt(from, to, codec.Span{First: s.UnixMicro, Last: s.UnixMicro}, wasOpen) >= 0
		})
		if w.tally.Late += uint64(run.Count - len(fresh)); len(fresh) == 0 {
			return
		}
	}
	c := findLabel(wasOpen, label)
	if c == nil {
		c = spareLabels.Get().(*openLabel)
		*c = openLabel{label: label, samples: sampleSet{packed: c.samples.packed[:0]}}
		w.open = append(w.open, c)
	}
	var added, excess int
	if fresh == nil {
		added, excess = c.samples.add(run)
	} else {
		added, excess = c.samples.addSamples(fresh)
	}
	if added > 0 {
		c.touched = w.clock
	}
	w.noteExcess(label, excess, run)
	if c.samples.count > max(c.tidyAt, leastThinned) {
		c.samples.replace(thinRests(w.profile, c.samples.sorted(label)))
		c.tidyAt = c.samples.nextTidy()
	}
}

// sealedAt returns which of the sealed cycles from..to, all of one label, is the cycle that bore that label at
// some times. It returns -1 if each is parted from them by a whole other cycle, as after a counter's restart.
func (w *State) sealedAt(from, to int, times codec.Span, open []*openLabel) int {
	all := w.sealed.all
	// Those of one label are in order of time, so only the two around the times can be meant.
	at, _ := slices.BinarySearchFunc(all[from:to], times.First, func(c sealedCycle, t int64) int { return cmp.Compare(c.span.First, t) })
	for i := max(from, from+at-1); i < min(to, from+at+1); i++ {
		own := all[i].span
		if own.Empty() || times.Empty() || own.Meets(times) {
			return i
		}
		between := codec.Span{First: min(own.Last, times.Last), Last: max(own.First, times.First)}
		if !w.holdsCycle(between, i, open) {
			return i
		}
	}
	return -1
}

// holdsCycle reports whether a cycle that is open, or close in label to sealed cycle i, ran wholly within some times.
func (w *State) holdsCycle(times codec.Span, i int, open []*openLabel) bool {
	const reach = 64
	within := func(s codec.Span) bool { return times.First <= s.First && s.First < s.Last && s.Last <= times.Last }
	for _, c := range open {
		if !c.few() && within(c.samples.span()) {
			return true
		}
	}
	all := w.sealed.all
	for k := max(0, i-reach); k < min(len(all), i+reach); k++ {
		if within(all[k].span) {
			return true
		}
	}
	return false
}

// sealStalest seals all labels but the openCycles that were touched last.
func (w *State) sealStalest() {
	slices.SortFunc(w.open, func(a, b *openLabel) int { return cmp.Compare(a.touched, b.touched) })
	if !w.numbered {
		count := 0
		for _, c := range w.open {
			count += c.samples.count
		}
		w.numbered = count > maxStrays
	}
	surplus, cycles := len(w.open), 0
	for ; surplus > 0 && cycles < openCycles && len(w.open)-surplus < maxOpenLabels; surplus-- {
		if !w.open[surplus-1].few() {
			cycles++
		}
	}
	if surplus == 0 {
		return
	}
	w.sealLabels(w.open[:surplus])
	for _, c := range w.open[:surplus] {
		if c.samples.size() <= 64<<10 { // a rare long cycle's room would weigh on every window that got it
			spareLabels.Put(c)
		}
	}
	w.open = append(make([]*openLabel, 0, openCycles+4), w.open[surplus:]...)
}

// sealLabels reduces the stalest open labels for good, each cycle with the strays and the unnumbered samples that
// were taken during it. Those are unpacked once, however many cycles one message seals.
func (w *State) sealLabels(stale []*openLabel) {
	isStale := func(c *openLabel) bool { return c.touched <= stale[len(stale)-1].touched }
	cycles, strays := w.sortOut()
	w.numberForCurves(cycles, func(c *unsealedCycle) bool { return isStale(c.from) })

	var unnumbered, left []schemas.Sample
	if w.unnumbered.samples.count > 0 {
		unnumbered = w.unnumbered.samples.sorted(schemas.NoCycle)
	}
	var (
		batch    []sealedCycle
		consumed int // how many of the unnumbered have been joined, or put in left
	)
	buffer := getScratch()
	defer buffer.release()
	for i := range cycles {
		c := &cycles[i]
		if !isStale(c.from) {
			continue
		}
		samples, lone := c.assemble(buffer, strays.samples, unnumbered)
		if lone != never {
			w.notes.add(schemas.FlagStraySample, c.label, c.span.First)
		}
		if from, to := during(unnumbered, c.span); from < to && to > consumed {
			left, consumed = append(left, unnumbered[consumed:max(consumed, from)]...), to
			c.touched = w.clock
		}
		batch = append(batch, w.seal(c, samples))
	}
	if consumed > 0 {
		w.unnumbered.samples.replace(append(left, unnumbered[consumed:]...))
	}
	w.keepStrays(strays, cycles, isStale)
	w.sealed.insert(batch)
}

// keepStrays hands the strays of labels that are being sealed to the open cycles during which they were taken.
func (w *State) keepStrays(strays straySamples, cycles []unsealedCycle, isStale func(*openLabel) bool) {
	var leaving []schemas.Sample
	for i, s := range strays.samples {
		if isStale(strays.from[i]) {
			leaving = append(leaving, s)
			w.notes.add(schemas.FlagStraySample, schemas.NoCycle, s.UnixMicro)
		}
	}
	for i := 0; i < len(cycles) && len(leaving) > 0; i++ {
		if c := &cycles[i]; !isStale(c.from) {
			c.from.samples.addSamples(fitting(c.samples, leaving))
		}
	}
}
