package field

import (
	"fmt"
	"time"

	"github.com/cellspan/cellspan/schemas"
)

// Session is one of a vehicle's charges or drives. A figure that is not known is NaN.
type Session struct {
	// Kind is "charge", "drive", or "discharge" for a steady one from full to empty.
	Kind             string
	Start, End       time.Time
	SOCStart, SOCEnd float64 // percent
	OdometerKm, Km   float64 // at its end, and driven in it
	TemperatureC     float64
	Ah               float64 // put in or drawn; not known for a drive, whose current changes faster than it is kept
	LoggedCycles     float64 // equivalent full cycles from the first sample to its end

	// CapacityAh is what it measured, and ErrorAh the standard error of that, apart from any bias.
	CapacityAh, ErrorAh float64
	// Method is "soc", "voltage" or "discharge". If it is empty, Reason says why nothing was measured.
	Method, Reason string

	verdict verdict
	method  schemas.Method
}

const kindDrive, kindCharge, kindDischarge = "drive", "charge", "discharge"

// verdict says whether a session measured capacity, or why not.
type verdict int

// The verdicts.
const (
	measured verdict = iota
	driving
	tooSmall
	tooCold
	tooManyGaps
	noSignal
	noCurve
	noRest
	flatVoltage
	verdictCount
)

// String says why a session gave no capacity.
func (v verdict) String() string {
	return [...]string{
		measured:    "",
		driving:     "a drive measures no capacity",
		tooSmall:    fmt.Sprintf("it spanned under %d points of charge, or %d by voltage", minSpan, minVoltageSpan),
		tooCold:     fmt.Sprintf("the pack was under %d °C", coldest),
		tooManyGaps: "too much of it was not logged",
		noSignal:    "it came with neither a state of charge nor a voltage",
		noCurve:     "it has no state of charge, and no full, steady discharge has shown what the voltage means",
		noRest:      fmt.Sprintf("it has no state of charge, and the voltage did not rest for %d minutes before and after it", settleTime/minute),
		flatVoltage: "it has no state of charge, and the voltage is too flat to stand in for one, as LFP's is",
	}[v]
}

// Sessions lists the charges, drives and full discharges of the open days, in order.
func (s *State) Sessions() (all []Session) {
	s.track(func(run Session) {
		n := len(all)
		if n == 0 || run.Kind != kindDrive || all[n-1].Kind != kindDrive || run.Start.Sub(all[n-1].End).Milliseconds() > maxPause {
			all = append(all, run)
			return
		}
		// A drive is many runs, as the current turns at each braking.
		drive := &all[n-1]
		drive.End, drive.LoggedCycles = run.End, run.LoggedCycles
		drive.SOCStart, drive.SOCEnd = known(drive.SOCStart, run.SOCStart), known(run.SOCEnd, drive.SOCEnd)
		startKm := known(drive.OdometerKm-drive.Km, run.OdometerKm-run.Km)
		drive.OdometerKm = known(run.OdometerKm, drive.OdometerKm)
		drive.Km = drive.OdometerKm - startKm
		drive.TemperatureC = known(drive.TemperatureC, run.TemperatureC)
	})
	kept := all[:0]
	for _, session := range all {
		if session.Reason = session.verdict.String(); session.verdict == measured {
			session.Method = session.method.String()
		}
		if session.End.Sub(session.Start) >= time.Minute {
			kept = append(kept, session)
		}
	}
	return kept
}
