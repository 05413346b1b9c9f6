package table

import (
	"errors"
	"math"
	"math/bits"
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// mark is the character between a number's whole part and its fraction.
type mark byte

const (
	unknownMark mark = 0
	pointMark   mark = '.'
	commaMark   mark = ','
)

var (
	// A lone group of three digits could be a fraction or thousands.
	eitherWay = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}[.,]\d{3}$`)
	spellings = map[mark]*regexp.Regexp{
		pointMark: regexp.MustCompile(`^[-+]?(\d*|[1-9]\d{0,2}([, ']\d{3})+)(\.\d*)?([eE][-+]?\d+)?$`),
		commaMark: regexp.MustCompile(`^[-+]?(\d*|[1-9]\d{0,2}([. ']\d{3})+)(,\d*)?([eE][-+]?\d+)?$`),
	}
	// missing is how programs write that there is no value.
	missing = regexp.MustCompile(`(?i)^([-+]?(nan|inf|infinity|∞)|n/?a|n\.a\.|<na>|nat|null|none|nil|missing|err|error|over(flow|load)?|-+|—|–|\?+|\\n|#[a-z/0]+[!?]?|#+|-?1\.#(inf|ind|qnan)0*)$`)
)

// IsMissing reports whether a text is empty, or says that there is no value.
func IsMissing(text string) bool { return text == "" || missing.MatchString(text) }

// ErrDecimalMark is in the error for a number whose decimal mark is in doubt.
var ErrDecimalMark = errors.New("say which is the decimal mark with --decimal point or --decimal comma")

// findMarks learns each column's decimal mark from the preview. A column that shows none follows the others.
func (r *Reader) findMarks() {
	r.marks = make([]mark, len(r.Header))
	lead := 0 // of point columns over comma columns
	for column := range r.marks {
		r.marks[column] = r.shownMark(column)
		switch r.marks[column] {
		case pointMark:
			lead++
		case commaMark:
			lead--
		}
	}
	if lead > 0 {
		r.fallback = pointMark
	} else if lead < 0 {
		r.fallback = commaMark
	}
	given := map[string]mark{"point": pointMark, "comma": commaMark}[r.options.Decimal]
	for column, shown := range r.marks {
		if given != unknownMark {
			r.marks[column] = given
		} else if shown == unknownMark {
			r.marks[column] = r.fallback
		}
	}
}

func (r *Reader) shownMark(column int) mark {
	for _, row := range r.preview {
		text := string(row.field(column))
		if n := len(text); n > 1 && startsNumber(text[0]) && text[n-1]-'0' > 9 {
			text = unitAfter.ReplaceAllString(text, "$1")
		}
		if !strings.ContainsAny(text, ".,") || len(text) < 2 || !startsNumber(text[0]) || eitherWay.MatchString(text) {
			continue
		}
		for _, m := range []mark{pointMark, commaMark} {
			if spellings[m].MatchString(text) {
				return m
			}
		}
	}
	return unknownMark
}

// Number returns a field as a finite number, or NaN if it is empty or says that there is no value.
func (r *Reader) Number(column int) (float64, error) {
	field := r.Field(column)
	if len(field) == 0 {
		return math.NaN(), nil
	}
	if v, ok := parsePlain(field, byte(r.marks[column])); ok {
		return v, nil
	}
	return r.spelledNumber(column, field)
}

var unitAfter = regexp.MustCompile(`^(.*\d)[\s\x{a0}\x{202f}]*(%|°?\pL+)$`)

// Measure is Number for a field that may be written with its unit, such as 91% or 12.5 kWh.
func (r *Reader) Measure(column int) (value float64, unit string, _ error) {
	value, err := r.Number(column)
	if err == nil {
		return value, "", nil
	}
	m := unitAfter.FindStringSubmatch(decodeLegacy(r.Field(column)))
	if m == nil {
		return 0, "", err
	}
	value, err = r.spelledNumber(column, []byte(m[1]))
	return value, m[2], err
}

// spelledNumber reads what is not plain digits: grouped thousands, full-width digits, words for no value.
func (r *Reader) spelledNumber(column int, field []byte) (float64, error) {
	text := strings.ReplaceAll(tidy(norm.NFKC.String(decodeLegacy(field))), "−", "-")
	if IsMissing(text) {
		return math.NaN(), nil
	}
	m := r.marks[column]
	if m == unknownMark {
		if eitherWay.MatchString(text) {
			return 0, r.Errorf(column, "the mark in %q could be a thousands mark: %w", text, ErrDecimalMark)
		}
		if m = pointMark; !spellings[m].MatchString(text) {
			m = commaMark
		}
	}
	if spellings[m].MatchString(text) {
		digits := strings.Map(func(c rune) rune {
			if c == rune(m) {
				return '.'
			}
			if strings.ContainsRune(".,' ", c) {
				return -1
			}
			return c
		}, text)
		if v, err := strconv.ParseFloat(digits, 64); err == nil {
			return v, nil
		}
	} else if spellings[pointMark].MatchString(text) || spellings[commaMark].MatchString(text) {
		return 0, r.Errorf(column, "%.40q does not have the mark %q of the other numbers: %w", text, string(rune(m)), ErrDecimalMark)
	}
	return 0, r.Errorf(column, "%.40q is not a number: fix it, or leave the field empty", text)
}

var powersOfTen = [...]uint64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19}

// parsePlain reads a sign, digits, a decimal mark and an exponent to the same bits as strconv.ParseFloat.
func parsePlain(b []byte, mark byte) (float64, bool) {
	i, sign := 0, 1.0
	if len(b) > 0 && b[0] == '-' {
		i, sign = 1, -1
	}
	var digits uint64
	first, places := i, 0
	for ; i < len(b) && b[i]-'0' <= 9; i++ {
		digits = digits*10 + uint64(b[i]-'0')
	}
	count := i - first
	if i < len(b) && b[i] == mark && mark != 0 {
		i++
		point := i
		for ; i < len(b) && b[i]-'0' <= 9; i++ {
			digits = digits*10 + uint64(b[i]-'0')
		}
		places = i - point
	}
	count += places
	if count == 0 || i < len(b) && b[i]|0x20 != 'e' {
		return 0, false
	}
	if i < len(b) {
		exponent, err := strconv.Atoi(string(b[i+1:]))
		if err != nil || exponent < -9999 || exponent > 9999 {
			return 0, false
		}
		places -= exponent
	}
	if count > 19 || uint(places) > 19 {
		v, err := strconv.ParseFloat(strings.Replace(string(b), string(rune(mark)), ".", 1), 64)
		return v, err == nil
	}
	return sign * divide(digits, powersOfTen[places]), true
}

// divide returns n/d rounded once, for d a power of ten.
func divide(n, d uint64) float64 {
	if n < 1<<53 {
		return float64(n) / float64(d) // both are exact
	}
	nShift, dShift := bits.LeadingZeros64(n), bits.LeadingZeros64(d)
	n, d = n<<nShift, d<<dShift
	quotient, remainder := bits.Div64(n>>2, n<<62, d) // 62 or 63 bits, of which the last can stand for the remainder
	if remainder != 0 {
		quotient |= 1
	}
	scale := math.Float64frombits(uint64(1023+dShift-nShift-62) << 52)
	return float64(int64(quotient)) * scale
}
