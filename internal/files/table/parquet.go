package table

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/big"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/apache/arrow/go/v15/arrow/memory"
	"github.com/apache/arrow/go/v15/parquet"
	"github.com/apache/arrow/go/v15/parquet/compress"
	"github.com/apache/arrow/go/v15/parquet/file"
	"github.com/apache/arrow/go/v15/parquet/schema"
)

const (
	parquetBatch = 1024
	maxPageBytes = 256 << 20

	byteStreamSplit = parquet.Encoding(9)
)

// columnar is a source of a Parquet file's flat columns. It spells each value out, so that one set of
// rules reads every kind of file.
type columnar struct {
	file    *file.Reader
	bytes   io.ReaderAt
	memory  memory.Allocator
	group   int   // the next row group
	left    int64 // rows of the current one
	width   int
	columns []speller
	row     row
}

// speller appends a column's next value as text.
type speller func(dst []byte) ([]byte, error)

// pageAllocator refuses the sizes that a damaged page header claims. The library has no way to fail but a panic.
type pageAllocator struct{ memory.Allocator }

func (a pageAllocator) Allocate(size int) []byte { return a.Reallocate(size, nil) }

func (a pageAllocator) Reallocate(size int, b []byte) []byte {
	if size > maxPageBytes {
		panic(fmt.Sprintf("a page claims %d bytes, and the limit is %d", size, maxPageBytes))
	}
	return a.Allocator.Reallocate(size, b)
}

func (r *Reader) openParquet(size int64) (err error) {
	defer refuseDamage(&err, "Parquet file")
	if err := checkParquetDepth(r.file, size); err != nil {
		return err
	}
	props := parquet.NewReaderProperties(pageAllocator{memory.NewGoAllocator()})
	props.BufferedStreamEnabled = true
	f, err := file.NewParquetReader(io.NewSectionReader(r.file, 0, size), file.WithReadProps(props))
	if err != nil {
		return fmt.Errorf("the Parquet file is damaged or cut short: %w", err)
	}
	var rows int64
	for i := range f.NumRowGroups() {
		if rows += max(f.RowGroup(i).NumRows(), 0); rows < 0 || rows > max(freeBytes, MaxExpansion*size)/8 {
			return errExpansion
		}
	}
	var names row
	for i := range f.MetaData().Schema.NumColumns() {
		names.text = append(names.text, f.MetaData().Schema.Column(i).Path()...)
		names.endField()
	}
	s := search{isHeader: r.options.IsHeader}
	if r.Header = s.try(&names); r.Header == nil {
		return &NoHeaderError{Names: s.best}
	}
	r.Kind, r.source, r.ragged = "Parquet", &columnar{file: f, bytes: r.file, memory: props.Allocator(), width: len(r.Header)}, true
	r.options.Decimal = "" // its numbers are not text
	return nil
}

func (c *columnar) next(wanted int) (_ *row, err error) {
	defer refuseDamage(&err, "Parquet file")
	for c.left <= 0 {
		if err := c.nextGroup(); err != nil {
			return nil, err
		}
	}
	c.left--
	c.row.line++
	c.row.reset()
	for _, spell := range c.columns[:min(wanted, c.width)] {
		if c.row.text, err = spell(c.row.text); err != nil {
			return nil, fmt.Errorf("the Parquet file is damaged at row %d: %s", c.row.line, err.Error())
		}
		c.row.endField()
	}
	return &c.row, nil
}

func (c *columnar) nextGroup() error {
	if c.group == c.file.NumRowGroups() {
		return io.EOF
	}
	group := c.file.RowGroup(c.group)
	c.group, c.left, c.columns = c.group+1, group.NumRows(), c.columns[:0]
	for i := range c.width {
		chunk, err := c.column(group, i)
		if err != nil {
			return err
		}
		c.columns = append(c.columns, spellerOf(chunk))
	}
	return nil
}

func (c *columnar) column(group *file.RowGroupReader, i int) (file.ColumnChunkReader, error) {
	damaged := func(err error) error { return fmt.Errorf("the Parquet file is damaged: %s", err.Error()) }
	meta, err := group.MetaData().ColumnChunk(i)
	if err != nil {
		return nil, damaged(err)
	}
	if slices.Contains(meta.Encodings(), byteStreamSplit) {
		return nil, errors.New("the Parquet file is encoded with BYTE_STREAM_SPLIT, which is not read: save it with the default encoding")
	}
	codec := meta.Compression()
	if codec != lz4Raw && codec != compress.Codecs.Lz4 {
		if _, err := compress.GetCodec(codec); err != nil {
			return nil, fmt.Errorf("the Parquet file is compressed with %v, which is not read: save it with Snappy, Zstandard, gzip, Brotli or LZ4", codec)
		}
		chunk, err := group.Column(i)
		if err != nil {
			return nil, damaged(err)
		}
		return chunk, nil
	}
	start := meta.DataPageOffset()
	if meta.HasDictionaryPage() && meta.DictionaryPageOffset() > 0 {
		start = min(start, meta.DictionaryPageOffset())
	}
	unpacked := &lz4Pages{in: bufio.NewReaderSize(io.NewSectionReader(c.bytes, start, meta.TotalCompressedSize()), maxPageHeaderBytes), hadoop: codec != lz4Raw}
	pages, err := file.NewPageReader(bufio.NewReaderSize(unpacked, maxPageHeaderBytes), meta.NumValues(), compress.Codecs.Uncompressed, c.memory, nil)
	if err != nil {
		return nil, damaged(err)
	}
	return file.NewColumnReader(c.file.MetaData().Schema.Column(i), pages, c.memory, c.file.BufferPool()), nil
}

func spellerOf(chunk file.ColumnChunkReader) speller {
	blank := func(dst []byte) ([]byte, error) { return dst, nil }
	if chunk.Descriptor().MaxRepetitionLevel() > 0 {
		return blank
	}
	logical := chunk.Descriptor().LogicalType()
	decimal, isDecimal := logical.(*schema.DecimalLogicalType)
	switch c := chunk.(type) {
	case *file.Float64ColumnChunkReader:
		return spell(c, c.ReadBatch, func(dst []byte, v float64) []byte { return strconv.AppendFloat(dst, v, 'g', -1, 64) })
	case *file.Float32ColumnChunkReader:
		return spell(c, c.ReadBatch, func(dst []byte, v float32) []byte { return strconv.AppendFloat(dst, float64(v), 'g', -1, 32) })
	case *file.Int64ColumnChunkReader:
		return spell(c, c.ReadBatch, func(dst []byte, v int64) []byte { return appendInteger(dst, v, logical) })
	case *file.Int32ColumnChunkReader:
		return spell(c, c.ReadBatch, func(dst []byte, v int32) []byte { return appendInteger(dst, int64(v), logical) })
	case *file.Int96ColumnChunkReader:
		return spell(c, c.ReadBatch, func(dst []byte, v parquet.Int96) []byte { return v.ToTime().UTC().AppendFormat(dst, time.RFC3339Nano) })
	case *file.BooleanColumnChunkReader:
		return spell(c, c.ReadBatch, strconv.AppendBool)
	case *file.FixedLenByteArrayColumnChunkReader:
		if isDecimal {
			return spell(c, c.ReadBatch, func(dst []byte, v parquet.FixedLenByteArray) []byte { return appendDecimal(dst, v, decimal.Scale()) })
		}
	case *file.ByteArrayColumnChunkReader:
		if isDecimal {
			return spell(c, c.ReadBatch, func(dst []byte, v parquet.ByteArray) []byte { return appendDecimal(dst, v, decimal.Scale()) })
		}
		return spell(c, c.ReadBatch, func(dst []byte, v parquet.ByteArray) []byte { return append(dst, v...) })
	}
	// Words, so that reading it as a number is an error that names the column.
	return func(dst []byte) ([]byte, error) { return append(dst, "(fixed-length binary)"...), nil }
}

func appendInteger(dst []byte, v int64, logical schema.LogicalType) []byte {
	switch t := logical.(type) {
	case *schema.TimestampLogicalType:
		at := time.Unix(0, v)
		switch t.TimeUnit() {
		case schema.TimeUnitMillis:
			at = time.UnixMilli(v)
		case schema.TimeUnitMicros:
			at = time.UnixMicro(v)
		}
		return at.UTC().AppendFormat(dst, time.RFC3339Nano)
	case schema.DateLogicalType:
		return time.Unix(v*86400, 0).UTC().AppendFormat(dst, time.DateOnly)
	case *schema.DecimalLogicalType:
		return appendDecimal(dst, binary.BigEndian.AppendUint64(nil, uint64(v)), t.Scale())
	}
	return strconv.AppendInt(dst, v, 10)
}

// appendDecimal spells a decimal from its unscaled value, which is big-endian in two's complement.
func appendDecimal(dst, unscaled []byte, scale int32) []byte {
	const mostBytes, mostDigits = 32, 76 // of a decimal256, the widest that is written
	if len(unscaled) > mostBytes || scale < 0 || scale > mostDigits {
		return append(dst, "(outsize decimal)"...)
	}
	var n big.Int
	if n.SetBytes(unscaled); len(unscaled) > 0 && unscaled[0] >= 0x80 {
		n.Sub(new(big.Int).Lsh(big.NewInt(1), uint(8*len(unscaled))), &n)
		dst = append(dst, '-')
	}
	digits := n.String()
	digits = strings.Repeat("0", max(int(scale)+1-len(digits), 0)) + digits
	point := len(digits) - int(scale)
	if dst = append(dst, digits[:point]...); strings.Trim(digits[point:], "0") != "" {
		dst = append(append(dst, '.'), strings.TrimRight(digits[point:], "0")...)
	}
	return dst
}

// spell reads a column in batches. A null has a lower definition level, and no place among the values.
func spell[T any](chunk file.ColumnChunkReader, read func(int64, []T, []int16, []int16) (int64, int, error), format func([]byte, T) []byte) speller {
	values, levels := make([]T, parquetBatch), make([]int16, parquetBatch)
	present := chunk.Descriptor().MaxDefinitionLevel()
	var rows, at, value int64
	return func(dst []byte) (_ []byte, err error) {
		if at == rows {
			if rows, _, err = read(parquetBatch, values, levels, nil); err != nil || rows == 0 {
				return nil, errors.Join(err, chunk.Err(), fmt.Errorf("column %q ends early", chunk.Descriptor().Name()))
			}
			at, value = 0, 0
		}
		if at++; levels[at-1] < present {
			return dst, nil
		}
		value++
		return format(dst, values[value-1]), nil
	}
}

func (c *columnar) share() float64 { return float64(c.row.line) / float64(max(c.file.NumRows(), 1)) }
func (c *columnar) close() error   { return nil }
