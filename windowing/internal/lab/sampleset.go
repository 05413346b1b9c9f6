package lab

import (
	"math"
	"slices"
	"sync"

	"github.com/cellspan/cellspan/internal/base/codec"
	"github.com/cellspan/cellspan/schemas"
)

// never is later than any sample.
const never = math.MaxInt64

// sampleSet holds distinct samples, packed, in the order of their arrival.
type sampleSet struct {
	packed      []byte // runs, one after another
	runs, count int
	spans       codec.Spans // meaningless while count is 0
}

func (set *sampleSet) span() codec.Span {
	if set.count == 0 {
		return codec.NoSpan
	}
	return set.spans.All()
}

func (set *sampleSet) size() int { return cap(set.packed) }

// add takes those of a run's samples that the set lacks, as far as there is room.
func (set *sampleSet) add(run *codec.Run) (added, excess int) {
	if set.count+run.Count > schemas.MaxSamplesPerCycle || set.mayHold(run) {
		return set.addSamples(run.Unpack(nil, schemas.NoCycle))
	}
	set.packed = append(set.packed, run.Packed...)
	set.note(run)
	// Short runs pack badly, so they are joined when they have become a good part of the set.
	if set.runs >= 64 && set.runs > set.count/4 {
		set.replace(set.unpack(nil, schemas.NoCycle))
	}
	return run.Count, 0
}

func (set *sampleSet) mayHold(run *codec.Run) bool {
	for shape, span := range run.Spans {
		if set.count > 0 && span.Meets(set.spans[shape]) {
			return true
		}
	}
	return false
}

// addSamples is add for samples that have to be compared one by one. It reorders them.
func (set *sampleSet) addSamples(samples []schemas.Sample) (added, excess int) {
	samples = set.lacking(samples)
	added = min(len(samples), schemas.MaxSamplesPerCycle-set.count)
	if added > 0 {
		start := len(set.packed)
		set.packed = codec.AppendRun(set.packed, samples[:added])
		run := codec.NewReader(set.packed[start:]).Run()
		set.note(&run)
	}
	return added, len(samples) - added
}

// replace makes the set hold just these samples. It reorders them.
func (set *sampleSet) replace(samples []schemas.Sample) {
	*set = sampleSet{}
	set.addSamples(samples)
}

// note brings the set's summary up to date with a run that it has been given.
func (set *sampleSet) note(run *codec.Run) {
	if set.count == 0 {
		set.spans = codec.NoSpans
	}
	for shape, span := range run.Spans {
		set.spans[shape] = set.spans[shape].Union(span)
	}
	set.runs, set.count = set.runs+1, set.count+run.Count
}

// lacking returns the distinct samples that are not in the set.
func (set *sampleSet) lacking(samples []schemas.Sample) []schemas.Sample {
	fresh := codec.SortedDistinct(samples)
	if len(fresh) == 0 {
		return nil
	}
	times, held := spanOfSorted(fresh), make([]bool, len(fresh))
	buffer := getScratch()
	defer buffer.release()
	for r := codec.NewReader(set.packed); r.More(); {
		run := r.Run()
		if !run.Spans.All().Meets(times) {
			continue
		}
		buffer.samples = run.Unpack(buffer.samples[:0], schemas.NoCycle)
		for _, s := range buffer.samples {
			if !times.Holds(s.UnixMicro) {
				continue
			}
			if i, found := slices.BinarySearchFunc(fresh, s, codec.Compare); found {
				held[i] = true
			}
		}
	}
	kept := fresh[:0]
	for i, s := range fresh {
		if !held[i] {
			kept = append(kept, s)
		}
	}
	return kept
}

func spanOfSorted(samples []schemas.Sample) codec.Span {
	return codec.Span{First: samples[0].UnixMicro, Last: samples[len(samples)-1].UnixMicro}
}

// unpack appends the set's samples to dst, as those of a cycle.
func (set *sampleSet) unpack(dst []schemas.Sample, cycle int) []schemas.Sample {
	dst = slices.Grow(dst, set.count)
	for r := codec.NewReader(set.packed); r.More(); {
		run := r.Run()
		dst = run.Unpack(dst, cycle)
	}
	return dst
}

// sorted returns the set's samples in order, as those of a cycle.
func (set *sampleSet) sorted(cycle int) []schemas.Sample {
	return codec.SortedDistinct(set.unpack(nil, cycle))
}

// nextTidy returns the count at which the set will have grown by half, or used half of the room that it has left.
func (set *sampleSet) nextTidy() int {
	return set.count + 1024 + min(set.count/2, (schemas.MaxSamplesPerCycle-set.count)/2)
}

// scratch is room to pack and unpack in, shared between windows so that their work allocates little.
type scratch struct {
	samples []schemas.Sample
	// These grow with a cell's age.
	slots      []slot
	discharges []discharge
}

var scratches = sync.Pool{New: func() any { return new(scratch) }}

func getScratch() *scratch { return scratches.Get().(*scratch) }

func (s *scratch) release() {
	s.samples = s.samples[:0]
	scratches.Put(s)
}
