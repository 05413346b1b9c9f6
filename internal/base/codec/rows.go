package codec

import (
	"encoding/binary"
	"math"
	"math/bits"
	"slices"

	"github.com/cellspan/cellspan/schemas"
)

// A row holds one sample as five small numbers: the change in the time step, and for each signal the change
// in its bits since it was last present. Each takes only the bytes that it needs, about 8 in all of a sample's
// 32. Two control bytes come first, so that no byte has to be looked at to find the next:
//
//	bits 0-2    bytes of time, with 7 for 8
//	bits 3-14   for each signal in three bits, 0 if it is absent, or else its bytes plus 1
//	bit 15      the cycle ends
const (
	controlBytes = 2
	endsCycle    = 1 << 15
	// rowRoom holds the longest row, even one that damaged control bytes claim, and the whole words
	// that are read or written at its end.
	rowRoom = 64
)

func appendRows(dst []byte, samples []schemas.Sample, time int64) []byte {
	var (
		step                                      int64
		voltage, current, temperature, resistance uint32
	)
	for i := range samples {
		if cap(dst)-len(dst) < rowRoom {
			dst = slices.Grow(dst, rowRoom+8*(len(samples)-i))
		}
		s, row := &samples[i], (*[rowRoom]byte)(dst[len(dst):len(dst)+rowRoom])
		change := zigzag(s.UnixMicro - time - step)
		time, step = s.UnixMicro, s.UnixMicro-time
		binary.LittleEndian.PutUint64(row[controlBytes:], change)
		control := min(uint(bits.Len64(change)+7)/8, 7)
		at := controlBytes + timeBytes(control)

		var v, c, t, r uint
		v, at = putReading(row, at, &voltage, s.VoltageV)
		c, at = putReading(row, at, &current, s.CurrentA)
		t, at = putReading(row, at, &temperature, s.TemperatureC)
		r, at = putReading(row, at, &resistance, s.ResistanceOhm)
		control |= v<<3 | c<<6 | t<<9 | r<<12
		if s.CycleEnd {
			control |= endsCycle
		}
		binary.LittleEndian.PutUint16(row[:], uint16(control))
		dst = dst[:len(dst)+int(at)]
	}
	return dst
}

func timeBytes(code uint) uint { return code + (code+1)/8 }

func putReading(row *[rowRoom]byte, at uint, last *uint32, reading float32) (code, next uint) {
	if reading != reading { // NaN
		return 0, at
	}
	delta := int32(math.Float32bits(reading) - *last)
	*last += uint32(delta)
	change := uint32(delta<<1 ^ delta>>31)
	binary.LittleEndian.PutUint32(row[at&31:], change)
	n := uint(bits.Len32(change)+7) / 8
	return n + 1, at + n
}

// readRows fills samples. Rows that are damaged give wrong samples, and no fault: checksums are for finding that.
func readRows(samples []schemas.Sample, rows []byte, time int64, cycle int32) {
	var (
		step                                      int64
		voltage, current, temperature, resistance uint32
		padded                                    [rowRoom]byte
	)
	for i := range samples {
		row := &padded
		if len(rows) >= rowRoom {
			row = (*[rowRoom]byte)(rows)
		} else {
			copy(padded[:], rows)
		}
		control := uint(binary.LittleEndian.Uint16(row[:]))
		n := timeBytes(control & 7)
		step += unzigzag(binary.LittleEndian.Uint64(row[controlBytes:]) & (1<<(8*n) - 1))
		time += step

		s, at := &samples[i], controlBytes+n
		s.UnixMicro, s.Cycle, s.CycleEnd = time, cycle, control&endsCycle != 0
		s.VoltageV, at = getReading(row, at, &voltage, control>>3&7)
		s.CurrentA, at = getReading(row, at, &current, control>>6&7)
		s.TemperatureC, at = getReading(row, at, &temperature, control>>9&7)
		s.ResistanceOhm, at = getReading(row, at, &resistance, control>>12&7)
		rows = rows[min(int(at), len(rows)):]
	}
}

var absent = float32(math.NaN())

func getReading(row *[rowRoom]byte, at uint, last *uint32, code uint) (reading float32, next uint) {
	if code == 0 {
		return absent, at
	}
	change := binary.LittleEndian.Uint32(row[at&31:]) & uint32(uint64(1)<<(8*(code-1)&63)-1)
	*last += change>>1 ^ -(change & 1)
	return math.Float32frombits(*last), at + code - 1
}
