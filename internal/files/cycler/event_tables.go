package cycler

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/cellspan/cellspan/internal/files/table"
	"github.com/cellspan/cellspan/schemas"
)

// eventKind is what each row of a table of events is. As text it names the table.
type eventKind string

const (
	noEvents       eventKind = ""
	chargeSessions eventKind = "table of charge sessions"
	healthReadings eventKind = "table of health readings"
)

// eventKind tells such a table by its header. One that lacks a column may still be told, so that the column can be asked for.
func (o Options) eventKind(names []string) eventKind {
	lab := !o.Field
	o.Field = true
	has := func(roles ...Role) bool {
		return slices.ContainsFunc(roles, func(role Role) bool { return len(o.candidates(role, names, nil)) > 0 })
	}
	switch {
	case len(names) < 2 || !has(Start, Date, Time, Energy):
		return noEvents
	case has(SOCStart) && has(SOCEnd) && (!lab || has(Energy)), !lab && has(Energy) && (has(SOCStart, SOCEnd) || has(Start) && has(End, Duration)):
		return chargeSessions
	case !has(Date, Time) || has(Current) || o.IsHeader(names):
		return noEvents
	case lab && (o.namesHistory(names) || table.Find(names, "cycle_life") >= 0), o.Columns[Drawn] != "" && has(Cycle):
		return noEvents
	case has(SOH):
		return healthReadings
	case has(Passed, Drawn, Energy) && !has(SOC, Voltage):
		// In the lab, a table with other columns too may be one of features.
		known := 0
		for _, role := range []Role{CellID, Date, Time, Passed, Energy, Source, Odometer, Temperature} {
			known += len(o.candidates(role, names, nil))
		}
		if !lab || known >= len(names) {
			return healthReadings
		}
	}
	return noEvents
}

// eventTable reads the rows of one table of sessions or readings. Its first error stops it.
type eventTable struct {
	Options
	*table.Reader
	calendar *table.Calendar
	cell     column
	columns  []string // as a summary gives them
	leftOut  tally
	err      error
}

// readEvents returns each pack's sessions or readings, in the order of the packs' first rows.
func (o Options) readEvents(path string, settings table.Options, kind eventKind) (histories []History, _ error) {
	var warnings []string
	warn := o.Warn
	o.Field, o.Warn = true, func(text string) { warnings = append(warnings, text) }
	settings.Warn = o.Warn
	err := o.Calendar().Settle(func(calendar *table.Calendar) error {
		warnings = nil // of a reading that is being done again
		r, err := table.Open(path, settings)
		if err != nil {
			return err
		}
		defer r.Close()
		t := &eventTable{Options: o, Reader: r, calendar: calendar}
		histories, err = t.read(kind)
		return err
	})
	for _, text := range warnings {
		if warn != nil && err == nil {
			warn(text)
		}
	}
	return histories, err
}

// eventReader is one kind of table's columns.
type eventReader interface {
	// add appends the present row to m, and reports whether it had all that one needs.
	add(m *schemas.Message) bool
	// finish sees each pack's rows together.
	finish(histories []History)
}

func (t *eventTable) read(kind eventKind) (histories []History, _ error) {
	if !t.HasRows() {
		return nil, fmt.Errorf("%s: %w", t.Path, errNoRows)
	}
	var rows eventReader
	if t.cell = t.column(CellID); !t.cell.found() && t.Columns[CellID] == "" {
		t.cell = t.described(CellID, t.named(vehicleNames[0]))
	}
	if kind == chargeSessions {
		rows = t.sessionColumns()
	} else {
		rows = t.readingColumns()
	}
	places := map[string]int{}
	for t.err == nil && t.Next() {
		if t.IsNote() {
			continue
		}
		id := t.text(t.cell)
		if t.cell.found() && id == "" {
			return nil, t.Errorf(t.cell.index, "the row names no pack: fill it in, or remove the row")
		} else if len(id) > schemas.MaxIDBytes {
			return nil, t.Errorf(t.cell.index, "the id has %d bytes, and the limit is %d", len(id), schemas.MaxIDBytes)
		}
		if _, seen := places[id]; !seen {
			places[id] = len(histories)
			histories = append(histories, History{CellID: id, summary: Summary{Path: t.Path, Format: string(kind), Kind: t.Kind}})
		}
		h := &histories[places[id]]
		if h.summary.Rows++; !rows.add(&h.events) {
			h.events.Flags = []schemas.Flag{schemas.FlagRowsLeftOut}
			t.leftOut.add(t.Line())
		}
	}
	if err := cmp.Or(t.err, t.Err()); err != nil {
		return nil, err
	}
	if len(histories) == 0 {
		return nil, fmt.Errorf("%s: %w", t.Path, errNoRows)
	}
	rows.finish(histories)
	for i := range histories {
		h := &histories[i]
		if h.summary.Columns = strings.Join(t.columns, ", "); !t.calendar.Pattern.IsZero() && !t.calendar.Pattern.HasYear() && t.Year == 0 {
			h.events.Flags = append(h.events.Flags, schemas.FlagYearAssumed)
		}
	}
	t.tell(t.leftOut, "rows with no usable time, or without a figure that each needs, are left out")
	return histories, t.err
}

func (t *eventTable) tell(count tally, what string) {
	t.report(&file{path: t.Path}, []repair{{&count, what}})
}

func (t *eventTable) failf(format string, args ...any) {
	t.err = cmp.Or(t.err, fmt.Errorf("%s: "+format, append([]any{t.Path}, args...)...))
}

// all returns the columns that could hold a role, the likeliest first.
func (t *eventTable) all(role Role) []column {
	found := t.candidates(role, t.Header, t.Reader.Units)
	if given := t.Columns[role]; given != "" && given != "none" && len(found) == 0 {
		t.failf("--column %s=%s: there is no such column among %.400q", role, given, strings.Join(t.Header, ", "))
	}
	if len(found) > 0 && found[0].factor == 0 && (found[0].mapped || role != Passed && role != Temperature) {
		t.failf("the unit of column %q is not known: give it with --unit %s=UNIT, or choose another with --column %s=NAME", found[0].name, role, role)
	}
	return slices.DeleteFunc(found, func(c column) bool { return c.factor == 0 })
}

func (t *eventTable) column(role Role) column {
	c := append(t.all(role), none)[0]
	if role == Temperature {
		c.zero = zeroOf(c)
	}
	return t.described(role, c)
}

func (t *eventTable) named(pattern *regexp.Regexp) column {
	i := slices.IndexFunc(t.Header, func(name string) bool { return pattern.MatchString(table.Key(name)) })
	if i < 0 {
		return none
	}
	return column{index: i, name: t.Header[i], factor: 1}
}

// described adds a column to the summary.
func (t *eventTable) described(role Role, c column) column {
	if !c.found() {
		return c
	}
	text := fmt.Sprintf("%s %q", role, c.name)
	if unit := unitNames[role][c.factor]; unit != "" && (c.unit != "" || role == Odometer) {
		text += " in " + unit
	}
	t.columns = append(t.columns, text)
	return c
}

func (t *eventTable) text(c column) string {
	text, err := t.Text(c.index)
	t.err = cmp.Or(t.err, err)
	return text
}

func (t *eventTable) number(c column) float64 {
	value, err := c.measure(t.Reader)
	t.err = cmp.Or(t.err, err)
	return value
}

// instantColumns hold a time: whole, or as a day and a time of day.
type instantColumns struct{ date, clock column }

// instant sorts some roles' columns by what they hold, since "Start Time" may be either.
func (t *eventTable) instant(roles ...Role) instantColumns {
	at := instantColumns{none, none}
	for _, role := range roles {
		for _, c := range t.all(role) {
			values := t.Preview(c.index)
			isClock := len(values) > 0 && !slices.ContainsFunc(values, func(v []byte) bool {
				_, ok := table.ParseTimeOfDay(v)
				shareOfDay := v[0] == '0' && (len(v) == 1 || v[1] == '.') // as a workbook has it
				return !ok && !shareOfDay
			})
			if isClock && !at.clock.found() && !slices.ContainsFunc(t.Preview(at.date.index), hasClock) {
				at.clock = t.described(role, c)
			} else if !isClock && !at.date.found() && (len(values) > 0 || role == End) {
				at.date = t.described(role, c)
			}
		}
	}
	return at
}

func hasClock(date []byte) bool { return slices.Contains(date, ':') }

// seconds returns the present row's Unix time, or NaN. day stands in where there is no column of dates.
func (t *eventTable) seconds(at instantColumns, day float64) float64 {
	if at.date.found() {
		var err error
		day, err = t.calendar.Read(t.Reader, at.date.index)
		t.err = cmp.Or(t.err, err)
	}
	if field := t.Reader.Field(at.clock.index); len(field) > 0 {
		clock, ok := table.ParseTimeOfDay(field)
		if !ok {
			clock = math.Round(86400 * t.number(column{index: at.clock.index, factor: 1}))
		}
		day = math.Floor(day/86400)*86400 + clock
	} else if !at.date.found() {
		return math.NaN()
	}
	if !(day > 0 && day < maxSeconds) {
		return math.NaN()
	}
	return day
}

// previewed returns the positive numbers among a column's first values, sorted.
func (t *eventTable) previewed(c column) []float64 {
	return slices.Sorted(slices.Values(slices.DeleteFunc(t.PreviewNumbers(c.index), func(v float64) bool { return !(v > 0) })))
}

// kilo reads a column of energy or power with no unit as Wh or W, if it is too large for kWh or kW.
func (t *eventTable) kilo(role Role, c column) column {
	if c.unit == "" && quantile(t.previewed(c), 0.5) > 1500 {
		c.factor = 1e-3
		c.unit = unitNames[role][c.factor]
		t.warnf("%s: column %q is in %s, by its size, and is read so (--unit %s=k%[3]s overrules that)", t.Path, c.name, c.unit, role)
	}
	return t.described(role, c)
}
