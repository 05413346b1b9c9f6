package table

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/bits"
	"regexp"
	"slices"
)

type separator struct {
	char byte
	name string
}

var (
	separators = []separator{{',', "comma"}, {'\t', "tab"}, {';', "semicolon"}, {'|', "bar"}}
	spaces     = []separator{{' ', "space"}}
)

// delimited is a source of separated text.
type delimited struct {
	lines     lines
	packed    *counter
	release   func() // ends decompression
	size      int64
	separator byte
	columns   int
	wrapped   bool // each line is in quotes, as a spreadsheet saves lines that it did not split
	// joinsClock says that a date and its time of day are one column, though a space parts them as it does the others.
	joinsClock bool
	pending    []byte // a line that has been read, and is to come next
	tidied     []byte
	plain      row // points into the line
	unquoted   row
}

func (r *Reader) openText(size int64) error {
	err := r.openSeparated(size, separators)
	if absent := new(*NoHeaderError); errors.As(err, absent) && !(*absent).Binary {
		// Spaces come last, since a title's words could pass for a header.
		if _, seekErr := r.file.Seek(0, io.SeekStart); seekErr == nil && r.openSeparated(size, spaces) == nil {
			return nil
		}
	}
	return err
}

func (r *Reader) openSeparated(size int64, candidates []separator) (err error) {
	d := &delimited{packed: &counter{in: r.file}, size: size}
	r.Header = nil
	var raw io.Reader
	if raw, r.Kind, d.release, err = decompress(r.file, d.packed); err != nil {
		return err
	}
	defer func() {
		if err != nil {
			d.release()
		}
	}()
	text, encoding, err := decode(raw, r.options.Encoding)
	if err != nil {
		return err
	}
	d.lines = lines{in: text, buffer: make([]byte, 64<<10)}
	name, err := d.findHeader(r, candidates)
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
func (d *delimited) findHeader(r *Reader, candidates []separator) (name string, err error) {
	s := r.newSearch()
	for searched := 0; searched < 2*MaxLineBytes; {
		line, _, err := d.lines.next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return "", err
		}
		var chosen separator
		for _, d.wrapped = range []bool{false, true} {
			for _, candidate := range candidates {
				d.separator = candidate.char
				if d.wrapped && !isWrapped(line) {
					break
				}
				if d.splitQuoted(d.tidy(line)); d.unquoted.width > MaxColumns {
					return "", errTooWide
				}
				if names := s.try(&d.unquoted); len(names) > len(r.Header) {
					r.Header, chosen = names, candidate
				}
			}
			if r.Header != nil {
				r.Title, d.separator, d.columns = s.title, chosen.char, len(r.Header)
				return chosen.name, d.start(line, len(s.positions) > 0)
			}
		}
		if searched += len(line); !s.pass(line) {
			break
		}
	}
	return "", s.failure()
}

// start keeps the line that was found if it is data. Between spaces, it checks that the names were not split too.
func (d *delimited) start(line []byte, isData bool) (err error) {
	if !isData && d.separator != ' ' {
		return nil
	}
	if !isData {
		if line, _, err = d.lines.next(); err != nil {
			return err
		}
		if d.splitQuoted(d.tidy(line)); d.unquoted.width == d.columns+1 {
			d.joinsClock = true
		}
		if d.splitQuoted(d.tidy(line)); d.unquoted.width != d.columns {
			return &NoHeaderError{}
		}
	}
	d.pending = line
	return nil
}

// isWrapped reports whether a line is one quoted field, with perhaps empty ones after it.
func isWrapped(line []byte) bool {
	line = bytes.TrimRight(line, ",; \t")
	return len(line) > 2 && line[0] == '"' && line[len(line)-1] == '"' &&
		bytes.Count(line[1:len(line)-1], []byte(`"`)) == 2*bytes.Count(line[1:len(line)-1], []byte(`""`))
}

var dayOnly = regexp.MustCompile(`^\d+[./-]\d+[./-]\d+$`)

// tidy takes a line out of its wrapping quotes, and makes each run of separating spaces one.
func (d *delimited) tidy(line []byte) []byte {
	if d.wrapped && isWrapped(line) {
		line = bytes.TrimRight(line, ",; \t")
		line = bytes.ReplaceAll(line[1:len(line)-1], []byte(`""`), []byte(`"`))
	}
	if d.separator != ' ' {
		return line
	}
	d.tidied = d.tidied[:0]
	var before []byte
	for field := range bytes.FieldsSeq(bytes.TrimPrefix(line, []byte("# "))) {
		if d.joinsClock && bytes.Count(field, []byte(":")) == 2 && dayOnly.Match(before) {
			d.tidied = fmt.Appendf(d.tidied[:len(d.tidied)-len(before)-1], `"%s %s" `, before, field)
			before = nil
			continue
		}
		d.tidied, before = append(append(d.tidied, field...), ' '), field
	}
	if bytes.HasPrefix(line, []byte("# ")) && d.columns > 0 {
		return nil // a comment among the data
	}
	return d.tidied[:max(len(d.tidied)-1, 0)]
}

func (d *delimited) next(wanted int) (_ *row, err error) {
	line, open := d.pending, false
	if d.pending = nil; line == nil {
		if line, open, err = d.lines.next(); err != nil {
			return nil, err
		}
	}
	if d.wrapped || d.separator == ' ' {
		line = d.tidy(line)
	}
	if (d.lines.quotes || d.joinsClock) && bytes.IndexByte(line, '"') >= 0 {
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
		case !quoted && blank && bytes.HasPrefix(line[i:], []byte(`="`)): // which keeps a spreadsheet from reading a time as a number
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

func (d *delimited) close() error {
	d.release()
	return nil
}
