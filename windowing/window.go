// Package windowing turns one cell's telemetry into its health record, and a lab cell's into a digest for each cycle too.
//
// A Window is a pure state machine: it does no I/O and reads no clock. Its History depends only on the set
// of messages that it was given. Batching and duplicates never matter, and order matters only past the limits
// that packages internal/lab and internal/field state.
package windowing

import (
	"encoding/json"
	"errors"
	"fmt"
	"sync"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/base/codec"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing/internal/field"
	"github.com/cellspan/cellspan/windowing/internal/lab"
	"github.com/cellspan/cellspan/windowing/internal/reducer"
)

// Window holds what is known of one cell. It is not safe for concurrent use.
type Window struct {
	profile  schemas.Profile
	identity health.Identity
	reducer  reducer.Reducer
}

type (
	// Status is what a service follows of a cell from one review to the next.
	Status = reducer.Status
	// Tally counts the samples that a window could not use.
	Tally = reducer.Tally
)

// uses has the reducer for each, and the Source of a cell that has sent nothing.
var uses = [...]struct {
	new   func(schemas.Profile) reducer.Reducer
	read  func(r *codec.Reader, p schemas.Profile, version int) reducer.Reducer
	empty reducer.Source
}{
	health.Lab:   {lab.New, lab.Read, lab.Arrival{}},
	health.Field: {field.New, field.Read, field.Log{}},
}

// New returns the empty window of a cell of profile p.
func New(p schemas.Profile) *Window {
	return &Window{profile: p, reducer: uses[health.PolicyOf(p)].new(p)}
}

// scratch is room to pack and unpack messages in, shared between windows.
type scratch struct {
	packed  []byte
	message codec.Message
}

var scratches = sync.Pool{New: func() any { return new(scratch) }}

// Add takes a message in. It keeps and changes nothing of m, whose cycles must be within schemas.MaxCycle.
func (w *Window) Add(m schemas.Message) {
	s := scratches.Get().(*scratch)
	defer scratches.Put(s)
	s.packed = codec.AppendMessage(s.packed[:0], m)
	w.Fold(codec.NewReader(s.packed))
}

// Fold takes in a journal of packed messages, one by one. It is how cellspan's workers add them.
// A message that carries an identity carries nothing else.
func (w *Window) Fold(journal *codec.Reader) {
	s := scratches.Get().(*scratch)
	defer scratches.Put(s)
	for journal.More() && journal.Message(&s.message) {
		if s.message.Identity == nil {
			w.reducer.Add(&s.message)
		} else if w.identity = (health.Identity{}); json.Unmarshal(s.message.Identity, &w.identity) != nil {
			journal.Fail()
		}
	}
}

// ErrProfileFixed means that what a window has stored cannot be read under another profile.
var ErrProfileFixed = errors.New("the cell keeps its profile")

// Profile returns the profile that the window is kept under.
func (w *Window) Profile() schemas.Profile { return w.profile }

// SetProfile moves the window to another profile. It destroys nothing, so moving back gives the old answers.
// On an error the window is as it was.
func (w *Window) SetProfile(p schemas.Profile) error {
	if err := p.Validate(); err != nil {
		return err
	}
	switch {
	case w.reducer == nil || w.Mark() == 0:
		w.reducer = New(p).reducer
	case p.Use != w.profile.Use:
		return fmt.Errorf("%w: its data was taken as use: %s, so reset it to start again as use: %s", ErrProfileFixed, w.profile.Use, p.Use)
	default:
		if err := w.reducer.SetProfile(p); err != nil {
			return fmt.Errorf("%w: %w", ErrProfileFixed, err)
		}
	}
	w.profile = p
	return nil
}

// Identity returns what SetIdentity was last given.
func (w *Window) Identity() health.Identity { return w.identity }

// SetIdentity says what the cell's owner knows of it. Its nominal values count only through SetProfile.
func (w *Window) SetIdentity(id health.Identity) { w.identity = id }

// History returns all that is known of the cell, with its open cycles and days reduced as they stand.
func (w *Window) History() History {
	h := History{Profile: w.profile, identity: w.identity}
	h.Protocol, h.Cycles, h.Closed, h.rest = w.reducer.History()
	h.Flags = h.rest.Flags()
	return h
}

// Status returns the cell's present state, and what has changed since a Mark.
func (w *Window) Status(mark uint64) Status { return w.StatusWith(mark, Prior{}) }

// StatusWith is Status, with what settings say of a vehicle's life before its logging began.
func (w *Window) StatusWith(mark uint64, p Prior) Status {
	return w.reducer.Status(mark, p.addTo(w.identity))
}

// Mark names the present point in the window's life, for Status and ChangedSince. The mark of an empty window is 0.
func (w *Window) Mark() uint64 { return w.reducer.Mark() }

// Reported says that no Status will be asked for since an earlier mark. From the first call on, a vehicle's window
// keeps each observation as it was made until it has been reported, however many come in between.
func (w *Window) Reported(mark uint64) { w.reducer.Reported(mark) }

// ChangedSince reports whether a cycle's digest may have changed since mark.
func (w *Window) ChangedSince(cycle int, mark uint64) bool {
	return w.reducer.ChangedSince(cycle, mark)
}

// Tally returns the counts of samples that were not used.
func (w *Window) Tally() Tally { return w.reducer.Tally() }

// Size estimates the bytes of memory that the window holds.
func (w *Window) Size() int { return 512 + w.reducer.Size() }
