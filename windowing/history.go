package windowing

import (
	"cmp"
	"math"
	"slices"
	"sort"
	"time"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing/internal/lab"
	"github.com/cellspan/cellspan/windowing/internal/reducer"
)

const (
	// FirstCurveCycle is the early cycle whose curves are compared with those of LastCycle.
	FirstCurveCycle = lab.FirstCurveCycle
	// LastCycle is the cycle whose discharge closes a window.
	LastCycle = lab.LastCycle
	// Reach is how many cycles away a substitute for an unusable cycle may be.
	Reach = lab.Reach
	// CurvePoints is the number of voltages in a profile's grid.
	CurvePoints = lab.CurvePoints
	// Lateness is how far behind a cell's newest sample one with no cycle number may be, in event time,
	// and still be sure to count.
	Lateness = lab.Lateness
)

type (
	// CapacityHistory is the health record.
	CapacityHistory = health.Record
	// CapacityPoint is one of its observations.
	CapacityPoint = health.Observation
	// Screened is a cycle after comparison with its neighbours.
	Screened = lab.Screened
)

// History is all that is known of a cell, cycle by cycle.
type History struct {
	Profile  schemas.Profile
	Protocol string
	// Cycles is in rising order of cycle. It may have gaps, and may go past LastCycle. A vehicle has none.
	Cycles []schemas.Digest
	// Flags are about the way the samples arrived. Each digest has its own about their content.
	Flags []schemas.Flag
	// Closed says that the discharge of LastCycle has ended.
	Closed bool

	identity health.Identity
	outcome  health.Outcome
	rest     reducer.Source // nil in a history that no window made
}

func (h History) source() reducer.Source {
	if h.rest == nil {
		return uses[health.PolicyOf(h.Profile)].empty
	}
	return h.rest
}

// Until returns the history as it was known at an age, when that cycle had just ended.
func (h History) Until(age float64) History {
	n := sort.Search(len(h.Cycles), func(i int) bool { return float64(h.Cycles[i].Cycle) > age })
	h.Cycles, h.Closed = h.Cycles[:n:n], h.Closed && age >= LastCycle
	if age < h.outcome.Imported {
		h.outcome = health.Outcome{Alive: true}
	}
	var later []schemas.Flag
	if h.rest, later = h.source().Until(age); len(later) > 0 {
		h.Flags = slices.DeleteFunc(slices.Clone(h.Flags), func(f schemas.Flag) bool { return slices.Contains(later, f) })
	}
	return h
}

// Capacities returns the cell's health record.
func (h History) Capacities() CapacityHistory {
	r := health.Record{Profile: h.Profile, Identity: h.identity}
	r.Flag(h.Flags...)
	h.source().Record(&r, h.Cycles)
	return r.WithOutcome(h.outcome)
}

// Life returns the cycle at which the capacity last fell under the profile's end of life, once that fall has
// lasted. After a recovery the life has not ended.
func (h History) Life() (cycle int, ended bool) {
	life := h.Capacities().Life
	return int(math.Ceil(life)), life > 0
}

// Fault says why the history's cycle numbers cannot be relied on, and what to fix. It is empty if they can.
// Only cycles up to LastCycle count: the Fault of the Capacities is about the whole life.
func (h History) Fault() string {
	h = h.Until(LastCycle)
	return lab.CountFault(h.Profile, h.Cycles, h.Flags)
}

// Screen returns the cycles in their order, with partial discharges, check-ups and glitches marked.
func (h History) Screen() []Screened { return lab.Screen(h.Profile, h.Cycles) }

// WithIdentity returns the history with what the cell's owner knows of it. The nominal values count only through Profile.
func (h History) WithIdentity(id health.Identity) History {
	h.identity = id
	return h
}

// WithOutcome returns the history with what operators have said of its end of life.
func (h History) WithOutcome(o health.Outcome) History {
	h.outcome = o
	return h
}

// Prior is what a user knows of a vehicle's life before its logging began.
type Prior struct {
	// Cycles is its age at its first sample, in equivalent full cycles. If nil, it is estimated from the odometer.
	Cycles *float64
	// InService is when it was new. If zero, it is estimated from the pace of use.
	InService time.Time
}

// WithPrior returns a vehicle's history with what its user knows of the time before logging, where its identity
// does not say. A lab's is unchanged.
func (h History) WithPrior(p Prior) History { return h.WithIdentity(p.addTo(h.identity)) }

func (p Prior) addTo(id health.Identity) health.Identity {
	if id.PriorCycles = cmp.Or(id.PriorCycles, p.Cycles); id.InService.IsZero() {
		id.InService = p.InService
	}
	return id
}

// CapacityBands returns a digest's CapacityBandsAh for its CapacityCurveAh, or nil if that is too short.
func CapacityBands(curve []float64) []float64 { return lab.CapacityBands(curve) }
