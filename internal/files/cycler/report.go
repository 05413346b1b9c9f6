package cycler

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
)

// Summary says what was understood of one file.
type Summary struct {
	Path    string
	Format  string // the maker, such as Arbin
	Kind    string // the container, such as comma-separated text
	Rows    int
	Start   time.Time // zero if the file has no dates
	Columns string    // each role's column and unit
	Sign    string    // "" for a table of cycles
}

// unitNames gives each role's units by their factor.
var unitNames = map[Role]map[float64]string{
	Time:        timeUnitNames,
	Voltage:     voltageNames,
	Current:     {1: "A", 1e-3: "mA", 1e-6: "µA", 1e-9: "nA"},
	Temperature: {1: "°C", fahrenheit: "°F"},
	Resistance:  {1: "Ω", 1e-3: "mΩ", 1e-6: "µΩ"},
	Charged:     capacityNames, Drawn: capacityNames, Passed: capacityNames,
	Power: powerNames, MaxPower: powerNames, ChargedEnergy: energyNames, Energy: energyNames, SOCStart: percentNames, SOCEnd: percentNames,
	Duration:    timeUnitNames,
	SOC:         percentNames,
	Odometer:    {1: "km", 1e-3: "m", kmPerMile: "miles"},
	PackVoltage: voltageNames, MinCellVoltage: voltageNames, MaxCellVoltage: voltageNames, CellVoltages: voltageNames,
}

var capacityNames = map[float64]string{1: "Ah", 1e-3: "mAh", 1e-6: "µAh", 1.0 / 3600: "coulombs"}

var (
	percentNames = map[float64]string{1: "%", 100: "fractions"}
	powerNames   = map[float64]string{1: "kW", 1e-3: "W", 1e3: "MW"}
	energyNames  = map[float64]string{1: "kWh", 1e-3: "Wh", 1e3: "MWh"}
)

var voltageNames = map[float64]string{1: "V", 1e-3: "mV", 1e-6: "µV"}

func (f *file) summary(rows int) Summary {
	s := Summary{Path: f.path, Format: f.format.name, Kind: f.kind, Rows: rows}
	if f.start > 0 {
		s.Start = time.UnixMicro(micros(f.start)).UTC()
	}
	var found, lacking []string
	columns := []column{f.time, f.date, f.voltage, f.current, f.cycle, f.temperature, f.resistance}
	roles := []Role{Time, Date, Voltage, Current, Cycle, Temperature, Resistance}
	for i, c := range []column{f.step, f.stepTime, f.charged, f.drawn, f.passed} {
		if c.found() {
			columns, roles = append(columns, c), append(roles, []Role{Step, StepTime, Charged, Drawn, Passed}[i])
		}
	}
	if k := f.pack; k.read {
		if s.Format = "vehicle log"; f.format.name == "LeafSpy" {
			s.Format = f.format.name
		}
		columns = []column{f.time, f.date, f.current, k.soc, k.odometer, k.total, k.lowest, k.highest, k.cellRange(), f.voltage, f.temperature}
		roles = []Role{Time, Date, Current, SOC, Odometer, PackVoltage, MinCellVoltage, MaxCellVoltage, CellVoltages, Voltage, Temperature}
		if k.byPower {
			roles[slices.Index(roles, Current)] = Power
		}
		if k.meter.found() {
			columns, roles = append(columns, k.meter), append(roles, ChargedEnergy)
		}
		if k.soh.found() {
			columns, roles = append(columns, k.soh), append(roles, SOH)
		}
	}
	for i, role := range roles {
		c := columns[i]
		unit := unitNames[role][c.factor]
		if c.zero == zeroCelsius {
			unit = "K"
		}
		switch {
		case !c.found() && (role == Time || role == Voltage):
		case role == Date && !f.pattern.IsZero():
			found = append(found, fmt.Sprintf("%s %q as %s", role, c.name, f.pattern))
		case !c.found():
			lacking = append(lacking, string(role))
		case unit == "" && role == Current:
			found = append(found, fmt.Sprintf("%s %q in units of %g A", role, c.name, c.factor))
		case unit == "" && role == SOC:
			found = append(found, fmt.Sprintf("%s %q in units of %g%%", role, c.name, c.factor))
		case unit == "":
			found = append(found, fmt.Sprintf("%s %q", role, c.name))
		default:
			found = append(found, fmt.Sprintf("%s %q in %s", role, c.name, unit))
		}
	}
	if s.Columns = strings.Join(found, ", "); len(lacking) > 0 {
		s.Columns += "; no " + strings.Join(lacking, ", no ")
	}
	switch {
	case !f.current.found():
	case f.byState || f.byCounters:
		s.Sign = "unsigned, with its direction from " + f.signSource
	case f.flipped:
		s.Sign = "positive current discharges, by " + f.signSource
	case f.signSource != "":
		s.Sign = "positive current charges, by " + f.signSource
	default:
		s.Sign = "positive current is taken to charge, since nothing in the file shows it (--current-sign says otherwise)"
	}
	return s
}

// reportRepairs says what was done to a file's rows, once for each kind of fault.
func (r *reader) reportRepairs(f *file, p *parser) {
	t, c := &r.timeline, &r.numbering
	r.report(f, []repair{
		{&p.notes, "rows with no time, voltage or current are left out"},
		{&p.badDates, "dates that cannot be read are ignored"},
		{&t.repeats, "rows that repeat earlier ones are left out"},
		{&t.timeless, "rows whose time is missing or far off are left out"},
		{&t.strays, "a row whose time steps back, leaps ahead or is missing is put between its neighbours"},
		{&t.disorder, "rows written out of time order keep their own times"},
		{&t.restarts, "time steps back or starts again, and is carried on from the row before"},
		{&t.pauses, "the dates show a pause that elapsed time does not, and are followed"},
		{&c.slips, "a row whose cycle number slips is given that of its neighbours"},
		{&c.resets, "the cycle counter resets or steps back, and is counted on"},
	})
}

// repair is one kind of fault, and what was done about it.
type repair struct {
	tally *tally
	what  string
}

func (o Options) report(f *file, repairs []repair) {
	for _, repair := range repairs {
		if repair.tally.count > 0 {
			o.warnf("%s: %s (%s, first at line %d)", cmp.Or(repair.tally.path, f.path), repair.what, plural(repair.tally.count, "time"), repair.tally.firstLine)
		}
		*repair.tally = tally{}
	}
}

func plural(count int, noun string) string {
	if count == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", count, noun)
}
