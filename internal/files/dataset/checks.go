package dataset

import (
	"cmp"
	"slices"
	"sort"

	"github.com/cellspan/cellspan/internal/files/cycler"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// applyChecks gives each cycle the flags of its rows. It also holds the capacities that the window came to against the
// cycler's counters: the reader compared its own, and cannot know what a window will leave out.
func (c Cell) applyChecks(h *windowing.History, checks []cycler.Check) {
	slices.SortStableFunc(checks, func(a, b cycler.Check) int { return cmp.Compare(a.Start, b.Start) })
	within := make([][]*schemas.Digest, len(checks))
	for i := range h.Cycles {
		d := &h.Cycles[i]
		if d.StartTime == nil || d.EndTime == nil {
			continue
		}
		middle := int64((*d.StartTime + *d.EndTime) / 2 * 1e6)
		if k := sort.Search(len(checks), func(k int) bool { return checks[k].Start > middle+1 }) - 1; k >= 0 && middle <= checks[k].End+1 {
			within[k] = append(within[k], d)
		}
	}
	var disagreeing []int
	for k, check := range checks {
		var charged, drawn float64
		for _, d := range within[k] {
			if d.ChargeCapacityAh != nil && d.DischargeCapacityAh != nil {
				charged, drawn = charged+*d.ChargeCapacityAh, drawn+*d.DischargeCapacityAh
			}
		}
		flags := check.Flags
		if len(within[k]) > 0 && !check.Agrees(charged, drawn) && !slices.Contains(flags, schemas.FlagCounterDisagrees) {
			flags, disagreeing = append(slices.Clip(flags), schemas.FlagCounterDisagrees), append(disagreeing, within[k][0].Cycle)
		}
		for _, d := range within[k] {
			if len(flags) > 0 {
				d.Flags = slices.Compact(slices.Sorted(slices.Values(slices.Concat(d.Flags, flags))))
			}
		}
	}
	if len(disagreeing) > 0 {
		c.session.warnf("cell %q: once spikes, pauses and offsets are left out, capacity is over 1%% from the cycler's own counter (in %d of its cycles, first in cycle %d)",
			c.ID, len(disagreeing), disagreeing[0])
	}
}
