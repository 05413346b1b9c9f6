package windowing

import (
	"time"

	"github.com/cellspan/cellspan/internal/base/codec"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing/internal/field"
)

// Session is one of a vehicle's charges or drives. A figure that is not known is NaN.
type Session struct {
	// Kind is "charge", "drive", or "discharge" for a steady one from full to empty.
	Kind             string
	Start, End       time.Time
	SOCStart, SOCEnd float64 // percent
	OdometerKm, Km   float64 // at its end, and driven in it
	TemperatureC     float64
	Ah               float64 // put in or drawn; not known for a drive
	LoggedCycles     float64 // equivalent full cycles from the first sample to its end

	// CapacityAh is what it measured, and ErrorAh the standard deviation of that, apart from any bias.
	CapacityAh, ErrorAh float64
	// Method is "soc", "voltage" or "discharge". If it is empty, Reason says why nothing was measured.
	Method, Reason string
}

// SessionLog finds a vehicle's sessions as a Window does. Unlike a Window, it grows with every day that it is given.
type SessionLog struct {
	state   *field.State
	packed  []byte
	message codec.Message
}

// NewSessionLog returns the empty log of a vehicle of profile p.
func NewSessionLog(p schemas.Profile) *SessionLog { return &SessionLog{state: field.NewUnsealed(p)} }

// Add takes a message in, in any order. It keeps and changes nothing of m.
func (l *SessionLog) Add(m schemas.Message) {
	l.packed = codec.AppendMessage(l.packed[:0], m)
	if codec.NewReader(l.packed).Message(&l.message) {
		l.state.Add(&l.message)
	}
}

// Sessions returns the sessions so far, in order of time.
func (l *SessionLog) Sessions() (all []Session) {
	for _, s := range l.state.Sessions() {
		one := Session{
			Kind: string(s.Kind), Start: time.UnixMilli(s.Start).UTC(), End: time.UnixMilli(s.End).UTC(), SOCStart: s.SOCStart, SOCEnd: s.SOCEnd,
			OdometerKm: s.KmEnd, Km: s.KmEnd - s.KmStart, TemperatureC: s.Celsius, Ah: s.Ah, LoggedCycles: s.Age,
			CapacityAh: s.CapacityAh, ErrorAh: s.ErrorAh, Reason: s.Verdict.String(),
		}
		if s.Verdict == field.Measured {
			one.Method = s.Method.String()
		}
		all = append(all, one)
	}
	return all
}
