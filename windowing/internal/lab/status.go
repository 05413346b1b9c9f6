package lab

import (
	"slices"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/base/codec"
	"github.com/cellspan/cellspan/windowing/internal/reducer"
)

func (w *State) Status(mark uint64, id health.Identity) reducer.Status {
	buffer := getScratch()
	defer buffer.release()
	v := w.view(buffer.slots)
	status := reducer.Status{Protocol: w.protocol, Closed: v.closed, Capacities: health.Record{Profile: w.profile, Identity: id}}
	discharges := slices.Grow(buffer.discharges[:0], len(v.slots))[:len(v.slots)]
	buffer.slots, buffer.discharges = v.slots, discharges
	for i := range v.slots {
		s := &v.slots[i]
		if v.readDischarge(s, &discharges[i]); max(s.touched, w.movedAt) > mark {
			status.Changed = append(status.Changed, v.digest(s, new(codec.Row), false))
		}
	}
	v.arrival.record(&status.Capacities, discharges)
	status.Cycle = int(status.Capacities.Age)
	return status
}
