package field

import (
	"fmt"
	"math"
)

// Session is one charge, drive or full discharge. A figure that is not known is NaN.
type Session struct {
	Kind             Kind
	Start, End       int64 // Unix milliseconds
	SOCStart, SOCEnd float64
	KmStart, KmEnd   float64
	Celsius          float64
	Ah               float64 // not known for a drive, whose current changes faster than it is kept
	Age              float64 // equivalent full cycles since the first sample

	Verdict             Verdict
	Method              Method
	CapacityAh, ErrorAh float64
}

// Kind is what a vehicle did in a session.
type Kind string

// The kinds.
const (
	Drive     Kind = "drive"
	Charge    Kind = "charge"
	Discharge Kind = "discharge" // steady, from full to empty
)

// Method is how a capacity was measured.
type Method int64

// The methods.
const (
	BySOC Method = iota
	ByVoltage
	ByDischarge
	methodCount
)

func (m Method) String() string { return [...]string{"soc", "voltage", "discharge"}[m] }

// Verdict says whether a session measured capacity, or why not.
type Verdict int

// The verdicts.
const (
	Measured Verdict = iota
	Driving
	TooSmall
	TooCold
	Gaps
	NoSignal
	NoCurve
	NoRest
	FlatVoltage
	verdictCount
)

// String says why a session gave no capacity.
func (v Verdict) String() string {
	return [...]string{
		Measured:    "",
		Driving:     "a drive measures no capacity",
		TooSmall:    fmt.Sprintf("it spanned under %d points of charge, or %d by voltage", minSpan, minVoltageSpan),
		TooCold:     fmt.Sprintf("the pack was under %d °C", coldest),
		Gaps:        "too much of it was not logged",
		NoSignal:    "it came with neither a state of charge nor a voltage",
		NoCurve:     "it has no state of charge, and no full, steady discharge has shown what the voltage means",
		NoRest:      fmt.Sprintf("it has no state of charge, and the voltage did not rest for %d minutes before and after it", settleTime/minute),
		FlatVoltage: "it has no state of charge, and the voltage is too flat to stand in for one, as LFP's is",
	}[v]
}

// Sessions lists the charges, drives and full discharges of the open days, in order.
func (s *State) Sessions() (all []Session) {
	s.track(func(run Session) {
		n := len(all)
		if n == 0 || run.Kind != Drive || all[n-1].Kind != Drive || run.Start-all[n-1].End > maxPause {
			all = append(all, run)
			return
		}
		// A drive is many runs, as the current turns at each braking.
		drive := &all[n-1]
		drive.End, drive.Age = run.End, run.Age
		drive.SOCStart, drive.SOCEnd = known(drive.SOCStart, run.SOCStart), known(run.SOCEnd, drive.SOCEnd)
		drive.KmStart, drive.KmEnd = known(drive.KmStart, run.KmStart), known(run.KmEnd, drive.KmEnd)
		drive.Celsius = known(drive.Celsius, run.Celsius)
	})
	kept := all[:0]
	for _, session := range all {
		if session.End-session.Start >= minute {
			kept = append(kept, session)
		}
	}
	return kept
}

func known(x, otherwise float64) float64 {
	if math.IsNaN(x) {
		return otherwise
	}
	return x
}
