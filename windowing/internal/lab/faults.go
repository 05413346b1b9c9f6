package lab

import (
	"fmt"
	"slices"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/schemas"
)

// CountFault says why the numbers of some cycles cannot be relied on, if they cannot.
func CountFault(p schemas.Profile, cycles []schemas.Digest, flags []schemas.Flag) string {
	if !slices.Contains(flags, schemas.FlagCyclesMissed) && !slices.Contains(flags, schemas.FlagDriving) {
		return ""
	}
	return arrivalFault(flags, findComparable(p, dischargesOf(cycles)))
}

// arrivalFault says why a cell's age is not known, so that it can have neither a life nor a range.
func arrivalFault(flags []schemas.Flag, found comparables) string {
	switch has := func(f schemas.Flag) bool { return slices.Contains(flags, f) }; {
	case has(schemas.FlagDriving) && (len(found.points) < health.MinPoints || 2*len(found.points) < found.cycles): // and not one dynamic test in a lab
		return drivingFault
	case has(schemas.FlagCyclesMissed):
		return "a backlog with no cycle numbers came too late to be counted, so the cell is older than its count: " +
			"reset the cell and send its data again in order, or send cycle numbers"
	case has(schemas.FlagCycleReset):
		return "the cycle counter restarted, and the cycles that followed were not kept: send them again"
	case has(schemas.FlagCapacityConflict):
		return "several cycles each came with two different capacities, as when a counter restarts: " +
			"give digests a start_time and an end_time, or number them on; then reset the cell and send them again"
	}
	return ""
}

// fault is a reason for which cycles give no capacity.
type fault struct {
	flag   schemas.Flag
	reason string
}

// wiringFaults spoil every cycle from when they begin, so they are told at once, at any age.
var wiringFaults = []fault{
	{schemas.FlagNoCurrent, "the voltage is read, and no current: send current_a, in amperes"},
	{schemas.FlagCurrentSign, "the voltage moves against the current: send current_a with discharge negative and charge positive"},
}

// methodFaults are told when no cycle has given a capacity, causes before their effects.
var methodFaults = []fault{
	{schemas.FlagIrregularCurrent, "the load keeps changing in the discharges: capacity needs some full discharges at one steady current, or `use: field` (--use field) for a vehicle"},
	{schemas.FlagSeveralDischarges, "the cell is discharged several times under each cycle number: advance the number with each cycle, or send none"},
	{schemas.FlagPartial, "no discharge reaches the profile's lower voltage: set the voltage range (--voltage-range, or the fleet's settings), or `use: field` for a cell in ordinary use"},
	{schemas.FlagNoDischarge, "no cycle has a discharge: send current_a with discharge negative"},
}

// findFault says why a living cell's cycles, of which some have ended, give no capacities to rely on.
func findFault(r *health.Record, cycles, ended []discharge) fault {
	p, points := r.Profile, r.Points
	// A cycle that has run for this long has had time to show what it lacks.
	const longEnough = 3600
	recent := ended[max(0, len(ended)-2):]
	for _, f := range wiringFaults {
		bit := findingsOf([]schemas.Flag{f.flag})
		if all(recent, func(d discharge) bool { return d.findings&bit != 0 }) && len(cycles) > 1 {
			return f
		}
		if n := len(cycles); n > 0 && cycles[n-1].findings&bit != 0 && cycles[n-1].end-cycles[n-1].start >= longEnough {
			return f
		}
	}
	tooLarge := func(d discharge) bool { return d.capacity >= scaleLimit*p.NominalCapacityAh }
	if i := slices.IndexFunc(recent, tooLarge); i >= 0 && (len(points) == 0 || all(recent, tooLarge)) {
		return scaleFault(p, recent[i])
	}
	if len(points) == 0 && len(ended) >= health.MinPoints {
		return methodFault(p, ended)
	}
	return fault{schemas.FlagCapacityMismatch, health.Lab.CheckNominal(r)}
}

// all reports whether there are cycles, and each is so.
func all(cycles []discharge, so func(discharge) bool) bool {
	return len(cycles) > 0 && !slices.ContainsFunc(cycles, func(d discharge) bool { return !so(d) })
}

// leastThousandfold is the least ratio of measured to nominal capacity that is put down to a unit.
const leastThousandfold = 300

func scaleFault(p schemas.Profile, d discharge) fault {
	found, ratio := fmt.Sprintf("a cycle draws %.4g Ah where the profile says %g Ah", d.capacity, p.NominalCapacityAh), d.capacity/p.NominalCapacityAh
	switch thousandfold := ratio > leastThousandfold && ratio < 10*leastThousandfold; {
	case thousandfold && d.capacity/d.current > 50:
		return fault{schemas.FlagTimeUnit, found + ": time seems to be in milliseconds, and must be in seconds; in a service, then reset the cell"}
	case thousandfold:
		return fault{schemas.FlagCurrentUnit, found + ": current seems to be in milliamps (or capacity in mAh), and must be in amperes; in a service, reset the cell before you send those cycles again"}
	}
	return fault{schemas.FlagCapacityMismatch, found + ": set the nominal capacity, or check the units of current and time"}
}

func methodFault(p schemas.Profile, ended []discharge) fault {
	for _, f := range slices.Concat(wiringFaults, methodFaults) {
		bit, count := findingsOf([]schemas.Flag{f.flag}), 0
		for i := range ended {
			if ended[i].under(fullVoltage(p))&bit != 0 {
				count++
			}
		}
		if 3*count >= len(ended) {
			return f
		}
	}
	return fault{schemas.FlagNoCapacity, "no two cycles give capacities that can be compared: send full discharges at one steady current, or digests with discharge_capacity_ah"}
}
