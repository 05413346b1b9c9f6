package schemas

import (
	"fmt"
	"strings"
	"testing"
)

const grid = `"digest":1,"cycle":10,"voltage_high_v":3.5,"voltage_low_v":2`

const charge = `"session":1,"start_time":10,"end_time":20,"soc_start_percent":31,"soc_end_percent":84`

// taken pairs a message with what it means, written as AppendJSON writes it.
var taken = [][2]string{
	{`{"time": 1700000000.25, "cycle": 10, "voltage_v": 3.21, "current_a": -4.4, "temperature_c": 33.1, "resistance_ohm": 0.0167}`,
		`{"time":1700000000.25,"cycle":10,"voltage_v":3.21,"current_a":-4.4,"temperature_c":33.1,"resistance_ohm":0.0167}`},
	{"\ufeff \r\n" + `[{"time":0.0,"current_a":1} , {"time":1e0,"voltage_v":3}]` + "\n", `[{"time":0,"current_a":1},{"time":1,"voltage_v":3}]`},
	{`{"time":0,"current_a":1}` + "\r\n\n" + `{"time":1,"voltage_v":3}` + "\n", `[{"time":0,"current_a":1},{"time":1,"voltage_v":3}]`},
	{`{"time":"2023-11-14T22:13:20.25Z","voltage_v":3}`, `{"time":1700000000.25,"voltage_v":3}`},
	{`{"time":"2023-11-15 03:43:20.2500009+05:30","voltage_v":3}`, `{"time":1700000000.250001,"voltage_v":3}`},
	{`{"time":"2023-11-14t14:13:20-08:00","voltage_v":3}`, `{"time":1700000000,"voltage_v":3}`},
	{`{"time":1,"cycle":0,"voltage_v":3}`, `{"time":1,"cycle":0,"voltage_v":3}`},
	{`{"time":1,"cycle":3.0,"cycle_end":true}`, `{"time":1,"cycle":3,"cycle_end":true}`},
	{`{"time":1,"cycle":null,"cycle_end":0,"protocol":null,"digest":null,"voltage_v":null}`, `{"time":1,"voltage_v":null}`},
	{`{"time":1,"voltage_v":65535,"current_a":1e300,"temperature_c":-40,"resistance_ohm":"NaN"}`, `{"time":1,"voltage_v":65535,"current_a":1e+39,"temperature_c":-40}`},
	{`{"time":1,"voltage_v":NaN,"current_a":-Infinity,"temperature_c":Infinity,"resistance_ohm":1e999}`, `{"time":1,"current_a":-1e+39,"temperature_c":1e+39,"resistance_ohm":1e+39}`},
	{`{"t\u0069me":1,"voltage_v":3,"protocol":"4C\/\u00e9"}`, `{"time":1,"voltage_v":3,"protocol":"4C/é"}`},
	{`[{"time":1,"voltage_v":3,"protocol":"b"},{"time":2,"protocol":"a"},{"time":3,"protocol":""}]`,
		`[{"time":1,"voltage_v":3,"protocol":"a"},{"time":2,"voltage_v":null},{"time":3,"voltage_v":null}]`},
	{`{"time":1,"voltage_v":3,"voltage":3000,"timestamp":"x","rack":{"at":[1,{"a":"}"}]},"flags":7,"start_time":"noon"}`, `{"time":1,"voltage_v":3}`},
	{`{"time":1,"cell_voltages_v":[3.5,null,"NaN",65535],"soc_percent":61,"odometer_km":81491.5,"pack_voltage_v":347,"min_cell_voltage_v":0,"max_cell_voltage_v":3.8}`,
		`{"time":1,"soc_percent":61,"odometer_km":81491.5,"pack_voltage_v":347,"min_cell_voltage_v":0,"max_cell_voltage_v":3.8,"cell_voltages_v":[3.5,null,null,65535]}`},
	{`[{"time":1,"current_a":2},{"time":2,"soc_percent":5,"cell_voltages_v":[]},{"time":3,"current_a":2}]`, `[{"time":1,"current_a":2},{"time":2,"soc_percent":5},{"time":3,"current_a":2}]`},
	{`{"time":1,"voltage_v":3,"soc":50,"odometer":7}`, `{"time":1,"voltage_v":3}`},
	{`{"time":1,"odometer_km":7,"soh_percent":90}`, `{"time":1,"odometer_km":7}`},
	{`[{"time":1,"voltage_v":3,"sample_flags":["b"]},{"time":2,"voltage_v":3,"sample_flags":["b","a"]}]`, `[{"time":1,"voltage_v":3,"sample_flags":["a","b"]},{"time":2,"voltage_v":3}]`},
	{`{"digest":1,"cycle":10}`, `{"digest":1,"cycle":10}`},
	{`{` + grid + `,"time":"any","charge_time_min":NaN,"discharge_capacity_ah":1.07,"capacity_curve_ah":[0,1],"temperature_curve_c":[null,null],"flags":["spike"]}`,
		`{"digest":1,"cycle":10,"discharge_capacity_ah":1.07,"voltage_high_v":3.5,"voltage_low_v":2,"capacity_curve_ah":[0,1],"flags":["spike"]}`},
	{`{` + grid + `,"capacity_curve_ah":[0,null,1],"temperature_curve_c":[]}`, `{` + grid + `,"flags":["curve_gaps"]}`},
	{`[{"digest":1,"cycle":1},{"time":1,"voltage_v":3}]`, `[{"time":1,"voltage_v":3},{"digest":1,"cycle":1}]`},
	{`{"time":1,"power_kw":0,"charged_energy_kwh":12.5,"soc_percent":61}`, `{"time":1,"soc_percent":61,"power_kw":0,"charged_energy_kwh":12.5}`},
	{`{"time":1,"power_kw":-7.5}`, `{"time":1,"power_kw":-7.5}`},
	{`{"time":1,"current_a":2,"power_kw":"high","soc":50,"reading":1,"soh":0.9,"session":1}`, `{"time":1,"current_a":2}`},
	{`{"reading":1,"time":"2026-03-01T09:00:00Z","soh":0.913,"source":"bms","odometer_km":81491}`, `{"reading":1,"time":1772355600,"soh":0.913,"odometer_km":81491}`},
	{`{"reading":1,"time":1,"soh_percent":91.3,"soh":null,"voltage_v":null,"session":null}`, `{"reading":1,"time":1,"soh":0.913}`},
	{`{"reading":1,"time":1,"capacity_ah":-5,"source":"Test","cycle":310.5,"temperature_c":21,"sample_flags":["a"]}`,
		`{"reading":1,"time":1,"source":"test","capacity_ah":-5,"cycle":310.5,"temperature_c":21,"sample_flags":["a"]}`},
	{`{"reading":1,"time":1,"soh":"high","odometer_km":7}`, `{"time":1,"odometer_km":7}`},
	{`{"session":1,"start_time":"2026-03-01T18:02:00Z","end_time":"2026-03-01T21:40:00Z","soc_start_percent":31,"soc_end_percent":84,` +
		`"energy_kwh":28.4,"metered":"AC","odometer_km":81491,"temperature_c":21,"max_power_kw":10.8,"current_a":16}`,
		`{"session":1,"start_time":1772388120,"end_time":1772401200,"soc_start_percent":31,"soc_end_percent":84,` +
			`"energy_kwh":28.4,"metered":"ac","odometer_km":81491,"temperature_c":21,"max_power_kw":10.8}`},
	{`{"session":1,"start_time":20,"end_time":10,"soc_start_percent":255,"soc_end_percent":1e999,"energy_kwh":0,"metered":null}`,
		`{"session":1,"start_time":20,"end_time":10,"soc_start_percent":255,"soc_end_percent":"Infinity","energy_kwh":0}`},
	{`[{` + charge + `,"energy_kwh":5},{"time":1,"temperature_c":3,"session":1,"reading":7}]`, `[{"time":1,"temperature_c":3},{` + charge + `,"energy_kwh":5}]`},
}

// refused lists messages with the code and some words of their refusal.
//
//nolint:misspell // the slips are the input
var refused = []struct {
	payload, code, words string
	beyondSchema         bool // JSON Schema has no way to say what is wrong
}{
	{payload: ``, code: RefusedEmpty},
	{payload: "\ufeff \n", code: RefusedEmpty},
	{payload: `[]`, code: RefusedEmpty},
	{payload: `hello`, code: RefusedMalformed, words: `starts with "hello"`},
	{payload: `null`, code: RefusedMalformed},
	{payload: "\xff\xfe{\x00", code: RefusedMalformed, words: "UTF-16"},
	{payload: `[1]`, code: RefusedMalformed, words: "an object should come"},
	{payload: `{"time":1,"voltage_v":3`, code: RefusedMalformed, words: "cut short"},
	{payload: `{"time":1,"voltage_v":3,}`, code: RefusedMalformed, words: "at byte 25"},
	{payload: `{"time":1,"voltage_v":03}`, code: RefusedMalformed},
	{payload: `{"time":1,"voltage_v":3} and more`, code: RefusedMalformed},
	{payload: `{"time":1,"time":2,"voltage_v":3}`, code: RefusedMalformed, words: "twice", beyondSchema: true},
	{payload: `{}`, code: RefusedBadTime, words: "time is missing"},
	{payload: `[{"time":1,"voltage_v":3},{"time":null,"voltage_v":3}]`, code: RefusedBadTime, words: "row 2: time is missing"},
	{payload: `{"time":1700000000250,"voltage_v":3}`, code: RefusedBadTime, words: "milliseconds"},
	{payload: `{"time":1700000000250000000,"voltage_v":3}`, code: RefusedBadTime, words: "nanoseconds"},
	{payload: `{"time":-1,"voltage_v":3}`, code: RefusedBadTime},
	{payload: `{"time":NaN,"voltage_v":3}`, code: RefusedBadTime},
	{payload: `{"time":true,"voltage_v":3}`, code: RefusedBadTime},
	{payload: `{"time":"2023-11-14T22:13:20","voltage_v":3}`, code: RefusedBadTime, words: "with its zone"},
	{payload: `{"time":"0001-01-01T00:00:00Z","voltage_v":3}`, code: RefusedBadTime, beyondSchema: true},
	{payload: `{"cycle":1,"discharge_capacity_ah":1}`, code: RefusedBadTime, words: `a digest needs "digest": 1`},
	{payload: `{"time":1,"cycle":-1,"voltage_v":3}`, code: RefusedBadCycle},
	{payload: `{"time":1,"cycle":2.5,"voltage_v":3}`, code: RefusedBadCycle},
	{payload: `{"time":1,"cycle":4294967297,"voltage_v":3}`, code: RefusedBadCycle},
	{payload: fmt.Sprintf(`{"time":1,"cycle":%d,"voltage_v":3}`, MaxCycle+1), code: RefusedBadCycle},
	{payload: `{"time":1,"cycle":"3","voltage_v":3}`, code: RefusedBadCycle},
	{payload: `{"time":1,"voltage_v":"3.2"}`, code: RefusedBadValue, words: `voltage_v is the text "3.2"`},
	{payload: `{"time":1,"temperature_c":[30,31]}`, code: RefusedBadValue, words: "a list"},
	{payload: `{"time":1,"voltage_v":3,"cycle_end":"yes"}`, code: RefusedBadValue},
	{payload: `{"time":1,"voltage_v":3,"protocol":4}`, code: RefusedBadValue},
	{payload: `{"time":1,"cycle":1,"cycle_end":false,"v":3}`, code: RefusedNoReadings},
	{payload: `{"time":1,"curent_a":1,"voltage_v":3}`, code: RefusedMisspeltField, words: `"curent_a": did you mean "current_a"`, beyondSchema: true},
	{payload: `{"digest":1,"cycle":1,"discharge_capacity":1}`, code: RefusedMisspeltField, words: "discharge_capacity_ah", beyondSchema: true},
	{payload: `{"time":1,"odometer_km":7,"soc":50}`, code: RefusedMisspeltField, words: `did you mean "soc_percent"`, beyondSchema: true},
	{payload: `{"time":1,"soc_percent":"61%"}`, code: RefusedBadValue, words: "soc_percent is the text"},
	{payload: `{"time":1,"cell_voltages_v":3.5}`, code: RefusedBadValue, words: "send a list"},
	{payload: `{"time":1,"cell_voltages_v":[[3.5]]}`, code: RefusedBadValue, words: "a list of numbers"},
	{payload: `{"time":1,"cell_voltages_v":[3` + strings.Repeat(",3", MaxCellsInSeries) + `]}`, code: RefusedTooLarge},
	{payload: `{"time":1,"voltage_v":3,"sample_flags":["<b>"]}`, code: RefusedBadValue},
	{payload: `{"time":1,"power_kw":"7"}`, code: RefusedBadValue, words: `power_kw is the text "7"`},
	{payload: `{"time":1,"power_kw":7,"soc":50}`, code: RefusedMisspeltField, words: "soc_percent", beyondSchema: true},
	{payload: `{"digest":1,"cycle":1,"capacity_ah":1}`, code: RefusedMisspeltField, words: "discharge_capacity_ah", beyondSchema: true},
	{payload: `{"time":1,"soh":0.9}`, code: RefusedNoReadings, words: `needs "reading": 1`},
	{payload: `{"reading":2,"time":1,"soh":0.9}`, code: RefusedNoReadings, words: `needs "reading": 1`},
	{payload: `{"reading":1,"soh":0.9,"odometer_km":7}`, code: RefusedBadTime, words: "a health reading needs one"},
	{payload: `{"reading":1,"time":1,"soh":null}`, code: RefusedBadValue, words: "this has 0"},
	{payload: `{"reading":1,"time":1,"soh":0.9,"soh_percent":90}`, code: RefusedBadValue, words: "this has 2"},
	{payload: `{"reading":1,"time":1,"soh":0.9,"soh":0.8}`, code: RefusedMalformed, words: `"soh" is given twice`, beyondSchema: true},
	{payload: `{"reading":1,"time":1,"soh":0.9,"source":"guess"}`, code: RefusedBadValue, words: `"bms" or "test"`},
	{payload: `{"reading":1,"time":1,"soh":0.9,"odometer":7}`, code: RefusedMisspeltField, words: "odometer_km", beyondSchema: true},
	{payload: `[{"reading":1,"time":1,"soh":"high","odometer_km":7},{"reading":1,"time":2,"soh":0.9}]`, code: RefusedBadValue, words: "row 1: soh is the text", beyondSchema: true},
	{payload: `{` + charge + `}`, code: RefusedBadValue, words: "energy_kwh is missing"},
	{payload: `{` + charge + `,"energy_kwh":"5"}`, code: RefusedBadValue, words: "energy_kwh is the text"},
	{payload: `{` + charge + `,"energy_kwh":5,"metered":"wall"}`, code: RefusedBadValue, words: `"pack", "dc" or "ac"`},
	{payload: `{` + charge + `,"energy_kwh":5,"time":20}`, code: RefusedBadTime, words: "leave out time"},
	{payload: `{"session":1,"start_time":10,"end_time":1700000000250}`, code: RefusedBadTime, words: "end_time 1700000000250 looks like milliseconds"},
	{payload: `{"start_time":10,"end_time":20,"soc_start_percent":31}`, code: RefusedBadTime, words: `needs "session": 1`},
	{payload: `{"digest":2,"cycle":1}`, code: RefusedBadDigest, words: "only version 1"},
	{payload: `{"digest":true,"cycle":1}`, code: RefusedBadDigest},
	{payload: `{"digest":1}`, code: RefusedBadCycle},
	{payload: `{"digest":1,"cycle":10,"voltage_high_v":3.5,"capacity_curve_ah":[0,1]}`, code: RefusedBadDigest, words: "give both"},
	{payload: `{"digest":1,"cycle":10,"voltage_high_v":2,"voltage_low_v":3.5,"capacity_curve_ah":[0,1]}`, code: RefusedBadDigest, beyondSchema: true},
	{payload: `{` + grid + `,"capacity_curve_ah":[1]}`, code: RefusedBadDigest},
	{payload: `{` + grid + `,"capacity_curve_ah":[0,"x"]}`, code: RefusedBadValue},
	{payload: `{` + grid + `,"flags":["<b>"]}`, code: RefusedBadDigest},
	{payload: `{` + grid + `,"capacity_curve_ah":[0` + strings.Repeat(",1", MaxCurvePoints) + `]}`, code: RefusedTooLarge},
	{payload: `{"time":1,"voltage_v":3,"protocol":"` + strings.Repeat("x", MaxIDBytes+1) + `"}`, code: RefusedTooLarge},
	{payload: `{"time":1,"voltage_v":3,"x":` + strings.Repeat("[", 500_000), code: RefusedTooLarge, words: "nested"},
	{payload: strings.Repeat(`{"time":1}`, MaxSamplesPerMessage+1), code: RefusedTooLarge, words: "smaller batches"},
	{payload: `{"time":1,"voltage_v":3}` + strings.Repeat(" ", MaxMessageBytes), code: RefusedTooLarge, beyondSchema: true},
}

func TestMessagesMeanWhatTheContractSays(t *testing.T) {
	for _, c := range taken {
		if got, err := AppendJSON(nil, mustDecode(t, []byte(c[0]))); err != nil || string(got) != c[1] {
			t.Errorf("%s\n got %s, %v\nwant %s", c[0], got, err, c[1])
		}
	}
}

func TestABadMessageIsRefusedWholeWithItsReason(t *testing.T) {
	for _, c := range refused {
		m := vehicleRows(3, 2)
		err := Decode([]byte(c.payload), &m)
		if codeOf(t, err) != c.code || !strings.Contains(err.Error(), c.words) || len(err.Error()) > 300 {
			t.Errorf("%.80q: got %s: %v; want %s with %q", c.payload, codeOf(t, err), err, c.code, c.words)
		}
		if m.rows()+len(m.Pack)+len(m.Protocol) > 0 {
			t.Errorf("%.80q left %s", c.payload, show(m))
		}
	}
}

func TestInputAtTheLimitsIsTaken(t *testing.T) {
	mustDecode(t, fmt.Appendf(nil, `{"time":1,"cycle":%d,"voltage_v":3,"protocol":%q,"x":%s%s}`,
		MaxCycle, strings.Repeat("x", MaxIDBytes), strings.Repeat("[", MaxNesting-1), strings.Repeat("]", MaxNesting-1)))
	mustDecode(t, []byte(`{`+grid+`,"capacity_curve_ah":[0`+strings.Repeat(",1", MaxCurvePoints-1)+`]}`))
	mustDecode(t, []byte(`{"time":1,"voltage_v":3}`+strings.Repeat(`{"time":1}`, MaxSamplesPerMessage-1)))
}

//nolint:misspell // the slips are the input
func TestNearNamesAreCorrectedAndOthersIgnored(t *testing.T) {
	for want, names := range map[field][]string{
		fieldVoltage:     {"voltage", "Voltage_V", "voltageV", "Voltage / V", "voltage_mv", "votlage_v", "volts"},
		fieldCurrent:     {"current", "curent_a", "current_ma", "current_ampere"},
		fieldTemperature: {"temperature", "temp_c", "temperature_f", "tempratur_c"},
		fieldResistance:  {"resistance", "resistance_ohms", "resistance_mohm", "internal_resistance"},
		fieldTime:        {"Time", "timestamp", "time_s"},
		fieldCycle:       {"Cycle", "cycle_index", "cylce"},
		fieldCycleEnd:    {"cycleEnd", "cycle-end"},
		fieldProtocol:    {"protocoll"},
		fieldUnknown: {"cell_id", "fleet", "step", "soh_percent", "v", "type", "currency", "cycle_time", "cycler", "current_step", "voltage_limit_v",
			"ambient_temperature_c", "max_voltage_v", "reactance_ohm", "power_w", "note", "line", "", "温度"},
	} {
		for _, name := range names {
			if got := meantField([]byte(name)); got != want {
				t.Errorf("%q is taken for field %d, want %d", name, got, want)
			}
		}
	}
}

func TestDecodingSamplesAllocatesNothingForEach(t *testing.T) {
	sent := steadySamples(1000)
	sent.Protocol = "4C"
	payloads := [][]byte{[]byte(strings.Repeat(`{"time":"2023-11-15T03:43:20.25+05:30","voltage_v":3.2100000381469727e0,"protocol":"\u00e9","rack":[1]}`, 1000))}
	for _, encode := range encoders {
		payload, err := encode(nil, sent)
		if err != nil {
			t.Fatal(err)
		}
		payloads = append(payloads, payload)
	}
	for _, payload := range payloads {
		m := mustDecode(t, payload)
		if allocations := testing.AllocsPerRun(10, func() { _ = Decode(payload, &m) }); allocations > 20 {
			t.Errorf("%.30q: %v allocations for 1,000 samples", payload, allocations)
		}
	}
}
