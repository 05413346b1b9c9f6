package intake

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/cellspan/cellspan/internal/files/table"
	"github.com/cellspan/cellspan/schemas"
)

// maxGrowth bounds how much larger a table becomes as JSON, where each row repeats the header.
const maxGrowth = 20

// fromCSV turns each row of a table into an object, with a field for each column. cell, if given, is that of every row.
func fromCSV(text []byte, cell string) ([]Message, error) {
	var dates table.Dates
	b, err := readCSV(text, cell, &dates)
	if err == nil && dates.Doubtful > 0 {
		if dates.Order == table.UnknownOrder {
			return nil, errors.New("the dates could have the day or the month first: write them as 2026-03-01")
		}
		b, err = readCSV(text, cell, &table.Dates{Order: dates.Order})
	}
	if err != nil {
		return nil, err
	}
	if len(b.messages) == 0 {
		return nil, errors.New("the table has no rows: with curl, send a file with --data-binary, since -d drops its line ends")
	}
	return b.checked()
}

func readCSV(text []byte, cell string, dates *table.Dates) (*batch, error) {
	r, err := table.FromText("the table", text, table.Options{IsHeader: func(names []string) bool {
		return table.Find(names, "time", "date", "start_time", "cycle") >= 0 && (cell != "" || table.Find(names, "cell_id") >= 0)
	}})
	if missing, ok := errors.AsType[*table.NoHeaderError](err); ok {
		wanted := "JSON, or CSV with a column of cell_id and one"
		if cell != "" {
			wanted = "JSON, Arrow, or CSV with a column"
		}
		return nil, fmt.Errorf("send %s of time, date or start_time; the body starts with %.200q", wanted, cmp.Or(strings.Join(missing.Names, ", "), string(text[:min(len(text), 24)])))
	}
	if err != nil {
		return nil, err
	}
	fields, kind := fieldsOf(r.Header)
	idColumn := table.Find(r.Header, "cell_id")
	b, size := newBatch("line", cell), 0
	var object []byte
	for r.Next() {
		id := ""
		if idColumn >= 0 {
			if id, err = r.Text(idColumn); err != nil {
				return nil, fmt.Errorf("line %d: cell_id is not UTF-8: save the table in that encoding", r.Line())
			}
		}
		if cell != "" && id != "" && id != cell {
			return nil, fmt.Errorf("line %d is of cell %q, and the URL names %q: send the table to the fleet's route", r.Line(), id, cell)
		}
		object = append(append(object[:0], '{'), kind...)
		for column, field := range fields {
			if column == idColumn || field == "" || len(r.Field(column)) == 0 {
				continue
			}
			if len(object) > 1 {
				object = append(object, ',')
			}
			object = appendValue(append(append(append(object, '"'), field...), `":`...), r, column, field, dates)
		}
		if size += len(object); size > maxGrowth*len(text)+messageBytes {
			return nil, tooLarge{fmt.Errorf("as JSON, the table has more than %d times its size: leave out the columns that are not fields", maxGrowth)}
		}
		if object = append(object, '}'); kind != "" {
			if err := checkReport(object); err != nil {
				return nil, fmt.Errorf("line %d: %w", r.Line(), err)
			}
		}
		if err := b.add(id, object, r.Line()); err != nil {
			return nil, err
		}
	}
	return b, r.Err()
}

// checkReport refuses a row of sessions or readings that the telemetry subject would take for something else: a faulty
// reading for a sample of its odometer, or a spreadsheet's day number for seconds in 1970.
func checkReport(object []byte) error {
	var m schemas.Message
	err := schemas.Decode(object, &m)
	if len(m.Samples) > 0 {
		var fields map[string]json.RawMessage
		_ = json.Unmarshal(object, &fields) // without what a sample has too, the refusal names the fault
		delete(fields, "odometer_km")
		delete(fields, "temperature_c")
		bare, _ := json.Marshal(fields)
		err = cmp.Or(check(bare), errors.New("it is not a valid charge session or health reading"))
	}
	if err != nil {
		return errors.New(strings.TrimPrefix(err.Error(), "row 1: "))
	}
	const earliest = 1e8 * 1e6 // in 1973
	if len(m.Sessions) > 0 && m.Sessions[0].StartUnixMicro < earliest || len(m.Readings) > 0 && m.Readings[0].UnixMicro < earliest {
		return errors.New("its time is before 1973: write a date such as 2026-03-01, or Unix seconds")
	}
	return nil
}

// fieldsOf returns the field that each column names. A table of sessions or readings needs no column that says so, as in a
// data set folder: kind is then the JSON member to add.
func fieldsOf(header []string) (fields []string, kind string) {
	for _, name := range header {
		words := strings.FieldsFunc(strings.ToLower(name), func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
		fields = append(fields, strings.Join(words, "_"))
	}
	has := func(names ...string) bool {
		return slices.ContainsFunc(names, func(name string) bool { return slices.Contains(fields, name) })
	}
	if !has("time") && has("date") {
		fields[slices.Index(fields, "date")] = "time"
	}
	switch {
	case has("digest", "session", "reading", "current_a", "voltage_v", "power_kw", "charged_energy_kwh"):
	case has("start_time") && !has("time"):
		kind = `"session":1`
	case has("soh", "soh_percent") || has("capacity_ah", "energy_kwh") && !has("soc_percent"):
		kind = `"reading":1`
	}
	return fields, kind
}

// appendValue appends a field of the current row as JSON. What is not a number, a date, a truth value or a list stays text,
// for schemas.Decode to refuse if its field cannot be.
func appendValue(object []byte, r *table.Reader, column int, field string, dates *table.Dates) []byte {
	raw := r.Field(column)
	if field == "time" || strings.HasSuffix(field, "_time") {
		if seconds, ok := dates.Parse(raw); ok {
			return strconv.AppendFloat(object, seconds, 'f', -1, 64)
		}
	}
	if field != "protocol" {
		if x, err := r.Number(column); err == nil && math.IsNaN(x) {
			return append(object, "null"...)
		} else if err == nil {
			return strconv.AppendFloat(object, x, 'g', -1, 64)
		}
	}
	text, err := r.Text(column)
	if err != nil {
		text = string(raw)
	}
	if field != "protocol" {
		if text = strings.ToLower(text); text == "true" || text == "false" || raw[0] == '[' && json.Valid([]byte(text)) {
			return append(object, text...)
		}
	}
	quoted, _ := json.Marshal(text) // a string cannot fail
	return append(object, quoted...)
}
