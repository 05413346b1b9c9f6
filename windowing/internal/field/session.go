package field

import (
	"fmt"
	"math"
	"slices"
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
	// A charge that came as power or energy has these in place of Ah and CapacityAh.
	EnergyKWh, CapacityKWh float64
	// Method is "soc", "voltage", "discharge" or "energy". If it is empty, Reason says why nothing was measured.
	Method, Reason string

	verdict verdict
	method  schemas.Method
	share   float64 // the standard error, as a share of the capacity
}

func newSession(kind string, start, end int64) Session {
	return Session{
		Kind: kind, verdict: driving, Start: time.UnixMilli(start).UTC(), End: time.UnixMilli(end).UTC(), SOCStart: none, SOCEnd: none,
		OdometerKm: none, Km: none, TemperatureC: none, Ah: none, CapacityAh: none, ErrorAh: none, EnergyKWh: none, CapacityKWh: none,
	}
}

// conclude allows for the temperature, and gives a capacity only to a session that has measured one.
func (s *Session) conclude(capacity, share float64) {
	if s.verdict == measured && s.TemperatureC < coldest {
		s.verdict = tooCold
	}
	if s.share = share; s.TemperatureC < warm {
		s.share = math.Hypot(share, 0.003*(warm-s.TemperatureC))
	}
	switch {
	case s.verdict != measured:
	case s.method == schemas.MethodEnergy:
		s.CapacityKWh = capacity
	default:
		s.CapacityAh, s.ErrorAh = capacity, s.share*capacity
	}
}

func (s *Session) measurement() measurement {
	m := measurement{s.End.UnixMilli(), s.CapacityAh, 0, ampHours, s.method, 1, s.LoggedCycles, none, s.TemperatureC, s.OdometerKm}
	if s.method == schemas.MethodEnergy {
		m.value, m.unit = s.CapacityKWh, kilowattHours
	}
	m.variance = square(s.share * m.value)
	return m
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
	log := s.log(func(run Session) {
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
	all = append(all, log.sessions...)
	slices.SortStableFunc(all, func(a, b Session) int { return a.Start.Compare(b.Start) })
	kept := all[:0]
	for _, session := range all {
		if session.Reason = session.verdict.String(); session.verdict == measured {
			session.Method = session.method.String()
		}
		if session.End.Sub(session.Start) >= time.Minute || session.Kind == kindCharge {
			kept = append(kept, session)
		}
	}
	return kept
}
