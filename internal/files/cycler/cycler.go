package cycler

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cellspan/cellspan/internal/files/table"
	"github.com/cellspan/cellspan/schemas"
)

// Options settle what a file leaves open. The zero value leaves everything to the file.
type Options struct {
	Table     table.Options   // of which Encoding, Decimal, Sheets and Growing count
	Columns   map[Role]string // a column's name, or "none"
	Units     map[Role]string
	Sign      Sign
	DateOrder table.DateOrder
	// TimeFormat is a table.Pattern, or one of timeKeywords. Year is that of the first date, where dates have none.
	TimeFormat string
	Year       int
	ByName     bool             // a cell's files are in the order of their names
	Field      bool             // the files are a vehicle's log, which has no cycles and is not repaired
	Metered    schemas.Metering // of the charge sessions whose table does not say
	Cell       string           // if not "", only the rows of this one of a file's Cells are read
	NominalAh  float64          // only to doubt a unit by; 0 doubts none
	// Disagreeing holds the Start of each Check that an earlier reading found to disagree with the counters, once a
	// window had reduced it. Its samples are sent with that flag.
	Disagreeing map[int64]bool

	// Warn is told of each repair and assumption. It may be nil.
	Warn func(string)
	// Progress is told now and then how many more bytes have been read. An error stops the reading. It may be nil.
	Progress func(bytes int64) error

	currentWrap float64 // found by a first survey
}

// Validate reports a role or unit that is not known.
func (o Options) Validate() error {
	for _, role := range slices.Concat(slices.Sorted(maps.Keys(o.Columns)), slices.Sorted(maps.Keys(o.Units))) {
		q, ok := quantityOf(role)
		if !ok {
			var roles []string
			for _, q := range quantities {
				roles = append(roles, string(q.role))
			}
			return fmt.Errorf("--column and --unit do not know %q: the roles are %s", role, strings.Join(roles, ", "))
		}
		if unit, given := o.Units[role]; given && q.units[unitKey(unit)] == 0 && (q.units == nil || unitFactor(unit) == 0) {
			return fmt.Errorf("--unit %s=%s: that is not a unit of %s, such as ms, min, mV, mA, K or mOhm, nor a factor such as 0.1", role, unit, role)
		}
	}
	if _, err := o.pattern(); err != nil {
		return err
	}
	if o.Year != 0 && (o.Year < 1970 || o.Year > 2200) {
		return fmt.Errorf("--year is %d: give the year of the first date, in four digits", o.Year)
	}
	if o.Table.Encoding != "" {
		_, err := table.LookUpEncoding(o.Table.Encoding)
		return err
	}
	return nil
}

func (o Options) warnf(format string, args ...any) {
	if o.Warn != nil {
		o.Warn(fmt.Sprintf(format, args...))
	}
}

func (o Options) tell(f *file) {
	for _, finding := range f.findings {
		o.warnf("%s: %s", f.path, finding)
	}
}

// progress returns a function that is told what share of a file has been read.
func (o Options) progress(f *file) func(share float64) error {
	var reported int64
	return func(share float64) error {
		if o.Progress == nil {
			return nil
		}
		before := reported
		reported = int64(share * float64(f.size))
		return o.Progress(reported - before)
	}
}

// reader carries one cell from file to file.
type reader struct {
	Options
	timeline  timeline
	numbering numbering
	assembler assembler
	rows      []row
}

// Report is what was understood of one cell's files.
type Report struct {
	Files  []Summary
	Checks []Check // in the order of the rows
}

var errSignUnknown = errors.New("nothing shows yet which way the current flows (--current-sign says)")

// IsTooEarly reports whether an error says that a file which is still being written has too few rows to be read.
func IsTooEarly(err error) bool {
	absent, ok := errors.AsType[*table.NoHeaderError](err)
	return errors.Is(err, errSignUnknown) || errors.Is(err, errNoRows) || ok && !absent.Binary && len(absent.Names) == 0
}

// Read streams one cell's files, in time order, as messages that last until yield returns. The last sample ends
// its cycle, unless the files are still growing. Files that hold a row for each cycle give digests.
func Read(paths []string, o Options, yield func(schemas.Message) error) (Report, error) {
	o.NominalAh = cmp.Or(o.NominalAh, math.NaN())
	files, histories, err := o.survey(paths)
	if err != nil {
		return Report{}, err
	}
	tables, err := o.sendHistories(histories, yield)
	if err != nil || len(files) == 0 {
		return tables, err
	}
	report, err := o.readSamples(files, yield)
	report.Files = append(report.Files, tables.Files...)
	return report, err
}

func (o Options) readSamples(files []*file, yield func(schemas.Message) error) (Report, error) {
	switch {
	case o.Table.Growing && slices.ContainsFunc(files, func(f *file) bool { return f.signSource == "" && f.current.found() }):
		return Report{}, fmt.Errorf("%s: %w", files[0].path, errSignUnknown)
	case o.Field:
		return o.readLogs(files, yield)
	}
	r := &reader{
		Options: o, timeline: timeline{byName: o.ByName}, rows: make([]row, 0, batchRows+lookAhead),
		assembler: assembler{nominalAh: o.NominalAh, disagreeing: o.Disagreeing, yield: yield},
	}
	var report Report
	for _, f := range files {
		o.tell(f)
		r.assembler.begin(f)
		rows, err := r.readFile(f)
		if err != nil {
			return Report{}, err
		}
		report.Files = append(report.Files, f.summary(rows))
	}
	if r.numbering.carried > 0 {
		o.warnf("%s: cycle numbers start again in %s, and are counted on as one cell's; if each file is a cell, give each as a PATH", filepath.Dir(files[0].path), plural(r.numbering.carried, "later export"))
	}
	err := r.assembler.finish(!o.Table.Growing)
	o.report(files[0], r.assembler.repairs())
	report.Checks = r.assembler.checks
	return report, err
}

func (r *reader) readFile(f *file) (count int, err error) {
	t, err := r.open(f.path, r.Warn)
	if err != nil {
		return 0, err
	}
	defer t.Close()
	t.Only(f.used()...)
	p := newParser(t, f.layout)
	next := p.next
	if f.sorted {
		if next, err = sortRows(p); err != nil {
			return 0, err
		}
	}
	held, progress := r.rows[:0], r.progress(f)
	for b := range batches(next, t.Share) {
		for i := range b.rows {
			f.stamp(&b.rows[i])
		}
		held, count = append(held, b.rows...), count+len(b.rows)
		ready := max(len(held)-lookAhead, 0)
		if err := r.emit(f, held, ready); err != nil {
			return 0, err
		}
		held = held[:copy(held, held[ready:])]
		if err := progress(b.share); err != nil {
			return 0, err
		}
	}
	if p.err != nil {
		return 0, p.err
	}
	if err := r.emit(f, held, len(held)); err != nil {
		return 0, err
	}
	r.reportRepairs(f, p)
	return count, nil
}

// stamp keeps a row's date only where it can be trusted, and marks the file's first row that has a time.
func (f *file) stamp(r *row) {
	if !f.datesTrusted {
		r.date = math.NaN()
	}
	if f.opened || math.IsNaN(r.time) {
		return
	}
	if r.opens, f.opened = true, true; !(r.date > 0) && f.time.found() {
		r.date = f.start
	}
}

// emit turns the first rows into samples. The others are there to judge them by.
func (r *reader) emit(f *file, rows []row, ready int) error {
	t, n, a := &r.timeline, &r.numbering, &r.assembler
	for i := range ready {
		resets := n.resets.count
		at, how, err := t.place(rows[i:], n)
		now, cycle := &rows[i], schemas.NoCycle
		switch {
		case err != nil || how == dropped || !f.cycle.found():
		case how == displaced:
			cycle = n.own(now, t.jumbled)
		default:
			cycle, err = n.number(rows[i:], how == newTest)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", f.path, err)
		}
		if how == dropped {
			if t.lost && known(float64(now.current)) != 0 {
				a.note(schemas.FlagRowsLeftOut, nil, now)
			}
			t.lost = false
			continue
		}
		if err := f.checkTime(at, now); err != nil {
			return err
		}
		// An interval's length matters only if current flows in it.
		flowing := math.Abs(float64(now.current)) > f.restA || !now.opens && math.Abs(float64(a.lastRow.current)) > f.restA
		if now.opens {
			flowing = flowing && math.Abs(float64(a.lastRow.current)) > f.restA
		}
		a.add(rows[i:], at, cycle, how != displaced)
		if (t.guess == estimated || how == displaced && !f.datesTrusted || t.guess == byDates && f.coarseDates) && flowing {
			a.note(schemas.FlagTimeMended, nil, now)
		}
		if t.guess = exact; n.resets.count > resets {
			a.note(schemas.FlagCyclesRenumbered, nil, now)
		}
	}
	return a.err
}

func (f *file) checkTime(at int64, r *row) error {
	if at < 0 || at >= maxSeconds*1e6 {
		return fmt.Errorf("%s: line %d: the time is not between the years 1970 and 2286: check its unit, which --unit time=UNIT or --time-format sets", f.path, r.line)
	}
	return nil
}
