package cycler

import (
	"maps"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/cellspan/cellspan/internal/files/table"
)

// Role is what a column holds.
type Role string

// The roles, as --column and --unit spell them.
const (
	Time        Role = "time" // elapsed
	Date        Role = "date" // by the calendar
	Voltage     Role = "voltage"
	Current     Role = "current"
	Cycle       Role = "cycle"
	State       Role = "state" // charge, discharge or rest
	Temperature Role = "temperature"
	Resistance  Role = "resistance"
	Protocol    Role = "protocol"
	CellID      Role = "cell"
	Step        Role = "step"
	StepTime    Role = "step-time"
	// The cycler's own counters check and mend time and current, from which capacity is integrated.
	Charged Role = "charge-capacity"
	Drawn   Role = "discharge-capacity"
	Passed  Role = "capacity"
	// A vehicle's BMS adds these.
	SOC            Role = "soc"
	Odometer       Role = "odometer"
	PackVoltage    Role = "pack-voltage"
	MinCellVoltage Role = "min-cell-voltage"
	MaxCellVoltage Role = "max-cell-voltage"
	CellVoltages   Role = "cell-voltages" // many columns, named by a pattern
	// A log with no current has one of these.
	Power         Role = "power"
	ChargedEnergy Role = "charged-energy" // a meter of energy put in
	// A table of charge sessions has these.
	Start     Role = "start"
	End       Role = "end"
	Duration  Role = "duration"
	SOCStart  Role = "soc-start"
	SOCEnd    Role = "soc-end"
	Energy    Role = "energy" // of a charge; or, in a table of health readings, of the full pack
	Metered   Role = "metered"
	MaxPower  Role = "max-power"
	Estimated Role = "estimated" // true where the energy was not measured
	// A table of health readings has these, or a capacity or an energy.
	SOH    Role = "soh"
	Source Role = "source"
)

// quantity says how cyclers name and measure one thing. To read a new export, add its words here.
type quantity struct {
	role Role
	// names match a header's letters and digits without its unit. An earlier one is preferred.
	names []*regexp.Regexp
	// units give the factor to seconds, volts, amperes, ohms, ampere-hours, percent, km, kW or kWh. "?" stands for a symbol that a code page lost.
	units map[string]float64
}

var (
	timeUnits = map[string]float64{
		"s": 1, "sec": 1, "secs": 1, "second": 1, "seconds": 1, "hhmmss": 1, "hminsms": 1, "hmins": 1, "hms": 1,
		"hhmmssxxx": 1, "hhmmssms": 1, "hoursinhhmmssxxx": 1, "dhhmmss": 1, "hmsms": 1, "hhmmssfff": 1, "ss": 1, "ssxxx": 1, "ssfff": 1, "decimalhours": 3600,
		"ms": 1e-3, "msec": 1e-3, "millisecond": 1e-3, "milliseconds": 1e-3, "us": 1e-6, "microsecond": 1e-6, "ns": 1e-9,
		"min": 60, "mins": 60, "minute": 60, "minutes": 60, "h": 3600, "hr": 3600, "hrs": 3600, "hour": 3600, "hours": 3600,
		"d": 86400, "day": 86400, "days": 86400,
	}
	voltageUnits  = map[string]float64{"v": 1, "volt": 1, "volts": 1, "mv": 1e-3, "mvolts": 1e-3, "millivolt": 1e-3, "millivolts": 1e-3, "uv": 1e-6}
	capacityUnits = map[string]float64{"ah": 1, "ahr": 1, "amphr": 1, "amperehour": 1, "mah": 1e-3, "mahr": 1e-3, "mamphr": 1e-3, "uah": 1e-6,
		"amphours": 1, "c": 1.0 / 3600, "as": 1.0 / 3600, "mas": 1e-3 / 3600}
	percentUnits  = map[string]float64{"percent": 1, "pct": 1, "perc": 1, "fraction": 100, "share": 100}
	energyUnits   = map[string]float64{"kwh": 1, "wh": 1e-3, "mwh": 1e3}
	powerUnits    = map[string]float64{"kw": 1, "w": 1e-3, "watt": 1e-3, "watts": 1e-3, "mw": 1e3}
	durationUnits = map[string]float64{
		"s": 1, "sec": 1, "secs": 1, "seconds": 1, "ms": 1e-3, "ticks": 1e-7, "min": 60, "mins": 60, "minutes": 60,
		"h": 3600, "hr": 3600, "hrs": 3600, "hours": 3600, "d": 86400, "days": 86400, "hhmmss": 1, "hhmm": 1,
	}
)

const fahrenheit = 5.0 / 9

var quantities = []quantity{
	{Time, names(`testtime|test|totaltime|cumulativetime|elapsedtime|elapsed|timeelapsed|prog(ram)?(time|duration)|runtime|总时间|测试时间`, `time|t|zeit|uhrzeit|timeofday|时间`, `relativetime|相对时间`), timeUnits},
	{Date, names(`unixtime|epochtime|unixtimestamp|epoch`, `date(and)?time(isostring)?|dpt(time)?|absolutetime|realtime|timestamp|sys(tem)?time|timeutc|绝对时间|系统时间`, `date|datum|日期`), timeUnits},
	{Voltage, names(`(cell|battery|terminal|measured)?voltage(measured)?|m?volts?|ecell|eweece|spannung|电压`, `ewe|potential(vscounter)?|measv|vol|v|u|vf|vcell|ucell`), voltageUnits},
	{Current, names(`(cell|battery|measured)?current(measured)?|m?amps|strom|电流`, `cur|curr|i|im|measi`),
		map[string]float64{"a": 1, "amp": 1, "amps": 1, "ampere": 1, "amperes": 1, "ma": 1e-3, "mamps": 1e-3, "milliamp": 1e-3, "milliamps": 1e-3, "milliampere": 1e-3, "ua": 1e-6, "na": 1e-9}},
	{Cycle, names(`cycle(count|index|number|num|no|id|c)|totalcycle|cyccount`, `cycles?|cyc|cyclep|zyklus|循环号?|循环序号`), nil},
	{State, names(`oxred`, `(step)?state|md|steptype|status|stepname|(work)?mode|type|command|工步类型|工步状态|状态`), nil},
	{Step, names(`step(index|number|num|no|id|count)?|ns|line|工步号|工步序号`), nil},
	{StepTime, names(`step(time|duration)?|tstep|statetime|工步时间`, `time|relativetime|时间|相对时间`), timeUnits},
	{Temperature, names(`(cell|surface|cellsurface|battery|can)temp(erature)?(t?\d+)?`, `(aux|log)?(temp(eratur|erature)?|温度)(measured|cell|[ta]?\d+)?`, `logtemp[a-z]+\d*|(aux)?(t|tc|thermocouple)\d+|aux(ch|iliarychannel)tu?\d+t?`, `t`),
		map[string]float64{"c": 1, "degc": 1, "dc": 1, "celsius": 1, "?c": 1, "?": 1, "k": 1, "kelvin": 1, "f": fahrenheit, "degf": fahrenheit, "?f": fahrenheit, "fahrenheit": fahrenheit,
			"t": 1}}, // Digatron gives a sensor's number, such as [T1], in place of its unit
	// BioLogic's R is voltage over current, and Neware's contact resistance is the fixture's: neither is here.
	{Resistance, names(`(dc)?internalresistance\d?|dcir|ir|rdc|resistance`, `rac|acr|acimp|acimpedance|acinternalresistance`),
		map[string]float64{"ohm": 1, "ohms": 1, "o": 1, "?": 1, "mohm": 1e-3, "mohms": 1e-3, "milliohm": 1e-3, "mo": 1e-3, "m?": 1e-3, "uohm": 1e-6}},
	{Protocol, names(`(charg(e|ing))?protocol`), nil},
	{CellID, names(`cellid|batteryid|cellname|cell`), nil},
	{Charged, names(`(step|cycle)?(charg(e|ing)|chg)(capacity|cap|counter)|qcharge|ahcyccharge0|amphourscharge|ahcha|ahin|(capacity|cap|capacitance)(charge|chg)|chargedcapacity|充电容量`, `ahcyccharge|ahcharge|capc|qc|charged?`), capacityUnits},
	{Drawn, names(`(step|cycle)?(discharg(e|ing)|dchg)(capacity|cap|counter)|qdischarge|ahcycdischarge0|amphoursdischarge|ahdch|ahout|(capacity|cap|capacitance)(discharge|dchg)|dischargedcapacity|放电容量`, `ahcycdischarge|ahdischarge|capd|qd|discharged?`), capacityUnits},
	{Passed, names(`capacity|cap|m?amphr|amphours|ah|容量`, `(step)?(net|cumulative)?capacity|ahaccu|ahstep|charge|q`), capacityUnits},
	{SOC, names(`(b?cell|battery|batt?|pack|bms|hv|hvbattery|standard)?(soc|stateofcharge)|荷电状态`, `(usable)?batterylevel|soc(display|bms|real)|displaysoc`),
		percentUnits},
	{Odometer, names(`odometer|odo|(chargingstarted|start)odometer|(vhc|vehicle)?(total|sum|accumulated|cumulative)?mileage|(vhc|vehicle)?totalmile|totaldistance|累计里程|里程`),
		map[string]float64{"km": 1, "kilometres": 1, "kilometers": 1, "m": 1e-3, "mi": kmPerMile, "mile": kmPerMile, "miles": kmPerMile}},
	{PackVoltage, names(`(pack|batterypack|hv|hvbattery|total|sum|bus)(voltage|volts?)|vpack|总电压`), voltageUnits},
	{MinCellVoltage, names(extreme(`min(imum)?|lowest`) + `|(电池)?(单体电压最低值?|最低单体电压)`), voltageUnits},
	{MaxCellVoltage, names(extreme(`max(imum)?|highest`) + `|(电池)?(单体电压最高值?|最高单体电压)`), voltageUnits},
	{CellVoltages, names(`(cell(voltage|volts?|v)|vcell|ucell|单体电压)\d+|cell\d+(voltage|volts?|v)|cellvoltages|单体电压列表`, `(cell|cp|voltage|volt|v|u)\d+`), voltageUnits},
	{Power, names(`(pack|battery|batt?|batterypack|hv|hvbattery|bms|dc|total)?power`, `charg(e|er|ing)power|leistung|功率`), powerUnits},
	{ChargedEnergy, names(`(total|cumulative)?(chargedenergy|energycharged)|(charge)?energyadded|chargeenergy|energymeter|energyactiveimportregister`), energyUnits},
	{Start, names(instant(`start|started|begin|from`, `plug(ged)?in|connect(ed|ion)?`)...), timeUnits},
	{End, names(instant(`end|ended|stop|stopped|finish|finished|to`, `plug(ged)?out|unplug(ged)?|disconnect(ed|ion)?`)...), timeUnits},
	{Duration, names(`(session|charg(e|ing)|total)?duration|charg(e|ing)time`), durationUnits},
	{SOCStart, names(socAt(`start|starting|initial|begin|before|from|arrival|in`)), percentUnits},
	{SOCEnd, names(socAt(`end|ending|final|stop|finish|after|to|departure|out`)), percentUnits},
	{Energy, names(energyAtPack, `(total|session|charg(e|ed|ing)|added)?energy|energy(added|charged)|added|charged|energie|电量|充电电量`, energyAtOutlet,
		`(usable|full|fullpack|battery|pack|remaining)?capacity|(usable|full|fullpack|nominalfullpack)energy`, `k?wh(added|charged|total)?`), energyUnits},
	{Metered, names(`metered|metering`, `charg(e|er|ing)type|currenttype|acdc`), nil},
	{MaxPower, names(`(max(imum)?|peak)(charg(e|ing))?power|(power|p)max|max|peak`), powerUnits},
	{Estimated, names(`(charge)?(is)?estimated`), nil},
	{SOH, names(`(battery|batt?|pack|bms|hv)?(soh|stateofhealth|health)|soce|(capacity)?retention|健康度`), percentUnits},
	{Source, names(`source`), nil},
}

const kmPerMile = 1.609344

// The names of a charge's energy that say where it was measured: Geotab's and TeslaMate's, and chargers'.
const (
	energyAtPack   = `measuredbatteryenergyin|chargeenergyadded`
	energyAtOutlet = `(charge)?energy(consumed|delivered|used)|(consumed|delivered)energy|kwhdelivered`
)

func instant(words, plugWords string) []string {
	const of, noun = `(session|charg(e|ing)|transaction)?`, `(date(and)?time|date|time(stamp)?|at|utc)`
	return []string{of + `(` + words + `)` + noun + `?(utc)?|` + noun + `(` + words + `)`, `(` + plugWords + `)` + noun + `?`}
}

func socAt(words string) string {
	const soc = `(soc|stateofcharge|(usable)?battery(level)?|level)`
	return `(` + words + `)(` + soc + `|percent|pct)|` + soc + `(at)?(` + words + `)`
}

func extreme(word string) string {
	return `(b?cell)?(` + word + `)(cell|single)?(voltage|volts?)|(cell)?(voltage|volts?|v)(` + word + `)|(` + word + `)(cellv|cp)`
}

// fieldNames are the words of vehicles' logs for roles that a cycler has too. There they come first.
var fieldNames = map[Role][]*regexp.Regexp{
	Date:        names(`(record|collect|collection|sample|report|upload|data|gps|terminal)time|ts|数据(采集)?时间|采集时间`),
	Current:     names(`(pack|batterypack|hv|hvbattery|total|sum|bms|bus)(current|amps)|ipack|总电流`, `charg(e|ing)current`),
	Temperature: names(`(pack|battery|batt?|hvbattery)temp(erature)?`, `(b?cell|battery|hvbattery)?(max(imum)?|mean|avg|average)(cell|battery)?temp(erature)?|(cell)?temp(erature)?max|最高温度值?|packt\d`),
	State:       names(`charg(e|ing)(state|status)|充电状态`),
	CellID:      names(`vin|vehicleid|packid|vid`),
}

// vehicleNames name the vehicle in a table of sessions or readings, where no column has one of the names above.
var vehicleNames = names(`(vehicle|car|pack|battery|asset|device|ev)(id|name|no|number)?|registration|licen[sc]eplate|plate`)

// channelNames tell the cells of a lab's file apart, where it holds several. With one value they name no cell: every
// cycler has a channel 1.
var channelNames = names(`(test)?(channel|chan|chl|ch)(id|no|num|number|index|name)?|通道号?`,
	`(cell|battery|sample|specimen)(name|label|code|barcode)|(cell|battery|specimen)(no|num|number|index)|barcode|serial(no|number)?|dut|条码`)

// ambient matches the chamber's sensors, which do not stand for the cell's temperature.
var ambient = regexp.MustCompile(`^(ambient|environment|chamber|env)temp`)

func names(patterns ...string) []*regexp.Regexp {
	compiled := make([]*regexp.Regexp, len(patterns))
	for i, pattern := range patterns {
		compiled[i] = regexp.MustCompile(`^(` + pattern + `)$`)
	}
	return compiled
}

// suits reports whether a column's unit fits, where its name alone could be another quantity's.
func (q quantity) suits(bare, unit string, factor float64) bool {
	switch {
	case bare == "t": // time or temperature
		return factor != 0 && (q.role != Temperature || unit != "")
	case bare == "test", bare == "step" && q.role == StepTime: // a time, or else a number
		return factor != 0 && unit != ""
	case slices.Contains([]string{"q", "charge", "charged", "discharge", "discharged"}, bare): // an amount, or else a yes or no
		return factor != 0 && unit != ""
	case bare == "max", bare == "peak", bare == "added", q.role == Energy && strings.HasSuffix(bare, "capacity"):
		return factor != 0 && unit != ""
	case q.role == Step:
		return timeUnits[unit] == 0
	}
	return true
}

func quantityOf(role Role) (quantity, bool) {
	i := slices.IndexFunc(quantities, func(q quantity) bool { return q.role == role })
	if i < 0 {
		return quantity{}, false
	}
	return quantities[i], true
}

// format is one maker's export. All share the words above, so a format holds only what is its own.
type format struct {
	name string
	// marks match names of which the header has every one.
	marks []*regexp.Regexp
	// started finds in the title when elapsed time was zero, in the parts of a date. order is how that is written.
	started *regexp.Regexp
	order   table.DateOrder
	// sparseResistance says that rows in which resistance was not measured have 0.
	sparseResistance bool
	// extraFields says that rows have more fields than the header names, at their end.
	extraFields bool
	// socFactor, if not 0, turns a state of charge that is too large for a percentage into one.
	socFactor float64
	// signedCells says that a cell's voltage is negative while the cell is being balanced.
	signedCells bool
}

var formats = []format{
	{name: "LeafSpy", marks: names(`packvolts`, `packamps`, `soc`), extraFields: true, socFactor: 1e-4, signedCells: true},
	{name: "PEC", marks: names(`totaltime`, `rack|shelf|loadontime|reasoncode|positionstarttime`), sparseResistance: true},
	{name: "Basytec", marks: names(`u`, `i`, `command|dataset|cyccount`), started: regexp.MustCompile(`Start of Test:\s*(.*\d)`), sparseResistance: true},
	{name: "Novonix", marks: names(`runtime|measi`, `potential`)},
	{name: "Bitrode", marks: names(`totaltime`, `loopcounter1|dataacquisitionflag|exclude|amphours`)},
	{name: "Gamry", marks: names(`pt`, `vf`, `im`), started: regexp.MustCompile(`(?m)^DATE\tLABEL\t([^\t]+).*\nTIME\tLABEL\t([^\t]+)`)},
	{name: "Landt", marks: names(`testtime`, `specap|stepstate|systime|datetimeisostring`)},
	{name: "Landt", marks: names(`testtimes`, `cycleindex`, `stepindex`, `stepname`)},
	{name: "Digatron", marks: names(`prog(ram)?(time|duration)`, `ahaccu|status`)},
	{name: "Neware", marks: names(`cumulativetime|totaltime|relativetime|总时间|相对时间`, `steptype|status|stepname|realtime|工步类型|状态`)},
	{name: "Arbin", marks: names(`datapoint`, `testtime`)},
	{name: "Maccor", marks: names(`rec`, `cyc|cyclec|cyclep|cycle`)},
	{name: "BioLogic", marks: names(`ewe|ecell`, `time`), started: regexp.MustCompile(`Acquisition started on\s*:\s*(.*\d)`), order: table.MonthFirst},
	{name: "Battery Archive", marks: names(`testtime`, `cycleindex`, `environmenttemperature`)},
	{name: "Arbin", marks: names(`testtime`, `cycleindex`, `stepindex`)},
	{name: "Battery Data Format", marks: names(`testtimes|testtime(milli)?second`, `voltagev|voltagevolt`, `currenta|currentampere`)},
}

func recognise(header []string) format {
	for _, f := range formats {
		lacks := func(mark *regexp.Regexp) bool {
			return !slices.ContainsFunc(header, func(name string) bool {
				bare, _ := cutUnit(name)
				beforeComma, _, _ := strings.Cut(name, ",")
				return mark.MatchString(bare) || mark.MatchString(table.Key(beforeComma))
			})
		}
		if !slices.ContainsFunc(f.marks, lacks) {
			return f
		}
	}
	return format{name: "plain table"}
}

var (
	bracketed     = regexp.MustCompile(`^(.*?)[(\[]([^)\]]*)[)\]](.*)$`)
	lastWord      = regexp.MustCompile(`^(.*?)[\s_,-]+(?:in[\s_])?([^\s_,-]+)$`)
	lost          = regexp.MustCompile(`\?+`)
	digatronUnit  = regexp.MustCompile(`#([\pL°]{1,4})$`)
	bioLogicNames = strings.NewReplacer("(Q-Qo)", "net capacity", "Q charge/discharge", "step capacity", "ox/red", "oxred")
)

// cutUnit splits "Current (mA)" or "I/mA" into the keys of a name and a unit.
func cutUnit(header string) (name, unit string) {
	header = digatronUnit.ReplaceAllString(bioLogicNames.Replace(norm.NFKC.String(header)), "/$1")
	if m := bracketed.FindStringSubmatch(header); m != nil {
		return table.Key(m[1] + m[3]), unitKey(m[2])
	}
	name, unit, _ = strings.Cut(header, "/")
	if table.Key(header) == "datetime" {
		return "datetime", ""
	}
	return table.Key(name), unitKey(unit)
}

func unitKey(unit string) string {
	unit, _, _ = strings.Cut(unit, " vs") // the reference electrode
	unit = strings.NewReplacer("μ", "u", "ω", "ohm", "°", "", "%", "percent").Replace(strings.ToLower(norm.NFKC.String(unit)))
	return lost.ReplaceAllString(strings.Map(func(r rune) rune {
		switch {
		case r > unicode.MaxASCII || r == '?':
			return '?'
		case unicode.IsLetter(r) || r == '/':
			return r
		}
		return -1
	}, unit), "?")
}

// gluedUnits are the roles whose unit may end a name with nothing between, as in PeakPowerKw.
var gluedUnits = []Role{Odometer, Power, ChargedEnergy, Duration, SOCStart, SOCEnd, Energy, MaxPower, SOH}

// match returns the rank of a header among the quantity's names, or -1, and the unit that the header gives.
func (q quantity) match(header string) (rank int, unit string) {
	rankOf := func(name string) int {
		return slices.IndexFunc(q.names, func(re *regexp.Regexp) bool { return re.MatchString(name) })
	}
	name, unit := cutUnit(header)
	if rank = rankOf(name); rank >= 0 {
		if _, isUnit := q.units[name]; isUnit && unit == "" && len(name) > 1 {
			unit = name // Maccor's Amps, mAmps and Volts
		}
		if q.role == Energy && unit == "" && strings.HasPrefix(name, "kwh") {
			unit = "kwh"
		}
		return rank, unit
	}
	if (q.role == SOCStart || q.role == SOCEnd) && strings.Contains(header, "%") && rankOf(name+"percent") >= 0 {
		return 0, "percent"
	}
	if m := lastWord.FindStringSubmatch(header); m != nil && unit == "" {
		if unit = unitKey(m[2]); q.units[unit] != 0 || (q.role == Cycle || q.role == Step) && (unit == "" || unit == "dimensionless") {
			if rank = rankOf(table.Key(m[1])); rank >= 0 {
				return rank, unit
			}
		}
	}
	if slices.Contains(gluedUnits, q.role) {
		for _, suffix := range slices.Sorted(maps.Keys(q.units)) {
			if bare, ok := strings.CutSuffix(name, suffix); ok && len(suffix) > 1 && rankOf(bare) >= 0 {
				return rankOf(bare), suffix
			}
		}
	}
	return -1, ""
}

// directionOf reads a state such as D, CC_DChg or "Charge" as -1 or +1, and any other as 0.
func directionOf(state []byte) int8 {
	switch key := table.Key(string(state)); {
	case key == "d", key == "dch", key == "dis", key == "dsg", key == "dcc", key == "dcv", key == "ccd", key == "cvd", key == "cpd", key == "rated", key == "drate", key == "dcp", key == "ldch", key == "lrdch",
		strings.Contains(key, "disch"), strings.Contains(key, "dchg"), strings.Contains(key, "放电"):
		return -1
	case key == "c", key == "ch", key == "cha", key == "ccc", key == "ccv", key == "cvc", key == "cpc", key == "ratec", key == "crate", key == "chrg", key == "lchr", key == "lrchr",
		strings.Contains(key, "charg"), strings.Contains(key, "chg"), strings.Contains(key, "充电"):
		return 1
	}
	return 0
}
