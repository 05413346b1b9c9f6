package lab

import (
	"fmt"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/schemas"
)

func (a Arrival) Record(r *health.Record, cycles []schemas.Digest) { a.record(r, dischargesOf(cycles)) }

func (a Arrival) record(r *health.Record, cycles []discharge) {
	r.Flag(a.flagsUpTo(schemas.MaxCycle)...)
	r.Usage, r.Exposure = usageOf(cycles), exposureOf(r.Profile, cycles)
	ended := cycles
	if n := len(cycles); n > 0 {
		if r.Age = float64(cycles[n-1].cycle); a.running {
			ended = cycles[:n-1]
		}
	}
	found := findComparable(r.Profile, ended)
	r.Fault = arrivalFault(r.Flags, found)
	r.Flag(found.flags...)
	// A life under an earlier kind of test stands, though the cell goes on under a gentler one.
	for _, points := range [][]health.Observation{found.earlier, found.points} {
		if r.Points = points; r.Fault == "" && r.Life == 0 {
			health.Lab.EndOfLife(r)
		}
	}
	if r.Fault != "" || r.Life > 0 {
		return
	}
	if f := findFault(r, cycles, ended); r.FlagIf(f.flag, f.reason != "") {
		r.Fault = f.reason
	} else if len(r.Points) < health.MinPoints {
		r.Waiting = fmt.Sprintf("a forecast needs %d full discharges at one current, and the cell has had %d", health.MinPoints, len(r.Points))
	}
}

// exposureOf adds up throughput. A digest says nothing of the time at each temperature, or of the rate of charge.
func exposureOf(p schemas.Profile, cycles []discharge) (e schemas.Exposure) {
	fullV := fullVoltage(p)
	for i := range cycles {
		d := &cycles[i]
		if d.charge > 0 && d.charge < scaleLimit*p.NominalCapacityAh {
			e.ChargeAh += d.charge
		}
		if d.minVoltage <= fullV {
			e.DeepDischarges++
		}
	}
	return e
}
