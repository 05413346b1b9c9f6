package windowing

import (
	"encoding/binary"
	"fmt"
	"maps"
	"slices"

	"github.com/cellspan/cellspan/internal/base/codec"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing/internal/field"
)

const snapshotVersion = 2

// MarshalBinary saves the window. A restored window goes on exactly as this one would.
func (w *Window) MarshalBinary() ([]byte, error) { return w.AppendBinary(nil) }

// AppendBinary is MarshalBinary into a buffer of the caller's.
func (w *Window) AppendBinary(b []byte) ([]byte, error) {
	b = binary.AppendUvarint(slices.Grow(b, w.Size()), snapshotVersion)
	for _, v := range [...]float64{w.profile.NominalCapacityAh, w.profile.VoltageHighV, w.profile.VoltageLowV, w.profile.EndOfLife} {
		b = codec.AppendFloat(b, v)
	}
	if b = append(b, byte(w.profile.Use)); w.field != nil {
		return w.field.Append(binary.AppendUvarint(b, w.clock)), nil
	}
	b = codec.AppendBool(codec.AppendBytes(b, w.protocol), w.numbered)
	for _, v := range [...]uint64{w.clock, w.tally.Late, w.tally.Excess, w.loose.touched, uint64(w.loose.counted), uint64(w.loose.tidyAt)} {
		b = binary.AppendUvarint(b, v)
	}
	b = binary.AppendVarint(binary.AppendVarint(b, w.resetAt), w.loose.horizon)
	b = w.loose.samples.appendTo(b)

	b = binary.AppendUvarint(b, uint64(len(w.flags)))
	for _, flag := range w.flags {
		b = codec.AppendBytes(b, string(flag))
	}
	b = binary.AppendUvarint(b, uint64(len(w.open)))
	for _, c := range w.open {
		b = c.samples.appendTo(binary.AppendUvarint(binary.AppendUvarint(b, uint64(c.number)), c.touched))
	}
	b = binary.AppendUvarint(b, uint64(len(w.sealed)))
	for _, cycle := range slices.Sorted(maps.Keys(w.sealed)) {
		c := w.sealed[cycle]
		b = codec.AppendBool(codec.AppendBytes(b, c.packed), c.sent)
		b = binary.AppendUvarint(binary.AppendVarint(binary.AppendVarint(b, c.span.First), c.span.Last), c.touched)
	}
	return b, nil
}

// UnmarshalBinary replaces the window with one that MarshalBinary saved, in this release or an earlier one.
func (w *Window) UnmarshalBinary(data []byte) error {
	r := codec.NewReader(data)
	version := r.Uint()
	if version < 1 || version > snapshotVersion {
		return fmt.Errorf("window has format %d, and this release reads up to %d", version, snapshotVersion)
	}
	p := schemas.Profile{NominalCapacityAh: r.Float(), VoltageHighV: r.Float(), VoltageLowV: r.Float(), EndOfLife: r.Float()}
	if version > 1 {
		p.Use = schemas.Use(r.UpTo(int(schemas.UseField)))
	}
	if err := p.Validate(); err != nil {
		return fmt.Errorf("window: %w", err)
	}
	v := New(p)
	if v.field != nil {
		v.clock, v.field = r.Uint(), field.Read(r, p)
	} else {
		v.readLab(r)
	}
	if err := r.Close(); err != nil {
		return fmt.Errorf("window: %w", err)
	}
	*w = *v
	return nil
}

func (v *Window) readLab(r *codec.Reader) {
	v.protocol, v.numbered = string(r.Bytes()), r.Bool()
	v.clock, v.tally.Late, v.tally.Excess, v.loose.touched = r.Uint(), r.Uint(), r.Uint(), r.Uint()
	v.loose.counted, v.loose.tidyAt = r.UpTo(schemas.MaxCycle), r.UpTo(2*schemas.MaxSamplesPerCycle)
	v.resetAt, v.loose.horizon = r.Int(), r.Int()
	v.loose.samples = readSampleSet(r)

	for range r.Count(1) {
		v.flags = append(v.flags, schemas.Flag(r.Bytes()))
	}
	for range r.UpTo(openCycles) {
		c := &openCycle{number: r.UpTo(schemas.MaxCycle), touched: r.Uint(), samples: readSampleSet(r)}
		if c.samples.count == 0 || v.findOpen(c.number) != nil {
			r.Fail()
		}
		v.open = append(v.open, c)
	}
	for range r.Count(16) {
		c := sealedCycle{packed: slices.Clone(r.Bytes()), sent: r.Bool(), span: codec.Span{First: r.Int(), Last: r.Int()}, touched: r.Uint()}
		digest := codec.NewReader(c.packed)
		cycle := digest.Digest().Cycle
		if digest.Close() != nil || v.findOpen(cycle) != nil {
			r.Fail()
			break
		}
		v.putSealed(cycle, c)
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
