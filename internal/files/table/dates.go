package table

import (
	"bytes"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// DateOrder says which comes first in a date such as 01/02/2024.
type DateOrder string

// The values of --date-order.
const (
	UnknownOrder DateOrder = ""
	MonthFirst   DateOrder = "mdy"
	DayFirst     DateOrder = "dmy"
)

// Dates reads a column's dates as Unix seconds. A time with no zone is taken as UTC, so that a file
// reads the same on every machine.
type Dates struct {
	// Order is learnt from the first date that only one order fits, or from a change of date that is one
	// day in only one order. Until then the month is taken to come first.
	Order DateOrder
	// Doubtful counts the different dates that were read before Order was known, and depend on it.
	Doubtful int
	// Pattern, if not zero, is how the dates are written, and Year that of the latest one if they have none.
	Pattern Pattern
	Year    int

	month, newYears  int    // of the last date with no year, and how many times the year has turned
	text             []byte // the last date, without its time of day
	midnight, mirror int64  // its Unix time, and the same with day and month swapped
}

var (
	datePart = regexp.MustCompile(`^(?:[A-Za-z]{3,9},? )??(\d{1,4}|[A-Za-z]{3,9})([-/. 年])\s?(\d{1,2}|[A-Za-z]{3,9})[-/. ,月]\s?(\d{1,4})日?`)
	months   = []string{"jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"}
)

// Parse reads a date with or without a time of day.
func (d *Dates) Parse(b []byte) (float64, bool) {
	if !d.Pattern.IsZero() {
		return d.parsePattern(b)
	}
	n := len(d.text)
	if n == 0 || !bytes.HasPrefix(b, d.text) || len(b) > n && b[n]-'0' <= 9 {
		if !d.parseDate(b) {
			return 0, false
		}
	}
	clock := b[len(d.text):]
	for len(clock) > 0 && (clock[0] == ' ' || clock[0]|0x20 == 't' || clock[0] == ',' || clock[0] == '_') {
		clock = clock[1:]
	}
	if len(clock) == 0 {
		return float64(d.midnight), true
	}
	seconds, ok := ParseTimeOfDay(clock)
	return float64(d.midnight) + seconds, ok
}

func (d *Dates) parseDate(b []byte) bool {
	m := datePart.FindSubmatch(b)
	if m == nil {
		return false
	}
	first, second, third := dateNumber(m[1]), dateNumber(m[3]), dateNumber(m[4])
	monthFirst, dayFirst := midnight(third, first, second), midnight(third, second, first)
	at := monthFirst
	switch {
	case m[1][0] > '9':
	case len(m[1]) == 4:
		at = midnight(first, second, third)
	case m[3][0] > '9', m[2][0] == '.' && d.Order == UnknownOrder: // where dates have dots, the day comes first
		at = dayFirst
	default:
		if d.learnOrder(monthFirst, dayFirst); d.Order == DayFirst {
			at = dayFirst
		}
	}
	if at == noDate {
		return false
	}
	d.text, d.midnight, d.mirror = append(d.text[:0], m[0]...), at, dayFirst
	return true
}

func (d *Dates) learnOrder(monthFirst, dayFirst int64) {
	const day = 86400
	switch {
	case d.Order != UnknownOrder, monthFirst == dayFirst && len(d.text) == 0, monthFirst == noDate && dayFirst == noDate:
	case dayFirst == noDate, monthFirst-d.midnight == day:
		d.Order = MonthFirst
	case monthFirst == noDate, dayFirst-d.mirror == day:
		d.Order = DayFirst
	case monthFirst != dayFirst:
		d.Doubtful++
	}
}

// dateNumber reads digits or the name of a month. Anything else is 0, which no date has.
func dateNumber(b []byte) int {
	if n, err := strconv.Atoi(string(b)); err == nil {
		return n
	}
	return slices.Index(months, strings.ToLower(string(b[:3]))) + 1
}

const noDate = -1 << 62

func midnight(year, month, day int) int64 {
	if year < 70 {
		year += 2000
	} else if year < 100 {
		year += 1900
	}
	t := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	if year < 1900 || t.Day() != day || int(t.Month()) != month {
		return noDate
	}
	return t.Unix()
}

// SwapDayAndMonth returns the time that the other date order would have given, or t if there is none.
func SwapDayAndMonth(t float64) float64 {
	year, month, day := time.Unix(int64(t), 0).UTC().Date()
	swapped := midnight(year, day, int(month))
	if swapped == noDate {
		return t
	}
	return t + float64(swapped-midnight(year, int(month), day))
}

var zone = regexp.MustCompile(`^(?:utc|gmt)?([-+])(\d\d?):?(\d\d)?$`)

// ParseTimeOfDay reads a clock, with or without AM, PM or a zone, as seconds since midnight.
func ParseTimeOfDay(b []byte) (float64, bool) {
	if len(b) >= 8 && (b[2] == '.' || b[2] == '-') && b[5] == b[2] { // 09.00.30, as some locales write it
		b = slices.Clone(b)
		b[2], b[5] = ':', ':'
	}
	seconds, _, rest := parseClock(b)
	if seconds < 0 || seconds > 86400 {
		return 0, false
	}
	return withSuffix(seconds, rest)
}

// withSuffix applies the AM, PM or zone that follows a time of day.
func withSuffix(seconds float64, rest []byte) (float64, bool) {
	if len(rest) == 0 {
		return seconds, true
	}
	const noon = 12 * 3600
	switch suffix := strings.ToLower(string(trim(rest))); suffix {
	case "z", "utc", "gmt":
	case "am", "a.m.":
		if seconds >= noon {
			seconds -= noon
		}
	case "pm", "p.m.":
		if seconds < noon {
			seconds += noon
		}
	default:
		m := zone.FindStringSubmatch(suffix)
		if m == nil {
			return 0, false
		}
		hours, _ := strconv.Atoi(m[1] + m[2])
		minutes, _ := strconv.Atoi(m[1] + m[3]) // 0 if there are none
		seconds -= float64(hours*3600 + minutes*60)
	}
	return seconds, true
}

// parseClock reads h:mm, h:mm:ss or h:mm:ss.fff with any number of hours, and counts its parts.
// The seconds are -1 if it is none of those.
func parseClock(b []byte) (seconds float64, parts int, rest []byte) {
	whole, i := 0, 0
	for parts < 3 {
		value, start := 0, i
		for ; i < len(b) && b[i]-'0' <= 9 && i-start < 7; i++ {
			value = value*10 + int(b[i]-'0')
		}
		if i == start || parts > 0 && value > 60 {
			return -1, 0, nil
		}
		whole = whole*60 + value
		if parts++; parts == 3 || i == len(b) || b[i] != ':' {
			break
		}
		i++
	}
	switch {
	case parts == 1:
		return -1, 0, nil
	case parts == 2:
		return float64(whole * 60), parts, b[i:]
	case i == len(b) || b[i] != '.' && b[i] != ',' && b[i] != ':':
		return float64(whole), parts, b[i:]
	}
	fraction, scale := 0.0, 1.0
	for i++; i < len(b) && b[i]-'0' <= 9; i++ {
		if scale < 1e12 {
			fraction, scale = fraction*10+float64(b[i]-'0'), scale*10
		}
	}
	return float64(whole) + fraction/scale, parts, b[i:]
}

// ParseDuration reads hours, minutes and seconds, with or without days before them: 144:01:18,
// 0d 01:02:03.5, "2 days, 1:02:03", 2.01:02:03, 2-01:02:03 or Maccor's :2:01:02:03. It refuses 01:02, which could be either pair.
func ParseDuration(b []byte) (seconds float64, ok bool) {
	b, colon := bytes.CutPrefix(b, []byte(":"))
	colon = colon && bytes.Count(b, []byte(":")) > 2
	days, i := 0, 0
	for ; i < len(b) && b[i]-'0' <= 9 && i < 7; i++ {
		days = days*10 + int(b[i]-'0')
	}
	if i == 0 || i == len(b) || b[i] == ':' && !colon {
		days = 0
	} else {
		b = bytes.TrimLeft(b[i:], " dDayAYsS,.-:")
	}
	seconds, parts, rest := parseClock(b)
	return float64(days)*86400 + seconds, parts == 3 && len(rest) == 0
}
