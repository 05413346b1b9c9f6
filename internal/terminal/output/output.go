// Package output prints a command's data as an aligned table, JSON or CSV.
package output

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"
)

// Format is the value of --format.
type Format string

// The formats.
const (
	Table Format = "table"
	JSON  Format = "json"
	CSV   Format = "csv"
)

// Column says how to print one field of a row.
type Column[T any] struct {
	name   string
	text   func(T) string
	number func(T) float64
	verb   string
}

// Text is a column of words. They stay words in a spreadsheet and on a terminal, whoever wrote them.
func Text[T any](name string, value func(T) string) Column[T] {
	return Column[T]{name: name, text: value}
}

// Number is a column of figures, with NaN for unknown. A table rounds them by verb; CSV keeps every digit.
func Number[T any](name, verb string, value func(T) float64) Column[T] {
	return Column[T]{name: name, number: value, verb: verb}
}

// Optional turns a nil figure into NaN, for Number.
func Optional(v *float64) float64 {
	if v == nil {
		return math.NaN()
	}
	return *v
}

// Write prints rows. JSON is an array of the rows as they marshal; the other formats use the columns.
func Write[T any](w io.Writer, format Format, rows []T, columns ...Column[T]) error {
	if format == JSON {
		if rows == nil {
			rows = []T{}
		}
		return WriteJSON(w, rows)
	}
	lines := make([][]string, len(rows)+1)
	for _, c := range columns {
		lines[0] = append(lines[0], asText(format, c.name))
		for i, row := range rows {
			lines[i+1] = append(lines[i+1], c.field(format, row))
		}
	}
	if format == CSV {
		return csv.NewWriter(w).WriteAll(lines)
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, line := range lines {
		if _, err := fmt.Fprintln(table, strings.Join(line, "\t")); err != nil {
			return err
		}
	}
	return table.Flush()
}

// WriteJSON prints one value as indented JSON.
func WriteJSON[T any](w io.Writer, value T) error {
	enc := json.NewEncoder(w)
	enc.SetIndent("", "  ")
	enc.SetEscapeHTML(false)
	return enc.Encode(value)
}

func (c Column[T]) field(format Format, row T) string {
	if c.text != nil {
		return asText(format, c.text(row))
	}
	v := c.number(row)
	switch {
	case format == CSV && math.IsNaN(v):
		return ""
	case format == CSV && v == math.Trunc(v) && math.Abs(v) < 1e15:
		return strconv.FormatFloat(v, 'f', 0, 64)
	case format == CSV:
		return strconv.FormatFloat(v, 'g', -1, 64)
	case math.IsNaN(v):
		return "-"
	}
	return fmt.Sprintf(c.verb, v)
}

// asText keeps a spreadsheet from running s as a formula, and a terminal from obeying it.
func asText(format Format, s string) string {
	if format == CSV {
		if s != "" && strings.ContainsRune("=+-@\t\r", rune(s[0])) {
			return "'" + s
		}
		return s
	}
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, s)
}
