package field

import (
	"cmp"
	"math"
	"slices"

	"github.com/cellspan/cellspan/schemas"
)

// Times are Unix milliseconds.
const (
	second = 1000
	minute = 60 * second
	hour   = 60 * minute
	day    = 24 * hour
)

// row is a sample as it is kept: rounded to whole numbers, and without what no measurement needs.
type row struct {
	time    int64
	signals [signalCount]int32 // absent where not read
}

// The signals, those that change most often first.
const (
	current     = iota // 0 at rest; see amps
	soc                // tenths of a percent
	voltage            // of a cell or of the pack; see volts
	loadVoltage        // of the pack or else a cell, while current flows; see loadVolts
	spread             // mV from the lowest cell to the highest
	odometer           // km
	temperature        // °C
	lowestCell         // its place, counted from 1
	byPower            // present if the current is a power, in kW
	energy             // a meter, in Wh
	signalCount

	absent = math.MinInt32
)

var noSignals = [signalCount]int32(slices.Repeat([]int32{absent}, signalCount))

func (r *row) has(signal int) bool { return r.signals[signal] != absent }
func (r *row) charging() bool      { return r.signals[current] > 0 }
func (r *row) flowing() bool       { return r.has(current) && r.signals[current] != 0 }
func (r *row) percent() float64    { return float64(r.signals[soc]) / 10 }

// Current and voltage keep so many of a float32's 23 bits of fraction: one part in 2,000 and in 16,000.
const currentBits, voltageBits = 10, 13

func rounded(x float32, bits int) int32 {
	return int32((math.Float32bits(x) + 1<<(22-bits)) >> (23 - bits))
}

func unrounded(code int32, bits int) float64 {
	return float64(math.Float32frombits(uint32(code) << (23 - bits)))
}

// leastCurrent is the code of a microampere. Codes count from it, so that a change of direction is a small step.
var leastCurrent = rounded(1e-6, currentBits)

func (r *row) amps() float64 {
	switch code := r.signals[current]; {
	case !r.flowing():
		return 0
	case code < 0:
		return -unrounded(leastCurrent-code, currentBits)
	default:
		return unrounded(leastCurrent+code, currentBits)
	}
}

func (r *row) volts() float64 { return unrounded(r.signals[voltage], voltageBits) }

func (r *row) loadVolts() float64 { return unrounded(r.signals[loadVoltage], currentBits) }

// unit is what the row's current adds up to.
func (r *row) unit() unit {
	if r.has(byPower) {
		return kilowattHours
	}
	return ampHours
}

// flowCode is that of a current or a power, at a rate in nominal capacities an hour.
func flowCode(x float32, rate float64) int32 {
	switch {
	case rate >= leastCharge:
		return max(rounded(x, currentBits)-leastCurrent, 1)
	case rate <= -leastDischarge:
		return -max(rounded(-x, currentBits)-leastCurrent, 1)
	}
	return 0
}

// Currents, in nominal capacities an hour.
const (
	leastCharge    = 0.01 // a household socket gives a large pack more
	leastDischarge = 0.02 // a vehicle that is awake and standing draws less
	leastLoad      = 0.15 // from here on, the spread between cells is that under load
)

// rowMaker rounds samples into rows.
type rowMaker struct {
	schemas.Profile
	implausible bool // some reading was one that no vehicle gives
}

// within reports whether x was read, and lies between low and high.
func (m *rowMaker) within(x, low, high float32) bool {
	if x >= low && x <= high {
		return true
	}
	m.implausible = m.implausible || !math.IsNaN(float64(x))
	return false
}

func (m *rowMaker) row(s *schemas.Sample, p *schemas.PackReading) row {
	r := row{time: s.UnixMicro / 1000, signals: noSignals}
	rate := 0.0
	if m.within(s.CurrentA, -3000, 3000) { // under the 3,276.7 that a BMS sends for no reading
		rate = float64(s.CurrentA) / ampHours.scale(&m.Profile)
		r.signals[current] = flowCode(s.CurrentA, rate)
	} else if kw := p.PowerKW.Value(); m.within(kw, -1e5, 1e5) {
		rate = float64(kw) / kilowattHours.scale(&m.Profile)
		r.signals[current], r.signals[byPower] = flowCode(kw, rate), 1
	} else if kwh := p.ChargedEnergyKWh.Value(); m.within(kwh, 0, 1e9) {
		r.signals[energy] = int32(math.Mod(1000*float64(kwh)+0.5, 2e9))
	}
	if volts := known(float64(p.PackVoltageV), float64(s.VoltageV)); r.flowing() && !r.has(byPower) && volts >= 0.5 && volts <= 1600 {
		r.signals[loadVoltage] = rounded(float32(volts), currentBits)
	}
	if m.within(p.SOCPercent, 0, 100) {
		r.signals[soc] = int32(p.SOCPercent*10 + 0.5)
	}
	if p.OdometerKm != 0 && m.within(p.OdometerKm, 0, 5e6) {
		r.signals[odometer] = int32(p.OdometerKm)
	}
	if m.within(s.TemperatureC, -39.5, 100) {
		r.signals[temperature] = int32(s.TemperatureC+40.5) - 40
	}
	low, high, mean, lowest := m.cells(p)
	if low > 0 && (!r.flowing() || rate <= -leastLoad) {
		r.signals[spread], r.signals[lowestCell] = int32((high-low)*1000+0.5), lowest
	}
	switch {
	case m.within(s.VoltageV, 0.5, 1300):
		mean = s.VoltageV
	case m.within(p.PackVoltageV, 0.5, 1300) && !r.has(soc):
		mean = p.PackVoltageV
	}
	// With a state of charge, voltage only has to show that a cell was full or empty.
	if v := float64(mean); v > 0 && (!r.has(soc) || r.signals[current] >= 0 && isFull(m.Profile, v) || isEmpty(m.Profile, v)) {
		r.signals[voltage] = rounded(mean, voltageBits)
	}
	return r
}

// cells returns the lowest, highest and mean cell voltage, or zeros, and the lowest cell's place, or absent.
func (m *rowMaker) cells(p *schemas.PackReading) (low, high, mean float32, lowest int32) {
	const least, most = 0.5, 5
	n := 0
	for i, v := range p.CellVoltagesV {
		if !m.within(v, least, most) {
			continue
		}
		if n == 0 || v < low {
			low, lowest = v, int32(i+1)
		}
		if v > high {
			high = v
		}
		n, mean = n+1, mean+v
	}
	switch lowRead, highRead := m.within(p.MinCellVoltageV, least, most), m.within(p.MaxCellVoltageV, least, most); {
	case n > 1 && high > low:
		return low, high, mean / float32(n), lowest
	case n > 0:
		return low, high, mean / float32(n), absent
	case lowRead && highRead && p.MinCellVoltageV <= p.MaxCellVoltageV:
		return p.MinCellVoltageV, p.MaxCellVoltageV, (p.MinCellVoltageV + p.MaxCellVoltageV) / 2, absent
	}
	return 0, 0, 0, absent
}

func isFull(p schemas.Profile, cellVolts float64) bool {
	return math.Abs(cellVolts-p.VoltageHighV) <= 0.07*(p.VoltageHighV-p.VoltageLowV)
}

func isEmpty(p schemas.Profile, cellVolts float64) bool {
	return cellVolts <= p.VoltageLowV+0.12*(p.VoltageHighV-p.VoltageLowV)
}

// sortedDistinct sorts rows and drops the repeats. Nearly always they come in order.
func sortedDistinct(rows []row) []row {
	for i := 1; i < len(rows); i++ {
		if rows[i-1].time >= rows[i].time {
			slices.SortFunc(rows, compareRows)
			return slices.Compact(rows)
		}
	}
	return rows
}

func compareRows(a, b row) int {
	if a.time != b.time {
		return cmp.Compare(a.time, b.time)
	}
	return slices.Compare(a.signals[:], b.signals[:])
}
