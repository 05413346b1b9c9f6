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

func appendCurve(dst []byte, curve []float64) []byte {
	dst = binary.AppendUvarint(dst, uint64(len(curve)))
	if len(curve) == 0 {
		return dst
	}
	dst = slices.Grow(dst, 3*len(curve))
	for decimals := range maxDecimals + 1 {
		if packed, exact := appendSteps(append(dst, byte(decimals)), curve, math.Pow10(decimals)); exact {
			return packed
		}
	}
	dst = append(dst, asFloats)
	for _, v := range curve {
		dst = AppendFloat(dst, v)
	}
	return dst
}

func appendSteps(dst []byte, curve []float64, scale float64) (packed []byte, exact bool) {
	var last int64
	for _, v := range curve {
		units, exact := inUnits(v, scale)
		if !exact {
			return nil, false
		}
		dst, last = binary.AppendVarint(dst, units-last), units
	}
	return dst, true
}

func (r *Reader) curve() []float64 {
	n := r.Count(1)
	if n == 0 {
		return nil
	}
	curve, decimals := make([]float64, n), r.UpTo(asFloats)
	scale, units := math.Pow10(decimals), int64(0)
	for i := range curve {
		if decimals == asFloats {
			curve[i] = r.Float()
		} else {
			units += r.Int()
			curve[i] = float64(units) / scale
		}
	}
	return curve
}
