package schemas

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/ipc"
)

var (
	f32, f64  = arrow.PrimitiveTypes.Float32, arrow.PrimitiveTypes.Float64
	i8, i32   = arrow.PrimitiveTypes.Int8, arrow.PrimitiveTypes.Int32
	i64, text = arrow.PrimitiveTypes.Int64, arrow.BinaryTypes.String
	labels    = &arrow.DictionaryType{IndexType: i8, ValueType: text}
)

// columns makes a schema from names and types in turn.
func columns(namesAndTypes ...any) *arrow.Schema {
	var fields []arrow.Field
	for i := 0; i < len(namesAndTypes); i += 2 {
		fields = append(fields, arrow.Field{Name: namesAndTypes[i].(string), Type: namesAndTypes[i+1].(arrow.DataType), Nullable: true})
	}
	return arrow.NewSchema(fields, nil)
}

func record(t testing.TB, schema *arrow.Schema, rows string) arrow.Record {
	t.Helper()
	r, _, err := array.RecordFromJSON(arrowMemory, schema, strings.NewReader(rows), array.WithUseNumber())
	if err != nil {
		t.Fatal(err)
	}
	return r
}

// stream has Arrow's own library write the records.
func stream(t testing.TB, records []arrow.Record, opts ...ipc.Option) []byte {
	t.Helper()
	var out bytes.Buffer
	w := ipc.NewWriter(&out, append(opts, ipc.WithSchema(records[0].Schema()))...)
	for _, r := range records {
		if err := w.Write(r); err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func oneBatch(t testing.TB, schema *arrow.Schema, rows string, opts ...ipc.Option) []byte {
	t.Helper()
	return stream(t, []arrow.Record{record(t, schema, rows)}, opts...)
}

const (
	sampleRows = `[{"time":16,"cycle":2,"voltage_v":3,"current_a":-4,"protocol":"a label too long to sit in a view","cycle_end":false},
		{"time":17,"voltage_v":2,"protocol":"b"},{"time":18,"cycle":3,"current_a":1,"cycle_end":true}]`
	textTimeRows = `[{"time":"2023-11-14T22:13:20Z","voltage_v":3.21},{"time":"2023-11-14T22:13:21Z"}]`
	reportRows   = `[{"reading":1,"time":"2026-03-01T09:00:00Z","soh_percent":91.5,"source":"test","odometer_km":7},{"time":"2026-03-01T09:00:00Z","soc_percent":5,"power_kw":2},
		{"session":1,"start_time":"2026-03-01T18:02:00Z","end_time":"2026-03-01T21:40:00Z","soc_start_percent":31,"soc_end_percent":84,"energy_kwh":28.4,"metered":"dc"}]`
	digestRows = `[{` + grid + `,"discharge_capacity_ah":1.5,"capacity_curve_ah":[0,0.5,1],"flags":["spike","partial"]},
		{"digest":1,"cycle":11},{"time":5,"cycle":12,"resistance_ohm":0.5},{` + grid + `,"capacity_curve_ah":[0,null,1]}]`
)

// tables are rows that must mean the same as Arrow of these types as they do as JSON.
func tables() map[*arrow.Schema]string {
	all := map[*arrow.Schema]string{}
	samples := func(time, cycle, reading, label arrow.DataType) {
		all[columns("time", time, "cycle", cycle, "voltage_v", reading, "current_a", reading, "temperature_c", arrow.Null,
			"protocol", label, "cycle_end", arrow.FixedWidthTypes.Boolean)] = sampleRows
	}
	samples(f64, i32, f32, text)
	samples(f32, f64, f64, labels)
	samples(i64, arrow.PrimitiveTypes.Uint16, arrow.PrimitiveTypes.Int16, arrow.BinaryTypes.LargeString)
	samples(arrow.PrimitiveTypes.Uint32, i8, i32, arrow.BinaryTypes.StringView)
	samples(arrow.FixedWidthTypes.Duration_s, arrow.PrimitiveTypes.Uint64, &arrow.DictionaryType{IndexType: i32, ValueType: f64}, labels)
	for _, time := range []arrow.DataType{text, labels, arrow.FixedWidthTypes.Timestamp_s, arrow.FixedWidthTypes.Timestamp_ms,
		arrow.FixedWidthTypes.Timestamp_us, &arrow.TimestampType{Unit: arrow.Nanosecond}} {
		all[columns("time", time, "voltage_v", f64)] = textTimeRows
	}
	for _, curve := range []arrow.DataType{arrow.ListOf(f64), arrow.LargeListOf(f32), arrow.FixedSizeListOf(3, f64)} {
		all[columns("digest", i64, "time", f64, "cycle", i64, "voltage_high_v", f64, "voltage_low_v", f32, "discharge_capacity_ah", f64,
			"resistance_ohm", f64, "capacity_curve_ah", curve, "flags", arrow.ListOf(text))] = digestRows
	}
	for _, time := range []arrow.DataType{text, arrow.FixedWidthTypes.Timestamp_ms} {
		all[columns("reading", f64, "session", i8, "time", time, "start_time", time, "end_time", time, "soh_percent", f32, "source", labels, "metered", text,
			"soc_start_percent", i32, "soc_end_percent", i32, "energy_kwh", f64, "odometer_km", i64, "soc_percent", f32, "power_kw", f64)] = reportRows
	}
	all[columns("time", f64, "soc_percent", i8, "power_kw", f64, "charged_energy_kwh", i32)] = `[{"time":1,"soc_percent":5,"power_kw":0},{"time":2,"charged_energy_kwh":3}]`
	return all
}

var codecs = map[string][]ipc.Option{"plain": nil, "lz4": {ipc.WithLZ4()}, "zstd": {ipc.WithZstd()}}

func TestArrowOfAnyFittingTypeMeansWhatItsJSONDoes(t *testing.T) {
	for schema, rows := range tables() {
		r := record(t, schema, rows)
		for codec, opts := range codecs {
			got := mustDecode(t, stream(t, []arrow.Record{r, record(t, schema, "[]"), r}, opts...))
			if want := mustDecode(t, []byte(rows+rows)); show(got) != show(want) {
				t.Errorf("%s, %v\n got %s\nwant %s", codec, schema, show(got), show(want))
			}
		}
	}
}

func TestExtraColumnsOfAnyTypeAreSteppedOver(t *testing.T) {
	members := []arrow.Field{{Name: "time", Type: i32, Nullable: true}, {Name: "b", Type: text, Nullable: true}}
	types := arrow.FixedWidthTypes
	const rows = `[{"time":1,"voltage_v":3},{"time":2,"voltage_v":4}]`
	want := show(mustDecode(t, []byte(rows)))
	for _, extra := range []arrow.DataType{
		arrow.Null, types.Boolean, types.Float16, types.Date32, types.Time64ns, types.MonthDayNanoInterval, types.Duration_ms,
		&arrow.Decimal128Type{Precision: 9, Scale: 2}, &arrow.FixedSizeBinaryType{ByteWidth: 3}, arrow.BinaryTypes.LargeBinary, arrow.BinaryTypes.BinaryView,
		labels, arrow.ListOf(arrow.StructOf(members...)), arrow.FixedSizeListOf(2, labels), arrow.MapOf(text, f64), arrow.ListViewOf(i8), arrow.LargeListViewOf(i8),
		arrow.SparseUnionOf(members, []arrow.UnionTypeCode{0, 1}), arrow.DenseUnionOf(members, []arrow.UnionTypeCode{0, 1}), arrow.RunEndEncodedOf(i32, text),
	} {
		// A sample has no flags, so that column is extra too.
		if got := show(mustDecode(t, oneBatch(t, columns("extra", extra, "time", f64, "flags", extra, "voltage_v", f32), rows))); got != want {
			t.Errorf("beside %v: got %s", extra, got)
		}
	}
}

func TestDictionariesMayGrowAndBeReplaced(t *testing.T) {
	schema := columns("time", labels, "voltage_v", f32)
	first := `{"time":"2023-11-14T22:13:20Z","voltage_v":3}`
	batches := []string{`[` + first + `]`, `[` + first + `,{"time":"2023-11-14T22:13:21Z"}]`, `[{"time":"2023-11-14T22:13:22Z"}]`}
	var records []arrow.Record
	for _, rows := range batches {
		records = append(records, record(t, schema, rows))
	}
	want := show(mustDecode(t, []byte(strings.Join(batches, ""))))
	for _, deltas := range []bool{false, true} {
		if got := show(mustDecode(t, stream(t, records, ipc.WithDictionaryDeltas(deltas)))); got != want {
			t.Errorf("deltas %v: got %s, want %s", deltas, got, want)
		}
	}
}

func TestArrowIsKnownByItsContent(t *testing.T) {
	r := record(t, columns("time", text, "voltage_v", f64), textTimeRows)
	whole := stream(t, []arrow.Record{r})
	file, err := os.Create(filepath.Join(t.TempDir(), "batch.arrow"))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	w, _ := ipc.NewFileWriter(file, ipc.WithSchema(r.Schema()))
	if err := errors.Join(w.Write(r), w.Close()); err != nil {
		t.Fatal(err)
	}
	asFile, _ := io.ReadAll(io.NewSectionReader(file, 0, MaxMessageBytes))
	for name, payload := range map[string][]byte{"padded": fmt.Appendf(nil, "\ufeff %s\n", whole), "no end mark": whole[:len(whole)-8], "file": asFile} {
		if got := mustDecode(t, payload); show(got) != show(mustDecode(t, []byte(textTimeRows))) {
			t.Errorf("%s: got %s", name, show(got))
		}
	}
}

// The file was written by tableToIPC(table, "file") of Arrow's JavaScript library, version 21.2.0.
func TestAFileWithItsSchemaOnlyInTheFooterIsRead(t *testing.T) {
	file, err := os.ReadFile("testdata/javascript.arrow")
	if err != nil {
		t.Fatal(err)
	}
	want := mustDecode(t, []byte(`[{"time":1700000000,"current_a":-12.5,"soc_percent":61,"cell_voltages_v":[3.75,3.5],"protocol":"depot"},
		{"time":1700000010,"current_a":40,"soc_percent":62}]`))
	if got := mustDecode(t, file); show(got) != show(want) {
		t.Errorf("got %s", show(got))
	}
	for i := range file {
		file[i] ^= 0x80
		codeOf(t, decodeBothWays(t, file))
		file[i] ^= 0x80
	}
}

func TestBadArrowIsRefusedAsItsJSONWouldBe(t *testing.T) {
	good := oneBatch(t, columns("time", f64, "voltage_v", f32), `[{"time":1,"voltage_v":3}]`)
	for _, c := range []struct {
		payload     []byte
		code, words string
	}{
		{oneBatch(t, columns("time", f64, "voltage_v", f32), `[]`), RefusedEmpty, ""},
		{oneBatch(t, columns("voltage_v", f32), `[{"voltage_v":3}]`), RefusedBadTime, "missing"},
		{oneBatch(t, columns("time", arrow.FixedWidthTypes.Timestamp_us, "voltage_v", f32), `[{"time":1},{"voltage_v":3}]`), RefusedBadTime, "row 2"},
		{oneBatch(t, columns("time", i64, "voltage_v", f32), `[{"time":1700000000250}]`), RefusedBadTime, "milliseconds"},
		{oneBatch(t, columns("time", f32, "voltage_v", f32), `[{"time":1700000000}]`), RefusedBadTime, "too coarse"},
		{oneBatch(t, columns("time", f64, "cycle", f64, "voltage_v", f32), `[{"time":1,"cycle":1.5}]`), RefusedBadCycle, "1.5"},
		{oneBatch(t, columns("time", f64, "cycle", i8, "voltage_v", f32), `[{"time":1,"cycle":-1}]`), RefusedBadCycle, "-1"},
		{oneBatch(t, columns("time", f64, "current_a", f32, "Voltage", f32), `[{"time":1}]`), RefusedMisspeltField, "voltage_v"},
		{oneBatch(t, columns("time", f64, "soc", f32), `[{"time":1}]`), RefusedNoReadings, ""},
		{oneBatch(t, columns("time", f64, "voltage_v", text), `[{"time":1,"voltage_v":"3"}]`), RefusedBadValue, "voltage_v"},
		{oneBatch(t, columns("time", f64, "voltage_v", arrow.FixedWidthTypes.Date32), `[{"time":1,"voltage_v":"2020-01-01"}]`), RefusedBadValue, "Arrow type"},
		{oneBatch(t, columns("session", i8, "start_time", f32), `[{"session":1,"start_time":1700000000}]`), RefusedBadTime, "too coarse"},
		{append(bytes.Clone(good), good...), RefusedMalformed, "one stream a message"},
		{good[:len(good)-12], RefusedMalformed, "cut short"},
	} {
		if err := Decode(c.payload, &Message{}); codeOf(t, err) != c.code || !strings.Contains(err.Error(), c.words) {
			t.Errorf("got %s: %v; want %s with %q", codeOf(t, err), err, c.code, c.words)
		}
	}
}
