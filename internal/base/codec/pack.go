package codec

import (
	"encoding/binary"
	"iter"
	"math"
	"slices"

	"github.com/cellspan/cellspan/schemas"
)

// The body of tagPack is its length in four bytes, and a row for each pack reading:
//
//	two control bytes   for each of five signals three bits, as in a sample's row; bit 15 says that cell voltages follow
//	the five signals    as in a sample's row
//	a varint            the place of its sample in the run, less that of the row before
//	cell voltages       a count, and four bytes for each
//
// That of tagEnergy is the same for power and energy, with one control byte and nothing after the two signals.
const hasCells = 1 << 15

func appendPack(dst []byte, samples []schemas.Sample, pack []schemas.PackReading) []byte {
	start := len(dst) + 1
	dst = setSize(appendPackRows(append(dst, tagPack, 0, 0, 0, 0), samples, pack), start)
	for i := range pack {
		if none := (schemas.Signal{}); pack[i].PowerKW != none || pack[i].ChargedEnergyKWh != none {
			return setSize(appendEnergyRows(append(dst, tagEnergy, 0, 0, 0, 0), pack), len(dst)+1)
		}
	}
	return dst
}

func appendEnergyRows(dst []byte, pack []schemas.PackReading) []byte {
	var (
		last [2]uint32
		row  [rowRoom]byte
	)
	for i := range pack {
		power, at := putReading(&row, 1, &last[0], pack[i].PowerKW.Value())
		energy, at := putReading(&row, at, &last[1], pack[i].ChargedEnergyKWh.Value())
		row[0] = byte(power | energy<<3)
		dst = append(dst, row[:at]...)
	}
	return dst
}

// readEnergyRow reads the first of rows into p, and returns the rest.
func readEnergyRow(rows []byte, p *schemas.PackReading, last *[2]uint32) []byte {
	var row [rowRoom]byte
	copy(row[:], rows)
	power, at := getReading(&row, 1, &last[0], uint(row[0]&7))
	energy, at := getReading(&row, at, &last[1], uint(row[0]>>3&7))
	p.PowerKW, p.ChargedEnergyKWh = schemas.NewSignal(power), schemas.NewSignal(energy)
	return rows[min(int(at), len(rows)):]
}

func appendPackRows(dst []byte, samples []schemas.Sample, pack []schemas.PackReading) []byte {
	var reordered []schemas.Sample // the run, if it is not in the order of samples
	if _, rising := spansOf(samples); !rising {
		reordered = SortedDistinct(slices.Clone(samples))
	}
	var last [5]uint32
	before := 0
	for i := range pack {
		p := &pack[i]
		dst = slices.Grow(dst, rowRoom+4*len(p.CellVoltagesV))
		row, at := (*[rowRoom]byte)(dst[len(dst):len(dst)+rowRoom]), uint(controlBytes)
		soc, at := putReading(row, at, &last[0], p.SOCPercent)
		odometer, at := putReading(row, at, &last[1], p.OdometerKm)
		total, at := putReading(row, at, &last[2], p.PackVoltageV)
		lowest, at := putReading(row, at, &last[3], p.MinCellVoltageV)
		highest, at := putReading(row, at, &last[4], p.MaxCellVoltageV)
		control := soc | odometer<<3 | total<<6 | lowest<<9 | highest<<12
		place := i
		if reordered != nil {
			place, _ = slices.BinarySearchFunc(reordered, samples[i], Compare)
		}
		dst, before = binary.AppendVarint(dst[:len(dst)+int(at)], int64(place-before)), place
		if len(p.CellVoltagesV) > 0 {
			control |= hasCells
			dst = binary.AppendUvarint(dst, uint64(len(p.CellVoltagesV)))
			for _, v := range p.CellVoltagesV {
				dst = binary.LittleEndian.AppendUint32(dst, math.Float32bits(v))
			}
		}
		binary.LittleEndian.PutUint16(row[:], uint16(control))
	}
	return dst
}

// RowBuffer is memory that Rows reuses.
type RowBuffer struct {
	samples []schemas.Sample
	pack    schemas.PackReading
}

// Rows yields each of the group's samples with its pack reading, which is empty if none was sent. Both are good only
// until the next. A sample comes once for each reading that it was sent with. Damaged rows end early, or are wrong.
func (g *Group) Rows(b *RowBuffer) iter.Seq2[*schemas.Sample, *schemas.PackReading] {
	return func(yield func(*schemas.Sample, *schemas.PackReading) bool) {
		b.samples = g.Unpack(b.samples[:0], g.Cycle)
		p, cells := &b.pack, b.pack.CellVoltagesV[:0]
		*p = schemas.NewPackReading()
		p.CellVoltagesV = cells
		for i := 0; len(g.pack) == 0 && i < len(b.samples); i++ {
			if !yield(&b.samples[i], p) {
				return
			}
		}
		last, lastEnergy, energy := [5]uint32{}, [2]uint32{}, g.energy
		for r, place := (Reader{rest: g.pack}), int64(0); r.More(); {
			place += r.packRow(p, &last)
			if len(energy) > 0 {
				energy = readEnergyRow(energy, p, &lastEnergy)
			}
			if r.failed || uint64(place) >= uint64(len(b.samples)) || !yield(&b.samples[place], p) {
				return
			}
		}
	}
}

// packRow reads a row into p, and returns how far on its sample is.
func (r *Reader) packRow(p *schemas.PackReading, last *[5]uint32) (step int64) {
	var row [rowRoom]byte
	copy(row[:], r.rest)
	control, at := uint(binary.LittleEndian.Uint16(row[:])), uint(controlBytes)
	p.SOCPercent, at = getReading(&row, at, &last[0], control&7)
	p.OdometerKm, at = getReading(&row, at, &last[1], control>>3&7)
	p.PackVoltageV, at = getReading(&row, at, &last[2], control>>6&7)
	p.MinCellVoltageV, at = getReading(&row, at, &last[3], control>>9&7)
	p.MaxCellVoltageV, at = getReading(&row, at, &last[4], control>>12&7)
	r.rest = r.rest[min(int(at), len(r.rest)):]
	step, p.CellVoltagesV = r.Int(), p.CellVoltagesV[:0]
	if control&hasCells != 0 {
		n := r.Count(4)
		volts, packed := slices.Grow(p.CellVoltagesV, n)[:n], r.rest
		for i := range volts {
			volts[i] = math.Float32frombits(binary.LittleEndian.Uint32(packed[4*i:]))
		}
		p.CellVoltagesV, r.rest = volts, packed[4*n:]
	}
	return step
}
