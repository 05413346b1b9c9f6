package table

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/bits"
	"slices"

	"github.com/klauspost/compress/gzip"
)

var separators = []struct {
	char byte
	name string
}{{',', "comma"}, {'\t', "tab"}, {';', "semicolon"}, {'|', "bar"}}

// delimited is a source of separated text.
type delimited struct {
	lines     lines
	packed    *counter
	size      int64
	separator byte
	columns   int
	plain     row // points into the line
	unquoted  row
}

func (r *Reader) openText(size int64) error {
	d := &delimited{packed: &counter{in: r.file}, size: size}
	var raw io.Reader = d.packed
	magic := make([]byte, 2)
	if _, _ = r.file.ReadAt(magic, 0); string(magic) == "\x1f\x8b" {
		unpacked, err := gzip.NewReader(raw)
		if err != nil {
			return damagedGzip(err)
		}
		raw, r.Kind = &unpacker{in: unpacked, packed: d.packed}, "gzipped "
	}
	text, encoding, err := decode(raw, r.options.Encoding)
	if err != nil {
		return err
	}
	d.lines = lines{in: text, buffer: make([]byte, 64<<10)}
	name, err := d.findHeader(r)
	if err != nil {
		return err
	}
	if r.Kind += name + "-separated text"; encoding != "" {
		r.Kind += " in " + encoding
	}
	if d.separator == ';' {
		r.fallback = unknownMark // semicolons are what spreadsheets write where the comma is the decimal mark
	}
	r.source = d
	return nil
}

// findHeader takes the first line that some separator splits into a header, and names that separator.
func (d *delimited) findHeader(r *Reader) (separator string, err error) {
	s := search{isHeader: r.options.IsHeader}
	for searched := 0; searched < 2*MaxLineBytes; {
		line, _, err := d.lines.next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return "", err
		}
		var chosen byte
		for _, candidate := range separators {
			d.separator = candidate.char
			if d.splitQuoted(line); d.unquoted.width > MaxColumns {
				return "", errTooWide
			}
			if names := s.try(&d.unquoted); len(names) > len(r.Header) {
				r.Header, chosen, separator = names, candidate.char, candidate.name
			}
		}
		if r.Header != nil {
			r.Title, d.separator, d.columns = s.title, chosen, len(r.Header)
			return separator, nil
		}
		if searched += len(line); !s.pass(line) {
			break
		}
	}
	return "", &NoHeaderError{Names: s.best}
}

func (d *delimited) next(wanted int) (*row, error) {
	line, open, err := d.lines.next()
	if err != nil {
		return nil, err
	}
	if d.lines.quotes && bytes.IndexByte(line, '"') >= 0 {
		d.unquoted.line, d.unquoted.open = d.lines.count, open
		return &d.unquoted, d.splitRecord(line)
	}
	r := &d.plain
	r.text, r.line, r.open, r.width = line, d.lines.count, open, bytes.Count(line, []byte{d.separator})+1
	if r.width > MaxColumns+1 {
		return nil, fmt.Errorf("line %d: %w", r.line, errTooWide)
	}
	if r.width > d.columns {
		wanted = r.width // the reader must see what is in the extra fields
	}
	r.ends = splitPlain(r.ends[:0], line, d.separator, wanted)
	return r, nil
}

// splitPlain appends the ends of at least the first wanted fields of a line with no quotes. It gathers
// 64 bytes' separators into the bits of one word, since a branch for each byte would often be mispredicted.
func splitPlain(ends []int32, line []byte, separator byte, wanted int) []int32 {
	const ones, lows, gather = 0x0101010101010101, 0x7f7f7f7f7f7f7f7f, 0x0002040810204081
	pattern, at := ones*uint64(separator), 0
	for len(line)-at >= 8 {
		var found uint64
		block := line[at:min(at+64, len(line)&^7)]
		for i := 0; i < len(block); i += 8 {
			word := binary.LittleEndian.Uint64(block[i:]) ^ pattern
			zeros := ^(word&lows + lows | word | lows) // the top bit of each byte that was a separator
			found |= zeros * gather >> 56 << (i & 63)
		}
		for ; found != 0; found &= found - 1 {
			ends = append(ends, int32(at+bits.TrailingZeros64(found)))
		}
		if at += len(block); len(ends) >= wanted {
			return ends
		}
	}
	for ; at < len(line); at++ {
		if line[at] == separator {
			ends = append(ends, int32(at))
		}
	}
	return append(ends, int32(len(line)))
}

// maxRecordLines bounds a quoted field, so that a stray quote cannot swallow the rows under it.
const maxRecordLines = 50

// splitRecord splits a line with quotes, and takes in the lines that a quoted field runs on to.
func (d *delimited) splitRecord(line []byte) error {
	first := d.lines.count
	for !d.splitQuoted(line) {
		line = append(slices.Clip(line), '\n') // a copy, since reading on moves the buffer
		more, _, err := d.lines.next()
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		if err != nil || d.lines.count-first > maxRecordLines || len(line)+len(more) > MaxLineBytes {
			return fmt.Errorf("line %d opens a quote that is not closed", first)
		}
		line = append(line, more...)
	}
	return nil
}

// splitQuoted splits by RFC 4180, but takes a quote inside a field as a letter. It reports whether
// every quoted field was closed.
func (d *delimited) splitQuoted(line []byte) bool {
	r := &d.unquoted
	r.reset()
	quoted, blank := false, true
	for i := 0; i < len(line) && r.width <= MaxColumns; i++ {
		switch c := line[i]; {
		case quoted && c == '"' && i+1 < len(line) && line[i+1] == '"':
			r.text = append(r.text, c)
			i++
		case quoted && c == '"':
			quoted = false
		case !quoted && c == '"' && blank:
			quoted, blank = true, false
		case !quoted && c == d.separator:
			r.endField()
			blank = true
		default:
			r.text, blank = append(r.text, c), blank && c == ' '
		}
	}
	r.endField()
	return !quoted
}

func (d *delimited) share() float64 { return float64(d.packed.count) / float64(max(d.size, 1)) }
func (d *delimited) close() error   { return nil }

type counter struct {
	in    io.Reader
	count int64
}

func (c *counter) Read(p []byte) (int, error) {
	n, err := c.in.Read(p)
	c.count += int64(n)
	return n, err
}

// unpacker stops a gzip stream that grows as no measurements do.
type unpacker struct {
	in     io.Reader
	packed *counter
	count  int64
}

var errExpansion = fmt.Errorf("the file unpacks to more than %d times its size, which is the limit: if it is real, unpack it or save it as CSV", MaxExpansion)

func (u *unpacker) Read(p []byte) (int, error) {
	n, err := u.in.Read(p)
	if u.count += int64(n); u.count > freeBytes && u.count > MaxExpansion*u.packed.count {
		return 0, errExpansion
	}
	if err != nil && !errors.Is(err, io.EOF) {
		err = damagedGzip(err)
	}
	return n, err
}

func damagedGzip(err error) error {
	return fmt.Errorf("the gzip data is damaged or cut short (%s): copy the file again", err.Error())
}
