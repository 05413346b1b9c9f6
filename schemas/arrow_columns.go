package schemas

import (
	"math"
	"slices"

	"github.com/cellspan/cellspan/schemas/internal/arrowipc"
)

// stride is how many samples are filled at a time: few enough to stay in the processor's nearest cache.
const stride = 256

// addColumns is the quick way to add a batch of samples: a column at a time. It gives what addRow
// would, or adds nothing and returns false, and leaves the unusual and the wrong to addRow.
func (d *decoder) addColumns(columns *arrowColumns, rows int) bool {
	if columns[fieldDigest] != nil || d.row.present&(readingFields|packFields) == 0 || d.row.misspelt(sampleFields) != nil || !plainTypes(columns) {
		return false
	}
	m := d.message
	m.Samples = slices.Grow(m.Samples, rows)
	batch := m.Samples[len(m.Samples):][:rows]
	var numbers [stride]float64
	for from := 0; from < rows; from += stride {
		samples := batch[from:min(from+stride, rows)]
		x := numbers[:len(samples)]
		if !fillTimes(samples, columns[fieldTime], from, x) || !fillCycles(samples, columns[fieldCycle].Numbers(x, from)) {
			return false
		}
		fillReadings(samples, columns, from, x)
	}
	if ends := columns[fieldCycleEnd]; ends != nil {
		for i := range batch {
			batch[i].CycleEnd = ends.Bool(i) && ends.Valid(i)
		}
	}
	if labels := columns[fieldProtocol]; labels != nil {
		for i := 0; i < rows; i = labels.RunEnd(i) {
			if label := arrowValue(labels, i, fieldProtocol); d.addProtocol(&label) != nil {
				return false
			}
		}
	}
	for i, flags := 0, columns[fieldSampleFlags]; flags != nil && i < rows; i++ {
		if !flags.Valid(i) {
			continue
		}
		if d.listEntries += d.row.readArrow(&arrowColumns{fieldSampleFlags: flags}, i); d.listEntries > maxListEntries || d.addFlags() != nil {
			return false
		}
	}
	if d.row.present&packFields != 0 && !d.addPackColumns(columns, rows, numbers[:]) {
		return false
	}
	m.Samples, d.informative = m.Samples[:len(m.Samples)+rows], true
	return true
}

func plainTypes(columns *arrowColumns) bool {
	for f := fieldSOC; f <= fieldResistance; f++ {
		if !plainNumbers(columns[f]) {
			return false
		}
	}
	if cells := columns[fieldCellVoltages]; cells != nil && (!cells.Is(arrowipc.List) || !plainNumbers(cells.Entries())) {
		return false
	}
	times, ends := columns[fieldTime], columns[fieldCycleEnd]
	return plainNumbers(columns[fieldCycle]) && times != nil && (times.Is(arrowipc.Ticks) || times.Is(arrowipc.Int) || times.Is(arrowipc.Uint) || times.Is(arrowipc.Float) && times.Width == 8) &&
		(ends == nil || ends.Is(arrowipc.Bool))
}

func plainNumbers(c *arrowipc.Column) bool {
	return c == nil || c.Is(arrowipc.Float) || c.Is(arrowipc.Int) || c.Is(arrowipc.Uint) || c.Is(arrowipc.Null)
}

func fillTimes(samples []Sample, column *arrowipc.Column, from int, room []float64) bool {
	for i, x := range column.Numbers(room, from)[:len(samples)] {
		if column.PerSecond == 1e6 && x >= 0 && x < 1<<32*1e6 { // up to here the way through seconds changes nothing
			samples[i].UnixMicro = int64(x)
			continue
		}
		if column.Kind == arrowipc.Ticks && !math.IsNaN(x) {
			x = tickSeconds(column.Int(from+i), column.PerSecond)
		}
		if !timeInRange(x) {
			return false
		}
		samples[i].UnixMicro = toMicro(x)
	}
	return true
}

func fillCycles(samples []Sample, cycles []float64) bool {
	last, cycle := math.NaN(), int32(NoCycle)
	for i, x := range cycles[:len(samples)] {
		if x != last {
			switch last = x; {
			case math.IsNaN(x):
				cycle = NoCycle
			case cycleInRange(x):
				cycle = int32(x)
			default:
				return false
			}
		}
		samples[i].Cycle, samples[i].CycleEnd = cycle, false
	}
	return true
}

func fillReadings(samples []Sample, columns *arrowColumns, from int, room []float64) {
	for i, x := range columns[fieldVoltage].Numbers(room, from)[:len(samples)] {
		samples[i].VoltageV = narrow(x)
	}
	for i, x := range columns[fieldCurrent].Numbers(room, from)[:len(samples)] {
		samples[i].CurrentA = narrow(x)
	}
	for i, x := range columns[fieldTemperature].Numbers(room, from)[:len(samples)] {
		samples[i].TemperatureC = narrow(x)
	}
	for i, x := range columns[fieldResistance].Numbers(room, from)[:len(samples)] {
		samples[i].ResistanceOhm = narrow(x)
	}
}

// addPackColumns adds the pack readings of a batch whose samples are about to be added, or nothing.
func (d *decoder) addPackColumns(columns *arrowColumns, rows int, room []float64) bool {
	cells, entries := columns[fieldCellVoltages], 0
	for i := 0; cells != nil && i < rows; i++ {
		if _, from, to := cells.List(i); cells.Valid(i) {
			if entries += to - from; to-from > MaxCellsInSeries || d.listEntries+entries > maxListEntries {
				return false
			}
		}
	}
	d.listEntries += entries
	d.voltages = make([]float32, entries)

	m := d.message
	m.padPack(len(m.Samples) + rows)
	batch := m.Pack[len(m.Samples):]
	for f := fieldSOC; f <= fieldMaxCellVoltage; f++ {
		for from := 0; columns[f] != nil && from < rows; from += stride {
			for i, x := range columns[f].Numbers(room[:min(stride, rows-from)], from) {
				*batch[from+i].reading(f) = narrow(x)
			}
		}
	}
	for i := 0; cells != nil && i < rows; i++ {
		if items, from, to := cells.List(i); cells.Valid(i) {
			volts := d.roomFor(to - from)
			for done := 0; done < len(volts); done += stride {
				for j, x := range items.Numbers(room[:min(stride, len(volts)-done)], from+done) {
					volts[done+j] = narrow(x)
				}
			}
			batch[i].CellVoltagesV = volts
		}
	}
	return true
}
