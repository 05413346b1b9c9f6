package field

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"
	"time"

	"github.com/cellspan/cellspan/internal/base/codec"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing/internal/reducer"
)

// Version 2 added the protocol, reports, changes, exposure and three signals, and took the clock and the flags in from the window.
const snapshotVersion = 2

func (s *State) Append(b []byte) []byte {
	work := scratches.Get().(*scratch)
	defer scratches.Put(work)
	s.flush(work)
	c := coder{out: binary.AppendUvarint(b, snapshotVersion), version: snapshotVersion}
	s.code(&c)
	return c.out
}

// Read reads what Append wrote into a window's snapshot of a version. Damage fails r.
func Read(r *codec.Reader, p schemas.Profile, windowVersion int) reducer.Reducer {
	s := newState(p)
	if windowVersion == 2 {
		s.clock = int64(r.Uint())
		for range r.Count(3) {
			s.flag(schemas.Flag(r.Bytes()))
			_, _ = r.Uint(), r.Int() // where it was raised
		}
	}
	c := coder{in: r, version: r.UpTo(snapshotVersion)}
	if s.code(&c); c.version == 0 || !s.restore(c.version) {
		r.Fail()
		return newState(p)
	}
	if c.version == 1 && s.clock > 0 {
		// None of its observations has been reported. The clock leaps past any mark that a journal can lead to.
		s.clock += 1 << 32
		s.Reported(0)
	}
	return s
}

// restore counts what a snapshot leaves out, and reports whether the state is one that could have been reached.
func (s *State) restore(version int) bool {
	var rows []row
	for i := range s.open {
		d := &s.open[i]
		if d.number < s.horizon || i > 0 && d.number <= s.open[i-1].number {
			return false
		}
		d.lowKm = noKm
		for k, block := range d.blocks {
			var err error
			if rows, err = readRows(rows[:0], block, version); err != nil {
				return false
			}
			if version < snapshotVersion {
				d.blocks[k] = appendRows(nil, rows)
			}
			d.count(rows, 0)
			s.packed += len(d.blocks[k])
		}
	}
	t, u := &s.sealed, &s.sealed.run
	return (len(u.rows) == 0 || u.flows > 0 && u.flows <= int64(len(u.rows)) && u.rows[0].flowing()) &&
		!slices.ContainsFunc(slices.Concat(t.measurements, t.displaced, s.reports), func(m measurement) bool {
			return m.method > schemas.MethodTest || m.unit > shareOfNominal || m.count < 1
		}) && !slices.ContainsFunc(s.changes, func(c change) bool { return c.source > fromReports })
}

// coder writes the values that it is shown or, if it has a reader, sets them. So one list of fields serves both ways.
type coder struct {
	out     []byte
	in      *codec.Reader
	version int
}

func (c *coder) ints(xs ...*int64) {
	for _, x := range xs {
		if c.in != nil {
			*x = c.in.Int()
		} else {
			c.out = binary.AppendVarint(c.out, *x)
		}
	}
}

func (c *coder) floats(xs ...*float64) {
	for _, x := range xs {
		switch {
		case c.in != nil && c.version < 2:
			*x = c.in.Float()
		case c.in != nil:
			var b [8]byte
			copy(b[:], c.in.Bytes())
			*x = math.Float64frombits(binary.BigEndian.Uint64(b[:]))
		default: // without its trailing zeros, and with one pattern for every NaN
			var b [8]byte
			binary.BigEndian.PutUint64(b[:], math.Float64bits(known(*x, math.Float64frombits(0x7ff8<<48))))
			c.out = codec.AppendBytes(c.out, bytes.TrimRight(b[:], "\x00"))
		}
	}
}

func (c *coder) bools(xs ...*bool) {
	for _, x := range xs {
		if c.in != nil {
			*x = c.in.Bool()
		} else {
			c.out = codec.AppendBool(c.out, *x)
		}
	}
}

func (c *coder) bytes(b *[]byte) {
	if c.in != nil {
		*b = slices.Clone(c.in.Bytes())
	} else {
		c.out = codec.AppendBytes(c.out, *b)
	}
}

func (c *coder) rows(rows *[]row) {
	packed := appendRows(nil, *rows)
	if c.bytes(&packed); c.in != nil {
		var err error
		if *rows, err = readRows(nil, packed, c.version); err != nil {
			c.in.Fail()
		}
	}
}

func (c *coder) row(r *row) {
	one := []row{*r}
	if c.rows(&one); len(one) == 1 {
		*r = one[0]
	}
}

func (c *coder) text(s *string) {
	b := []byte(*s)
	c.bytes(&b)
	*s = string(b)
}

// small codes a value of an enumeration.
func small[T ~uint8](c *coder, x *T) {
	n := int64(*x)
	c.ints(&n)
	*x = T(n)
}

// list codes the length of a list, whose entries take at least size bytes, and then each entry.
func list[T any](c *coder, entries *[]T, size int, each func(*T)) {
	if c.in != nil {
		*entries = make([]T, c.in.Count(size))
	} else {
		c.out = binary.AppendUvarint(c.out, uint64(len(*entries)))
	}
	for i := range *entries {
		each(&(*entries)[i])
	}
}

func (s *State) code(c *coder) {
	c.bools(&s.maker.implausible)
	c.ints(&s.late, &s.horizon)
	list(c, &s.open, 1+day/blockTime, func(d *openDay) {
		c.ints(&d.number)
		for i := range d.blocks {
			c.bytes(&d.blocks[i])
		}
	})
	if s.sealed.code(c); c.version < 2 {
		return
	}
	c.ints(&s.clock, &s.lost, &s.misdated)
	c.bools(&s.followed)
	c.text(&s.protocol)
	list(c, &s.flags, 1, func(f *schemas.Flag) { c.text((*string)(f)) })
	list(c, (*[]measurement)(&s.reports), 4, func(m *measurement) { m.code(c) })
	list(c, (*[]schemas.ChargeSession)(&s.sessions), 4, func(session *schemas.ChargeSession) {
		if c.in != nil {
			*session = c.in.Session()
		} else {
			c.out = codec.AppendSession(c.out, *session)
		}
	})
	list(c, &s.changes, 3, func(ch *change) {
		small(c, &ch.source)
		c.ints(&ch.day, &ch.clock)
	})
}

func (t *tracker) code(c *coder) {
	c.ints(&t.rows, &t.start, &t.now, &t.seen, &t.signs.right, &t.signs.wrong, &t.highestSOC, &t.highestVoltage)
	c.row(&t.latest)
	for v := range t.charges {
		c.ints(&t.charges[v])
	}
	t.meter.code(c)
	t.run.code(c)
	t.curve.code(c)
	list(c, &t.measurements, 4, func(m *measurement) { m.code(c) })
	list(c, &t.days, 8, func(m *dayEnd) {
		c.ints(&m.time, &m.weakest)
		c.floats(&m.restMV, &m.loadMV)
		if m.code(c); c.version < 2 {
			m.ohms = none
		} else {
			c.floats(&m.ohms)
		}
	})
	if c.version < 2 {
		t.meter.kmPerUnit, t.lastSOC = 1, t.meter.charge.time
		return
	}
	c.ints(&t.pooledThrough, &t.meter.jumps, &t.lastSOC, &t.silences)
	c.floats(&t.meter.kmPerUnit, &t.soh)
	for i := range t.doubts {
		c.ints(&t.doubts[i].days, &t.doubts[i].last)
	}
	for _, k := range []*ticks{&t.pieces, &t.metered} {
		c.floats(&k.flowed, &k.level, &k.amount, &k.points, &k.weighted)
		c.ints(&k.pieces, &k.first, &k.last)
	}
	list(c, &t.displaced, 4, func(m *measurement) { m.code(c) })
	t.exposure.code(c)
}

func (m *measurement) code(c *coder) {
	c.ints(&m.time)
	small(c, &m.method)
	c.ints(&m.count)
	if c.floats(&m.age, &m.value, &m.variance, &m.celsius); c.version < 2 {
		m.method, m.cycle, m.km = m.method+schemas.MethodSOC, none, none
		return
	}
	small(c, &m.unit)
	c.floats(&m.cycle, &m.km)
}

func (e *exposure) code(c *coder) {
	since := e.Since.UnixMilli()
	c.ints(&since, &e.DeepDischarges)
	e.Since = time.UnixMilli(since).UTC()
	c.bools(&e.deep)
	c.floats(&e.ChargeAh, &e.ChargeKWh, &e.ChargeCycles, &e.FastChargeCycles)
	for i := range e.Hours {
		for j := range e.Hours[i] {
			c.floats(&e.Hours[i][j])
		}
	}
}

func (r *totals) code(c *coder) { c.floats(&r.age, &r.odometer, &r.km, &r.drawn) }

func (m *meter) code(c *coder) {
	for _, r := range []*totals{&m.totals, &m.early, &m.lastDriven} {
		r.code(c)
	}
	for _, g := range []*debouncer{&m.charge, &m.distance} {
		c.floats(&g.value, &g.leap)
		c.ints(&g.time, &g.leapTime)
		c.bools(&g.started, &g.leaped)
	}
	c.floats(&m.unlogged, &m.turn, &m.unspent)
	c.bools(&m.rising, &m.discharging)
}

func (u *run) code(c *coder) {
	c.rows(&u.rows)
	c.row(&u.before)
	c.ints(&u.flows, &u.quietSince, &u.rested.time, &u.settled.time, &u.resting.time)
	c.floats(&u.age, &u.peak, &u.rested.volts, &u.settled.volts, &u.resting.volts)
}

func (v *curve) code(c *coder) {
	if c.floats(&v.cells); !v.known() {
		return
	}
	c.floats(&v.ah, &v.amps, &v.drop)
	for _, raw := range []*rawCapacity{&v.discharge, &v.last} {
		c.floats(&raw.age, &raw.ah, &raw.from, &raw.to)
	}
	for i := range v.volts {
		c.floats(&v.volts[i])
	}
	for i := range v.errors {
		c.floats(&v.errors[i])
		for j := range v.errors {
			c.floats(&v.covariance[i][j])
		}
	}
}
