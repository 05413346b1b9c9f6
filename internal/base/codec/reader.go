// Package codec is the compact binary form in which windows are stored. It rounds nothing: what is read
// back has the bits that were written. docs/internals/architecture.md describes the formats built on it.
package codec

import (
	"encoding/binary"
	"errors"
	"math"
)

// ErrDamaged means that bytes are not what this package wrote.
var ErrDamaged = errors.New("stored bytes are cut short or damaged")

// Reader takes values off the front of a buffer. After its first fault it returns zeros, so a caller
// reads a whole structure and checks Close once.
type Reader struct {
	rest   []byte
	failed bool
}

// NewReader reads data, which it does not copy.
func NewReader(data []byte) *Reader { return &Reader{rest: data} }

// More reports whether there is anything left to read.
func (r *Reader) More() bool { return len(r.rest) > 0 }

// Fail marks the data as damaged.
func (r *Reader) Fail() { r.rest, r.failed = nil, true }

// Close returns ErrDamaged unless the data was sound and was read to its end.
func (r *Reader) Close() error {
	if r.failed || r.More() {
		return ErrDamaged
	}
	return nil
}

// Uint reads what binary.AppendUvarint wrote.
func (r *Reader) Uint() uint64 {
	v, n := binary.Uvarint(r.rest)
	if n <= 0 {
		r.Fail()
		return 0
	}
	r.rest = r.rest[n:]
	return v
}

// Int reads what binary.AppendVarint wrote.
func (r *Reader) Int() int64 { return unzigzag(r.Uint()) }

// UpTo reads a Uint that cannot be above limit.
func (r *Reader) UpTo(limit int) int {
	v := r.Uint()
	if v > uint64(limit) {
		r.Fail()
		return 0
	}
	return int(v)
}

// Count reads the length of a list whose items take at least size bytes each. A damaged length
// therefore cannot ask for more memory than the data could fill.
func (r *Reader) Count(size int) int {
	n := r.UpTo(math.MaxInt32)
	if n > len(r.rest)/size {
		r.Fail()
		return 0
	}
	return n
}

// Bool reads what AppendBool wrote.
func (r *Reader) Bool() bool { return r.UpTo(1) == 1 }

// Float reads what AppendFloat wrote.
func (r *Reader) Float() float64 {
	if len(r.rest) < 8 {
		r.Fail()
		return 0
	}
	v := binary.LittleEndian.Uint64(r.rest)
	r.rest = r.rest[8:]
	return math.Float64frombits(v)
}

// Bytes reads what AppendBytes wrote. The result shares the reader's buffer.
func (r *Reader) Bytes() []byte {
	n := r.Count(1)
	b := r.rest[:n:n]
	r.rest = r.rest[n:]
	return b
}

// sized reads bytes that follow their length in four bytes.
func (r *Reader) sized() []byte {
	if len(r.rest) < 4 || int64(binary.LittleEndian.Uint32(r.rest)) > int64(len(r.rest)-4) {
		r.Fail()
		return nil
	}
	end := 4 + int(binary.LittleEndian.Uint32(r.rest))
	b := r.rest[4:end]
	r.rest = r.rest[end:]
	return b
}

// setSize writes into the four bytes at start how many follow them.
func setSize(dst []byte, start int) []byte {
	binary.LittleEndian.PutUint32(dst[start:], uint32(len(dst)-start-4))
	return dst
}

// AppendBool writes one byte.
func AppendBool(dst []byte, v bool) []byte {
	if v {
		return append(dst, 1)
	}
	return append(dst, 0)
}

// AppendFloat writes all eight bytes of v.
func AppendFloat(dst []byte, v float64) []byte {
	return binary.LittleEndian.AppendUint64(dst, math.Float64bits(v))
}

// AppendBytes writes b after its length.
func AppendBytes[T string | []byte](dst []byte, b T) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(b))), b...)
}

func zigzag(v int64) uint64   { return uint64(v<<1) ^ uint64(v>>63) }
func unzigzag(v uint64) int64 { return int64(v>>1) ^ -int64(v&1) }
