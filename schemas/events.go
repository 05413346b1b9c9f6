package schemas

import "time"

// Outcome is the life that a cell really reached. Of a cell's outcomes the last published wins.
type Outcome struct {
	Fleet     string `json:"fleet"`
	CellID    string `json:"cell_id"`
	CycleLife int    `json:"cycle_life"`
	// Source is "observed" when cellspan saw the end itself, and "imported" for a life from a file.
	Source string `json:"source,omitempty"`
}

// Change takes back something that was said of a cell before it.
type Change struct {
	Fleet  string     `json:"fleet"`
	CellID string     `json:"cell_id"`
	Kind   ChangeKind `json:"kind"`
	Reason string     `json:"reason"`
}

// ChangeKind is what a Change takes back. A subscriber should pass over a kind that it does not know.
type ChangeKind string

// The kinds of change.
const (
	ChangeWithdrawn  ChangeKind = "outcome_withdrawn" // the outcomes published before it were no end of life
	ChangeRetired    ChangeKind = "retired"           // the cell is out of service: its history stays, and its alerts stop
	ChangeReinstated ChangeKind = "reinstated"        // a retired cell is back in service
	ChangeDeleted    ChangeKind = "deleted"           // all that was published of the cell before it is to be erased
)

// Rejection reports a telemetry message that was refused whole, or a cell that was set aside.
type Rejection struct {
	Fleet  string `json:"fleet"`
	CellID string `json:"cell_id"`
	// Code is one of a few fixed words, fit for a metric's label. Reason says what to fix.
	Code   string `json:"code"`
	Reason string `json:"reason"`
	// Subject is where the gateway published, and Time is when the broker stored the message.
	Subject string    `json:"subject"`
	Time    time.Time `json:"time"`
	// Sequence is the message's place in the telemetry stream. With the cell and Time it identifies
	// the refusal, which a crash can cause to be published twice.
	Sequence uint64 `json:"sequence"`
	Bytes    int    `json:"bytes"`
	Excerpt  string `json:"excerpt"`
	// Kept is the place of the whole payload in the stream of refused messages, or 0 if there is none.
	Kept uint64 `json:"kept"`
}

// WindowState is the stage that a cell's window has reached.
type WindowState string

// The stages of a window.
const (
	WindowOpen    WindowState = "open"
	WindowClosed  WindowState = "closed"  // it has a result, and its capacity is still followed
	WindowExpired WindowState = "expired" // silent for longer than the operator allows, and discarded
	WindowDamaged WindowState = "damaged" // its stored state cannot be read, so it is set aside
)

// Progress reports how far a cell has come, about once a cycle. The highest Version wins.
type Progress struct {
	Fleet    string      `json:"fleet"`
	CellID   string      `json:"cell_id"`
	Protocol string      `json:"protocol"`
	Version  uint64      `json:"version"`
	State    WindowState `json:"state"`
	// Cycle is the highest cycle seen. A cell with no outcome has lived at least about this long.
	Cycle       int       `json:"cycle"`
	LateSamples uint64    `json:"late_samples"`
	LastSeen    time.Time `json:"last_seen"`
	// Profile is the one that the window is kept under. Reports from before it was added have none.
	Profile Profile `json:"profile,omitzero"`
	// ResetAt is when the id was last reset. Cycles and outcomes published before it belong to another cell.
	ResetAt time.Time `json:"reset_at,omitzero"`
	// Cycles holds the digests that changed since the last report, without their curves.
	Cycles []Digest `json:"cycles"`
	// Observations holds the days on which a pack's have changed since the last report.
	Observations []ObservationDay `json:"observations,omitempty"`
	Exposure     Exposure         `json:"exposure,omitzero"`
	// ReplacedPacks are all that a vehicle has had before its present one, the oldest first.
	ReplacedPacks []ReplacedPack `json:"replaced_packs,omitempty"`
}

// ReplacedPack is a pack as it was when it was taken out. What is not known is zero.
type ReplacedPack struct {
	InService  time.Time `json:"in_service,omitzero"`
	Replaced   time.Time `json:"replaced"`
	Cycle      float64   `json:"cycle"`
	OdometerKm float64   `json:"odometer_km,omitzero"`
	// SOH is the mean of its last five observations.
	SOH *float64 `json:"soh,omitzero"`
	// CycleLife and Source are its Outcome, if it had reached its end of life.
	CycleLife int    `json:"cycle_life,omitzero"`
	Source    string `json:"source,omitzero"`
}
