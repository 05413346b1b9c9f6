// Package cycler reads the exports of battery cyclers into samples. One reader serves every maker, and
// what differs between makers is data in formats.go. It repairs what headers and row order make
// certain, says what it did, and refuses what is in doubt with the flag that settles it.
package cycler

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cellspan/cellspan/internal/files/table"
	"github.com/cellspan/cellspan/schemas"
)

const messageSamples = 1000

// Options settle what a file leaves open. The zero value leaves everything to the file.
type Options struct {
	Table     table.Options   // of which Encoding, Decimal and Sheets count
	Columns   map[Role]string // a column's name, or "none"
	Units     map[Role]string
	Sign      Sign
	DateOrder table.DateOrder
	// TimeFormat is a table.Pattern, or one of timeKeywords. Year is that of the first date, where dates have none.
	TimeFormat string
	Year       int
	ByName     bool    // a cell's files are in the order of their names
	Field      bool    // the files are a vehicle's log, which has no cycles and is not repaired
	NominalAh  float64 // only to doubt a unit by; 0 doubts none

	// Warn is told of each repair and assumption. It may be nil.
	Warn func(string)
	// Progress is told now and then how many more bytes have been read. An error stops the reading. It may be nil.
	Progress func(bytes int64) error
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
		if unit, given := o.Units[role]; given && q.units[unitKey(unit)] == 0 {
			return fmt.Errorf("--unit %s=%s: that is not a unit of %s, such as ms, min, mV, mA, K or mOhm", role, unit, role)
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
	timeline timeline
	counter  counter
	message  schemas.Message
	yield    func(schemas.Message) error
	rows     []row
}

// Read streams one cell's files, in time order, as messages that last until yield returns. The last
// sample ends its cycle. It returns what it understood of each file.
func Read(paths []string, o Options, yield func(schemas.Message) error) ([]Summary, error) {
	o.NominalAh = cmp.Or(o.NominalAh, math.Inf(1))
	files, err := o.survey(paths)
	if err != nil {
		return nil, err
	}
	if o.Field {
		return o.readLogs(files, yield)
	}
	r := &reader{Options: o, yield: yield, timeline: timeline{byName: o.ByName}, rows: make([]row, 0, batchRows+lookAhead)}
	var summaries []Summary
	for _, f := range files {
		o.tell(f)
		r.message.Protocol = cmp.Or(r.message.Protocol, f.label)
		rows, err := r.readFile(f)
		if err != nil {
			return nil, err
		}
		summaries = append(summaries, f.summary(rows))
	}
	if r.counter.carried > 0 {
		o.warnf("%s: cycle numbers start again in %s, and are counted on as one cell's; if each file is a cell, give each as a PATH", filepath.Dir(files[0].path), plural(r.counter.carried, "later export"))
	}
	if len(r.message.Samples) == 0 {
		return summaries, nil
	}
	r.message.Samples[len(r.message.Samples)-1].CycleEnd = true
	return summaries, yield(r.message)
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
	for i := range ready {
		at, how, err := r.timeline.place(rows[i:], &r.counter)
		now, cycle := &rows[i], schemas.NoCycle
		switch {
		case err != nil || how == dropped || !f.cycle.found():
		case how == displaced:
			cycle = r.counter.own(now, r.timeline.jumbled)
		default:
			cycle, err = r.counter.number(rows[i:], how == newTest)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", f.path, err)
		}
		if how == dropped {
			continue
		}
		if err := f.checkTime(at, now); err != nil {
			return err
		}
		if len(r.message.Samples) == messageSamples {
			if err := r.yield(r.message); err != nil {
				return err
			}
			r.message.Samples = r.message.Samples[:0]
		}
		r.message.Samples = append(r.message.Samples, now.sample(at, cycle))
	}
	return nil
}

func (f *file) checkTime(at int64, r *row) error {
	if at < 0 || at >= maxSeconds*1e6 {
		return fmt.Errorf("%s: line %d: the time is not between the years 1970 and 2286: check its unit, which --unit time=UNIT or --time-format sets", f.path, r.line)
	}
	return nil
}
