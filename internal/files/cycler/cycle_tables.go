package cycler

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/cellspan/cellspan/internal/base/stats"
	"github.com/cellspan/cellspan/internal/files/table"
	"github.com/cellspan/cellspan/schemas"
)

// History is one cell's rows of a table that holds no samples: its cycles, or else its health readings or charge sessions.
type History struct {
	CellID  string // "" if the table names none
	Digests []schemas.Digest
	events  schemas.Message
	summary Summary
}

// Summary says what was understood of the table.
func (h History) Summary() Summary { return h.summary }

// SendEvents yields the sessions or readings as one message, if any row gave one.
func (h History) SendEvents(yield func(schemas.Message) error) error {
	if len(h.events.Sessions)+len(h.events.Readings) == 0 {
		return nil
	}
	return yield(h.events)
}

// errSummary marks a file that has an export's columns, but not its rows.
var errSummary = errors.New("each row is a whole cycle or step, but no column of discharge capacity is known: name it with --column discharge-capacity=NAME, or export the records")

// maxSteps is more rows than a table of steps has for a cycle. With more, a "step" that always changes numbers the rows.
const maxSteps = 30

// summarises reports whether the rows are each a whole cycle or step. In samples, steps have many rows.
func (s *survey) summarises(f *file) bool {
	if s.stride > 1 || len(s.points) < 4 || len(s.points) > maxSteps*(s.cycles.rises+1) || !f.cycle.found() {
		return false
	}
	same := 0
	for i, to := range s.points[1:] {
		if from := s.points[i]; !differ(from.cycle, to.cycle) && !differ(from.step, to.step) {
			same++
		}
	}
	return same <= len(s.points)/50 && s.cycles.rises > 0 && len(s.cycles.fractions) < 5
}

// ReadHistories returns the cells of such a table, or none if the file is not one.
func ReadHistories(path string, o Options) ([]History, error) {
	o.NominalAh = cmp.Or(o.NominalAh, math.NaN())
	return o.readHistories(path)
}

// historiesFor reads a file that failed as samples, and returns that failure if it is no table of cycles either.
func (o Options) historiesFor(path string, failure error) ([]History, error) {
	histories, err := o.readHistories(path)
	if err == nil && len(histories) == 0 {
		return nil, failure
	}
	return histories, err
}

// sendHistories sends one cell's tables, in the order of their names. Cycle numbers that start again are counted on.
func (o Options) sendHistories(histories []History, yield func(schemas.Message) error) (report Report, _ error) {
	start := func(h History) int {
		if len(h.Digests) == 0 {
			return 0
		}
		return h.Digests[0].Cycle
	}
	slices.SortStableFunc(histories, func(a, b History) int {
		return cmp.Or(start(a)-start(b), cmp.Compare(padNumbers(a.summary.Path), padNumbers(b.summary.Path)))
	})
	var counter cycleCounter
	for _, h := range histories {
		if i := slices.IndexFunc(histories, func(other History) bool { return other.CellID != "" && h.CellID != "" && other.CellID != h.CellID }); i >= 0 {
			return report, fmt.Errorf("%s holds cells %q and %q: give it as a PATH of its own", h.summary.Path, h.CellID, histories[i].CellID)
		}
		for i := range h.Digests {
			d := &h.Digests[i]
			if counter.advance(d.Cycle, i == 0) {
				o.warnf("%s: cycle numbers start again, and are counted on in the order of the files' names", h.summary.Path)
			}
			if counter.offset != 0 {
				d.Cycle, d.Flags = min(counter.cycle, schemas.MaxCycle), []schemas.Flag{schemas.FlagCyclesRenumbered}
			}
		}
		for digests := range slices.Chunk(h.Digests, 1) {
			if err := yield(schemas.Message{Digests: digests}); err != nil {
				return report, err
			}
		}
		if err := h.SendEvents(yield); err != nil {
			return report, err
		}
		report.Files = append(report.Files, h.summary)
	}
	return report, nil
}

// historyColumns are those of a table of cycles or steps.
type historyColumns struct {
	cell, cycle, step, state, current, charged, drawn, resistance column
	bothWays                                                      bool // drawn counts charge too, so a row's direction decides
}

// entry is a row of such a table.
type entry struct {
	cycle, step, charged, drawn, resistance float64
	row                                     int
}

func (o Options) namesHistory(names []string) bool {
	has := func(role Role) bool { return len(o.candidates(role, names, nil)) > 0 }
	return len(names) >= 2 && has(Cycle) && (has(Drawn) || has(Passed) || isGamrySummary(names))
}

// isGamrySummary knows the table whose Charge is that of either direction, and whose Type is 0 for a charge.
func isGamrySummary(names []string) bool {
	return table.Find(names, "Vstart") >= 0 && table.Find(names, "Type") >= 0 && table.Find(names, "Charge") >= 0
}

// hasSamplesToo reports whether a summary stands beside samples, as in a workbook or a nested export.
func (o Options) hasSamplesToo(path string) bool {
	_, err := o.inspect(path)
	return !errors.As(err, new(*table.NoHeaderError)) && !errors.Is(err, errSummary) && !errors.Is(err, errNoRows)
}

func (o Options) readHistories(path string) ([]History, error) {
	settings := o.Table
	settings.IsHeader = func(names []string) bool {
		return o.namesHistory(names) || o.IsHeader(names) || o.eventKind(names) != noEvents
	}
	if settings.Positions = o.positions([]Role{Cycle}, []Role{Drawn, Passed}); settings.Positions == nil {
		settings.Positions = o.positions([]Role{Start, Date, Time}, []Role{SOH, Energy, Passed})
	}
	r, err := table.Open(path, settings)
	if err != nil {
		return nil, nil // the reader of samples says what is wrong
	}
	defer r.Close()
	if kind := o.eventKind(r.Header); kind != noEvents && !o.hasSamplesToo(path) {
		return o.readEvents(path, settings, kind)
	}
	if !o.namesHistory(r.Header) || !o.IsHeader(r.Header) && o.hasSamplesToo(path) {
		return nil, nil
	}
	first := func(role Role) column { return append(o.candidates(role, r.Header, r.Units), none)[0] }
	c := historyColumns{
		cell: first(CellID), cycle: first(Cycle), step: first(Step), state: chooseState(r, o.candidates(State, r.Header, r.Units)),
		current: first(Current), charged: first(Charged), drawn: first(Drawn), resistance: first(Resistance),
	}
	if passed := first(Passed); !c.drawn.found() || c.drawn.factor == 0 && passed.factor != 0 {
		c.drawn, c.bothWays = passed, c.step.found() || c.state.found()
	}
	_, chosen := o.Columns[CellID]
	found := false
	if !c.cell.found() && !chosen {
		again, err := table.Open(path, settings)
		if err != nil {
			return nil, err
		}
		c.cell = c.findCellColumn(again)
		found, _ = c.cell.found(), again.Close() // it was only read
	}
	ids, entries, err := c.read(r)
	switch {
	case err != nil || len(ids) == 0:
		return nil, err
	case c.drawn.factor == 0:
		return nil, fmt.Errorf("%s: the unit of column %q is not one of capacity: name a column in Ah or mAh with --column discharge-capacity=NAME, "+
			"or give --unit discharge-capacity=Ah and a --nominal-capacity in the column's own unit", path, c.drawn.name)
	}
	if i := slices.IndexFunc(r.Header[c.drawn.index+1:], func(name string) bool { return name == c.drawn.name }); i >= 0 && position(o.Columns[Drawn]) == 0 {
		return nil, fmt.Errorf("%s: two columns are named %q: give each cell's rows under one another with a cell_id, or choose a column by its number, "+
			"as in --column discharge-capacity=%d", path, c.drawn.name, c.drawn.index+1)
	}
	if found {
		o.warnf("%s: column %q holds %d cells, which are read apart (--column cell=none reads them as one)", path, c.cell.name, len(ids))
	}
	var histories []History
	for _, id := range ids {
		if err := checkOneCell(entries[id]); err != nil && !chosen {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		h := History{CellID: id, summary: Summary{Path: path, Format: "table of cycles", Kind: r.Kind, Rows: len(entries[id])}}
		if err := h.fill(entries[id], c, o); err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		if len(h.Digests) > 0 {
			histories = append(histories, h)
		}
	}
	return histories, nil
}

// read returns each cell's rows, or none if the rows are samples.
func (c historyColumns) read(r *table.Reader) (ids []string, entries map[string][]entry, _ error) {
	p := &parser{table: r, layout: layout{state: c.state}}
	entries = map[string][]entry{}
	rows, same, cycles := 0, 0, 0
	id, gamry := "", isGamrySummary(r.Header)
	var failure error // counts only if this is such a table
	for r.Next() && same <= 5+rows/50 && rows <= maxSteps*(cycles+10) {
		if r.IsNote() {
			continue
		}
		named, err := r.Text(c.cell.index)
		id = cmp.Or(named, id) // a spreadsheet's merged cells name only their first row
		e := entry{cycle: p.number(&c.cycle), drawn: math.Abs(p.number(&c.drawn))}
		failure = cmp.Or(failure, err, p.err)
		e.step, e.charged, e.resistance = p.number(&c.step), math.Abs(p.number(&c.charged)), p.number(&c.resistance)
		if p.readState(); gamry && string(p.stateText) == "0" {
			p.direction = 1
		}
		if c.bothWays && (p.direction > 0 || p.direction == 0 && (p.number(&c.current) > 0 || bytes.EqualFold(p.stateText, []byte("impedance")))) {
			e.charged, e.drawn = e.drawn, math.NaN()
		}
		if p.err = nil; math.IsNaN(e.cycle) {
			continue
		}
		earlier := entries[id]
		if n := len(earlier); n == 0 {
			ids, cycles = append(ids, id), cycles+1
		} else if last := earlier[n-1]; last.cycle != e.cycle {
			cycles++
		} else if !differ(last.step, e.step) && math.IsNaN(last.drawn) == math.IsNaN(e.drawn) {
			same++
		}
		entries[id], rows = append(earlier, e), rows+1
	}
	// Samples have several rows to a step, and a table of features one row to a cell.
	if same > 5+rows/50 || 4*same > rows || rows > maxSteps*cycles || rows <= len(ids) && (c.cell.found() || c.current.found()) || c.current.found() && cycles == 1 {
		return nil, nil, nil
	}
	return ids, entries, cmp.Or(failure, r.Err())
}

// fill makes a digest of each cycle's rows.
func (h *History) fill(entries []entry, c historyColumns, o Options) error {
	name := h.summary.Path
	if h.CellID != "" {
		name = fmt.Sprintf("%s, cell %q", name, h.CellID)
	}
	if i := slices.IndexFunc(entries, func(e entry) bool { return e.cycle < 0 || e.cycle > schemas.MaxCycle }); i >= 0 {
		return fmt.Errorf("cycle %g is outside 0 to %d: fix it", entries[i].cycle, schemas.MaxCycle)
	}
	renumbered := orderEntries(entries)
	cycles := byCycle(entries, c.bothWays)
	if o.Table.Growing && len(cycles) < len(entries) {
		cycles = cycles[:len(cycles)-1] // it may have more steps to come
	}
	if differenced(cycles, func(e *entry) *float64 { return &e.drawn }) {
		o.warnf("%s: column %q adds up over the cycles, so each cycle's capacity is its rise", name, c.drawn.name)
	}
	differenced(cycles, func(e *entry) *float64 { return &e.charged })
	var capacities []float64
	for _, e := range cycles {
		if e.drawn > 0 {
			capacities = append(capacities, e.drawn)
		}
	}
	if len(capacities) == 0 {
		return nil
	}
	change := 1.0
	if c.drawn.unit == "" && near(stats.Median(capacities), 1000*o.NominalAh, 5) {
		change = 1e-3
		o.warnf("%s: column %q holds milliampere-hours, by its size against the nominal capacity, and is read so (--unit discharge-capacity=Ah overrules that)", name, c.drawn.name)
	}
	h.summary.Columns = fmt.Sprintf("%s %q, %s %q in %s", Cycle, c.cycle.name, Drawn, c.drawn.name, cmp.Or(capacityNames[change*c.drawn.factor], c.drawn.unit))
	for _, e := range cycles {
		if e.cycle > schemas.MaxCycle {
			return fmt.Errorf("counting on has passed cycle %d, which is the limit", schemas.MaxCycle)
		}
		d := schemas.Digest{Version: schemas.DigestVersion, Cycle: int(e.cycle), DischargeCapacityAh: optional(change * e.drawn)}
		if c.charged.factor != 0 || c.bothWays {
			d.ChargeCapacityAh = optional(change * e.charged)
		}
		if e.resistance > 0 {
			d.ResistanceOhm = optional(e.resistance)
		}
		if e.drawn == 0 {
			d.Flags = append(d.Flags, schemas.FlagNoDischarge)
		}
		if e.cycle >= renumbered {
			d.Flags = append(d.Flags, schemas.FlagCyclesRenumbered)
		}
		h.Digests = append(h.Digests, d)
	}
	if !math.IsInf(renumbered, 1) {
		o.warnf("%s: cycle numbers start again, and are counted on from %g", name, renumbered)
	}
	return nil
}

// orderEntries sorts rows by cycle, unless numbers come again with other figures: then the rows are in order, and the
// counter was reset. It returns the first number that it changed, or infinity.
func orderEntries(entries []entry) (renumbered float64) {
	renumbered = math.Inf(1)
	for i := range entries {
		entries[i].cycle = math.Ceil(entries[i].cycle - 1e-3) // equivalent full cycles have parts
	}
	seen, reset := map[float64]float64{}, false
	for i, e := range entries {
		if i == 0 || e.cycle != entries[i-1].cycle {
			earlier, again := seen[e.cycle]
			reset, seen[e.cycle] = reset || again && differ(earlier, e.drawn), e.drawn
		}
	}
	if !reset {
		slices.SortStableFunc(entries, func(a, b entry) int { return cmp.Compare(a.cycle, b.cycle) })
		return renumbered
	}
	var counter cycleCounter
	for i := range entries {
		if counter.advance(int(entries[i].cycle), false) {
			renumbered = min(renumbered, float64(counter.cycle))
		}
		entries[i].cycle = float64(counter.cycle)
	}
	return renumbered
}

// byCycle returns an entry for each cycle. A counter that falls within a cycle starts anew at each step, and is summed.
func byCycle(entries []entry, bothWays bool) []entry {
	perStep := bothWays
	for i, e := range entries[1:] {
		perStep = perStep || e.cycle == entries[i].cycle && differ(e.step, entries[i].step) && e.drawn < entries[i].drawn
	}
	var cycles []entry
	for i, e := range entries {
		if i == 0 || e.cycle != entries[i-1].cycle {
			cycles = append(cycles, e)
			continue
		}
		c := &cycles[len(cycles)-1]
		merge := func(total *float64, v float64) {
			if perStep && differ(e.step, entries[i-1].step) && !math.IsNaN(*total) {
				*total += known(v)
			} else if !math.IsNaN(v) {
				*total = v
			}
		}
		merge(&c.drawn, e.drawn)
		merge(&c.charged, e.charged)
		c.resistance = cmp.Or(known(e.resistance), c.resistance)
	}
	return cycles
}

// differenced turns a column that adds up over the cycles, whether or not it is reset now and then, into each cycle's
// own figure. It reports whether the column was one.
func differenced(cycles []entry, field func(*entry) *float64) bool {
	var rows []*entry
	for i := range cycles {
		if !math.IsNaN(*field(&cycles[i])) {
			rows = append(rows, &cycles[i])
		}
	}
	own := make([]float64, len(rows))
	var rises, afterResets []float64
	for i := 1; i < len(rows); i++ {
		now, before, apart := *field(rows[i]), *field(rows[i-1]), rows[i].cycle-rows[i-1].cycle
		if own[i] = (now - before) / apart; now >= before {
			rises = append(rises, own[i])
		} else if own[i], afterResets = now, append(afterResets, now/apart); apart > 1 {
			own[i] = math.NaN()
		}
	}
	if len(rises) < 2 || 2*len(afterResets) > len(rises) {
		return false
	}
	first, last := *field(rows[0]), *field(rows[len(rows)-1])
	usual := quantile(rises, 0.4)
	grows := last-first > 0.2*last
	if len(afterResets) > 0 {
		grows = quantile(afterResets, 0.5) < 1.5*usual
	}
	if !(grows && usual > 0.5*stat.Mean(rises, nil) && usual > 0.5*last/(rows[len(rows)-1].cycle+1)) {
		return false
	}
	own[0] = first
	for i, e := range rows {
		if own[i] == *field(e) && own[i] > 1.5*usual { // it holds earlier cycles too
			own[i] = math.NaN()
		}
		*field(e) = own[i]
	}
	return true
}

// optional is nil for NaN.
func optional(v float64) *float64 {
	if math.IsNaN(v) {
		return nil
	}
	return &v
}
