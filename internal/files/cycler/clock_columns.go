package cycler

import (
	"bytes"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/cellspan/cellspan/internal/files/table"
)

// timeKeywords are the values of --time-format that are no pattern, with the seconds in one of their units.
var timeKeywords = map[string]float64{
	"unix": 1, "epoch": 1, "unix-s": 1, "unix-ms": 1e-3, "unix-us": 1e-6, "unix-ns": 1e-9, "excel": 86400,
	"elapsed": 0, "seconds": 0, "auto": 0, "iso": 0, "iso8601": 0, "rfc3339": 0, "": 0,
}

func (o Options) timeKeyword() string {
	return strings.ReplaceAll(strings.ToLower(o.TimeFormat), "_", "-")
}

func (o Options) pattern() (table.Pattern, error) {
	if _, ok := timeKeywords[o.timeKeyword()]; ok {
		return table.Pattern{}, nil
	}
	return table.ParsePattern(o.TimeFormat)
}

// chooseClocks sorts the columns of time by what they hold, since Time may be a date and Timestamp may count from zero.
func (o Options) chooseClocks(l *layout, r *table.Reader, times, dates []column) error {
	l.time, l.date = none, none
	if err := o.applyTimeFormat(l, r, slices.Concat(dates, times)); err != nil {
		return err
	}
	elapsedOnly := o.timeKeyword() == "elapsed" || o.timeKeyword() == "seconds"
	for i, c := range slices.Concat(times, dates) {
		values := r.Preview(c.index)
		if len(values) == 0 || c.index == l.date.index {
			continue
		}
		if i+1 < len(times) && len(values) > 20 && !slices.ContainsFunc(values, func(v []byte) bool { return !bytes.Equal(v, values[0]) }) {
			continue // it stands still, and there is another
		}
		value := values[len(values)/2] // not the first, which is the likeliest to be a placeholder
		whole, _, _ := strings.Cut(strings.ReplaceAll(string(value), ",", "."), ".")
		number, err := strconv.ParseFloat(string(value), 64)
		if err != nil {
			number, err = strconv.ParseFloat(whole, 64)
		}
		_, isDuration := table.ParseDuration(value)
		_, isDate := new(table.Dates).Parse(value)
		var packing table.Pattern
		if !c.fixed && !elapsedOnly && !strings.Contains(table.Key(c.name), "unix") {
			packing = table.FindPacking(values)
		}
		if c.unit != "" && !packing.HasYear() {
			packing = table.Pattern{} // nine digits of a stated unit are a count of it
		}
		named := i >= len(times)
		serial := (named || countsDays(values)) && !isDate && c.unit == "" && number > 20_000 && number < 80_000 && !strings.Contains(table.Key(c.name), "unix")
		unix := number*c.factor > 9e8 || named && number > 1e8
		calendar := isDate || !packing.IsZero() || !elapsedOnly && (serial || unix) || named && err != nil && !isDuration
		switch {
		case calendar && !l.date.found() && !packing.IsZero():
			l.date, l.pattern = c, packing
		case calendar && !l.date.found():
			l.date, l.numericDates, l.serialDates = c, serial || unix, serial
			if unix && !c.fixed {
				l.date.factor = table.UnixUnit(number)
			}
		case !calendar && !l.time.found():
			l.time = c
		}
	}
	if !l.time.found() && !l.date.found() {
		l.time = slices.Concat(times, dates)[0]
	}
	if l.timeOfDay = l.isTimeOfDay(r); o.Field && l.date.found() && !l.timeOfDay {
		l.time = none // a vehicle's elapsed time starts again with each trip
	}
	return nil
}

// countsDays tells a spreadsheet's day numbers from as many seconds: they have many digits, and are either too close together
// for a logger's seconds or fall on the whole seconds of a day.
func countsDays(values [][]byte) bool {
	var steps []float64
	before, wholeSeconds, manyDigits := math.NaN(), true, false
	for _, value := range values {
		days, err := strconv.ParseFloat(strings.Replace(string(value), ",", ".", 1), 64)
		if err != nil || days == before {
			continue
		}
		if !math.IsNaN(before) {
			steps = append(steps, math.Abs(days-before))
		}
		before = days
		wholeSeconds = wholeSeconds && math.Abs(math.Remainder(days*86400, 1)) < 0.05
		manyDigits = manyDigits || math.Abs(math.Remainder(days*1e4, 1)) > 0.01
	}
	step := quantile(steps, 0.5)
	return len(steps) >= 3 && manyDigits && (step < 0.004 || step < 1 && wholeSeconds)
}

// isTimeOfDay reports whether the time is a clock's. Elapsed time may be written alike, but starts near zero or passes 24 hours.
func (l *layout) isTimeOfDay(r *table.Reader) bool {
	times, dates := r.Preview(l.time.index), r.Preview(l.date.index)
	if len(times) == 0 || len(dates) > 0 && (l.numericDates || !l.pattern.IsZero() || bytes.ContainsRune(dates[0], ':')) {
		return false
	}
	if bare, _ := cutUnit(l.time.name); !clockNames.MatchString(bare) && !l.time.mapped {
		return false
	}
	for _, value := range times {
		if _, ok := table.ParseTimeOfDay(value); !ok || bytes.Count(value, []byte(":")) < 2 && len(dates) == 0 {
			return false
		}
	}
	first, _ := table.ParseTimeOfDay(times[0])
	later, _ := table.ParseTimeOfDay(times[min(3, len(times)-1)])
	return first > 600 || l.date.found() && first > 2*(later-first) && later > first
}

var clockNames = regexp.MustCompile(`^(time|zeit|时间|uhrzeit|timeofday|clock)$`)

// applyTimeFormat takes as the dates the first of the columns that --time-format fits.
func (o Options) applyTimeFormat(l *layout, r *table.Reader, columns []column) error {
	pattern, err := o.pattern()
	if factor := timeKeywords[o.timeKeyword()]; factor != 0 {
		l.date, l.numericDates, l.serialDates = columns[0], true, factor == 86400
		l.date.factor, l.date.fixed = factor, true
		return nil
	}
	if pattern.IsZero() {
		return err
	}
	for _, c := range columns {
		if slices.ContainsFunc(r.Preview(c.index), func(value []byte) bool {
			_, ok := (&table.Dates{Pattern: pattern, Year: o.Year}).Parse(value)
			return ok
		}) {
			l.date, l.pattern = c, pattern
			return nil
		}
	}
	example := append(r.Preview(columns[0].index), nil)[0]
	return fmt.Errorf("--time-format %s does not fit column %q, which starts with %.40q", o.TimeFormat, columns[0].name, example)
}

// Calendar returns a reader of dates as the flags describe them.
func (o Options) Calendar() table.Calendar {
	pattern, _ := o.pattern() // Validate reports it
	return table.Calendar{Order: o.DateOrder, Pattern: pattern, Year: o.Year, Seconds: timeKeywords[o.timeKeyword()]}
}
