package table

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// AssumedYear is that of dates which have none. It is a leap year, so that every day can be read.
const AssumedYear = 2000

// part is one of the numbers in a date.
type part int

const (
	literal part = iota
	yearPart
	monthPart
	dayPart
	hourPart
	minutePart
	secondPart
	fractionPart
	monthName
)

type token struct {
	part  part
	width int
	text  string // of a literal
}

// Pattern is a way of writing dates that Dates does not know by itself, such as YYYYMMDDhhmmss.
// The zero value is no pattern.
type Pattern struct {
	name   string
	tokens []token
}

var strftime = strings.NewReplacer("%Y", "YYYY", "%y", "YY", "%m", "MM", "%-m", "M", "%b", "MMM", "%B", "MMM", "%d", "DD", "%-d", "D",
	"%H", "hh", "%-H", "h", "%I", "hh", "%M", "nn", "%S", "ss", "%f", "ffffff", "%F", "YYYY-MM-DD", "%T", "hh:nn:ss", "%p", "", "%z", "", "%Z", "")

// ParsePattern reads Y, M, D, h, m, s and f in either letter case, or strftime's % codes. An M after the hour is the minute.
func ParsePattern(name string) (Pattern, error) {
	p, text := Pattern{name: name}, strings.ReplaceAll(strftime.Replace(name), "'", "")
	for _, suffix := range []string{" AM/PM", " tt", " a", " A", "XXX", "zzz", "Z"} { // any date may end in those
		text = strings.TrimSuffix(text, suffix)
	}
	for text = strings.TrimSpace(text); text != ""; {
		width := len(text) - len(strings.TrimLeft(text, text[:1]))
		if text[0] >= 0x80 {
			width = 1
		}
		t := token{part: p.partOf(text[0], width), width: width, text: text[:width]}
		if t.part != literal && p.has(t.part) || t.part != literal && width > 9 {
			return Pattern{}, badPattern(name)
		}
		p.tokens, text = append(p.tokens, t), text[width:]
	}
	if !p.has(dayPart) || !p.has(monthPart) && !p.has(monthName) {
		return Pattern{}, badPattern(name)
	}
	return p, nil
}

func badPattern(name string) error {
	return fmt.Errorf("--time-format %q is not understood: give a pattern with a month and a day, such as MDDhhmmss, YYYYMMDDhhmmss or \"DD.MM.YYYY hh:mm:ss\", "+
		"or one of unix, unix-ms, unix-us, unix-ns, excel and elapsed", name)
}

func (p Pattern) partOf(letter byte, width int) part {
	switch letter {
	case 'Y', 'y':
		return yearPart
	case 'D', 'd':
		return dayPart
	case 'H', 'h':
		return hourPart
	case 'n':
		return minutePart
	case 'f':
		return fractionPart
	case 'M', 'm':
		switch {
		case p.has(hourPart) && !p.has(minutePart):
			return minutePart
		case width > 2:
			return monthName
		}
		return monthPart
	case 'S', 's':
		if p.has(secondPart) {
			return fractionPart
		}
		return secondPart
	}
	return literal
}

func (p Pattern) has(wanted part) bool {
	return slices.ContainsFunc(p.tokens, func(t token) bool { return t.part == wanted })
}

// IsZero reports whether there is no pattern.
func (p Pattern) IsZero() bool { return p.tokens == nil }

// HasYear reports whether the dates say which year they are in.
func (p Pattern) HasYear() bool { return p.has(yearPart) }

func (p Pattern) String() string { return p.name }

// moment is a date's parts, less its fraction of a second and its zone, which are in extra.
type moment struct {
	parts [fractionPart]int
	extra float64
}

func (p Pattern) scan(b []byte) (m moment, ok bool) {
	b = asDigits(b)
	for tokens := p.tokens; len(tokens) > 0; {
		n := 1
		switch t := tokens[0]; t.part {
		case literal:
			b, ok = bytes.CutPrefix(b, []byte(t.text))
			ok = ok || len(b) == 0 && len(tokens) == 2 && tokens[1].part == fractionPart
		case monthName:
			rest := bytes.TrimLeftFunc(b, func(r rune) bool { return r|0x20 >= 'a' && r|0x20 <= 'z' })
			if ok = len(b)-len(rest) >= 3; ok {
				m.parts[monthPart], b = dateNumber(b[:3]), rest
			}
		default:
			for n < len(tokens) && tokens[n].part != literal && tokens[n].part != monthName {
				n++
			}
			rest := afterDigits(b)
			ok, b = m.split(b[:len(b)-len(rest)], tokens[:n]), rest
		}
		if tokens = tokens[n:]; !ok {
			return m, false
		}
	}
	if len(b) > 1 && (b[0] == '.' || b[0] == ',') {
		rest := afterDigits(b[1:])
		m.extra, b = fractionOf(b[1:len(b)-len(rest)]), rest
	}
	clock := float64(m.parts[hourPart]*3600+m.parts[minutePart]*60+m.parts[secondPart]) + m.extra
	m.extra, ok = withSuffix(clock, b)
	return m, ok && m.parts[hourPart] < 24 && m.parts[minutePart] < 60 && m.parts[secondPart] < 60
}

var grouped = regexp.MustCompile(`^[1-9]\d{0,2}([,.' \x{a0}\x{202f}]\d{3}){2,}$`)

// asDigits undoes what a spreadsheet or Parquet does to a packed date by taking it for a number.
func asDigits(b []byte) []byte {
	if len(afterDigits(b)) == 0 {
		return b
	}
	if grouped.Match(b) {
		return bytes.Map(func(r rune) rune {
			if r < '0' || r > '9' {
				return -1
			}
			return r
		}, b)
	}
	if v, ok := parsePlain(b, '.'); ok && bytes.ContainsAny(b, "eE") && math.Abs(v) < 1e18 {
		return strconv.AppendFloat(nil, v, 'f', -1, 64)
	}
	return b
}

func afterDigits(b []byte) []byte {
	for len(b) > 0 && b[0]-'0' <= 9 {
		b = b[1:]
	}
	return b
}

func fractionOf(digits []byte) float64 {
	v, _ := parsePlain(append([]byte("0."), digits...), '.')
	return v
}

// split shares a run of digits among its tokens from the right, since a number loses its leading zero.
func (m *moment) split(digits []byte, tokens []token) bool {
	for i := len(tokens) - 1; i >= 0; i-- {
		t := tokens[i]
		width := max(t.width, 2)
		switch {
		case t.part == fractionPart && i == 0:
			m.extra = fractionOf(digits)
			return true
		case t.part == fractionPart:
			width = t.width
		case t.part == yearPart && t.width != 2:
			width = 4
		}
		if i == 0 && (t.part != yearPart || width == 2) {
			width = min(width, len(digits))
		}
		if width == 0 || width > len(digits) {
			return false
		}
		own := digits[len(digits)-width:]
		if digits = digits[:len(digits)-width]; t.part == fractionPart {
			m.extra = fractionOf(own)
			continue
		}
		for _, digit := range own {
			m.parts[t.part] = 10*m.parts[t.part] + int(digit-'0')
		}
	}
	return len(digits) == 0
}

// parsePattern reads a date by d.Pattern. With no year of their own, dates start in d.Year and run on through New Year.
func (d *Dates) parsePattern(b []byte) (float64, bool) {
	m, ok := d.Pattern.scan(b)
	year, month := m.parts[yearPart], m.parts[monthPart]
	if !ok {
		return 0, false
	}
	if !d.Pattern.HasYear() {
		switch year = cmp.Or(d.Year, AssumedYear); {
		case d.month-month > 6:
			year++
		case d.month > 0 && month-d.month > 9 && d.newYears > 0: // a backlog from before New Year
			year--
		}
	}
	at := midnight(year, month, m.parts[dayPart])
	if at == noDate {
		return 0, false
	}
	if !d.Pattern.HasYear() {
		d.newYears += year - cmp.Or(d.Year, AssumedYear)
		d.Year, d.month = year, month
	}
	return float64(at) + m.extra, true
}

// packings are the ways in which loggers write a date as digits alone, by the least and most digits that they have.
var packings = []struct {
	least, most int
	name        string
}{
	{14, 14, "YYYYMMDDhhmmss"}, {17, 17, "YYYYMMDDhhmmssfff"}, {12, 12, "YYMMDDhhmmss"}, {12, 12, "YYYYMMDDhhmm"}, {9, 10, "MDDhhmmss"},
	{8, 8, "YYYYMMDDThhmmss"}, {8, 8, "YYYYMMDD hhmmss"}, {8, 8, "YYYYMMDD_hhmmss"}, {8, 8, "YYYYMMDD-hhmmss"}, {8, 8, "YYYYMMDD hh:mm:ss"}, {8, 8, "YYYYMMDDThh:mm:ss"},
}

// FindPacking returns the pattern of digits that a column's values are dates in, or none. A count of seconds
// soon has an hour, a minute or a second that no clock shows, so it does not pass for one.
func FindPacking(values [][]byte) Pattern {
	values = slices.DeleteFunc(slices.Clone(values), func(v []byte) bool { return len(bytes.Trim(v, "0.")) == 0 }) // a logger's placeholder
	if len(values) == 0 {
		return Pattern{}
	}
	middle := asDigits(values[len(values)/2])
	digits := len(middle) - len(afterDigits(middle))
	for _, packing := range packings {
		if digits < packing.least || digits > packing.most {
			continue
		}
		pattern, _ := ParsePattern(packing.name)
		fits := 0
		for _, value := range values {
			dates := Dates{Pattern: pattern}
			if at, ok := dates.Parse(value); ok && at >= earliestPacked && at < latestPacked {
				fits++
			}
		}
		if fits >= len(values)-len(values)/50 {
			return pattern
		}
	}
	return Pattern{}
}

var (
	earliestPacked = float64(time.Date(1990, 1, 1, 0, 0, 0, 0, time.UTC).Unix())
	latestPacked   = float64(time.Date(2100, 1, 1, 0, 0, 0, 0, time.UTC).Unix())
)
