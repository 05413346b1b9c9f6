package codec

import (
	"cmp"
	"encoding/binary"
	"math"
	"slices"

	"github.com/cellspan/cellspan/schemas"
)

// Span is the times of a first and a last sample.
type Span struct{ First, Last int64 }

// NoSpan is the span of no samples.
var NoSpan = Span{math.MaxInt64, -math.MaxInt64}

// Empty reports whether the span holds no time at all.
func (s Span) Empty() bool { return s.First > s.Last }

// Holds reports whether t lies in the span.
func (s Span) Holds(t int64) bool { return s.First <= t && t <= s.Last }

// Meets reports whether two spans share a time.
func (s Span) Meets(o Span) bool { return s.First <= o.Last && o.First <= s.Last }

// Union returns the shortest span that holds both.
func (s Span) Union(o Span) Span { return Span{min(s.First, o.First), max(s.Last, o.Last)} }

// Spans holds a span for each shape of sample, which is the first signal that it carries, or none. Signals
// that each arrive in order have spans that follow one another, so they are known to be new without
// being unpacked.
type Spans [5]Span

// NoSpans is the spans of no samples.
var NoSpans = Spans{NoSpan, NoSpan, NoSpan, NoSpan, NoSpan}

// All returns the span of all shapes together.
func (s *Spans) All() Span {
	all := NoSpan
	for _, span := range s {
		all = all.Union(span)
	}
	return all
}

func shape(s *schemas.Sample) int {
	switch {
	case present(s.VoltageV):
		return 0
	case present(s.CurrentA):
		return 1
	case present(s.TemperatureC):
		return 2
	case present(s.ResistanceOhm):
		return 3
	}
	return 4
}

func present(reading float32) bool { return !math.IsNaN(float64(reading)) }

// Run is distinct samples of one cycle, still packed. It has at least one.
type Run struct {
	Count int
	Spans Spans
	// Packed is the whole run as AppendRun wrote it.
	Packed []byte
	rows   []byte
}

// AppendRun writes those of the samples that are distinct, without their cycle. There must be at least one.
func AppendRun(dst []byte, samples []schemas.Sample) []byte {
	spans, rising := spansOf(samples)
	if !rising {
		samples = SortedDistinct(slices.Clone(samples))
	}
	dst = binary.AppendUvarint(dst, uint64(len(samples)))
	start, shapes := spans.All().First, byte(0)
	for k, span := range spans {
		if !span.Empty() {
			shapes |= 1 << k
		}
	}
	dst = binary.AppendVarint(append(dst, shapes), start)
	for _, span := range spans {
		if !span.Empty() {
			dst = binary.AppendUvarint(binary.AppendUvarint(dst, uint64(span.First-start)), uint64(span.Last-span.First))
		}
	}
	return setSize(appendRows(append(dst, 0, 0, 0, 0), samples, start), len(dst))
}

// spansOf also reports whether each shape's times rise, in which case the samples are distinct.
func spansOf(samples []schemas.Sample) (spans Spans, rising bool) {
	spans, rising = NoSpans, true
	for i := range samples {
		t, span := samples[i].UnixMicro, &spans[shape(&samples[i])]
		if t <= span.Last {
			rising = false
		}
		*span = span.Union(Span{t, t})
	}
	return spans, rising
}

// Run reads a run, without unpacking its samples. It shares the reader's buffer.
func (r *Reader) Run() Run {
	whole := r.rest
	run := Run{Count: r.Count(controlBytes), Spans: NoSpans}
	shapes, start := r.UpTo(1<<len(run.Spans)-1), r.Int()
	for k := range run.Spans {
		if shapes&(1<<k) != 0 {
			first := start + int64(r.Uint())
			run.Spans[k] = Span{first, first + int64(r.Uint())}
		}
	}
	if run.rows = r.sized(); run.Count == 0 || len(run.rows) < run.Count*controlBytes {
		r.Fail()
		return Run{}
	}
	run.Packed = whole[:len(whole)-len(r.rest)]
	return run
}

// Unpack appends the run's samples to dst, as those of a cycle.
func (run *Run) Unpack(dst []schemas.Sample, cycle int) []schemas.Sample {
	dst = slices.Grow(dst, run.Count)[:len(dst)+run.Count]
	readRows(dst[len(dst)-run.Count:], run.rows, run.Spans.All().First, int32(cycle))
	return dst
}

// SortedDistinct puts one cycle's samples into the one order that does not depend on their arrival.
func SortedDistinct(samples []schemas.Sample) []schemas.Sample {
	rising := true
	for i := 1; i < len(samples) && rising; i++ {
		rising = samples[i-1].UnixMicro < samples[i].UnixMicro
	}
	if rising {
		return samples
	}
	slices.SortFunc(samples, Compare)
	return slices.CompactFunc(samples, func(a, b schemas.Sample) bool { return Compare(a, b) == 0 })
}

// Compare orders samples by time, and then by all else but their cycle.
func Compare(a, b schemas.Sample) int {
	if a.UnixMicro != b.UnixMicro {
		return cmp.Compare(a.UnixMicro, b.UnixMicro)
	}
	if a.CycleEnd != b.CycleEnd {
		if a.CycleEnd {
			return 1
		}
		return -1
	}
	return cmp.Or(
		cmp.Compare(a.VoltageV, b.VoltageV), cmp.Compare(a.CurrentA, b.CurrentA),
		cmp.Compare(a.TemperatureC, b.TemperatureC), cmp.Compare(a.ResistanceOhm, b.ResistanceOhm))
}
