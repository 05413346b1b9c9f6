package lab

import (
	"fmt"
	"math"
	"slices"

	"github.com/cellspan/cellspan/schemas"
)

func (w *State) SetProfile(p schemas.Profile) error {
	if !reducesAlike(p, w.profile) {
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
	return a.NominalCapacityAh == b.NominalCapacityAh && a.VoltageHighV == b.VoltageHighV && a.VoltageLowV == b.VoltageLowV
}

// maxPastProfiles is how many other profiles a window's cycles may have been reduced under.
const maxPastProfiles = 255

// moveSealed has each sealed cycle name the profile that it was reduced under, as seen from p.
func (w *State) moveSealed(p schemas.Profile) error {
	old := append([]schemas.Profile{w.profile}, w.pastProfiles...)
	var past []schemas.Profile
	places := make([]uint8, len(old))
	for place, under := range old {
		used := slices.ContainsFunc(w.sealed.all, func(c sealedCycle) bool { return !c.sent && int(c.profile) == place })
		if !used || reducesAlike(under, p) {
			continue
		}
		if past = append(past, under); len(past) > maxPastProfiles {
			return fmt.Errorf("its cycles were reduced under %d others", maxPastProfiles)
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
func (w *State) underProfile(c *sealedCycle) *sealedCycle {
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
