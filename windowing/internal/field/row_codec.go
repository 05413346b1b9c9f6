package field

import (
	"encoding/binary"
	"math/bits"

	"github.com/cellspan/cellspan/internal/base/codec"
)

// appendRows writes each row as a varint that says what has changed, and the changes: bit 0 for the step
// in time, and then a bit for each signal. A signal's change is 0 if it is now absent, and else counts from its last value.
func appendRows(b []byte, rows []row) []byte {
	var (
		time, step int64
		last       [signalCount]int32
	)
	before := noSignals
	for i := range rows {
		r, control := &rows[i], uint64(0)
		for k, x := range r.signals {
			if x != before[k] {
				control |= 2 << k
			}
		}
		if change := r.time - time - step; change == 0 {
			b = binary.AppendUvarint(b, control)
		} else {
			b = binary.AppendUvarint(b, control|1)
			b = binary.AppendVarint(b, packTime(change))
		}
		time, step = r.time, r.time-time
		for k, x := range r.signals {
			if x == before[k] {
				continue
			}
			if x == absent {
				b = append(b, 0)
				continue
			}
			change := int64(x) - int64(last[k])
			if last[k] = x; change >= 0 {
				change++
			}
			b = binary.AppendVarint(b, change)
		}
		before = r.signals
	}
	return b
}

// packTime makes whole seconds, which most loggers keep to, a small even number.
func packTime(ms int64) int64 {
	if ms%second == 0 {
		return ms / second << 1
	}
	return ms<<1 | 1
}

func unpackTime(packed int64) int64 {
	if packed&1 == 0 {
		return packed >> 1 * second
	}
	return packed >> 1
}

// version1Signals are those of the first format, whose control byte had the time in its top bit.
var version1Signals = [...]int{current, soc, voltage, spread, lowestCell, odometer, temperature}

// readRows appends the rows that appendRows wrote in a version of the state.
func readRows(rows []row, packed []byte, version int) ([]row, error) {
	var (
		step int64
		last [signalCount]int32
	)
	r := row{signals: noSignals}
	for len(packed) > 0 {
		control, n := binary.Uvarint(packed)
		if version == 1 {
			control, n = uint64(bits.RotateLeft8(packed[0], 1)), 1
		}
		if n <= 0 || control >= 2<<signalCount {
			return rows, codec.ErrDamaged
		}
		for packed = packed[n:]; control != 0; control &= control - 1 {
			k := bits.TrailingZeros64(control) - 1
			if version == 1 && k >= 0 {
				k = version1Signals[k]
			}
			change, n := binary.Varint(packed)
			if n <= 0 {
				return rows, codec.ErrDamaged
			}
			packed = packed[n:]
			switch {
			case k < 0:
				step += unpackTime(change)
			case change == 0:
				r.signals[k] = absent
			default:
				last[k] += int32(change - min(max(change, 0), 1))
				r.signals[k] = last[k]
			}
		}
		r.time += step
		rows = append(rows, r)
	}
	return rows, nil
}
