package lab

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/cellspan/cellspan/internal/base/codec"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing/internal/reducer"
)

func (w *State) Append(b []byte) []byte {
	b = binary.AppendUvarint(slices.Grow(b, w.Size()-w.sealed.size()*2/3), w.clock)
	b = binary.AppendUvarint(b, uint64(len(w.notes)))
	for _, n := range w.notes {
		b = binary.AppendVarint(appendLabel(codec.AppendBytes(b, string(n.flag)), n.label), n.at)
	}
	b = binary.AppendVarint(codec.AppendBool(codec.AppendBytes(b, w.protocol), w.numbered), w.lostAt)
	b = appendUints(b, w.tally.Late, w.tally.Excess, w.movedAt, uint64(len(w.pastProfiles)))
	for _, p := range w.pastProfiles {
		b = reducer.AppendProfile(b, p)
	}
	b = binary.AppendUvarint(w.unnumbered.appendTo(b), uint64(len(w.open)))
	for _, c := range w.open {
		b = c.samples.appendTo(appendUints(b, uint64(c.label), c.touched, uint64(c.tidyAt)))
	}
	return w.sealed.appendTo(b)
}

// Read reads what Append wrote into a snapshot of a version. Damage fails r.
func Read(r *codec.Reader, p schemas.Profile, version int) reducer.Reducer {
	w := newState(p)
	if version == 1 {
		w.readVersion1(r)
	} else {
		w.read(r)
	}
	return w
}

func (w *State) read(r *codec.Reader) {
	w.clock = r.Uint()
	for range r.UpTo(maxNotes + len(ownNotes)) {
		w.notes = append(w.notes, note{schemas.Flag(r.Bytes()), readLabel(r), r.Int()})
	}
	w.protocol, w.numbered, w.lostAt = string(r.Bytes()), r.Bool(), r.Int()
	w.tally.Late, w.tally.Excess, w.movedAt = r.Uint(), r.Uint(), r.Uint()
	for range r.UpTo(maxPastProfiles) {
		w.pastProfiles = append(w.pastProfiles, reducer.ReadProfile(r))
	}
	w.unnumbered.read(r)
	for range r.UpTo(maxOpenLabels) {
		w.restoreOpen(r, &openLabel{label: r.UpTo(schemas.MaxCycle), touched: r.Uint(), tidyAt: r.UpTo(2 * schemas.MaxSamplesPerCycle), samples: readSampleSet(r)})
	}
	w.sealed.read(r, len(w.pastProfiles))
}

func (w *State) restoreOpen(r *codec.Reader, c *openLabel) {
	if c.samples.count == 0 || findLabel(w.open, c.label) != nil || c.touched > w.clock || len(w.open) > 0 && c.touched <= w.open[len(w.open)-1].touched {
		r.Fail()
	}
	w.open = append(w.open, c)
}

func appendUints(b []byte, values ...uint64) []byte {
	for _, v := range values {
		b = binary.AppendUvarint(b, v)
	}
	return b
}

func appendLabel(b []byte, label int) []byte {
	return binary.AppendUvarint(b, uint64(label-schemas.NoCycle))
}

func readLabel(r *codec.Reader) int {
	return r.UpTo(schemas.MaxCycle-schemas.NoCycle) + schemas.NoCycle
}

func appendSpan(b []byte, s codec.Span) []byte {
	return binary.AppendVarint(binary.AppendVarint(b, s.First), s.Last)
}

func readSpan(r *codec.Reader) codec.Span { return codec.Span{First: r.Int(), Last: r.Int()} }

func (u *unnumberedSamples) appendTo(b []byte) []byte {
	b = appendUints(u.samples.appendTo(b), uint64(u.tidyAt), uint64(u.missed), uint64(len(u.stretches)))
	for _, s := range u.stretches {
		b = binary.AppendUvarint(appendSpan(b, s.Span), s.touched)
	}
	b = binary.AppendUvarint(b, uint64(len(u.closedGaps)))
	for _, g := range u.closedGaps {
		b = appendSpan(b, g)
	}
	return b
}

func (u *unnumberedSamples) read(r *codec.Reader) {
	*u = unnumberedSamples{samples: readSampleSet(r), tidyAt: r.UpTo(2 * schemas.MaxSamplesPerCycle), missed: r.UpTo(maxStrays + 1)}
	for i := range r.Count(3) {
		s := stretch{readSpan(r), r.Uint()}
		if s.Empty() || i > 0 && s.First <= u.stretches[i-1].Last {
			r.Fail()
		}
		u.stretches = append(u.stretches, s)
	}
	if n := len(u.stretches); n == 0 || u.stretches[n-1].Last != never {
		r.Fail()
	}
	for range r.UpTo(maxClosedGaps) {
		u.closedGaps = append(u.closedGaps, readSpan(r))
	}
}

// A sealed cycle is written as it differs from the one before. These bits come first.
const (
	storedSent = 1 << iota
	storedDisputed
	storedMoved    // the place of its profile follows
	storedTimed    // its span follows
	storedNewFlags // its flags follow, and are not those of the one before
	storedCurves

	minSealedBytes = 6
)

// expect turns the figures of the cycle before into those that c is expected to have.
func (c *sealedCycle) expect(figures *codec.Row) {
	figures[atStart], figures[atEnd] = math.NaN(), math.NaN()
	if !c.span.Empty() {
		figures[atStart], figures[atEnd] = float64(c.span.First)/1e6, float64(c.span.Last)/1e6
	}
}

func (s *sealedCycles) appendTo(b []byte) []byte {
	b = binary.AppendUvarint(b, uint64(len(s.all)))
	before, end := &sealedCycle{label: schemas.NoCycle}, int64(0)
	for i := range s.all {
		c, bits := &s.all[i], byte(0)
		for bit, set := range [...]bool{c.sent, c.disputed, c.profile != 0, !c.span.Empty(), !slices.Equal(c.flags, before.flags), c.curves != nil} {
			if set {
				bits |= 1 << bit
			}
		}
		b = binary.AppendVarint(binary.AppendUvarint(append(b, bits), uint64(c.label-before.label)), int64(c.touched-before.touched))
		if bits&storedMoved != 0 {
			b = binary.AppendUvarint(b, uint64(c.profile))
		}
		if bits&storedTimed != 0 {
			b, end = appendSpan(b, codec.Span{First: c.span.First - end, Last: c.span.Last - c.span.First}), c.span.Last
		}
		if bits&storedNewFlags != 0 {
			b = binary.AppendUvarint(b, uint64(len(c.flags)))
			for _, flag := range c.flags {
				b = codec.AppendBytes(b, string(flag))
			}
		}
		if bits&storedCurves != 0 {
			b = codec.AppendBytes(b, c.curves)
		}
		expected := before.figures
		c.expect(&expected)
		b, before = codec.AppendRow(b, &c.figures, &expected), c
	}
	return b
}

func (s *sealedCycles) read(r *codec.Reader, pastProfiles int) {
	n := r.Count(minSealedBytes)
	if n > maxSealed {
		r.Fail()
		return
	}
	s.all, s.last = make([]sealedCycle, n, n+openCycles), -never
	before, end := &sealedCycle{label: schemas.NoCycle}, int64(0)
	for i := range s.all {
		c, bits := &s.all[i], r.UpTo(2*storedCurves-1)
		c.label, c.touched = before.label+int32(r.UpTo(schemas.MaxCycle-int(before.label))), before.touched+uint64(r.Int())
		c.sent, c.disputed, c.span, c.flags, c.findings = bits&storedSent != 0, bits&storedDisputed != 0, codec.NoSpan, before.flags, before.findings
		if bits&storedMoved != 0 {
			c.profile = uint8(r.UpTo(pastProfiles))
		}
		if bits&storedTimed != 0 {
			c.span.First = end + r.Int()
			end = c.span.First + r.Int()
			c.span.Last = end
		}
		if bits&storedNewFlags != 0 {
			c.flags = nil
			for range r.Count(1) {
				c.flags = append(c.flags, schemas.Flag(r.Bytes()))
			}
			c.findings = findingsOf(c.flags)
		}
		if bits&storedCurves != 0 {
			c.curves = slices.Clone(r.Bytes())
		}
		c.figures = before.figures
		c.expect(&c.figures)
		r.Row(&c.figures)
		s.note(c)
		before = c
	}
}

func (set *sampleSet) appendTo(b []byte) []byte { return codec.AppendBytes(b, set.packed) }

func readSampleSet(r *codec.Reader) sampleSet {
	set := sampleSet{packed: slices.Clone(r.Bytes())}
	runs := codec.NewReader(set.packed)
	for runs.More() {
		run := runs.Run()
		set.note(&run)
	}
	if runs.Close() != nil || set.count > schemas.MaxSamplesPerCycle {
		r.Fail()
	}
	return set
}
