package windowing

import (
	"errors"
	"fmt"
	"math"
	"slices"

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
	switch {
	case w.clock == 0:
		*w = *New(p)
	case p.Use != w.profile.Use:
		return fmt.Errorf("%w: its data was taken as use: %s, so reset it to start again as use: %s", ErrProfileFixed, w.profile.Use, p.Use)
	case w.field != nil:
		w.field.SetProfile(p)
	case !reducesAlike(p, w.profile):
		if err := w.moveSealed(p); err != nil {
			return err
		}
		w.clock++
		w.movedAt = w.clock
	}
	w.profile = p
	return nil
}

// reducesAlike reports whether two profiles give the same digests.
func reducesAlike(a, b schemas.Profile) bool {
	a.EndOfLife = b.EndOfLife
	return a == b
}

// maxPastProfiles is how many other profiles a window's cycles may have been reduced under.
const maxPastProfiles = 255

// moveSealed has each sealed cycle name the profile that it was reduced under, as seen from p.
func (w *Window) moveSealed(p schemas.Profile) error {
	old := append([]schemas.Profile{w.profile}, w.pastProfiles...)
	var past []schemas.Profile
	places := make([]uint8, len(old))
	for place, under := range old {
		used := slices.ContainsFunc(w.sealed.all, func(c sealedCycle) bool { return !c.sent && int(c.profile) == place })
		if !used || reducesAlike(under, p) {
			continue
		}
		if past = append(past, under); len(past) > maxPastProfiles {
			return fmt.Errorf("%w: its cycles were reduced under %d others", ErrProfileFixed, maxPastProfiles)
		}
		places[place] = uint8(len(past))
	}
	for i := range w.sealed.all {
		if c := &w.sealed.all[i]; !c.sent {
			c.profile = places[c.profile]
		}
	}
	w.pastProfiles = past
	return nil
}

// underProfile returns a sealed cycle without what rested on another profile. Its curves name their own voltages.
func (w *Window) underProfile(c *sealedCycle) *sealedCycle {
	if c.profile == 0 {
		return c
	}
	return movedCycle(*c, w.pastProfiles[c.profile-1], w.profile)
}

func movedCycle(c sealedCycle, from, to schemas.Profile) *sealedCycle {
	if from.NominalCapacityAh != to.NominalCapacityAh {
		c.figures[atChargeTime] = math.NaN()
	}
	if from.VoltageHighV != to.VoltageHighV || from.VoltageLowV != to.VoltageLowV {
		c.flags = slices.DeleteFunc(slices.Clone(c.flags), func(f schemas.Flag) bool {
			return f == schemas.FlagPartial || f == schemas.FlagPartialCharge && to.VoltageHighV < from.VoltageHighV
		})
		if stopsShort(to, c.figures[atMinVoltage]) {
			c.flags = withFlags(c.flags, schemas.FlagPartial)
		}
		c.findings = findingsOf(c.flags)
	}
	return &c
}
