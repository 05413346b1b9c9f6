package field

import "math"

// resistance regresses a day's steps in voltage on its steps in current. Rows are kept half a minute apart, so it
// includes the polarisation of that time.
type resistance struct {
	steps                    int
	product, square, degrees float64
}

const (
	// coefficient is the share by which a pack's resistance falls for each degree. It is an activation energy of
	// 16 kJ/mol: a cell's is about 20, and the connections have none.
	coefficient = 0.022
	referenceC  = 25
)

// add takes a row and the latest value of each signal before it.
func (e *resistance) add(before, r *row, nominalAh float64) {
	const leastStep, lowestSOC, highestSOC = 0.1, 200, 950
	step, celsius := r.amps()-before.amps(), float64(referenceC)
	if before.has(temperature) {
		celsius = float64(before.signals[temperature])
	}
	if !r.has(loadVoltage) || !before.has(loadVoltage) || !before.flowing() || r.time-before.time > maxStep || math.Abs(step) < leastStep*nominalAh ||
		celsius < coldest || before.has(soc) && (before.signals[soc] < lowestSOC || before.signals[soc] > highestSOC) {
		return
	}
	e.steps, e.square, e.degrees = e.steps+1, e.square+step*step, e.degrees+step*step*(celsius-referenceC)
	e.product += step * (r.loadVolts() - before.loadVolts())
}

// ohms returns the resistance at the reference temperature, or NaN if the steps were too few.
func (e *resistance) ohms() float64 {
	const leastSteps = 10
	if e.steps < leastSteps || e.product <= 0 {
		return none
	}
	return e.product / e.square * math.Exp(coefficient*e.degrees/e.square)
}
