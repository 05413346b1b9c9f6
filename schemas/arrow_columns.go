package schemas

import (
	"math"
	"slices"

	"github.com/cellspan/cellspan/schemas/internal/arrowipc"
)

// stride is how many samples are filled at a time: few enough to stay in the processor's nearest cache.
const stride = 256

// strides is room for a stride of each of the readings of a sample, or of a pack.
type strides [5][stride]float32

// addColumns is the quick way to add a batch of samples: a column at a time. It gives what addRow
// would, or adds nothing and returns false, and leaves the unusual and the wrong to addRow.
func (d *decoder) addColumns(columns *arrowColumns, rows int) bool {
	if !onlySamples(columns, d.row.present) || d.row.present&(cellFields|packFields) == 0 || d.row.misspelt(d.row.sampleNames()) != nil || !plainTypes(columns) {
		return false
	}
	m := d.message
	m.Samples = slices.Grow(m.Samples, rows)
	batch := m.Samples[len(m.Samples):][:rows]
	var numbers [stride]float64
	var singles strides
	for from := 0; from < rows; from += stride {
		samples := batch[from:min(from+stride, rows)]
		x := numbers[:len(samples)]
		if !fillTimes(samples, columns[fieldTime], from, x) || !fillCycles(samples, columns[fieldCycle].Numbers(x, from)) {
			return false
		}
		fillReadings(samples, columns, from, &singles)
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
	if d.row.present&(packFields|energyFields) != 0 && !d.addPackColumns(columns, rows, &singles) {
		return false
	}
	m.Samples, d.informative = m.Samples[:len(m.Samples)+rows], true
	return true
}

// onlySamples reports whether the columns are too few to hold a digest or a report.
func onlySamples(columns *arrowColumns, present fieldSet) bool {
	return columns[fieldDigest] == nil && (columns[fieldReading] == nil || present&measureFields == 0) &&
		(columns[fieldSession] == nil || columns[fieldSOCStart] == nil)
}

func plainTypes(columns *arrowColumns) bool {
	for f := fieldSOC; f <= fieldResistance; f++ {
		if !plainNumbers(columns[f]) {
			return false
		}
	}
	if !plainNumbers(columns[fieldPower]) || !plainNumbers(columns[fieldChargedEnergy]) {
		return false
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

func fillReadings(samples []Sample, columns *arrowColumns, from int, room *strides) {
	for k, f := range [...]field{fieldVoltage, fieldCurrent, fieldTemperature, fieldResistance} {
		columns[f].Singles(room[k][:len(samples)], from)
	}
	for i := range min(len(samples), stride) {
		s := &samples[i]
		s.VoltageV, s.CurrentA, s.TemperatureC, s.ResistanceOhm = room[0][i], room[1][i], room[2][i], room[3][i]
	}
}

func fillPack(pack []PackReading, columns *arrowColumns, from int, room *strides) {
	for k, f := range [...]field{fieldSOC, fieldOdometer, fieldPackVoltage, fieldMinCellVoltage, fieldMaxCellVoltage} {
		columns[f].Singles(room[k][:len(pack)], from)
	}
	for i := range min(len(pack), stride) {
		p := &pack[i]
		p.SOCPercent, p.OdometerKm, p.PackVoltageV, p.MinCellVoltageV, p.MaxCellVoltageV = room[0][i], room[1][i], room[2][i], room[3][i], room[4][i]
	}
	for f := fieldPower; f <= fieldChargedEnergy; f++ {
		if columns[f] == nil {
			continue
		}
		for i, x := range columns[f].Singles(room[0][:len(pack)], from) {
			*pack[i].signal(f) = NewSignal(x)
		}
	}
}

// addPackColumns adds the pack readings of a batch whose samples are about to be added, or nothing.
func (d *decoder) addPackColumns(columns *arrowColumns, rows int, room *strides) bool {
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
	m.padPack(len(m.Samples))
	m.Pack = append(m.Pack, make([]PackReading, rows)...)
	batch := m.Pack[len(m.Samples):]
	for from := 0; from < rows; from += stride {
		fillPack(batch[from:min(from+stride, rows)], columns, from, room)
	}
	for i := 0; entries > 0 && i < rows; i++ {
		if cells.Valid(i) {
			items, from, to := cells.List(i)
			batch[i].CellVoltagesV = items.Singles(d.roomFor(to-from), from)
		}
	}
	return true
}
