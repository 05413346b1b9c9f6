package windowing

import (
	"slices"

	"github.com/cellspan/cellspan/internal/base/codec"
	"github.com/cellspan/cellspan/schemas"
)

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
	if w.field != nil {
		c := w.History().Capacities()
		return Status{Cycle: int(c.Age), Capacities: c}
	}
	buffer := getScratch()
	defer buffer.release()
	v := w.view(buffer.slots)
	status := Status{Protocol: w.protocol, Closed: v.closed}
	discharges := slices.Grow(buffer.discharges[:0], len(v.slots))[:len(v.slots)]
	buffer.slots, buffer.discharges = v.slots, discharges
	for i := range v.slots {
		s := &v.slots[i]
		if v.readDischarge(s, &discharges[i]); max(s.touched, w.movedAt) > mark {
			status.Changed = append(status.Changed, v.digest(s, new(codec.Row), false))
		}
	}
	status.Capacities = labCapacities(w.profile, discharges, v.arrival.flagsUpTo(schemas.MaxCycle), v.arrival.running)
	status.Cycle = int(status.Capacities.Age)
	return status
}
