// Package field turns a vehicle's driving and partial charges into measurements of its capacity and age.
package field

import (
	"github.com/cellspan/cellspan/internal/base/codec"
	"github.com/cellspan/cellspan/schemas"
)

// State holds what is known of one vehicle. It is not safe for concurrent use.
type State struct {
	profile schemas.Profile
	late    uint64
}

// Record is what a vehicle's samples have come to. It is never changed once made.
type Record struct{}

// New returns the empty state of a vehicle of profile p.
func New(p schemas.Profile) *State { return &State{profile: p} }

// Add takes a message in, and keeps nothing of m.
func (s *State) Add(m *codec.Message) {}

// Record returns all that is known of the vehicle.
func (s *State) Record() *Record { return &Record{} }

// Late counts the samples that came after their day had been sealed.
func (s *State) Late() uint64 { return s.late }

// Size estimates the bytes of memory that the state holds.
func (s *State) Size() int { return 0 }

// Append writes the state, without its profile.
func (s *State) Append(b []byte) []byte { return b }

// Read reads what Append wrote. Damage fails r.
func Read(r *codec.Reader, p schemas.Profile) *State { return New(p) }
