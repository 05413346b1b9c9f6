package schemas

import (
	"bytes"
	"errors"
	"math"
	"slices"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/ipc"
	"github.com/apache/arrow/go/v15/arrow/memory"
)

// AppendArrow appends m as an Arrow IPC stream with only the columns that it needs.
// It writes nothing that Decode would refuse: an error is that *Refusal, and leaves dst as it was.
func AppendArrow(dst []byte, m Message) ([]byte, error) {
	if err := m.Validate(); err != nil {
		return dst, err
	}
	t := arrowTable{Message: m}
	t.addReports()
	t.addSamples()
	t.addFlags()
	t.addDigests()
	t.addProtocol()

	schema := arrow.NewSchema(t.fields, nil)
	out := bytes.NewBuffer(dst)
	w := ipc.NewWriter(out, ipc.WithSchema(schema))
	if err := errors.Join(w.Write(array.NewRecord(schema, t.columns, int64(t.rows()))), w.Close()); err != nil {
		return dst, err
	}
	return withinLimit(dst, out.Bytes())
}

// arrowTable lays a message out as columns: its samples, its digests, then its reports. The memory is
// Go's own, so nothing needs releasing.
type arrowTable struct {
	Message
	fields  []arrow.Field
	columns []arrow.Array
	shared  fieldSet // whose columns addReports has written, for every kind of row
}

func (t *arrowTable) add(f field, column arrow.Array) {
	t.fields = append(t.fields, arrow.Field{Name: f.String(), Type: column.DataType(), Nullable: true})
	t.columns = append(t.columns, column)
}

type arrowBuilder[T any] interface {
	array.Builder
	Append(T)
}

// addColumn adds a column unless it would be all null. A nil function gives null for its kind of row.
func addColumn[T any](t *arrowTable, f field, b arrowBuilder[T], ofSample func(*Sample) (T, bool), ofDigest func(*Digest) (T, bool)) {
	b.Reserve(t.rows())
	appendRows(b, t.Samples, ofSample)
	appendRows(b, t.Digests, ofDigest)
	t.finish(f, b)
}

// finish adds a column, with null in the rows that it lacks, unless it is all null or is there already.
func (t *arrowTable) finish(f field, b array.Builder) {
	if b.NullN() < b.Len() && !t.shared.has(f) {
		b.AppendNulls(t.rows() - b.Len())
		t.add(f, b.NewArray())
	}
}

func appendRows[T, R any](b arrowBuilder[T], rows []R, get func(*R) (T, bool)) {
	if get == nil {
		b.AppendNulls(len(rows))
		return
	}
	for i := range rows {
		if x, ok := get(&rows[i]); ok {
			b.Append(x)
		} else {
			b.AppendNull()
		}
	}
}

var arrowMemory = memory.NewGoAllocator()

func (t *arrowTable) addSamples() {
	addColumn(t, fieldTime, array.NewTimestampBuilder(arrowMemory, &arrow.TimestampType{Unit: arrow.Microsecond, TimeZone: "UTC"}),
		func(s *Sample) (arrow.Timestamp, bool) { return arrow.Timestamp(s.UnixMicro), true }, nil)
	addColumn(t, fieldCycle, array.NewInt32Builder(arrowMemory),
		func(s *Sample) (int32, bool) { return s.Cycle, s.Cycle != NoCycle },
		func(d *Digest) (int32, bool) { return int32(d.Cycle), true })
	bare := len(t.columns)
	for f := fieldVoltage; f <= fieldResistance; f++ {
		if f == fieldResistance && len(t.Digests) > 0 {
			break // it shares a column with the digests', which is float64
		}
		addColumn(t, f, array.NewFloat32Builder(arrowMemory), func(s *Sample) (float32, bool) {
			x := *s.reading(f)
			return x, !math.IsNaN(float64(x))
		}, nil)
	}
	t.addPack()
	if slices.ContainsFunc(t.Samples, func(s Sample) bool { return s.CycleEnd }) {
		addColumn(t, fieldCycleEnd, array.NewBooleanBuilder(arrowMemory), func(s *Sample) (bool, bool) { return s.CycleEnd, true }, nil)
	}
	if len(t.columns) == bare && t.rows() == len(t.Samples) { // lost readings must not pass for a message with the wrong names
		t.add(fieldVoltage, array.NewNull(t.rows()))
	}
}

// addFlags puts the message's flags on its first row that is not a digest.
func (t *arrowTable) addFlags() {
	if len(t.Flags) == 0 || t.rows() == len(t.Digests) {
		return
	}
	b := flagsBuilder{array.NewListBuilder(arrowMemory, arrow.BinaryTypes.String)}
	if len(t.Samples) == 0 {
		b.AppendNulls(len(t.Digests))
	}
	b.Append(t.Flags)
	t.finish(fieldSampleFlags, b)
}

// addReports adds each column that a reading or a session needs, as text or float64.
func (t *arrowTable) addReports() {
	var builders [fieldCount]array.Builder
	for i, entries := range t.reports() {
		for _, e := range entries {
			if builders[e.field] == nil {
				builders[e.field] = t.startShared(e)
			}
			b := builders[e.field]
			b.AppendNulls(len(t.Samples) + len(t.Digests) + i - b.Len())
			if e.kind == kindText {
				b.(*array.StringBuilder).Append(string(e.text))
			} else {
				b.(*array.Float64Builder).Append(e.number)
			}
		}
	}
	for f, b := range builders {
		if b != nil {
			t.finish(field(f), b)
			t.shared |= 1 << f
		}
	}
}

// startShared returns a builder for the column of e, with what the samples and digests have in it.
func (t *arrowTable) startShared(e entry) array.Builder {
	if e.kind == kindText {
		return array.NewStringBuilder(arrowMemory)
	}
	b := array.NewFloat64Builder(arrowMemory)
	for i, s := range t.Samples {
		x := math.NaN()
		switch {
		case e.field == fieldTime:
			x = toSeconds(s.UnixMicro)
		case e.field == fieldCycle && s.Cycle != NoCycle:
			x = float64(s.Cycle)
		case e.field == fieldTemperature:
			x = float64(s.TemperatureC)
		case e.field == fieldOdometer && len(t.Pack) > 0:
			x = float64(t.Pack[i].OdometerKm)
		}
		b.AppendValues([]float64{x}, []bool{!math.IsNaN(x)})
	}
	appendRows(b, t.Digests, func(d *Digest) (float64, bool) {
		if (e.field == fieldStartTime || e.field == fieldEndTime) && *d.figure(e.field) != nil {
			return **d.figure(e.field), true
		}
		return float64(d.Cycle), e.field == fieldCycle
	})
	return b
}

func (t *arrowTable) addPack() {
	if len(t.Pack) == 0 {
		return
	}
	for f := fieldSOC; f <= fieldMaxCellVoltage; f++ {
		addPackColumn(t, f, array.NewFloat32Builder(arrowMemory), func(p *PackReading) (float32, bool) {
			x := *p.reading(f)
			return x, !math.IsNaN(float64(x))
		})
	}
	for f := fieldPower; f <= fieldChargedEnergy; f++ {
		addPackColumn(t, f, array.NewFloat32Builder(arrowMemory), func(p *PackReading) (float32, bool) {
			return p.signal(f).Value(), *p.signal(f) != Signal{}
		})
	}
	addPackColumn(t, fieldCellVoltages, voltagesBuilder{array.NewListBuilder(arrowMemory, arrow.PrimitiveTypes.Float32)},
		func(p *PackReading) ([]float32, bool) { return p.CellVoltagesV, len(p.CellVoltagesV) > 0 })
}

func addPackColumn[T any](t *arrowTable, f field, b arrowBuilder[T], get func(*PackReading) (T, bool)) {
	b.Reserve(t.rows())
	appendRows(b, t.Pack, get)
	t.finish(f, b)
}

type voltagesBuilder struct{ *array.ListBuilder }

func (b voltagesBuilder) Append(volts []float32) {
	b.ListBuilder.Append(true)
	b.ValueBuilder().(*array.Float32Builder).AppendValues(volts, nil)
}

func (t *arrowTable) addDigests() {
	if len(t.Digests) == 0 {
		return
	}
	addColumn(t, fieldDigest, array.NewInt8Builder(arrowMemory), nil, func(*Digest) (int8, bool) { return DigestVersion, true })
	for f := fieldResistance; f <= fieldEndTime; f++ {
		addColumn(t, f, array.NewFloat64Builder(arrowMemory),
			func(s *Sample) (float64, bool) {
				x := float64(s.ResistanceOhm)
				return x, f == fieldResistance && !math.IsNaN(x)
			},
			func(d *Digest) (float64, bool) {
				if x := *d.figure(f); x != nil {
					return *x, true
				}
				return 0, false
			})
	}
	addColumn(t, fieldVoltageHigh, array.NewFloat64Builder(arrowMemory), nil,
		func(d *Digest) (float64, bool) { return d.VoltageHighV, d.VoltageHighV != 0 })
	addColumn(t, fieldVoltageLow, array.NewFloat64Builder(arrowMemory), nil,
		func(d *Digest) (float64, bool) { return d.VoltageLowV, d.VoltageHighV != 0 || d.VoltageLowV != 0 })
	addColumn(t, fieldCapacityCurve, curveBuilder{array.NewListBuilder(arrowMemory, arrow.PrimitiveTypes.Float64)}, nil,
		func(d *Digest) ([]float64, bool) { return d.CapacityCurveAh, len(d.CapacityCurveAh) > 0 })
	addColumn(t, fieldTemperatureCurve, curveBuilder{array.NewListBuilder(arrowMemory, arrow.PrimitiveTypes.Float64)}, nil,
		func(d *Digest) ([]float64, bool) { return d.TemperatureCurveC, len(d.TemperatureCurveC) > 0 })
	addColumn(t, fieldCapacityBands, curveBuilder{array.NewListBuilder(arrowMemory, arrow.PrimitiveTypes.Float64)}, nil,
		func(d *Digest) ([]float64, bool) { return d.CapacityBandsAh, len(d.CapacityBandsAh) > 0 })
	addColumn(t, fieldFlags, flagsBuilder{array.NewListBuilder(arrowMemory, arrow.BinaryTypes.String)}, nil,
		func(d *Digest) ([]Flag, bool) { return d.Flags, len(d.Flags) > 0 })
}

type curveBuilder struct{ *array.ListBuilder }

func (b curveBuilder) Append(curve []float64) {
	b.ListBuilder.Append(true)
	b.ValueBuilder().(*array.Float64Builder).AppendValues(curve, nil)
}

type flagsBuilder struct{ *array.ListBuilder }

func (b flagsBuilder) Append(flags []Flag) {
	b.ListBuilder.Append(true)
	for _, flag := range flags {
		b.ValueBuilder().(*array.StringBuilder).Append(string(flag))
	}
}

// addProtocol writes the label once, in a dictionary, at a cost of one byte a row.
func (t *arrowTable) addProtocol() {
	if t.Protocol == "" {
		return
	}
	labels, indexes := array.NewStringBuilder(arrowMemory), array.NewInt8Builder(arrowMemory)
	labels.Append(t.Protocol)
	indexes.AppendValues(make([]int8, t.rows()), nil)
	kind := &arrow.DictionaryType{IndexType: arrow.PrimitiveTypes.Int8, ValueType: arrow.BinaryTypes.String}
	t.add(fieldProtocol, array.NewDictionaryArray(kind, indexes.NewArray(), labels.NewArray()))
}
