package schemas

import (
	"fmt"
	"math"
	"math/bits"
	"strconv"
)

type valueKind uint8

const (
	kindNull valueKind = iota
	kindNumber
	kindBool
	kindText
	kindList
	kindRepeated // of a lenient field that was given twice
	kindOther    // of no use to any field; text says what it is
)

// value is what a JSON key or an Arrow cell holds, before its field gives it a meaning.
type value struct {
	kind   valueKind
	number float64 // 1 for true
	text   []byte  // may point into the payload
}

func numberValue(x float64) value { return value{kind: kindNumber, number: x} }

func boolValue(b bool) value {
	if b {
		return value{kind: kindBool, number: 1}
	}
	return value{kind: kindBool}
}

func (v value) describe() string {
	switch v.kind {
	case kindNull:
		return "null"
	case kindNumber:
		return fmt.Sprint(v.number)
	case kindBool:
		return strconv.FormatBool(v.number == 1)
	case kindText:
		return fmt.Sprintf("the text %.48q", string(v.text))
	case kindList:
		return "a list"
	}
	return string(v.text)
}

// measure returns a reading or a figure, NaN if it is absent. JSON has no way to write NaN or
// infinity, so some encoders put them in quotes.
func (v *value) measure() (x float64, ok bool) {
	switch v.kind {
	case kindNumber:
		return v.number, true
	case kindNull:
		return math.NaN(), true
	case kindText:
		switch string(v.text) {
		case "NaN", "nan":
			return math.NaN(), true
		case "Infinity", "inf":
			return math.Inf(1), true
		case "-Infinity", "-inf":
			return math.Inf(-1), true
		}
	}
	return 0, false
}

// row is one JSON object or one Arrow row. It is gathered whole before it is read, because only then
// is its kind known, and each kind ignores the fields of the others.
type row struct {
	present fieldSet
	values  [fieldCount]value // stale where not present
	lists   [firstLenient - firstList][]value

	suspected fieldSet             // fields that an unknown name was probably meant to be
	suspects  [firstLenient][]byte // those names
}

var null value

func (r *row) get(f field) *value {
	if r.present.has(f) {
		return &r.values[f]
	}
	return &null
}

// name notes a key or column, and returns its field, or fieldUnknown if its value is not to be read.
// A lenient field may be a gateway's own, so to give it twice is a fault only where it is needed.
func (r *row) name(name []byte) (field, *Refusal) {
	f, meant := fieldNamed(name), fieldUnknown
	switch {
	case f == fieldUnknown:
		meant = meantField(name)
	case f >= firstLenient:
		meant = resembles[f-firstLenient]
	}
	if meant != fieldUnknown {
		r.suspected |= 1 << meant
		r.suspects[meant] = name
	}
	switch {
	case f == fieldUnknown:
	case !r.present.has(f):
		r.present |= 1 << f
	case f < firstLenient:
		return f, refuseRepeated(f)
	default:
		r.values[f] = value{kind: kindRepeated}
		return fieldUnknown, nil
	}
	return f, nil
}

func refuseRepeated(f field) *Refusal { return refuse(RefusedMalformed, "%q is given twice", f) }

// sampleNames returns the fields whose near misses refuse a sample.
func (r *row) sampleNames() fieldSet {
	if r.present&packFields == 0 {
		return sampleFields &^ packFields // a lab's gateway may have a "soc" of its own
	}
	return sampleFields
}

// misspelt refuses a name that is close to a wanted field. Beside the real one it is merely extra.
func (r *row) misspelt(wanted fieldSet) *Refusal {
	lost := r.suspected & wanted &^ r.present
	if lost == 0 {
		return nil
	}
	f := field(bits.TrailingZeros64(uint64(lost)))
	return refuse(RefusedMisspeltField, "unknown field %q: did you mean %q? Names and units must match exactly", string(r.suspects[f]), f)
}

func (r *row) refuseValue(code string, f field, wanted string) *Refusal {
	if r.get(f).kind == kindRepeated {
		return refuseRepeated(f)
	}
	return refuse(code, "%s is %s: send %s", f, r.get(f).describe(), wanted)
}

var noReading = float32(math.NaN())

// narrow gives every NaN the same bits, so that equal samples are equal byte for byte.
func narrow(x float64) float32 {
	if math.IsNaN(x) {
		return noReading
	}
	return float32(x)
}

func (r *row) sample(s *Sample) (refusal *Refusal) {
	if refusal = r.misspelt(r.sampleNames()); refusal != nil {
		return refusal
	}
	if s.UnixMicro, refusal = r.time(); refusal != nil {
		return refusal
	}
	if s.Cycle, refusal = r.cycle(); refusal != nil {
		return refusal
	}
	for f := fieldVoltage; f <= fieldResistance; f++ {
		x, ok := r.get(f).measure()
		if !ok {
			return r.refuseValue(RefusedBadValue, f, "a number or null")
		}
		*s.reading(f) = narrow(x)
	}
	end := r.get(fieldCycleEnd)
	if end.kind > kindBool || end.number != 0 && end.number != 1 {
		return r.refuseValue(RefusedBadValue, fieldCycleEnd, "true or false")
	}
	s.CycleEnd = end.number == 1
	return nil
}

// pack reads what a vehicle adds to a sample. room gives the memory for so many cell voltages.
func (r *row) pack(p *PackReading, room func(int) []float32) *Refusal {
	for f := fieldSOC; f <= fieldMaxCellVoltage; f++ {
		x, ok := r.get(f).measure()
		if !ok {
			return r.refuseValue(RefusedBadValue, f, "a number or null")
		}
		*p.reading(f) = narrow(x)
	}
	for f := fieldPower; f <= fieldChargedEnergy; f++ {
		if x, ok := r.get(f).measure(); ok { // of another type, it is the gateway's own
			*p.signal(f) = NewSignal(float32(x))
		}
	}
	entries, refusal := r.list(fieldCellVoltages, MaxCellsInSeries)
	p.CellVoltagesV = room(len(entries))
	for i := range entries {
		x, ok := entries[i].measure()
		if !ok {
			return refuse(RefusedBadValue, "%s holds %s: send a list of numbers", fieldCellVoltages, entries[i].describe())
		}
		p.CellVoltagesV[i] = narrow(x)
	}
	return refusal
}

// energyFault says why a sample's power or energy is of no use, if it is not.
func (r *row) energyFault() *Refusal {
	for f := fieldPower; f <= fieldChargedEnergy; f++ {
		if _, ok := r.get(f).measure(); !ok {
			return r.refuseValue(RefusedBadValue, f, "a number or null")
		}
	}
	return r.misspelt(packFields)
}

func (r *row) time() (int64, *Refusal) {
	switch {
	case r.get(fieldTime).kind != kindNull:
		return r.instant(fieldTime)
	case r.present&(1<<fieldSOCStart|1<<fieldSOCEnd) != 0:
		return 0, refuse(RefusedBadTime, `time is missing: a sample needs one, and a charge session needs "session": %d`, reportVersion)
	case (r.present|r.suspected)&digestFields&^sampleFields != 0:
		return 0, refuse(RefusedBadTime, `time is missing: a sample needs one, and a digest needs "digest": %d`, DigestVersion)
	}
	return 0, refuse(RefusedBadTime, "time is missing: give every sample one, as Unix seconds or RFC 3339")
}

func (r *row) instant(f field) (int64, *Refusal) {
	v := r.get(f)
	seconds, ok := v.number, v.kind == kindNumber
	if v.kind == kindText {
		seconds, ok = parseRFC3339(v.text)
	}
	if !ok {
		return 0, r.refuseValue(RefusedBadTime, f, `Unix seconds as a number, or RFC 3339 with its zone, such as "2024-03-01T12:00:00Z"`)
	}
	if !timeInRange(seconds) {
		return 0, refuseTime(f, seconds)
	}
	return toMicro(seconds), nil
}

func (r *row) cycle() (int32, *Refusal) {
	switch v := r.get(fieldCycle); {
	case v.kind == kindNull || math.IsNaN(v.number): // NaN is how a data frame writes a gap
		return NoCycle, nil
	case v.kind != kindNumber:
		return 0, r.refuseValue(RefusedBadCycle, fieldCycle, "a whole number")
	case !cycleInRange(v.number):
		return 0, refuseCycle(v.number)
	default:
		return int32(v.number), nil
	}
}
