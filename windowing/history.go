package windowing

import "github.com/cellspan/cellspan/schemas"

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

	field fieldHistory
}

// needsCurves reports whether a cycle's curves may be asked for, as its own or as a substitute's.
func needsCurves(cycle int) bool {
	near := func(c int) bool { return c-Reach <= cycle && cycle <= c+Reach }
	return near(FirstCurveCycle) || near(LastCycle)
}
