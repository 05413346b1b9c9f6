package windowing

import "github.com/cellspan/cellspan/schemas"

// Status is what a service follows of a cell from cycle to cycle. It costs far less than a History, which is
// needed only for a prediction.
type Status struct {
	Protocol string
	// Closed says that the discharge of LastCycle has ended.
	Closed bool
	// Cycle is the highest cycle, or a vehicle's whole equivalent full cycles. A stray number does not count.
	// If it falls, the cycles above it were none.
	Cycle int
	// Changed holds the digests that may have changed since the mark, in rising order and without their curves.
	Changed []schemas.Digest
	// Capacities is that of the History.
	Capacities CapacityHistory
}

// Status returns the cell's present state, and what has changed since a Mark.
func (w *Window) Status(mark uint64) Status {
	h := w.History()
	s := Status{Protocol: h.Protocol, Closed: h.Closed, Capacities: h.Capacities()}
	s.Cycle = int(s.Capacities.Age)
	for _, d := range h.Cycles {
		if w.ChangedSince(d.Cycle, mark) {
			d.VoltageHighV, d.VoltageLowV, d.CapacityCurveAh, d.TemperatureCurveC, d.CapacityBandsAh = 0, 0, nil, nil, nil
			s.Changed = append(s.Changed, d)
		}
	}
	return s
}
