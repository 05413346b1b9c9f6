package windowing

import (
	"errors"
	"fmt"

	"github.com/cellspan/cellspan/schemas"
)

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
	same := p
	same.EndOfLife = w.profile.EndOfLife
	switch {
	case w.clock == 0:
		*w = *New(p)
	case p.Use != w.profile.Use:
		return fmt.Errorf("%w: its data was taken as use: %s, so reset it to start again as use: %s", ErrProfileFixed, w.profile.Use, p.Use)
	case same != w.profile:
		return fmt.Errorf("%w: its figures rest on %s", ErrProfileFixed, w.profile)
	}
	w.profile = p
	return nil
}
