// Package table streams the rows of a table as people, cyclers and spreadsheets save it: delimited text
// in any common encoding, plain or compressed, a workbook, or Parquet. The kind is told from the content.
package table

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
)

// Limits on a table, set well above real use. A file past one is refused.
const (
	MaxLineBytes = 1 << 20
	MaxColumns   = 10_000
	MaxTitleRows = 1_000
	// MaxDepth is how deep a workbook's elements, or a Parquet file's fields, may be nested. Real ones stay under 20.
	MaxDepth = 100
	// MaxExpansion is how many times its own size a packed file may unpack to, once past freeBytes.
	// Measurements pack about tenfold.
	MaxExpansion = 200
	freeBytes    = 16 << 20
)

// previewRows is how many rows are read ahead, to learn how numbers are written.
const previewRows = 200

// Options say how to find a table in a file, and settle what the file leaves open.
type Options struct {
	// IsHeader reports whether a row names the columns. The rows above it are the title.
	IsHeader func(names []string) bool
	// Positions, if any, are columns of numbers, counted from 0. The table then starts at the first row that has them,
	// and needs no header.
	Positions []int
	// Joins reports whether a column of a workbook's auxiliary sheet is wanted beside the table's own. It may be nil.
	Joins func(name string) bool
	// MayGrow lets rows gain fields that the header does not name, if their other fields have kept their places.
	MayGrow bool
	// Growing says that the file is still being written, so a last line with no line end is not yet whole.
	Growing  bool
	Encoding string   // of text with no byte-order mark, by its WHATWG name; "" is UTF-8
	Decimal  string   // "point" or "comma"; "" takes it from the numbers
	Sheets   []string // of a workbook; none takes the first that has the header
	// Warn is told of what was assumed or left out. It may be nil.
	Warn func(string)
}

// source is one kind of file, placed just after its header.
type source interface {
	// next returns a row that lasts until the next call, or io.EOF. It need split only the first wanted fields.
	next(wanted int) (*row, error)
	// share is how much of the file has been read, from 0 to 1.
	share() float64
	close() error
}

// Reader reads a table row by row. It passes over blank rows, comments, totals and repeated headers.
type Reader struct {
	Path   string
	Kind   string   // such as "comma-separated text"
	Title  []string // the rows above the header
	Header []string
	// Units holds each column's entry in a row of units under the header, or is nil.
	Units []string
	// DayZero is the Unix time of a spreadsheet's day number 0.
	DayZero float64

	options  Options
	file     content
	source   source
	ragged   bool // a row may be wider than the header without its columns having slipped
	indent   int  // unnamed leading columns, which hold the outer levels of a nested export
	wanted   int
	typical  row // the last of the preview that fits the header
	grown    int // the width that rows were last found to have grown to
	preview  []row
	ahead    error // what ended the preview
	row      *row
	parts    int
	marks    []mark
	fallback mark // of a column whose numbers show no mark of their own
	warned   map[string]bool
	err      error
}

// Open finds the table in a file. If no row is a header the error is a *NoHeaderError.
func Open(path string, o Options) (*Reader, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	if !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a regular file: save the table to one and give its path", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	return newReader(path, file, info.Size(), o)
}

// FromText is Open for plain delimited text in memory. Errors call it by name.
func FromText(name string, text []byte, o Options) (*Reader, error) {
	if bytes.HasPrefix(text, []byte("PK\x03\x04")) || bytes.HasPrefix(text, []byte("PAR1")) || compressionOf(text) != "" {
		return nil, fmt.Errorf("%s is not plain text: save it as CSV", name)
	}
	return newReader(name, inMemory{bytes.NewReader(text)}, int64(len(text)), o)
}

type content interface {
	io.ReadSeekCloser
	io.ReaderAt
}

type inMemory struct{ *bytes.Reader }

func (inMemory) Close() error { return nil }

func newReader(path string, file content, size int64, o Options) (*Reader, error) {
	r := &Reader{Path: path, options: o, file: file, DayZero: dayZero1900, fallback: pointMark, wanted: MaxColumns, row: &row{}}
	if err := r.start(size); err != nil {
		_ = r.Close()
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return r, nil
}

func (r *Reader) start(size int64) error {
	magic := make([]byte, 4)
	_, _ = r.file.ReadAt(magic, 0) // a shorter file is text, if it is anything
	var err error
	switch string(magic) {
	case "PK\x03\x04":
		err = r.openWorkbook(size)
	case "PAR1":
		err = r.openParquet(size)
	default:
		err = r.openText(size)
	}
	if absent, ok := errors.AsType[*NoHeaderError](err); ok && absent.Binary && absent.native == "" {
		absent.native = nativeByName(r.Path)
	}
	if err != nil {
		return err
	}
	if len(r.Header) > MaxColumns {
		return errTooWide
	}
	if indent := slices.IndexFunc(r.Header, func(name string) bool { return name != "" }); indent >= 2 {
		r.indent = indent
	}
	r.readAhead()
	r.takeUnits()
	r.findMarks()
	return nil
}

var errTooWide = fmt.Errorf("the table has more than %d columns, which is the limit", MaxColumns)

func (r *Reader) readAhead() {
	for held := 0; len(r.preview) < previewRows && held < MaxLineBytes; {
		next, err := r.source.next(MaxColumns)
		if err != nil {
			r.ahead = err
			return
		}
		if r.preview, held = append(r.preview, next.clone()), held+len(next.text); next.width == len(r.Header) {
			r.typical = r.preview[len(r.preview)-1]
		}
	}
}

// Only promises that no column after the last of these will be asked for, which saves splitting them.
func (r *Reader) Only(columns ...int) {
	r.wanted = max(slices.Max(columns), r.indent) + 1
}

// Next moves to the next row of data. After it returns false, Err says why.
func (r *Reader) Next() bool {
	for r.err == nil {
		before := r.row.width
		if r.err = r.advance(); r.err != nil {
			break
		}
		if r.row.open && r.options.Growing {
			continue
		}
		if r.row.open && r.row.width < min(before, len(r.Header)) {
			r.warnOnce("cut", "line %d ends before its last column, and is left out", r.row.line)
			continue
		}
		if r.isAside() {
			continue
		}
		if r.row.width > len(r.Header) && !r.ragged && r.overflows() && !r.hasGrown() {
			r.err = fmt.Errorf("line %d has %d fields under a header of %d: put quotes around any value that holds the separator",
				r.row.line, r.row.width, len(r.Header))
			break
		}
		return true
	}
	return false
}

func (r *Reader) advance() error {
	switch {
	case len(r.preview) > 0:
		r.row, r.preview = &r.preview[0], r.preview[1:]
	case r.ahead != nil:
		return r.ahead
	default:
		next, err := r.source.next(r.wanted)
		if err != nil {
			return err
		}
		r.row = next
	}
	return nil
}

// overflows reports whether there is anything in the fields that have no column.
func (r *Reader) overflows() bool {
	for i := len(r.Header); i < r.row.width; i++ {
		if len(r.Field(i)) > 0 {
			return true
		}
	}
	return false
}

// hasGrown tells fields that a logger added at the end from a separator inside a value, which moves the fields after it.
func (r *Reader) hasGrown() bool {
	if r.row.width == r.grown {
		return true
	}
	if !r.options.MayGrow || !r.keepsPlaces() {
		return false
	}
	r.grown = r.row.width
	r.warnOnce("grown", "line %d has %d fields under a header of %d, and those that have no name are not read", r.row.line, r.row.width, len(r.Header))
	return true
}

// AllowExtraFields is for a maker whose rows are known to have more fields than its header.
func (r *Reader) AllowExtraFields() { r.ragged = true }

// keepsPlaces reports whether a wide row's named fields are like those of a row that fits the header.
func (r *Reader) keepsPlaces() bool {
	if r.typical.width == 0 {
		return false
	}
	hadPoint, hasPoint := false, false
	for i := range r.Header {
		was, is := r.typical.field(i), r.Field(i)
		_, wasNumber := parsePlain(was, '.')
		_, isNumber := parsePlain(is, '.')
		if len(was) > 0 && len(is) > 0 && wasNumber != isNumber || isGroup(r.Field(i+1), is) && !isGroup(r.typical.field(i+1), was) {
			return false
		}
		hadPoint, hasPoint = hadPoint || wasNumber && bytes.ContainsRune(was, '.'), hasPoint || isNumber && bytes.ContainsRune(is, '.')
	}
	return hasPoint || !hadPoint
}

// isGroup reports whether a field could be the thousands or the decimals of the one before it.
func isGroup(field, before []byte) bool {
	before = bytes.TrimPrefix(before, []byte("-"))
	return len(before) > 0 && len(before) <= 3 && len(afterDigits(before)) == 0 && len(field)-len(afterDigits(field)) == 3
}

// Err returns the error that ended the rows, or nil at the end of the table.
func (r *Reader) Err() error {
	if r.err == nil || errors.Is(r.err, io.EOF) {
		return nil
	}
	return fmt.Errorf("%s: %w", r.Path, r.err)
}

// Close releases the file.
func (r *Reader) Close() error {
	if r.source != nil {
		_ = r.source.close() // it was only read
	}
	return r.file.Close()
}

// Line is the current row's line, or its row number in a workbook.
func (r *Reader) Line() int { return r.row.line }

// Part counts the times that the header has come again, as it does where exports were joined.
func (r *Reader) Part() int { return r.parts }

// Share is how much of the file has been read, from 0 to 1.
func (r *Reader) Share() float64 { return r.source.share() }

// Field returns a field without the space around it, valid until Next. A column that the row lacks,
// or column -1, is empty.
func (r *Reader) Field(column int) []byte { return r.row.field(column) }

// Errorf returns an error that names the file, the current line and a column.
func (r *Reader) Errorf(column int, format string, args ...any) error {
	return fmt.Errorf("%s: line %d, column %q: %w", r.Path, r.row.line, r.Header[column], fmt.Errorf(format, args...))
}

// warnOnce keeps a fault that runs through a whole file to one line.
func (r *Reader) warnOnce(kind, format string, args ...any) {
	if r.warned[kind] || r.options.Warn == nil {
		return
	}
	if r.warned == nil {
		r.warned = map[string]bool{}
	}
	r.warned[kind] = true
	r.options.Warn(r.Path + ": " + fmt.Sprintf(format, args...))
}
