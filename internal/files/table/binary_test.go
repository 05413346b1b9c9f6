package table

import (
	"archive/zip"
	"bytes"
	"strings"
	"testing"
	"time"

	"github.com/cellspan/cellspan/internal/testkit"

	"github.com/apache/arrow/go/v15/parquet"
	"github.com/apache/arrow/go/v15/parquet/compress"
	"github.com/apache/arrow/go/v15/parquet/file"
	"github.com/apache/arrow/go/v15/parquet/schema"
	"github.com/xuri/excelize/v2"
)

func check(err error) {
	if err != nil {
		panic(err)
	}
}

// workbookOf has a sheet of notes, and then the plain table's rows shared between two named sheets, away from the corner.
func workbookOf(first, second string) string {
	f := excelize.NewFile()
	check(f.SetCellValue("Sheet1", "A1", "Test report"))
	for name, rows := range map[int][][]any{0: {{1, "Zoë", 1234.5}, {2, "b", "-0.25"}}, 1: {{3, "c"}}} {
		sheet := []string{first, second}[name]
		testkit.Must(f.NewSheet(first))
		testkit.Must(f.NewSheet(second))
		check(f.SetSheetRow(sheet, "B2", &[]any{"id", "name", "value"}))
		for i := range rows {
			check(f.SetSheetRow(sheet, testkit.Must(excelize.CoordinatesToCellName(2, 3+2*i)), &rows[i]))
		}
	}
	return testkit.Must(f.WriteToBuffer()).String()
}

func TestAWorkbookIsReadOnThroughItsSheetsButNotIntoAnotherChannel(t *testing.T) {
	for _, sheets := range [][2]string{{"Channel_1-008", "Channel_1-008_2"}, {"Channel_8_1", "Channel_8_2"}} {
		if rows, _, err := readAll(save(t, workbookOf(sheets[0], sheets[1])), Options{}); err != nil || rows != expected {
			t.Errorf("%v read as %q, %v", sheets, rows, err)
		}
	}
	path := save(t, workbookOf("Channel_8", "Channel_9"))
	if _, _, err := readAll(path, Options{}); err == nil || !strings.Contains(err.Error(), "--sheet") {
		t.Errorf("two channels give the error %v", err)
	}
	if rows, _, err := readAll(path, Options{Sheets: []string{"Channel_9"}}); err != nil || rows != "3|c|NaN" {
		t.Errorf("the chosen sheet reads as %q, %v", rows, err)
	}
}

func TestAWorkbookThatUnpacksPastTheLimitIsRefusedUnopened(t *testing.T) {
	var bomb bytes.Buffer
	w := zip.NewWriter(&bomb)
	testkit.Must(w.CreateRaw(&zip.FileHeader{Name: "xl/worksheets/sheet1.xml", Method: zip.Deflate, UncompressedSize64: 1 << 31}))
	check(w.Close())
	if _, _, err := readAll(save(t, bomb.String()), Options{}); err == nil || !strings.Contains(err.Error(), "unpacks to more than") {
		t.Errorf("the error is %v", err)
	}
}

var parquetTime = time.Date(2024, 1, 31, 1, 2, 3, 500e6, time.UTC)

// parquetOf has the plain table in each of two row groups, so many times over, with a column of timestamps.
func parquetOf(times int, codec compress.Compression) string {
	root := testkit.Must(schema.NewGroupNode("schema", parquet.Repetitions.Required, schema.FieldList{
		schema.NewInt32Node("id", parquet.Repetitions.Required, -1),
		schema.NewByteArrayNode("name", parquet.Repetitions.Required, -1),
		schema.NewFloat64Node("value", parquet.Repetitions.Optional, -1),
		testkit.Must(schema.NewPrimitiveNodeLogical("at", parquet.Repetitions.Required, schema.NewTimestampLogicalType(true, schema.TimeUnitMillis), parquet.Types.Int64, -1, -1)),
	}, -1))
	var out bytes.Buffer
	w := file.NewParquetWriter(&out, root, file.WithWriterProps(parquet.NewWriterProperties(parquet.WithCompression(codec), parquet.WithDataPageSize(3000), parquet.WithDictionaryDefault(codec == compress.Codecs.Snappy))))
	for range 2 {
		group, at := w.AppendBufferedRowGroup(), parquetTime.UnixMilli()
		for range times {
			testkit.Must(testkit.Must(group.Column(0)).(*file.Int32ColumnChunkWriter).WriteBatch([]int32{1, 2, 3}, nil, nil))
			testkit.Must(testkit.Must(group.Column(1)).(*file.ByteArrayColumnChunkWriter).WriteBatch([]parquet.ByteArray{[]byte("Zoë"), []byte("b"), []byte("c")}, nil, nil))
			testkit.Must(testkit.Must(group.Column(2)).(*file.Float64ColumnChunkWriter).WriteBatch([]float64{1234.5, -0.25}, []int16{1, 1, 0}, nil))
			testkit.Must(testkit.Must(group.Column(3)).(*file.Int64ColumnChunkWriter).WriteBatch([]int64{at, at, at}, nil, nil))
		}
		check(group.Close())
	}
	check(w.Close())
	return out.String()
}

func TestParquetReadsAsTheSameTableAcrossBatchesGroupsAndNulls(t *testing.T) {
	const times = parquetBatch / 2
	for _, codec := range []compress.Compression{compress.Codecs.Uncompressed, compress.Codecs.Snappy, compress.Codecs.Zstd, compress.Codecs.Gzip, compress.Codecs.Brotli} {
		path := save(t, parquetOf(times, codec))
		if rows, _, err := readAll(path, Options{}); err != nil || rows+" " != strings.Repeat(expected+" ", 2*times) {
			t.Errorf("%v reads as %.80q, %v", codec, rows, err)
		}
		r := testkit.Must(Open(path, Options{IsHeader: hasValue}))
		r.Next()
		if at, _ := new(Dates).Parse(r.Field(3)); at != float64(parquetTime.UnixMilli())/1e3 {
			t.Errorf("the timestamp is %q", r.Field(3))
		}
		check(r.Close())
	}
}

func FuzzAnyWorkbookOrParquetGivesRowsOrAnErrorThatNamesTheFile(f *testing.F) {
	f.Add(parquetOf(1, compress.Codecs.Uncompressed))
	f.Add(parquetOf(2, compress.Codecs.Snappy))
	f.Add(workbookOf("a", "a_2"))
	f.Fuzz(readsOrNamesTheFile)
}

func TestParquetDecimalsOfEveryWidthReadAsTheirValues(t *testing.T) {
	node := func(name string, scale int32, kind parquet.Type, length int) schema.Node {
		return testkit.Must(schema.NewPrimitiveNodeLogical(name, parquet.Repetitions.Required, schema.NewDecimalLogicalType(9, scale), kind, length, -1))
	}
	var out bytes.Buffer
	w := file.NewParquetWriter(&out, testkit.Must(schema.NewGroupNode("schema", parquet.Repetitions.Required, schema.FieldList{
		node("id", 2, parquet.Types.Int64, -1), node("name", 3, parquet.Types.ByteArray, -1), node("value", 4, parquet.Types.FixedLenByteArray, 16),
	}, -1)))
	group := w.AppendBufferedRowGroup()
	testkit.Must(testkit.Must(group.Column(0)).(*file.Int64ColumnChunkWriter).WriteBatch([]int64{100, -5}, nil, nil))
	testkit.Must(testkit.Must(group.Column(1)).(*file.ByteArrayColumnChunkWriter).WriteBatch([]parquet.ByteArray{{0x1b, 0x58}, {0xff}}, nil, nil))
	testkit.Must(testkit.Must(group.Column(2)).(*file.FixedLenByteArrayColumnChunkWriter).WriteBatch([]parquet.FixedLenByteArray{
		append(make([]byte, 13), 0xbc, 0x5e, 0xa8), append(bytes.Repeat([]byte{0xff}, 14), 0xf6, 0x3c),
	}, nil, nil))
	check(group.Close())
	check(w.Close())
	if rows, _, err := readAll(save(t, out.String()), Options{}); rows != "1|7|1234.5 -0.05|-0.001|-0.25" {
		t.Errorf("read %q, %v", rows, err)
	}
}
