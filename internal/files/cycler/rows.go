package cycler

import (
	"bytes"
	"cmp"
	"math"

	"github.com/cellspan/cellspan/internal/files/table"
	"github.com/cellspan/cellspan/schemas"
)

// row is one line of a file in seconds, volts and amperes, before time and cycle are repaired. What it lacks is NaN.
type row struct {
	time                    float64 // elapsed, or the date where the file has nothing else
	date                    float64
	cycle                   float64
	charged, drawn          float64 // the cycler's counters; drawn holds one of both directions too
	voltage, current        float32
	step, stepTime          float32
	temperature, resistance float32
	line                    int32
	opens                   bool // it is the first of an export
}

func (r *row) sample(at int64, cycle int) schemas.Sample {
	return schemas.Sample{
		UnixMicro: at, Cycle: int32(cycle),
		VoltageV: r.voltage, CurrentA: r.current, TemperatureC: r.temperature, ResistanceOhm: r.resistance,
	}
}

// maxSeconds is the latest time that a stream takes.
const maxSeconds = 1e10

// parser turns a table's lines into rows by a layout.
type parser struct {
	table *table.Reader
	layout
	dates       table.Dates
	part        int
	stateText   []byte
	direction   int8
	cellText    []byte
	ownRows     bool       // the latest row that named a cell named the only one wanted
	counters    [2]float64 // charged and drawn, as of the last row
	clock, days float64    // the last time of day, and the midnights before it
	notes       tally      // lines of words among the data
	badDates    tally
	err         error
}

// tally counts the rows that had one fault.
type tally struct {
	count, firstLine int
	path             string // of that line, if it is not the file just read
}

func (t *tally) addIn(path string, line int) {
	t.path = cmp.Or(t.path, path)
	t.add(line)
}

func (t *tally) add(line int) {
	if t.count++; t.count == 1 {
		t.firstLine = line
	}
}

func newParser(r *table.Reader, l layout) *parser {
	return &parser{table: r, layout: l, dates: table.Dates{Order: l.order, Pattern: l.pattern, Year: l.firstYear()}, part: -1}
}

// next reads a row of data. After it returns false, p.err says why, and is nil at the end of the file.
func (p *parser) next(r *row) bool {
	for p.table.Next() {
		if p.only != "" && !p.isOwnRow() {
			continue
		}
		r.voltage, r.current = float32(p.number(&p.voltage)), float32(unwrap(p.number(&p.current), p.currentWrap))
		r.date = p.readDate()
		if r.time = r.date; p.time.found() {
			r.time = p.readTime(&p.time)
		}
		if p.timeOfDay {
			p.joinDay(r)
		}
		if r.voltage != r.voltage && r.current != r.current && r.time != r.time {
			p.notes.add(p.table.Line())
			p.err = nil
			continue
		}
		r.cycle = p.number(&p.cycle)
		r.temperature, r.resistance = float32(p.number(&p.temperature)), float32(p.number(&p.resistance))
		if r.resistance == 0 && p.format.sparseResistance {
			r.resistance = float32(math.NaN())
		}
		r.line, r.opens, p.part = int32(p.table.Line()), p.part != p.table.Part(), p.table.Part()
		p.readChecks(r)
		r.current = p.signed(r)
		if p.cell.found() && p.only == "" {
			p.checkCell()
		}
		return p.err == nil
	}
	p.err = p.table.Err()
	return false
}

// readChecks reads the columns that only place and check the others. Words in them are no fault.
func (p *parser) readChecks(r *row) {
	err := p.err
	r.step, r.stepTime = float32(p.number(&p.step)), float32(math.NaN())
	if p.stepTime.found() {
		r.stepTime = float32(p.readTime(&p.stepTime))
	}
	if p.drawn.found() || !p.passed.found() {
		r.charged, r.drawn = math.Abs(p.number(&p.charged)), math.Abs(p.number(&p.drawn))
	} else {
		r.charged, r.drawn = math.NaN(), p.number(&p.passed)
	}
	p.err = err
}

// joinDay makes a time of day run on through midnight, by the column of days if there is one.
func (p *parser) joinDay(r *row) {
	const day = 86400
	if p.date.found() {
		r.date += r.time
		r.time = r.date
		return
	}
	if p.clock-r.time > day*3/4 {
		p.days++
	}
	if r.time == r.time {
		p.clock = r.time
	}
	r.time += p.days * day
}

func (p *parser) fail(err error) {
	if p.err == nil {
		p.err = err
	}
}

func (p *parser) number(c *column) float64 {
	if c.index < 0 {
		return math.NaN()
	}
	v, err := p.table.Number(c.index)
	if v = v*c.factor - c.zero; err != nil {
		v, err = c.measure(p.table)
		p.fail(err)
	}
	if math.Abs(v) > math.MaxFloat32 {
		return math.NaN()
	}
	return v
}

func (p *parser) readTime(c *column) float64 {
	if field := p.table.Field(c.index); bytes.IndexByte(field, ':') >= 0 {
		seconds, ok := table.ParseDuration(field)
		if !ok && p.timeOfDay {
			seconds, ok = table.ParseTimeOfDay(field)
		}
		if !ok {
			p.fail(p.table.Errorf(c.index, "%.40q is not a time in hours:minutes:seconds: export it so, or as a number of seconds", field))
			return math.NaN()
		}
		return seconds
	}
	return bounded(p.number(c))
}

func bounded(seconds float64) float64 {
	if math.Abs(seconds) > 100*maxSeconds { // past this, microseconds could overflow
		return math.NaN()
	}
	return seconds
}

func (p *parser) readDate() float64 {
	field := p.table.Field(p.date.index)
	if len(field) == 0 {
		return math.NaN()
	}
	if !p.numericDates {
		if date, ok := p.dates.Parse(field); ok {
			return date
		}
	}
	number, err := p.table.Number(p.date.index)
	switch {
	case err == nil && p.serialDates:
		return bounded(math.Round(number*86400e3)/1e3 + p.table.DayZero) // a day number holds about a millisecond
	case err == nil && (p.numericDates || number != number):
		return bounded(number * p.date.factor)
	case p.time.found():
		p.badDates.add(p.table.Line())
	case !p.pattern.IsZero() && err == nil: // a logger's placeholder, such as 0
		p.badDates.add(p.table.Line())
	default:
		p.fail(p.table.Errorf(p.date.index, "%.40q is not a date: write it as 2024-01-31 13:45:00, or give --time-format or --date-order", field))
	}
	return math.NaN()
}

// signed returns the current with charge positive.
func (p *parser) signed(r *row) float32 {
	current := r.current
	switch {
	case p.flipped:
		return 0 - current
	case p.byState:
		p.readState()
	case p.byCounters:
		charged, drawn := r.charged, r.drawn
		// Counters stand still over a very short interval, and then the direction stands too.
		if gained, lost := rise(p.counters[0], charged), rise(p.counters[1], drawn); gained > lost {
			p.direction = 1
		} else if lost > gained {
			p.direction = -1
		}
		p.counters = [2]float64{charged, drawn}
	}
	if p.direction == 0 || current == 0 {
		return current
	}
	return float32(math.Copysign(float64(current), float64(p.direction)))
}

// rise is how far a counter that may have been reset has counted.
func rise(before, now float64) float64 {
	if now < before {
		return now
	}
	return now - before
}

func (p *parser) readState() {
	if field := p.table.Field(p.state.index); !bytes.Equal(field, p.stateText) {
		p.stateText, p.direction = append(p.stateText[:0], field...), directionOf(field)
		if p.directions != nil {
			p.direction = p.directions[string(field)]
		}
	}
}

func (p *parser) checkCell() {
	switch field := p.table.Field(p.cell.index); {
	case len(p.cellText) == 0:
		p.cellText = bytes.Clone(field)
	case len(field) > 0 && !bytes.Equal(field, p.cellText):
		p.fail(p.table.Errorf(p.cell.index,
			"cell %.40q follows cell %.40q, but this file is read as one cell: give it as a PATH of its own, or give --column cell=none if these are one", field, p.cellText))
	}
}
