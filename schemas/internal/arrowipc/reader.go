// Package arrowipc reads chosen columns of an Arrow IPC stream in place, from bytes that nobody vouches for.
//
// Arrow's own reader believes the lengths it is told, and Go cannot recover from a failed allocation or
// an overflowed stack. Checking all that it believes is most of the work of reading, so this package does
// the rest too. It allocates only within Limits, never unpacks a column that is not wanted, and checks
// every offset of a batch before it hands the batch over, so that Column's methods cannot fail.
package arrowipc

import (
	"bytes"
	"errors"
	"fmt"
	"iter"
)

// Limits bound the work and the memory that one stream can cause.
type Limits struct {
	Columns       int // nested ones included
	Depth         int
	Rows          int // over all batches
	UnpackedBytes int // of compressed buffers, over all batches
}

// ErrLimit is wrapped by the error for a stream that passes one of the Limits.
var ErrLimit = errors.New("too large")

// From Arrow's Message.fbs and File.fbs: places of fields, kinds of frame, and versions of the format.
const (
	messageVersion, messageKind, messageHeader, messageBodyLength = 0, 1, 2, 3

	footerVersion, footerSchema = 0, 1

	frameEnd, frameSchema, frameDictionary, frameBatch = 0, 1, 2, 3

	version4, version5 = 3, 4
)

const (
	frameMarker = "\xff\xff\xff\xff"
	fileMagic   = "ARROW1"
)

// Starts reports whether data begins as an Arrow stream does, or an Arrow file, which has a stream in it.
func Starts(data []byte) bool {
	return bytes.HasPrefix(data, []byte(frameMarker)) || bytes.HasPrefix(data, []byte(fileMagic))
}

// Reader reads one stream at a time, and may be reused.
type Reader struct {
	Limits Limits // not to be changed once it has read

	rest    []byte     // the frames not yet read
	meta    flatbuffer // of the current frame
	version int64
	body    []byte
	err     error

	columns         []Column
	wanted          []*Column
	rows, totalRows int
	unpacked        int64
	dictionaryParts int

	last knownSchema
}

// Open reads the schema.
func (r *Reader) Open(stream []byte) error {
	r.Close()
	frames, footer := splitFile(stream)
	r.rest = frames
	kind, schema := r.frame()
	if kind != frameSchema && len(footer) > 0 && r.Err() == nil {
		// Arrow's JavaScript library writes a file's schema only in its footer.
		r.rest, r.meta = frames, flatbuffer{data: footer}
		root := r.meta.tableAt(0)
		kind, schema, r.version = frameSchema, root.table(footerSchema), root.uint(footerVersion, 2, 0)
	}
	switch {
	case kind != frameSchema || !schema.present():
		r.failf("it does not start with a schema")
	case schema.uint(schemaEndianness, 2, 0) != 0:
		r.failf("it is big-endian")
	default:
		r.readSchema(schema)
	}
	return r.Err()
}

// splitFile returns the stream in an Arrow file and its footer, and anything else as it is.
func splitFile(data []byte) (stream, footer []byte) {
	inner, starts := bytes.CutPrefix(data, []byte(fileMagic+"\x00\x00"))
	inner, ends := bytes.CutSuffix(inner, []byte(fileMagic))
	end := int64(len(inner)) - 4
	if !starts || !ends || end < 0 || int64(le.Uint32(inner[end:])) > end {
		return data, nil
	}
	start := end - int64(le.Uint32(inner[end:]))
	return bytes.TrimLeft(inner[:start], "\x00"), inner[start:end]
}

// Close lets go of the stream.
func (r *Reader) Close() {
	clear(r.columns)
	*r = Reader{Limits: r.Limits, columns: r.columns[:0], wanted: r.wanted[:0], last: r.last}
}

// Columns yields the top-level columns.
func (r *Reader) Columns() iter.Seq[*Column] {
	return func(yield func(*Column) bool) {
		for i := range r.columns {
			if c := &r.columns[i]; c.top && !yield(c) {
				return
			}
		}
	}
}

// Want makes Next load one of Columns, and its entries if it is a list.
func (r *Reader) Want(c *Column) {
	r.wanted, c.wanted = append(r.wanted, c), true
	if c.Kind != List {
		return
	}
	for i := range r.columns {
		if &r.columns[i] == c {
			c.entries = &r.columns[i+1]
			r.wanted, c.entries.wanted = append(r.wanted, c.entries), true
		}
	}
}

// Next loads the next record batch. After it returns false, see Err.
func (r *Reader) Next() bool {
	for r.Err() == nil {
		switch kind, header := r.frame(); kind {
		case frameEnd:
			return false
		case frameDictionary:
			r.readDictionary(header)
		case frameBatch:
			r.readBatch(header)
			return r.Err() == nil
		default:
			r.failf("a frame of kind %d stands where a record batch should: send one stream a message", kind)
		}
	}
	return false
}

// Rows is the length of the current batch.
func (r *Reader) Rows() int { return r.rows }

// Err returns the first fault found.
func (r *Reader) Err() error {
	if r.err == nil && r.meta.broken {
		r.err = errors.New("its metadata points outside itself")
	}
	return r.err
}

func (r *Reader) fail(err error) {
	if r.Err() == nil {
		r.err = err
	}
}

func (r *Reader) failf(format string, args ...any) { r.fail(fmt.Errorf(format, args...)) }

func (r *Reader) take(n int64) (taken []byte) {
	if n < 0 || n > int64(len(r.rest)) {
		r.failf("it promises %d more bytes and has %d: was it cut short?", uint64(n), len(r.rest))
		return nil
	}
	taken, r.rest = r.rest[:n], r.rest[n:]
	return taken
}

// frame moves to the next frame. It gives frameEnd after the last, and after a fault.
func (r *Reader) frame() (kind int64, header table) {
	if len(r.rest) == 0 { // the closing mark is optional
		return frameEnd, table{}
	}
	prefix := r.take(8)
	if !bytes.HasPrefix(prefix, []byte(frameMarker)) {
		r.failf("a frame does not start with 0xFFFFFFFF")
		return frameEnd, table{}
	}
	size := int64(le.Uint32(prefix[4:]))
	if size == 0 {
		if len(bytes.TrimSpace(r.rest)) > 0 { // it could be samples, which must not be lost in silence
			r.failf("%d bytes follow its end: send one stream a message", len(r.rest))
		}
		return frameEnd, table{}
	}
	r.meta = flatbuffer{data: r.take(size)}
	message := r.meta.tableAt(0)
	r.version, r.body = message.uint(messageVersion, 2, 0), r.take(message.uint(messageBodyLength, 8, 0))
	kind, header = message.uint(messageKind, 1, 0), message.table(messageHeader)
	if r.version < version4 || r.version > version5 || kind == frameEnd || !header.present() {
		r.failf("a frame is not of version 4 or 5 of the format")
	}
	if r.Err() != nil {
		return frameEnd, table{}
	}
	return kind, header
}
