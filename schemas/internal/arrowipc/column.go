package arrowipc

import (
	"bytes"
	"math"
	"sort"
)

// Kind is what a column holds.
type Kind uint8

// The kinds of column.
const (
	Other Kind = iota // a type that can be stepped over, but not read
	Null
	Bool
	Int
	Uint
	Float
	Ticks // a timestamp or a duration
	Text  // strings and binaries, in all their layouts
	List
)

// A string view holds up to viewInline bytes itself, and points at longer text.
const viewBytes, viewInline = 16, 12

// Column is a column of the schema and, if it is wanted, its values in the current batch.
type Column struct {
	Name []byte
	layout
	top, wanted bool
	entries     *Column // of a list
	dictionary  dictionary
	first       int // of a dictionary's part: the index of its first value

	length   int
	hasNulls bool
	validity []byte
	values   []byte // numbers, bits, offsets or views
	text     []byte
	viewed   [][]byte
}

// Is reports whether the column holds a kind of value directly, not by way of a dictionary.
func (c *Column) Is(kind Kind) bool { return c.Kind == kind && !c.dictionary.used }

func bit(bits []byte, i int) bool { return bits[i>>3]>>(i&7)&1 != 0 }

// Valid reports whether value i is not null.
func (c *Column) Valid(i int) bool {
	return c.Kind != Null && (!c.hasNulls || bit(c.validity, i))
}

var unreadable Column

// Resolve returns where value i really is, which may be in a dictionary, and whether it is not null.
func (c *Column) Resolve(i int) (holder *Column, index int, valid bool) {
	d := &c.dictionary
	if valid := c.Valid(i); !valid || !d.used {
		return c, i, valid
	}
	if d.layout.Kind == Other {
		return &unreadable, 0, true
	}
	index = int(c.Int(i))
	holder = &d.parts[sort.Search(len(d.parts), func(p int) bool { return d.parts[p].first > index })-1]
	return holder, index - holder.first, holder.Valid(index - holder.first)
}

// RunEnd returns an index after i, such that the values from i up to it are all the same.
func (c *Column) RunEnd(i int) int {
	if c.dictionary.used && !c.hasNulls {
		if rest := c.values[i*c.Width : c.length*c.Width]; i == 0 && bytes.Equal(rest[c.Width:], rest[:len(rest)-c.Width]) {
			return c.length
		}
	}
	return i + 1
}

// Bool returns value i of a Bool column.
func (c *Column) Bool(i int) bool { return bit(c.values, i) }

// Int returns value i of an Int, Uint or Ticks column. A Uint of 2⁶³ or more comes out negative.
func (c *Column) Int(i int) int64 {
	var n uint64
	switch c.Width {
	case 1:
		n = uint64(c.values[i])
	case 2:
		n = uint64(le.Uint16(c.values[2*i:]))
	case 4:
		n = uint64(le.Uint32(c.values[4*i:]))
	default:
		n = le.Uint64(c.values[8*i:])
	}
	if c.Kind == Uint {
		return int64(n)
	}
	spare := 64 - 8*c.Width
	return int64(n<<spare) >> spare
}

// Number returns value i of an Int, Uint, Ticks or Float column.
func (c *Column) Number(i int) float64 {
	switch n := c.Int(i); {
	case c.Kind == Uint:
		return float64(uint64(n))
	case c.Kind != Float:
		return float64(n)
	case c.Width == 4:
		return float64(math.Float32frombits(uint32(n)))
	default:
		return math.Float64frombits(uint64(n))
	}
}

// Numbers fills dst as Number would from index from on, with NaN for null. A nil column is all null.
func (c *Column) Numbers(dst []float64, from int) []float64 {
	if c == nil || c.Kind == Null {
		for i := range dst {
			dst[i] = math.NaN()
		}
		return dst
	}
	switch raw := c.values[from*c.Width:]; {
	case c.Kind == Float && c.Width == 8:
		for i := 0; i < len(dst) && len(raw) >= 8; i, raw = i+1, raw[8:] {
			dst[i] = math.Float64frombits(le.Uint64(raw))
		}
	case c.Kind == Int && c.Width == 4:
		for i := 0; i < len(dst) && len(raw) >= 4; i, raw = i+1, raw[4:] {
			dst[i] = float64(int32(le.Uint32(raw)))
		}
	case c.Kind != Uint && c.Width == 8:
		for i := 0; i < len(dst) && len(raw) >= 8; i, raw = i+1, raw[8:] {
			dst[i] = float64(int64(le.Uint64(raw)))
		}
	default:
		for i := range dst {
			dst[i] = c.Number(from + i)
		}
	}
	if c.hasNulls {
		for i := range dst {
			if !bit(c.validity, from+i) {
				dst[i] = math.NaN()
			}
		}
	}
	return dst
}

// Singles is Numbers in single precision, where every NaN has the bits of float32(math.NaN()).
func (c *Column) Singles(dst []float32, from int) []float32 {
	none := float32(math.NaN())
	switch {
	case c == nil || c.Kind == Null:
		for i := range dst {
			dst[i] = none
		}
		return dst
	case c.Kind == Float && c.Width == 4:
		for i, raw := 0, c.values[4*from:]; i < len(dst) && len(raw) >= 4; i, raw = i+1, raw[4:] {
			if dst[i] = math.Float32frombits(le.Uint32(raw)); dst[i] != dst[i] {
				dst[i] = none
			}
		}
	case c.Kind == Float:
		for i, raw := 0, c.values[8*from:]; i < len(dst) && len(raw) >= 8; i, raw = i+1, raw[8:] {
			if dst[i] = float32(math.Float64frombits(le.Uint64(raw))); dst[i] != dst[i] {
				dst[i] = none
			}
		}
	default:
		for i := range dst {
			dst[i] = float32(c.Number(from + i))
		}
	}
	for i := 0; c.hasNulls && i < len(dst); i++ {
		if !bit(c.validity, from+i) {
			dst[i] = none
		}
	}
	return dst
}

// Text returns value i, which must be valid, of a Text column. It points into the stream.
func (c *Column) Text(i int) []byte {
	if c.view {
		text, _ := c.viewedText(i)
		return text
	}
	return c.text[c.offset(i):c.offset(i+1)]
}

func (c *Column) viewedText(i int) (text []byte, ok bool) {
	view := c.values[i*viewBytes:]
	length, buffer, offset := uint64(le.Uint32(view)), uint64(le.Uint32(view[8:])), uint64(le.Uint32(view[12:]))
	if length <= viewInline {
		return view[4 : 4+length], true
	}
	if buffer >= uint64(len(c.viewed)) || offset+length > uint64(len(c.viewed[buffer])) {
		return nil, false
	}
	return c.viewed[buffer][offset : offset+length], true
}

// Entries returns the column that holds the entries of a wanted List column.
func (c *Column) Entries() *Column { return c.entries }

// List returns the entries of value i of a top-level List column.
func (c *Column) List(i int) (entries *Column, from, to int) {
	if c.Width == 0 {
		return c.entries, i * int(c.listSize), (i + 1) * int(c.listSize)
	}
	return c.entries, int(c.offset(i)), int(c.offset(i + 1))
}

// offset is Int for the offsets of a list or a text, which have four bytes or eight.
func (c *Column) offset(i int) int64 {
	if c.Width == 4 {
		return int64(int32(le.Uint32(c.values[4*i:])))
	}
	return int64(le.Uint64(c.values[8*i:]))
}
