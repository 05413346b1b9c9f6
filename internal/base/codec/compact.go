package codec

import (
	"bytes"
	"compress/flate"
	"encoding/binary"
	"io"
	"math"
	"sync"

	"github.com/cellspan/cellspan/schemas"
)

// The forms in this file are for what is written once and kept for a cell's life. They are slower than those of
// a journal, and half the size.

// CompactCurves returns a digest's curves, bands and voltage range, or nil if it has none. A curve is straight
// between two readings, so most changes of its step are next to nothing, and a Huffman code makes them a bit or two.
func CompactCurves(d schemas.Digest) []byte {
	if Points(d) == 0 {
		return nil
	}
	b := appendDecimal(appendDecimal(make([]byte, 1, 24+2*Points(d)), d.VoltageHighV), d.VoltageLowV)
	for _, curve := range [...][]float64{d.CapacityCurveAh, d.TemperatureCurveC, d.CapacityBandsAh} {
		b = appendCurve(b, curve, bends)
	}
	if len(b) < leastDeflated {
		return bytes.Clone(b)
	}
	out := bytes.NewBuffer(append(make([]byte, 0, len(b)), 1))
	deflater := deflaters.Get().(*flate.Writer)
	defer deflaters.Put(deflater)
	deflater.Reset(out)
	_, _ = deflater.Write(b[1:]) // a buffer takes everything
	_ = deflater.Close()
	return bytes.Clone(out.Bytes())
}

// ExpandCurves gives d what CompactCurves returned. Damaged bytes give it nothing: checksums are for finding that.
func ExpandCurves(d *schemas.Digest, compact []byte) {
	if len(compact) == 0 {
		return
	}
	plain := compact[1:]
	if compact[0] != 0 {
		inflater := inflaters.Get().(io.ReadCloser)
		_ = inflater.(flate.Resetter).Reset(bytes.NewReader(plain), nil)
		buffer := bytes.NewBuffer(make([]byte, 0, 4096))
		_, _ = buffer.ReadFrom(io.LimitReader(inflater, maxInflated))
		plain = buffer.Bytes()
		inflaters.Put(inflater)
	}
	r := NewReader(plain)
	high, low, capacity, temperature, bands := r.decimal(), r.decimal(), r.curve(bends), r.curve(bends), r.curve(bends)
	if r.Close() == nil && (bands == nil || len(bands) == schemas.CapacityBands) {
		d.VoltageHighV, d.VoltageLowV, d.CapacityCurveAh, d.TemperatureCurveC, d.CapacityBandsAh = high, low, capacity, temperature, bands
	}
}

const (
	leastDeflated = 256
	maxInflated   = 3 * binary.MaxVarintLen64 * schemas.MaxCurvePoints
)

var (
	deflaters = sync.Pool{New: func() any { w, _ := flate.NewWriter(nil, flate.HuffmanOnly); return w }}
	inflaters = sync.Pool{New: func() any { return flate.NewReader(bytes.NewReader(nil)) }}
)

// inUnits returns v as a whole number of 1/scale, and whether that gives v back to the bit.
func inUnits(v, scale float64) (units int64, exact bool) {
	rounded := math.RoundToEven(v * scale)
	return int64(rounded), math.Abs(rounded) < 1<<53 && math.Float64bits(float64(int64(rounded))/scale) == math.Float64bits(v)
}

// appendDecimal is brief for a figure with up to three decimals: two bytes for a voltage in whole millivolts.
func appendDecimal(dst []byte, v float64) []byte {
	if units, exact := inUnits(v, 1000); exact && units >= 0 {
		return binary.AppendUvarint(dst, uint64(units)+1)
	}
	return AppendFloat(append(dst, 0), v)
}

func (r *Reader) decimal() float64 {
	if units := r.Uint(); units > 0 {
		return float64(units-1) / 1000
	}
	return r.Float()
}

// Row is a digest's Figures, with NaN for one that is not known.
type Row [9]float64

// How a figure of a row is written, in two bits.
const (
	asExpected = iota
	asStep     // from the expected one, in units of 1/rowScale
	asBits
	asUnknown

	rowScale = 1e9
)

// AppendRow writes a row as it differs from the one that its reader will expect, such as the cycle before.
func AppendRow(dst []byte, row, expected *Row) []byte {
	at, forms := len(dst), 0
	dst = append(dst, 0, 0, 0)
	for i, v := range row {
		form := asExpected
		switch {
		case math.Float64bits(v) == math.Float64bits(expected[i]):
		case math.IsNaN(v):
			form = asUnknown
		default:
			if units, exact := inUnits(v, rowScale); exact {
				dst, form = binary.AppendVarint(dst, units-rowUnits(expected[i])), asStep
			} else {
				dst, form = AppendFloat(dst, v), asBits
			}
		}
		forms |= form << (2 * i)
	}
	dst[at], dst[at+1], dst[at+2] = byte(forms), byte(forms>>8), byte(forms>>16)
	return dst
}

// Row reads what AppendRow wrote into row, which must hold what was expected.
func (r *Reader) Row(row *Row) {
	if len(r.rest) < 3 {
		r.Fail()
		return
	}
	forms := int(r.rest[0]) | int(r.rest[1])<<8 | int(r.rest[2])<<16
	r.rest = r.rest[3:]
	for i := range row {
		switch forms >> (2 * i) & 3 {
		case asStep:
			row[i] = float64(rowUnits(row[i])+r.Int()) / rowScale
		case asBits:
			row[i] = r.Float()
		case asUnknown:
			row[i] = math.NaN()
		}
	}
}

func rowUnits(v float64) int64 {
	if units := math.RoundToEven(v * rowScale); math.Abs(units) < 1<<53 {
		return int64(units)
	}
	return 0
}
