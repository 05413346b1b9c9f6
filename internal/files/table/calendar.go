package table

import (
	"cmp"
	"math"
	"regexp"
)

// Calendar reads the dates of a table whose rows are events, in any order and at any distance. Unlike Dates it learns
// the order of day and month only from a date that one order cannot be: 01/02 and 01/03 may be a month apart.
type Calendar struct {
	Order   DateOrder
	Pattern Pattern
	Year    int
	// Seconds is the unit of dates that are numbers, with 86400 for a spreadsheet's day numbers. At 0 their size says.
	Seconds float64

	patterned Dates
	shown     DateOrder
	doubt     error // of the first date that depends on the order
}

var (
	yearAndMonth = regexp.MustCompile(`^(\d{4})[-/](\d\d?)$`)
	packedDay, _ = ParsePattern("YYYYMMDD")
)

// Read returns a field as Unix seconds, or NaN if it has no value or is a placeholder such as 0.
func (c *Calendar) Read(r *Reader, column int) (float64, error) {
	field := r.Field(column)
	if len(field) == 0 {
		return math.NaN(), nil
	}
	if at, ok := c.parse(r, column, field); ok {
		return at, nil
	}
	number, err := r.Number(column)
	switch {
	case err != nil:
	case !(number > 0):
		return math.NaN(), nil
	case c.Seconds == 86400, c.Seconds == 0 && number > 20_000 && number < 80_000:
		return math.Round(number*86400e3)/1e3 + r.DayZero, nil
	case c.Seconds != 0 || number > 1e8:
		return number * cmp.Or(c.Seconds, UnixUnit(number)), nil
	}
	return 0, r.Errorf(column, "%.40q is not a date: write it as 2024-01-31 or 2024-01-31 13:45:00, or give --time-format or --date-order", field)
}

func (c *Calendar) parse(r *Reader, column int, field []byte) (float64, bool) {
	if !c.Pattern.IsZero() {
		c.patterned.Pattern, c.patterned.Year = c.Pattern, cmp.Or(c.patterned.Year, c.Year)
		if at, ok := c.patterned.Parse(field); ok {
			return at, true
		}
	}
	if len(field) <= len("2024-01") {
		field = yearAndMonth.ReplaceAll(field, []byte("$1-$2-01"))
	}
	dates := Dates{Order: c.Order}
	if at, ok := dates.Parse(field); ok {
		if c.shown = cmp.Or(c.shown, dates.Order); dates.Doubtful > 0 && c.doubt == nil {
			c.doubt = r.Errorf(column, "day and month could be either way round in %.40q: give --date-order dmy or --date-order mdy", field)
		}
		return at, true
	}
	if c.Seconds != 0 {
		return 0, false
	}
	packed := Dates{Pattern: FindPacking([][]byte{field})}
	if len(asDigits(field)) == len("20240131") {
		packed.Pattern = packedDay
	}
	if !packed.Pattern.HasYear() {
		return 0, false
	}
	return packed.Parse(field)
}

// Settle calls read, which reads a table from its start. If later dates showed the order of earlier ones, it does so again.
func (c Calendar) Settle(read func(*Calendar) error) error {
	first := c
	switch err := read(&first); {
	case err != nil || first.doubt == nil:
		return err
	case first.shown == UnknownOrder:
		return first.doubt
	}
	c.Order = first.shown
	return read(&c)
}

// UnixUnit tells Unix seconds from their fractions by size: as seconds, those would be thousands of years away.
func UnixUnit(number float64) float64 {
	for _, factor := range []float64{1, 1e-3, 1e-6, 1e-7} {
		if number*factor < 1e10 {
			return factor
		}
	}
	return 1e-9
}
