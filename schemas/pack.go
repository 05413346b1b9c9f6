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
}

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
	return len(p.CellVoltagesV) > 0
}
