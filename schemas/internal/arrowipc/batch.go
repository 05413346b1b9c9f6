package arrowipc

import (
	"fmt"
	"math"
)

// Places of fields in the tables of Arrow's Message.fbs.
const (
	batchLength, batchNodes, batchBuffers, batchCompression, batchViewCounts = 0, 1, 2, 3, 4

	dictionaryID, dictionaryData, dictionaryIsDelta = 0, 1, 2
)

// pairBytes is the size of a node (length, nulls) and of a buffer's place (offset, length).
const pairBytes = 16

// batch is what is left to read of a record batch's lists. Each column takes its share from the front.
type batch struct {
	nodes, buffers, viewCounts []byte
	compression                table
}

func openBatch(header table) (b batch) {
	b.nodes, _ = header.vector(batchNodes, pairBytes)
	b.buffers, _ = header.vector(batchBuffers, pairBytes)
	b.viewCounts, _ = header.vector(batchViewCounts, 8)
	b.compression = header.table(batchCompression)
	return b
}

func (r *Reader) readBatch(header table) {
	rows := header.uint(batchLength, 8, 0)
	if uint64(rows) > uint64(r.Limits.Rows-r.totalRows) {
		r.fail(fmt.Errorf("%w: it has more than %d rows", ErrLimit, r.Limits.Rows))
		return
	}
	r.rows, r.totalRows = int(rows), r.totalRows+int(rows)
	b := openBatch(header)
	for i := 0; i < len(r.columns) && r.Err() == nil; i++ {
		r.readColumn(&b, &r.columns[i])
	}
	if len(b.nodes) > 0 || len(b.buffers) > 0 {
		r.failf("a batch has more columns than its schema")
	}
	for _, c := range r.wanted {
		if r.Err() == nil && (c.top && c.length != r.rows || !c.inBounds()) {
			r.failf("the lengths and offsets of column %.32q do not fit its data", c.Name)
		}
	}
}

// dictionary holds the values that a column's indexes stand for. Deltas add parts to it.
type dictionary struct {
	used   bool
	id     int64
	layout layout
	parts  []Column // none is empty
	length int
}

// maxDictionaryParts is more than fit in a megabyte, unless many columns share one dictionary.
const maxDictionaryParts = 1 << 13

func (r *Reader) readDictionary(header table) {
	for _, c := range r.wanted {
		d := &c.dictionary
		if !d.used || d.id != header.uint(dictionaryID, 8, 0) || d.layout.Kind == Other {
			continue
		}
		if header.uint(dictionaryIsDelta, 1, 0) == 0 {
			d.parts, d.length = d.parts[:0], 0
		}
		part, b := Column{layout: d.layout, wanted: true, first: d.length}, openBatch(header.table(dictionaryData))
		r.readColumn(&b, &part)
		if r.Err() != nil || part.length > math.MaxInt32-d.length || !part.inBounds() {
			r.failf("the lengths and offsets of column %.32q's dictionary do not fit its data", c.Name)
			return
		}
		if r.dictionaryParts++; r.dictionaryParts > maxDictionaryParts {
			r.fail(fmt.Errorf("%w: it has more than %d dictionaries", ErrLimit, maxDictionaryParts))
			return
		}
		if part.length > 0 {
			d.parts, d.length = append(d.parts, part), d.length+part.length
		}
	}
}

// readColumn takes a column's share of a batch, and loads its buffers if it is wanted.
func (r *Reader) readColumn(b *batch, c *Column) {
	count := uint64(c.buffers)
	if c.view && len(b.viewCounts) > 0 {
		count += min(le.Uint64(b.viewCounts), math.MaxInt32)
		b.viewCounts = b.viewCounts[8:]
	}
	if len(b.nodes) == 0 || count*pairBytes > uint64(len(b.buffers)) {
		r.failf("a batch has fewer columns than its schema")
		return
	}
	length, nulls, places := le.Uint64(b.nodes), le.Uint64(b.nodes[8:]), b.buffers[:count*pairBytes]
	b.nodes, b.buffers = b.nodes[pairBytes:], b.buffers[len(places):]
	if !c.wanted {
		return
	}
	if length >= math.MaxInt32 {
		r.fail(fmt.Errorf("%w: column %.32q has %d values", ErrLimit, c.Name, length))
		return
	}
	c.length, c.hasNulls = int(length), nulls != 0 && c.Kind != Other
	if c.Kind == Other || c.Kind == Null {
		return
	}
	c.validity, c.values, c.text, c.viewed = nil, nil, nil, c.viewed[:0]
	for i := 0; i < int(count) && r.Err() == nil; i++ {
		switch buffer := r.buffer(places[i*pairBytes:], b.compression); {
		case i == 0:
			c.validity = buffer
		case i == 1:
			c.values = buffer
		case c.view:
			c.viewed = append(c.viewed, buffer)
		default:
			c.text = buffer
		}
	}
}

func (r *Reader) buffer(place []byte, compression table) []byte {
	offset, length, size := le.Uint64(place), le.Uint64(place[8:]), uint64(len(r.body))
	if offset > size || length > size-offset {
		r.failf("a buffer lies outside its batch")
		return nil
	}
	if buffer := r.body[offset : offset+length]; length == 0 || !compression.present() {
		return buffer
	}
	return r.unpack(r.body[offset:offset+length], compression.uint(0, 1, codecLZ4))
}
