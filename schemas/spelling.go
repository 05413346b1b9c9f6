package schemas

import (
	"math/bits"
	"strings"
)

// synonyms are what other tools call a field, in the form that squeeze gives. Single letters are
// left out: "v" is as often a version as a voltage.
var synonyms = map[field][]string{
	fieldTime:              {"ts", "timestamp", "datetime", "unixtime", "timems", "testtime", "testtimesecond", "unixtimesecond"},
	fieldCycle:             {"cycleindex", "cyclecount", "cyclenumber", "cyclenum", "cycleno", "cycleid"},
	fieldCycleEnd:          {"endofcycle", "endcycle"},
	fieldVoltage:           {"volt", "volts", "voltagevolt", "cellvoltage", "cellvoltagev", "millivolts"},
	fieldCurrent:           {"amps", "ampere", "currentamps", "currentampere", "milliamps"},
	fieldTemperature:       {"temp", "tempc", "celltemp", "celltemperature", "temperaturedegc", "temperaturecelsius", "surfacetemperaturecelsius"},
	fieldResistance:        {"ir", "irohm", "internalresistance", "internalresistanceohm"},
	fieldSOC:               {"soc", "socpct", "stateofcharge", "stateofchargepercent"},
	fieldOdometer:          {"odometer", "odo", "odokm", "mileage", "mileagekm"},
	fieldPackVoltage:       {"packvoltage"},
	fieldMinCellVoltage:    {"mincellvoltage", "cellvoltagemin", "cellvoltageminv"},
	fieldMaxCellVoltage:    {"maxcellvoltage", "cellvoltagemax", "cellvoltagemaxv"},
	fieldCellVoltages:      {"cellvoltages"},
	fieldDischargeCapacity: {"capacity", "capacityah"},
	fieldChargeTime:        {"chargetimeminutes"},
}

// spelling is a squeezed word that stands for a field, even with so many typing slips in it.
type spelling struct {
	word    string
	slips   int
	field   field
	letters uint32
}

func newSpelling(word string, slips int, f field) spelling {
	return spelling{word, slips, f, lettersOf([]byte(word))}
}

// lettersOf has a bit for each letter in a word. A slip changes at most two of them, which rules out
// most spellings at a glance: a gateway may send the same extra fields with every sample.
func lettersOf(word []byte) (set uint32) {
	for _, c := range word {
		set |= 1 << (c % 32)
	}
	return set
}

var spellings = func() (all []spelling) {
	for f := range firstLenient {
		name := f.String()
		word := strings.ReplaceAll(name, "_", "")
		slips := 1
		switch {
		case f == fieldSampleFlags:
			continue
		case packFields.has(f): // one slip away are soh_percent and cell_voltage_v
			slips = 0
		case len(word) >= 12:
			slips = 2
		}
		all = append(all, newSpelling(word, slips, f))
		if stem, ok := withoutUnit(name); ok && slips > 0 {
			all = append(all, newSpelling(strings.ReplaceAll(stem, "_", ""), 1, f))
		}
		for _, synonym := range synonyms[f] {
			all = append(all, newSpelling(synonym, 0, f))
		}
	}
	return all
}()

// resembles holds meantField of each lenient field's name: a digest's capacity_ah is still a near miss.
var resembles = func() (meant [fieldCount - firstLenient]field) {
	for i, name := range fieldNames[firstLenient:] {
		meant[i] = meantField([]byte(name))
	}
	return meant
}()

func withoutUnit(name string) (string, bool) {
	for _, unit := range []string{"_v", "_a", "_c", "_ohm", "_ah", "_min"} {
		if stem, ok := strings.CutSuffix(name, unit); ok {
			return stem, true
		}
	}
	return name, false
}

// meantField returns the field that an unknown name was probably meant to be, or fieldUnknown.
func meantField(name []byte) field {
	var room [32]byte
	if len(name) > len(room) {
		return fieldUnknown
	}
	word := squeeze(room[:0], name)
	if string(word) == "cycler" { // one slip from "cycle", but the machine's name
		return fieldUnknown
	}
	letters := lettersOf(word)
	for i := range spellings {
		if s := &spellings[i]; bits.OnesCount32(letters^s.letters) <= 2*s.slips && withinSlips(word, s.word, s.slips) {
			return s.field
		}
	}
	return fieldUnknown
}

// squeeze keeps a name's letters, in lower case, and its digits: "Voltage / V" becomes "voltagev".
func squeeze(dst, name []byte) []byte {
	for _, c := range name {
		if lower := c | 0x20; 'a' <= lower && lower <= 'z' {
			dst = append(dst, lower)
		} else if isDigit(c) {
			dst = append(dst, c)
		}
	}
	return dst
}

// withinSlips reports whether at most n letters added, dropped, changed or swapped turn a into b.
func withinSlips(a []byte, b string, n int) bool {
	if len(a)-len(b) > n || len(b)-len(a) > n {
		return false
	}
	for len(a) > 0 && len(b) > 0 && a[0] == b[0] {
		a, b = a[1:], b[1:]
	}
	if len(a) == 0 || len(b) == 0 {
		return true
	}
	if n == 0 {
		return false
	}
	swapped := len(a) > 1 && len(b) > 1 && a[0] == b[1] && a[1] == b[0]
	return withinSlips(a[1:], b[1:], n-1) || withinSlips(a[1:], b, n-1) || withinSlips(a, b[1:], n-1) ||
		swapped && withinSlips(a[2:], b[2:], n-1)
}
