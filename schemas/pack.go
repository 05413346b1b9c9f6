package schemas

import "math"

// PackReading is what a vehicle's BMS adds to a Sample. A signal that was not read is NaN.
type PackReading struct {
	SOCPercent      float32
	OdometerKm      float32
	PackVoltageV    float32
	MinCellVoltageV float32
	MaxCellVoltageV float32
	CellVoltagesV   []float32 // every cell in series, with NaN for one that was not read; or none

	PowerKW          Signal // positive charges
	ChargedEnergyKWh Signal // a meter of energy put in, which may restart with each charge
}

// Signal is a reading whose zero value means that it was not read, so that a struct literal may leave it out.
type Signal struct{ bits uint32 }

const nanBits = 0x7fc00000

// NewSignal returns the signal that read x. If x is NaN, it is the zero Signal.
func NewSignal(x float32) Signal {
	if math.IsNaN(float64(x)) {
		return Signal{}
	}
	return Signal{math.Float32bits(x) ^ nanBits}
}

// Value returns what was read, or NaN.
func (s Signal) Value() float32 { return math.Float32frombits(s.bits ^ nanBits) }

// NewPackReading returns a reading in which nothing was read.
func NewPackReading() PackReading {
	none := float32(math.NaN())
	return PackReading{SOCPercent: none, OdometerKm: none, PackVoltageV: none, MinCellVoltageV: none, MaxCellVoltageV: none}
}

func (p PackReading) hasReading() bool {
	for f := fieldSOC; f <= fieldMaxCellVoltage; f++ {
		if !math.IsNaN(float64(*p.reading(f))) {
			return true
		}
	}
	return len(p.CellVoltagesV) > 0 || p.PowerKW != Signal{} || p.ChargedEnergyKWh != Signal{}
}
