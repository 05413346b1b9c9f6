package table

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// NoHeaderError says that a file does not hold the table that was looked for.
type NoHeaderError struct {
	// Names is the row that looks most like a header. It is empty if the file is empty or binary.
	Names  []string
	Binary bool
	// Numbers says that Names is a row of data: the table has no header.
	Numbers bool

	native string // what a binary file is, and how to export it
}

func (e *NoHeaderError) Error() string {
	switch {
	case e.native != "":
		return "this is " + e.native
	case e.Binary:
		return "this is not text, an .xlsx workbook or Parquet: export it as one of those"
	case e.Numbers:
		return fmt.Sprintf("there is no header, and the first row of data is %.200q", strings.Join(e.Names, ", "))
	case len(e.Names) == 0:
		return "the file is empty, or has no row of column names"
	}
	return fmt.Sprintf("the columns found are %.400q", strings.Join(e.Names, ", "))
}

// search looks for the header among a file's first rows.
type search struct {
	isHeader func([]string) bool
	title    []string
	best     []string
	words    int // in best
	tried    int // names, in all rows

	positions []int
	data      []string // the first row that is mostly numbers
	above     []string // the widest reading of the last line, and of the one before it
	previous  []string
}

func (r *Reader) newSearch() *search {
	return &search{isHeader: r.options.IsHeader, positions: r.options.Positions}
}

func (s *search) failure() *NoHeaderError {
	if isBinary([]byte(strings.Join(s.title, ""))) || isBinary([]byte(strings.Join(s.best, ""))) {
		return &NoHeaderError{Binary: true}
	}
	if len(s.data) >= 2 && 2*s.words <= len(s.data) && (len(s.data) > 2 || s.words == 0) {
		return &NoHeaderError{Names: s.data, Numbers: true}
	}
	return &NoHeaderError{Names: s.best}
}

// byPosition returns a header for a row that has numbers at the positions: the row above if it fits, or else one that is made up.
func (s *search) byPosition(names []string, width int) []string {
	if len(names) > len(s.above) {
		s.above = names
	}
	for _, at := range s.positions {
		if at >= len(names) || names[at] == "" || !startsNumber(names[at][0]) {
			return nil
		}
	}
	header := make([]string, width)
	for i := range header {
		header[i] = fmt.Sprintf("column %d", i+1)
	}
	if len(s.previous) >= len(names) {
		copy(header, s.previous)
	}
	return header
}

// try returns the row's names if it is the header.
func (s *search) try(r *row) []string {
	names := make([]string, r.width)
	words := 0
	for i := range names {
		names[i] = tidy(decodeLegacy(r.field(i)))
		if names[i] != "" && !startsNumber(names[i][0]) {
			words++
		}
	}
	for len(names) > 0 && names[len(names)-1] == "" {
		names = names[:len(names)-1]
	}
	if s.tried += len(names); len(s.positions) > 0 {
		return s.byPosition(names, r.width)
	}
	if s.data == nil && len(names) >= 2 && 2*words < len(names) {
		s.data = names
	}
	if words == 0 {
		return nil
	}
	names[0] = strings.TrimLeft(names[0], "# ") // NumPy writes its header as a comment
	if words > s.words {
		s.best, s.words = names, words
	}
	if !s.isHeader(names) {
		return nil
	}
	return names
}

// pass records a row above the header, and reports whether to look further.
func (s *search) pass(text []byte) bool {
	s.previous, s.above = s.above, nil
	s.title = append(s.title, tidy(decodeLegacy(text[:min(len(text), 200)])))
	return len(s.title) < MaxTitleRows && s.tried < 5*MaxColumns
}

func startsNumber(c byte) bool { return c-'0' <= 9 || c == '-' || c == '.' || c == '+' }

// Key reduces a column name to its lower-case letters and digits, so that "Cell ID" and "cell_id" are one.
func Key(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, norm.NFKC.String(name))
}

// Find returns the place of the first of the wanted names that is among names, by Key, or -1.
func Find(names []string, wanted ...string) int {
	for _, want := range wanted {
		key := Key(want)
		if i := slices.IndexFunc(names, func(name string) bool { return Key(name) == key }); i >= 0 {
			return i
		}
	}
	return -1
}

var unitCell = regexp.MustCompile(`(?i)^([(\[].{0,14}[)\]]|[mµμuk]?(s|v|a|ah|wh|w|ohms?|Ω)|sec|min|h|km|mi|miles|(°|deg ?)?[cfk]|%|cycles?|units?|-|#|V vs\.? .*)$`)

// takeUnits removes a row of units from under the header.
func (r *Reader) takeUnits() {
	if len(r.preview) == 0 {
		return
	}
	units := make([]string, len(r.Header))
	found := 0
	for i := range units {
		units[i] = tidy(decodeLegacy(r.preview[0].field(i)))
		switch {
		case unitCell.MatchString(units[i]):
			found++
		case strings.ContainsAny(units[i], "0123456789"):
			return
		case units[i] != "":
			found-- // an unusual unit, or a word of data
		}
	}
	// One short word alone in the first column is more likely a cell named A than amperes.
	if found > 1 || found == 1 && (units[0] == "" || len(units[0]) > 2) {
		r.Units, r.preview = units, r.preview[1:]
	}
}

var totals = regexp.MustCompile(`(?i)^((grand |sub)?totals?|sum|average|avg|mean):?$`)

// gamryType is the second field of the settings that stand between and after Gamry's indented tables.
var gamryType = regexp.MustCompile(`^(LABEL|I?QUANT|TOGGLE|TABLE|POTEN|SELECTOR)$`)

// isAside reports whether the current row is something other than data.
func (r *Reader) isAside() bool {
	at := 0
	for at < len(r.row.ends) && len(r.Field(at)) == 0 {
		at++
	}
	if at == len(r.row.ends) {
		return true
	}
	first := r.Field(at)
	switch {
	case at < r.indent:
		r.warnOnce("outline", "rows such as line %d summarise the rows under them, and are skipped", r.row.line)
	case startsNumber(first[0]):
		return false
	case r.repeatsHeader():
		r.parts++
	case bytes.HasPrefix(first, []byte("```")):
	case at == 0 && r.Header[0] == "" && gamryType.Match(r.Field(1)):
	case first[0] == '#' && (len(first) == 1 || first[1] == ' ' || first[1] == '#'):
	case len(first) < 16 && totals.Match(first):
		r.warnOnce("total", "line %d is a row of totals (%q), and is left out", r.row.line, first)
	default:
		return false
	}
	return true
}

func (r *Reader) repeatsHeader() bool {
	for i := range min(len(r.Header), r.wanted) {
		if strings.TrimLeft(tidy(decodeLegacy(r.Field(i))), "# ") != strings.TrimLeft(r.Header[i], "# ") {
			return false
		}
	}
	return true
}

// IsNote reports whether the current row is a remark in words, with no more than its first field filled
// or too few fields to be data. It tells Warn of the first that it finds.
func (r *Reader) IsNote() bool {
	words, filled := 0, 0
	for i := range r.row.ends {
		field := r.Field(i)
		if len(field) == 0 {
			continue
		}
		if _, ok := parsePlain(field, '.'); ok {
			return false
		}
		filled++
		words += len(bytes.Fields(field))
	}
	short := r.row.width < len(r.Header) && !r.ragged
	note := filled == 1 && (words > 2 || bytes.ContainsRune(r.Field(0), ':')) || short && words > filled
	if note {
		r.warnOnce("note", "line %d is a note (%.40q), and is left out", r.row.line, r.Field(0))
	}
	return note
}

// HasRows reports whether anything follows the header, before Next is called.
func (r *Reader) HasRows() bool { return len(r.preview) > 0 || !errors.Is(r.ahead, io.EOF) }

// PreviewNumbers returns those of a column's first values that are numbers with no unit, before Next is called.
func (r *Reader) PreviewNumbers(column int) (numbers []float64) {
	defer func(current *row) { r.row = current }(r.row)
	for i := range r.preview {
		r.row = &r.preview[i]
		if v, err := r.Number(column); err == nil && v == v {
			numbers = append(numbers, v)
		}
	}
	return numbers
}

// Preview returns a column's first values, before Next is called. It leaves out the fields that have none.
func (r *Reader) Preview(column int) [][]byte {
	var values [][]byte
	for _, row := range r.preview {
		if field := row.field(column); len(field) > 0 && (field[0]-'0' <= 9 || !missing.Match(field)) {
			values = append(values, field)
		}
	}
	return values
}
