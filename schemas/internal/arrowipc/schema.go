package arrowipc

import (
	"bytes"
	"fmt"
)

// Places of fields in the tables of Arrow's Schema.fbs.
const (
	schemaEndianness, schemaFields = 0, 1

	fieldName, fieldTypeID, fieldType, fieldDictionary, fieldChildren = 0, 2, 3, 4, 5

	encodingID, encodingIndexType = 0, 1
)

// Arrow's types, in the order of its Type union.
const (
	typeNull = iota + 1
	typeInt
	typeFloat
	typeBinary
	typeUtf8
	typeBool
	typeDecimal
	typeDate
	typeTime
	typeTimestamp
	typeInterval
	typeList
	typeStruct
	typeUnion
	typeFixedSizeBinary
	typeFixedSizeList
	typeMap
	typeDuration
	typeLargeBinary
	typeLargeUtf8
	typeLargeList
	typeRunEndEncoded
	typeBinaryView
	typeUtf8View
	typeListView
	typeLargeListView
)

// layout is what has to be known of a type to read its buffers, or to step over them.
type layout struct {
	Kind      Kind
	Width     int   // bytes in a number or an offset; 0 for a fixed-size list
	PerSecond int64 // of Ticks
	listSize  int64 // of a fixed-size list
	buffers   int
	view      bool // each batch says how many more buffers it has
}

var fixedLayouts = [...]layout{
	typeNull:            {Kind: Null},
	typeBinary:          {Kind: Text, Width: 4, buffers: 3},
	typeUtf8:            {Kind: Text, Width: 4, buffers: 3},
	typeLargeBinary:     {Kind: Text, Width: 8, buffers: 3},
	typeLargeUtf8:       {Kind: Text, Width: 8, buffers: 3},
	typeBinaryView:      {Kind: Text, Width: viewBytes, buffers: 2, view: true},
	typeUtf8View:        {Kind: Text, Width: viewBytes, buffers: 2, view: true},
	typeBool:            {Kind: Bool, buffers: 2},
	typeList:            {Kind: List, Width: 4, buffers: 2},
	typeLargeList:       {Kind: List, Width: 8, buffers: 2},
	typeDecimal:         {buffers: 2},
	typeDate:            {buffers: 2},
	typeTime:            {buffers: 2},
	typeInterval:        {buffers: 2},
	typeFixedSizeBinary: {buffers: 2},
	typeMap:             {buffers: 2},
	typeStruct:          {buffers: 1},
	typeRunEndEncoded:   {},
	typeListView:        {buffers: 3},
	typeLargeListView:   {buffers: 3},
}

func (r *Reader) layoutOf(id int64, t table) layout {
	switch id {
	case typeInt:
		return r.intLayout(t)
	case typeFloat:
		if precision := t.uint(0, 2, 0); precision == 1 || precision == 2 {
			return layout{Kind: Float, Width: 4 * int(precision), buffers: 2}
		}
		return layout{buffers: 2}
	case typeTimestamp:
		return r.ticksLayout(t.uint(0, 2, 0))
	case typeDuration:
		return r.ticksLayout(t.uint(0, 2, 1))
	case typeFixedSizeList:
		return layout{Kind: List, listSize: t.uint(0, 4, 0), buffers: 1}
	case typeUnion:
		l := layout{buffers: 1 + int(t.uint(0, 2, 0)&1)} // a dense one has offsets
		if r.version < version5 {
			l.buffers++ // and they used to have nulls
		}
		return l
	}
	if id < typeNull || id > typeLargeListView {
		r.failf("type %d is not one of Arrow's", id)
		return layout{}
	}
	return fixedLayouts[id]
}

func (r *Reader) intLayout(t table) layout {
	bits := t.uint(0, 4, 0)
	if bits != 8 && bits != 16 && bits != 32 && bits != 64 {
		r.failf("an integer has %d bits", bits)
		return layout{}
	}
	if t.uint(1, 1, 0) == 0 {
		return layout{Kind: Uint, Width: int(bits / 8), buffers: 2}
	}
	return layout{Kind: Int, Width: int(bits / 8), buffers: 2}
}

func (r *Reader) ticksLayout(unit int64) layout {
	perSecond := [...]int64{1, 1e3, 1e6, 1e9}
	if unit >= int64(len(perSecond)) {
		r.failf("time unit %d is not one of Arrow's", unit)
		return layout{}
	}
	return layout{Kind: Ticks, Width: 8, PerSecond: perSecond[unit], buffers: 2}
}

// knownSchema is a sound schema that has been read. A gateway sends the same one each time, and in a short
// message reading it is a quarter of the work.
type knownSchema struct {
	meta           []byte // a copy, which the columns' names point into
	start, version int64
	columns        []Column // with no batch loaded
}

// mostKnownBytes keeps an idle reader from holding on to a large schema.
const mostKnownBytes = 16 << 10

func (r *Reader) readSchema(schema table) {
	known := &r.last
	switch {
	case len(known.columns) > 0 && schema.start == known.start && r.version == known.version && bytes.Equal(r.meta.data, known.meta):
		r.columns = append(r.columns, known.columns...)
	case len(r.meta.data) > mostKnownBytes:
		r.readFields(schema, schemaFields, 1)
	default:
		*known = knownSchema{append(known.meta[:0], r.meta.data...), schema.start, r.version, known.columns[:0]}
		r.meta.data = known.meta
		if r.readFields(schema, schemaFields, 1); r.Err() == nil {
			known.columns = append(known.columns, r.columns...)
		}
	}
}

// readFields appends the columns of a vector of fields, each before its children, as batches list them.
// Fields can share children or be their own, so it is the limits that make this end.
func (r *Reader) readFields(parent table, field int64, depth int) {
	offsets, start := parent.vector(field, 4)
	for at := int64(0); at < int64(len(offsets)) && r.Err() == nil; at += 4 {
		switch {
		case depth > r.Limits.Depth:
			r.fail(fmt.Errorf("%w: its columns are nested more than %d deep", ErrLimit, r.Limits.Depth))
		case len(r.columns) == r.Limits.Columns:
			r.fail(fmt.Errorf("%w: it has more than %d columns", ErrLimit, r.Limits.Columns))
		default:
			r.readField(r.meta.tableAt(start+at), depth)
		}
	}
}

func (r *Reader) readField(field table, depth int) {
	c := Column{layout: r.layoutOf(field.uint(fieldTypeID, 1, 0), field.table(fieldType)), top: depth == 1}
	c.Name, _ = field.vector(fieldName, 1)
	if encoding := field.table(fieldDictionary); encoding.present() {
		// The batches hold only indexes. Any children belong to the dictionary, and are never read.
		c.dictionary = dictionary{used: true, id: encoding.uint(encodingID, 8, 0), layout: c.layout}
		if c.Kind == List {
			c.dictionary.layout.Kind = Other
		}
		c.layout = layout{Kind: Int, Width: 4, buffers: 2}
		if index := encoding.table(encodingIndexType); index.present() {
			c.layout = r.intLayout(index)
		}
		r.columns = append(r.columns, c)
		return
	}
	if children, _ := field.vector(fieldChildren, 4); c.Kind == List && len(children) != 4 {
		r.failf("list %.32q does not have one type of entry", c.Name)
	}
	r.columns = append(r.columns, c)
	r.readFields(field, fieldChildren, depth+1)
}
