package dataset

import (
	"cmp"
	"slices"
	"sort"

	"github.com/cellspan/cellspan/internal/files/cycler"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// cyclesWithin sorts the checks by time, and returns the cycles that lie in each.
func cyclesWithin(h windowing.History, checks []cycler.Check) [][]*schemas.Digest {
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
	return within
}

// flagCycles gives each cycle the flags of its rows.
func flagCycles(h windowing.History, checks []cycler.Check) {
	for k, cycles := range cyclesWithin(h, checks) {
		for _, d := range cycles {
			if len(checks[k].Flags) > 0 {
				d.Flags = slices.Compact(slices.Sorted(slices.Values(slices.Concat(d.Flags, checks[k].Flags))))
			}
		}
	}
}

// disagreements holds the capacities that a window came to against the cycler's counters: the reader compared its own, and
// cannot know what a window will leave out. It returns the starts of the checks that fail only so.
func (c Cell) disagreements(h windowing.History, checks []cycler.Check) map[int64]bool {
	starts, first := map[int64]bool{}, 0
	for k, cycles := range cyclesWithin(h, checks) {
		var charged, drawn float64
		for _, d := range cycles {
			if d.ChargeCapacityAh != nil && d.DischargeCapacityAh != nil {
				charged, drawn = charged+*d.ChargeCapacityAh, drawn+*d.DischargeCapacityAh
			}
		}
		if check := checks[k]; len(cycles) > 0 && !check.Agrees(charged, drawn) && !slices.Contains(check.Flags, schemas.FlagCounterDisagrees) {
			if starts[check.Start] = true; len(starts) == 1 {
				first = cycles[0].Cycle
			}
		}
	}
	if len(starts) > 0 {
		c.session.warnf("cell %q: once spikes, pauses and offsets are left out, capacity is over 1%% from the cycler's own counter (in %d of its cycles, first in cycle %d)",
			c.ID, len(starts), first)
	}
	return starts
}
