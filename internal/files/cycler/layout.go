package cycler

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/cellspan/cellspan/internal/files/table"
)

// column is where a role was found, and how to scale it.
type column struct {
	role   Role
	index  int // -1 if the file has none
	name   string
	unit   string // "" if neither the file nor a flag gives one
	factor float64
	zero   float64 // the value, after the factor, that stands for zero
	mapped bool    // the user chose the column
	fixed  bool    // the user gave the unit, so it is not second-guessed
}

var none = column{index: -1}

func (c column) found() bool { return c.index >= 0 }

// measure reads a field in its role's own unit. A unit that is written in the field wins over the header's.
func (c column) measure(r *table.Reader) (float64, error) {
	value, unit, err := r.Measure(c.index)
	if err != nil {
		return math.NaN(), err
	}
	if unit != "" && !c.fixed {
		q, _ := quantityOf(c.role)
		if c.unit, c.factor = unitKey(unit), q.units[unitKey(unit)]; c.factor == 0 {
			return math.NaN(), r.Errorf(c.index, "%.40q is not a number, or has a unit that is not known: fix it, or leave the field empty", r.Field(c.index))
		} else if c.role == Temperature {
			c.zero = zeroOf(c)
		}
	}
	if c.factor == 1e-3 { // 22760 Wh gives the same bits as 22.76 kWh
		return value/1000 - c.zero, nil
	}
	return value*c.factor - c.zero, nil
}

// layout is how one file is read. The header gives a first one, which the survey corrects.
type layout struct {
	format                               format
	time, date, voltage, current         column
	cycle, state, protocol, cell         column
	temperature, resistance              column
	temperatures, resistances            []column // to choose from
	charged, drawn, passed               column
	step, stepTime                       column
	unread                               []column // sensors whose unit is not known
	timeOfDay                            bool     // the time is a clock's, and the date, if there is one, a day's
	pack                                 packColumns
	numericDates, serialDates            bool // dates are numbers, and those are a spreadsheet's day numbers
	pattern                              table.Pattern
	year, laterYears                     int // --year, and how long after it this file starts
	order                                table.DateOrder
	only                                 string          // the cell whose rows are read, where the file holds several
	directions                           map[string]int8 // of the states, where they are codes
	currentWrap                          float64         // amperes by which a negative current reads too high, or 0
	flipped, byState, byCounters, sorted bool
}

// candidates returns the columns that could hold a role, the likeliest first.
func (o Options) candidates(role Role, header, units []string) []column {
	q, _ := quantityOf(role)
	if o.Field {
		q.names = slices.Concat(fieldNames[role], q.names)
	}
	given, mapped := o.Columns[role]
	var found []column
	ranks := map[int]int{}
	for i, name := range header {
		rank, unit := q.match(name)
		if mapped {
			bare, cut := cutUnit(name)
			if given == "none" || !isNamed(role, given, name, bare) && position(given) != i+1 {
				continue
			}
			rank, unit = 0, cmp.Or(unit, cut)
		}
		if rank < 0 || !mapped && (role == Start || role == End) && strings.Contains(name, "%") { // "Start %" is a state of charge
			continue
		}
		if unit == "" && units != nil {
			unit = unitKey(units[i])
		}
		c := column{role: role, index: i, name: name, factor: 1, mapped: mapped}
		if chosen, ok := o.Units[role]; ok {
			unit, c.fixed = unitKey(chosen), true
		}
		if q.units != nil && unit != "" {
			c.unit, c.factor = unit, q.units[unit]
		}
		if factor := unitFactor(o.Units[role]); factor > 0 {
			c.unit, c.factor = o.Units[role], factor
		}
		if c.factor == 0 && (role == Date || role == Start || role == End) {
			c.unit, c.factor = "", 1 // a zone or a pattern such as yyyy-mm-dd
		}
		if c.factor == 0 {
			rank += len(q.names) // last, so that its unit is refused only if there is no other
		}
		if bare, _ := cutUnit(name); !mapped && !q.suits(bare, unit, c.factor) {
			continue
		}
		found, ranks[i] = append(found, c), rank
	}
	slices.SortStableFunc(found, func(a, b column) int { return ranks[a.index] - ranks[b.index] })
	return found
}

// unitFactor reads a unit that is given as a number, such as the 0.1 of a current in tenths of an ampere. Any other is 0.
func unitFactor(unit string) float64 {
	if factor, err := strconv.ParseFloat(unit, 64); err == nil && factor >= 1e-12 && factor <= 1e12 {
		return factor
	}
	return 0
}

// isNamed reports whether a column is the one that --column gives.
func isNamed(role Role, given, name, bare string) bool {
	if role == CellVoltages && matchesPattern(given, name) {
		return true
	}
	return table.Key(given) == table.Key(name) || table.Key(given) == bare
}

// position returns the number, counted from 1, by which --column gives a column, or else 0.
func position(given string) int {
	n, _ := strconv.Atoi(strings.TrimPrefix(given, "#"))
	return max(n, 0)
}

// positions returns the columns of numbers that every row has, if --column gives them all by number, as it must without a
// header. Each need is met by any one of its roles.
func (o Options) positions(needs ...[]Role) (all []int) {
	for _, roles := range needs {
		i := slices.IndexFunc(roles, func(role Role) bool { return position(o.Columns[role]) > 0 })
		if i < 0 {
			return nil
		}
		all = append(all, position(o.Columns[roles[i]])-1)
	}
	return all
}

// lacking returns the roles that every file needs and the header does not have.
func (o Options) lacking(header []string) []Role {
	var roles []Role
	for _, role := range []Role{Time, Voltage, Current} {
		serving := []Role{role}
		if role == Time {
			serving = append(serving, Date)
		} else if role == Voltage && o.Field {
			serving = append(serving, SOC, PackVoltage, MinCellVoltage, MaxCellVoltage, CellVoltages)
		} else if role == Current && o.Field && len(o.candidates(SOC, header, nil)) > 0 {
			serving = append(serving, Power, ChargedEnergy)
		}
		if !slices.ContainsFunc(serving, func(r Role) bool { return len(o.candidates(r, header, nil)) > 0 }) {
			roles = append(roles, role)
		}
	}
	return roles
}

// IsHeader reports whether a row names a time, a voltage and a current.
func (o Options) IsHeader(names []string) bool {
	return len(names) >= 3 && (o.Field || len(o.candidates(Current, names, nil)) > 0) && len(o.lacking(names)) == 0
}

// ResemblesHeader reports whether a row names at least two of those three.
func (o Options) ResemblesHeader(names []string) bool { return len(o.lacking(names)) < 2 }

// errOtherFile marks a file that is plainly not a cycler's export, which a cell's folder may hold.
var errOtherFile = errors.New("not a cycler's export")

func (o Options) open(path string, warn func(string)) (*table.Reader, error) {
	settings := o.Table
	settings.IsHeader, settings.Warn, settings.MayGrow = o.IsHeader, warn, true
	settings.Positions = o.positions([]Role{Time, Date}, []Role{Voltage, SOC, PackVoltage}, []Role{Current, Power, ChargedEnergy})
	settings.Joins = func(name string) bool { return len(o.candidates(Temperature, []string{name}, nil)) > 0 }
	r, err := table.Open(path, settings)
	if err == nil && recognise(r.Header).extraFields {
		r.AllowExtraFields()
	}
	var absent *table.NoHeaderError
	if !errors.As(err, &absent) || absent.Binary {
		return r, err
	}
	if absent.Numbers {
		return nil, fmt.Errorf("%s: %w; give each column by its number, counted from 1, as in --column time=1 --column voltage=2 --column current=3, "+
			"or for a table of cycles --column cycle=1 --column discharge-capacity=2", path, absent)
	}
	if len(absent.Names) == 0 {
		return nil, fmt.Errorf("%s: %w: %w", path, errOtherFile, absent)
	}
	lacking := o.lacking(absent.Names)
	var roles, flags []string
	for _, role := range lacking {
		roles, flags = append(roles, string(role)), append(flags, fmt.Sprintf("--column %s=NAME", role))
	}
	err = fmt.Errorf("no column of %s: %w; name one with %s", strings.Join(roles, " or "), absent, strings.Join(flags, " "))
	if slices.Contains(lacking, Voltage) && o.Field {
		err = fmt.Errorf("%w, or a state of charge with --column soc=NAME", err)
	}
	if slices.Contains(lacking, Current) && o.Field {
		err = fmt.Errorf("%w; a log may have --column power=NAME or charged-energy=NAME for current, a table of charge sessions needs "+
			"--column start=NAME, soc-start=NAME, soc-end=NAME and energy=NAME, and one of health readings --column date=NAME and soh=NAME", err)
	}
	if len(lacking) > 1 && len(o.candidates(Cycle, absent.Names, nil)) > 0 {
		err = fmt.Errorf("%w, or if each row is a cycle, its capacity with --column discharge-capacity=NAME", err)
	}
	asField := o
	if asField.Field = true; asField.IsHeader(absent.Names) {
		return nil, fmt.Errorf("%s: this looks like a vehicle's log: give --use field. As a cycler's export it has %w", path, err)
	}
	if len(lacking) > 1 {
		return nil, fmt.Errorf("%s: %w: %w", path, errOtherFile, err)
	}
	return nil, fmt.Errorf("%s: %w", path, err)
}

func (o Options) layout(r *table.Reader) (layout, error) {
	all := map[Role][]column{}
	var unread []column
	for _, q := range quantities {
		found := o.candidates(q.role, r.Header, r.Units)
		given, mapped := o.Columns[q.role]
		if mapped && given != "none" && len(found) == 0 {
			return layout{}, fmt.Errorf("--column %s=%s: there is no such column among %.400q", q.role, given, strings.Join(r.Header, ", "))
		}
		needed := mapped || q.role == Voltage || q.role == Current || q.role == Time
		if len(found) > 0 && found[0].factor == 0 && needed {
			return layout{}, fmt.Errorf("the unit of column %q is not known: give it with --unit %s=UNIT, or choose another with --column %s=NAME",
				found[0].name, q.role, q.role)
		}
		if len(found) > 0 && found[0].factor == 0 && (q.role == Temperature || q.role == Resistance) && len(r.Preview(found[0].index)) > 0 {
			unread = append(unread, found[0])
		}
		all[q.role] = slices.DeleteFunc(found, func(c column) bool { return c.factor == 0 })
	}
	first := func(role Role) column { return append(all[role], none)[0] }
	l := layout{
		format: recognise(r.Header), order: o.DateOrder, year: o.Year,
		voltage: first(Voltage), current: first(Current), cycle: first(Cycle), protocol: first(Protocol), cell: first(CellID),
		charged: first(Charged), drawn: first(Drawn), passed: first(Passed),
		temperature: none, temperatures: all[Temperature], resistance: none, resistances: all[Resistance],
		state: chooseState(r, all[State]), step: first(Step), unread: unread,
	}
	for _, role := range []Role{Voltage, Current} {
		if found := all[role]; len(found) > 1 && table.Key(found[0].name) == table.Key(found[1].name) && !strings.Contains(found[0].name+found[1].name, "<") {
			return layout{}, fmt.Errorf("two columns are named %q: a file holds one cell, so rename or remove one", found[0].name)
		}
	}
	if l.only, l.currentWrap = o.Cell, o.currentWrap; o.Cell != "" {
		l.cell = o.cellColumn(r)
	}
	if o.Field {
		l.cycle, l.pack = none, choosePack(all)
		l.chooseEnergy(r, all)
	}
	err := o.chooseClocks(&l, r, all[Time], all[Date])
	l.stepTime = append(slices.DeleteFunc(all[StepTime], func(c column) bool { return c.index == l.time.index || c.index == l.date.index }), none)[0]
	return l, err
}

// chooseState prefers a column whose first values name a direction. Those are often all rests, so words come next.
func chooseState(r *table.Reader, found []column) column {
	for _, c := range found {
		if slices.ContainsFunc(r.Preview(c.index), func(v []byte) bool { return directionOf(v) != 0 }) {
			return c
		}
	}
	for _, c := range found {
		if slices.ContainsFunc(r.Preview(c.index), func(v []byte) bool { return v[0] > '9' }) {
			return c
		}
	}
	return append(found, none)[0]
}

// used returns the columns that the reading of samples needs.
func (l layout) used() []int {
	indexes := []int{
		l.time.index, l.date.index, l.voltage.index, l.current.index, l.cycle.index, l.temperature.index, l.resistance.index, l.cell.index,
		l.step.index, l.stepTime.index, l.charged.index, l.drawn.index, l.passed.index,
	}
	if l.byState {
		indexes = append(indexes, l.state.index)
	}
	return indexes
}

// CheckExport returns the error that says why a file has no header of an export, or nil.
func (o Options) CheckExport(path string) error {
	r, err := o.open(path, nil)
	if err != nil {
		return err
	}
	return r.Close()
}

// HasSamples reports whether a file has the header of an export, or one that flags could make so.
func (o Options) HasSamples(path string) bool {
	return !IsOtherFile(o.CheckExport(path))
}
