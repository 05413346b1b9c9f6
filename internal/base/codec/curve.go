package codec

import (
	"encoding/binary"
	"math"
	"slices"
)

// Curves are most of a window's bytes. One whose points all have few decimals, as a cycler's and a
// reduction's do, is stored as steps in its last decimal place. Any other is stored as it is.
const (
	maxDecimals = 12
	asFloats    = maxDecimals + 1
)

// differences says what is written of each point.
type differences bool

const (
	steps differences = false // from the point before
	bends differences = true  // the change of that step
)

func appendCurve(dst []byte, curve []float64, as differences) []byte {
	dst = binary.AppendUvarint(dst, uint64(len(curve)))
	if len(curve) == 0 {
		return dst
	}
	dst = slices.Grow(dst, 3*len(curve))
	for decimals := range maxDecimals + 1 {
		if packed, exact := appendDifferences(append(dst, byte(decimals)), curve, math.Pow10(decimals), as); exact {
			return packed
		}
	}
	dst = append(dst, asFloats)
	for _, v := range curve {
		dst = AppendFloat(dst, v)
	}
	return dst
}

func appendDifferences(dst []byte, curve []float64, scale float64, as differences) (packed []byte, exact bool) {
	var last, step int64
	for _, v := range curve {
		units, exact := inUnits(v, scale)
		if !exact {
			return nil, false
		}
		dst = binary.AppendVarint(dst, units-last-step)
		if as == bends {
			step = units - last
		}
		last = units
	}
	return dst, true
}

func (r *Reader) curve(as differences) []float64 {
	n := r.Count(1)
	if n == 0 {
		return nil
	}
	curve, decimals := make([]float64, n), r.UpTo(asFloats)
	scale := math.Pow10(decimals)
	var units, step int64
	for i := range curve {
		if decimals == asFloats {
			curve[i] = r.Float()
			continue
		}
		change := step + r.Int()
		units += change
		if as == bends {
			step = change
		}
		curve[i] = float64(units) / scale
	}
	return curve
}
