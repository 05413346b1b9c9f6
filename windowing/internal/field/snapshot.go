package field

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/cellspan/cellspan/internal/base/codec"
	"github.com/cellspan/cellspan/schemas"
)

const snapshotVersion = 1

// Append writes the state, without its profile.
func (s *State) Append(b []byte) []byte {
	work := scratches.Get().(*scratch)
	defer scratches.Put(work)
	s.flush(work)
	c := coder{out: binary.AppendUvarint(b, snapshotVersion)}
	s.code(&c)
	return c.out
}

// Read reads what Append wrote. Damage fails r.
func Read(r *codec.Reader, p schemas.Profile) *State {
	s := New(p)
	if r.Uint() != snapshotVersion {
		r.Fail()
	}
	if s.code(&coder{in: r}); !s.restore() {
		r.Fail()
		return New(p)
	}
	return s
}

// restore counts what a snapshot leaves out, and reports whether the state is one that could have been reached.
func (s *State) restore() bool {
	var rows []row
	for i := range s.open {
		d := &s.open[i]
		if d.number < s.horizon || i > 0 && d.number <= s.open[i-1].number {
			return false
		}
		for _, block := range d.blocks {
			var err error
			if rows, err = readRows(rows[:0], block); err != nil {
				return false
			}
			d.rows, s.packed = d.rows+len(rows), s.packed+len(block)
		}
	}
	t, u := &s.sealed, &s.sealed.run
	return (len(u.rows) == 0 || u.flows > 0 && u.flows <= int64(len(u.rows)) && u.rows[0].flowing()) &&
		!slices.ContainsFunc(t.points, func(p point) bool { return p.method < 0 || p.method >= methodCount || p.count < 1 })
}

// coder writes the values that it is shown or, if it has a reader, sets them. So one list of fields serves both ways.
type coder struct {
	out []byte
	in  *codec.Reader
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
		case c.in != nil:
			*x = c.in.Float()
		case math.IsNaN(*x): // whose bits depend on how it came about
			c.out = codec.AppendFloat(c.out, math.NaN())
		default:
			c.out = codec.AppendFloat(c.out, *x)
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
		if *rows, err = readRows(nil, packed); err != nil {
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
	s.sealed.code(c)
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
	list(c, &t.points, 32, func(p *point) {
		c.ints(&p.time, (*int64)(&p.method), &p.count)
		c.floats(&p.age, &p.ah, &p.variance, &p.celsius)
	})
	list(c, &t.marks, 48, func(m *mark) {
		c.ints(&m.time, &m.weakest)
		c.floats(&m.restMV, &m.loadMV)
		m.code(c)
	})
}

func (r *reading) code(c *coder) { c.floats(&r.age, &r.odometer, &r.km, &r.drawn) }

func (m *meter) code(c *coder) {
	for _, r := range []*reading{&m.reading, &m.early, &m.lastDriven} {
		r.code(c)
	}
	for _, g := range []*gauge{&m.charge, &m.distance} {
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
