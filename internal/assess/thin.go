package assess

import (
	"maps"
	"slices"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/schemas"
)

// A fleet that is held in memory has about pointBudget observations, or leastPoints for each cell if that is more.
const pointBudget, leastPoints = 2 << 20, 32

// NewCell returns one of a fleet of so many cells. Its protocol is among its labels.
func NewCell(id, protocol string, r health.Record, fleetSize int) Cell {
	r = thinned(r, fleetSize)
	if protocol != "" {
		labels := map[string]string{"protocol": protocol}
		maps.Copy(labels, r.Identity.Labels)
		r.Identity.Labels = labels
	}
	return Cell{id, r}
}

// thinned keeps, in a large fleet, an even sample of a long record's observations: with the first, the last, those
// that follow a step, and a pack's capacity tests.
func thinned(r health.Record, fleetSize int) health.Record {
	all, breaks, field := r.Points, r.Breaks, r.Profile.Use == schemas.UseField
	most := max(leastPoints, pointBudget/max(fleetSize, 1))
	if r.Previous != nil { // a fit learns from the packs that were replaced
		r.Previous = new(thinned(*r.Previous, fleetSize))
	}
	if len(all) <= most {
		return r
	}
	step, keepTests := (len(all)+most-1)/most, field && r.Source() != schemas.MethodTest
	r.Points, r.Breaks = make([]health.Observation, 0, most+1), slices.Clone(breaks)
	for i := range all {
		b := slices.IndexFunc(breaks, func(b health.Break) bool { return b.Point == i })
		if b >= 0 {
			r.Breaks[b].Point = len(r.Points)
		}
		if b >= 0 || i%step == 0 || i == len(all)-1 || keepTests && all[i].Source() == schemas.MethodTest {
			r.Points = append(r.Points, all[i])
		}
	}
	return r
}
