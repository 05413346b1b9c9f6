package windowing

import (
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing/internal/field"
)

// Session is one of a vehicle's charges or drives.
type Session = field.Session

// SessionLog finds a vehicle's sessions as a Window does. Unlike a Window, it grows with every day that it is given.
type SessionLog struct {
	state *field.State
}

// NewSessionLog returns the empty log of a vehicle of profile p.
func NewSessionLog(p schemas.Profile) *SessionLog { return &SessionLog{field.NewUnsealed(p)} }

// Add takes a message in, in any order. It keeps and changes nothing of m.
func (l *SessionLog) Add(m schemas.Message) { (&Window{reducer: l.state}).Add(m) }

// Sessions returns the sessions so far, in order of time.
func (l *SessionLog) Sessions() (all []Session) { return l.state.Sessions() }
