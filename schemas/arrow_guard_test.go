package schemas

import (
	"bytes"
	"encoding/binary"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/ipc"
	flatbuffers "github.com/google/flatbuffers/go"
)

// decodeBothWays holds the column-at-a-time path to its twin, the row-at-a-time one.
func decodeBothWays(t *testing.T, payload []byte) error {
	var quick, plain Message
	err := Decode(payload, &quick)
	d := decoder{message: &plain, rowByRow: true}
	if refusal := d.decode(payload); (refusal == nil) != (err == nil) || err == nil && (show(quick) != show(plain) || quick.Validate() != nil) {
		t.Fatalf("by columns: %v\n%s\nby rows: %v\n%s", err, show(quick), refusal, show(plain))
	}
	return err
}

func FuzzArrow(f *testing.F) {
	for schema, rows := range tables() {
		for _, opts := range codecs {
			f.Add(oneBatch(f, schema, rows, opts...))
		}
	}
	f.Add(sharedFields(3, 2))
	f.Fuzz(func(t *testing.T, payload []byte) { codeOf(t, decodeBothWays(t, payload)) })
}

func allocatedBy(work func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	work()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

// Every length, count and offset of the format lies on a multiple of four bytes.
func TestNoLengthInAStreamIsBelieved(t *testing.T) {
	var payloads [][]byte
	for schema, rows := range tables() {
		payloads = append(payloads, oneBatch(t, schema, rows))
	}
	for _, codec := range []ipc.Option{ipc.WithLZ4(), ipc.WithZstd()} {
		payloads = append(payloads, oneBatch(t, columns("time", text, "voltage_v", f64), textTimeRows, codec))
	}
	for _, payload := range payloads {
		for at := 0; at < len(payload); at += 4 {
			allocated := allocatedBy(func() {
				codeOf(t, decodeBothWays(t, payload[:at]))
				for _, lie := range []uint32{0, 1 << 8, 1<<31 - 2, 1 << 31, 1<<32 - 1} {
					damaged := bytes.Clone(payload)
					binary.LittleEndian.PutUint32(damaged[at:], lie)
					codeOf(t, decodeBothWays(t, damaged))
				}
			})
			if allocated > 32<<20 {
				t.Fatalf("a lie at byte %d cost %d bytes", at, allocated)
			}
		}
	}
}

// A reader remembers the last schema, and a broker's client reuses the memory of a message.
func TestAMessageMeansTheSameWhateverWasReadBeforeIt(t *testing.T) {
	read := func(payload []byte) string {
		var m Message
		lent := bytes.Clone(payload)
		defer clear(lent)
		if err := Decode(lent, &m); err != nil {
			return err.Error()
		}
		return show(m)
	}
	stranger := oneBatch(t, columns("voltage_v", f32, "time", i8), `[{"time":1,"voltage_v":3}]`)
	for schema, rows := range tables() {
		sound := oneBatch(t, schema, rows)
		for at := 0; at < len(sound); at += 7 {
			changed := bytes.Clone(sound)
			changed[at]++
			read(stranger)
			alone, again := read(changed), read(changed)
			read(sound)
			if afterSound := read(changed); again != alone || afterSound != alone {
				t.Fatalf("byte %d of %v\nafter a stranger: %s\nafter itself: %s\nafter the sound one: %s", at, schema, alone, again, afterSound)
			}
		}
	}
}

// sharedFields is a small schema whose structs share their children: it has fanOut^depth columns.
func sharedFields(depth, fanOut int) []byte {
	const typeStruct, frameSchema, version5 = 13, 1, 4
	b := flatbuffers.NewBuilder(0)
	b.StartVector(4, 0, 4)
	fields := b.EndVector(0)
	for range depth {
		b.StartObject(6)
		b.PrependByteSlot(2, typeStruct, 0)
		b.PrependUOffsetTSlot(5, fields, 0)
		field := b.EndObject()
		b.StartVector(4, fanOut, 4)
		for range fanOut {
			b.PrependUOffsetT(field)
		}
		fields = b.EndVector(fanOut)
	}
	b.StartObject(2)
	b.PrependUOffsetTSlot(1, fields, 0)
	schema := b.EndObject()
	b.StartObject(3)
	b.PrependInt16Slot(0, version5, 0)
	b.PrependByteSlot(1, frameSchema, 0)
	b.PrependUOffsetTSlot(2, schema, 0)
	b.Finish(b.EndObject())
	return append(binary.LittleEndian.AppendUint32([]byte("\xff\xff\xff\xff"), uint32(len(b.FinishedBytes()))), b.FinishedBytes()...)
}

func TestASmallMessageCannotUnfoldIntoAHugeOne(t *testing.T) {
	zeros := array.NewInt8Builder(arrowMemory)
	zeros.AppendValues(make([]int8, 60_000), nil)
	manyRows := array.NewRecord(columns("time", i8, "voltage_v", arrow.Null), []arrow.Array{zeros.NewArray(), array.NewNull(60_000)}, 60_000)
	nulls := record(t, columns("digest", i8, "cycle", i8, "capacity_curve_ah", arrow.ListOf(arrow.Null)),
		`[{"digest":1,"cycle":1,"capacity_curve_ah":[null`+strings.Repeat(",null", MaxCurvePoints-1)+`]}]`)
	manyNulls := slices.Repeat([]arrow.Record{nulls}, maxListEntries/MaxCurvePoints+1)
	flags := record(t, columns("digest", i8, "cycle", i8, "flags", arrow.ListOf(labels)), `[{"digest":1,"cycle":1,"flags":["a"`+strings.Repeat(`,"a"`, maxFlags-1)+`]}]`)
	manyFlags := slices.Repeat([]arrow.Record{flags}, maxListEntries/flagWeight/maxFlags+1)
	long := array.NewStringBuilder(arrowMemory)
	long.Append(strings.Repeat("x", maxUnpackedBytes+1))
	bomb := []arrow.Record{array.NewRecord(columns("protocol", text), []arrow.Array{long.NewArray()}, 1)}
	for words, payloads := range map[string][][]byte{
		"nested more than":      {sharedFields(20_000, 1)},
		"more than 4096 column": {sharedFields(MaxNesting, 1000)},
		"more than 100000 rows": {stream(t, []arrow.Record{manyRows, manyRows})},
		"in all":                {stream(t, manyNulls), stream(t, manyFlags)},
		"unpacks to":            {stream(t, bomb, ipc.WithZstd()), stream(t, bomb, ipc.WithLZ4())},
	} {
		for _, payload := range payloads {
			var err error
			allocated := allocatedBy(func() { err = Decode(payload, &Message{}) })
			if codeOf(t, err) != RefusedTooLarge || !strings.Contains(err.Error(), words) || allocated > 32<<20 {
				t.Errorf("got %v at a cost of %d bytes, want %q", err, allocated, words)
			}
		}
	}
}
