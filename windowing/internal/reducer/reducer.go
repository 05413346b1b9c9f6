// Package reducer is what a Window asks of the state that it keeps for a lab's cell or for a pack in service.
package reducer

import (
	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/base/codec"
	"github.com/cellspan/cellspan/schemas"
)

// Reducer reduces one cell's messages to its health record. Its methods are those of windowing.Window.
type Reducer interface {
	Add(*codec.Message)
	SetProfile(schemas.Profile) error

	History() (protocol string, cycles []schemas.Digest, closed bool, rest Source)
	Status(mark uint64, id health.Identity) Status
	Mark() uint64
	Reported(mark uint64)
	ChangedSince(cycle int, mark uint64) bool
	Tally() Tally

	Size() int
	// Append writes the state, without its profile.
	Append([]byte) []byte
}

// Source is what a history holds besides its cycles. It is never changed once made.
type Source interface {
	// Flags are those about the way that the data arrived. For a lab they reach only as far as cycle 100.
	Flags() []schemas.Flag
	// Until returns the source as it was known at an age, and the flags that were raised only later.
	Until(age float64) (_ Source, later []schemas.Flag)
	// Record completes a record that has its profile, identity and flags.
	Record(r *health.Record, cycles []schemas.Digest)
}

// Status is what a service follows of a cell from one review to the next. It costs far less than a History, which is
// needed only for a prediction.
type Status struct {
	Protocol string
	// Closed says that the discharge of cycle 100 has ended.
	Closed bool
	// Cycle is the highest cycle, or a vehicle's whole equivalent full cycles. A stray number does not count.
	// If it falls, the cycles above it were none.
	Cycle int
	// Changed holds the digests that may have changed since the mark, in rising order and without their curves.
	Changed []schemas.Digest
	// Observations holds a pack's days that may have changed since the mark.
	Observations []schemas.ObservationDay
	// Capacities is the health record.
	Capacities health.Record
}

// Tally counts the samples that a window could not use.
type Tally struct {
	Late   uint64 // for a cycle or a day that was already sealed, or for a cycle that came as a digest
	Excess uint64 // past schemas.MaxSamplesPerCycle
}

// AppendProfile writes the figures that every format has.
func AppendProfile(b []byte, p schemas.Profile) []byte {
	for _, v := range [...]float64{p.NominalCapacityAh, p.VoltageHighV, p.VoltageLowV, p.EndOfLife} {
		b = codec.AppendFloat(b, v)
	}
	return b
}

// ReadProfile reads what AppendProfile wrote.
func ReadProfile(r *codec.Reader) schemas.Profile {
	return schemas.Profile{NominalCapacityAh: r.Float(), VoltageHighV: r.Float(), VoltageLowV: r.Float(), EndOfLife: r.Float()}
}
