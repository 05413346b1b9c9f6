package windowing

import (
	"slices"
	"sort"

	"github.com/cellspan/cellspan/schemas"
)

const (
	// FirstCurveCycle is the early cycle whose curves are compared with those of LastCycle.
	FirstCurveCycle = 10
	// LastCycle is the cycle whose discharge closes a window.
	LastCycle = 100
	// Reach is how many cycles away a substitute for an unusable cycle may be.
	Reach = 2
	// CurvePoints is the number of voltages in a profile's grid.
	CurvePoints = 1000
)

// History is all that is known of a cell, cycle by cycle.
type History struct {
	Profile  schemas.Profile
	Protocol string
	// Cycles is in rising order of cycle. It may have gaps, and may go past LastCycle.
	Cycles []schemas.Digest
	// Flags are about the way the samples arrived. Each digest has its own about their content.
	Flags []schemas.Flag
	// Closed says that the discharge of LastCycle has ended.
	Closed bool

	arrival arrival
	field   fieldHistory
}

// arrival is what a window knows of a history besides its digests.
type arrival struct {
	flags   []raisedFlag
	running bool // the last cycle's discharge has not ended
}

func (a arrival) flagsUpTo(cycle float64) (flags []schemas.Flag) {
	for _, r := range a.flags {
		if float64(r.cycle) <= cycle {
			flags = withFlags(flags, r.flag)
		}
	}
	return flags
}

// Until returns the history as it was known at an age, when that cycle had just ended.
func (h History) Until(age float64) History {
	h.field = h.field.until(age)
	n := sort.Search(len(h.Cycles), func(i int) bool { return float64(h.Cycles[i].Cycle) > age })
	h.arrival.running = h.arrival.running && n == len(h.Cycles)
	h.Cycles, h.Closed = h.Cycles[:n:n], h.Closed && age >= LastCycle
	h.arrival.flags = slices.DeleteFunc(slices.Clone(h.arrival.flags), func(r raisedFlag) bool {
		if float64(r.cycle) > age {
			h.Flags = slices.DeleteFunc(slices.Clone(h.Flags), func(f schemas.Flag) bool { return f == r.flag })
		}
		return float64(r.cycle) > age
	})
	return h
}

// needsCurves reports whether a cycle's curves may be asked for, as its own or as a substitute's.
func needsCurves(cycle int) bool {
	near := func(c int) bool { return c-Reach <= cycle && cycle <= c+Reach }
	return near(FirstCurveCycle) || near(LastCycle)
}
