package statuspage

import (
	"cmp"
	"maps"
	"slices"

	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

const rowsShown = 100

// list is the first rows of a longer list.
type list[Row any] struct {
	Rows  []Row
	Total int
}

func (l list[Row]) Cut() bool { return l.Total > len(l.Rows) }

func firstRows[Row any](rows []Row, order func(a, b Row) int) list[Row] {
	slices.SortFunc(rows, order)
	return list[Row]{rows[:min(len(rows), rowsShown)], len(rows)}
}

type fleetPage struct {
	Fleet         string
	Fleets        list[string]
	Partial, Live bool
	Required      float64

	Under, Extrapolated int
	Ranges              list[judged]
	Axis                axis
	Windows, Unscored   list[*cell]
}

// judged is a cell beside its fleet's required life.
type judged struct {
	*cell
	Required float64
}

func (j judged) Margin() float64 { return *j.Result.Lower - j.Required }

// Risk names the colour of the cell's range.
func (j judged) Risk() string {
	switch {
	case j.Required == 0 || j.Margin() >= 0:
		return "clear"
	case *j.Result.Upper < j.Required:
		return "short"
	}
	return "doubt"
}

func (j judged) HasChance() bool { return j.Required > 0 && len(j.Result.Quantiles) > 0 }

// Short is the probability of a life under the required one, by a straight line between quantiles, as in SQL.
func (j judged) Short() float64 {
	qs := j.Result.Quantiles
	above := slices.IndexFunc(qs, func(q schemas.Quantile) bool { return q.Cycles >= j.Required })
	switch above {
	case -1:
		return qs[len(qs)-1].P
	case 0:
		return qs[0].P
	}
	a, b := qs[above-1], qs[above]
	return a.P + (b.P-a.P)*(j.Required-a.Cycles)/(b.Cycles-a.Cycles)
}

// Done is how far the window has come, in percent.
func (c *cell) Done() int {
	return min(max(c.Progress.Cycle, 0), windowing.LastCycle) * 100 / windowing.LastCycle
}

// newFleetPage shows the fleet that is asked for, or else the first.
func newFleetPage(s *survey, fleet string, requiredLife func(string) float64) fleetPage {
	names := map[string]bool{}
	for _, c := range s.cells {
		names[c.Fleet] = true
	}
	p := fleetPage{Fleet: fleet, Fleets: firstRows(slices.Collect(maps.Keys(names)), cmp.Compare[string]), Partial: s.partial}
	if fleet == "" {
		p.Fleet = cmp.Or(append(p.Fleets.Rows, schemas.DefaultFleet)...)
	}
	p.Required = requiredLife(p.Fleet)

	var ranges []judged
	var windows, unscored []*cell
	for _, c := range s.cells {
		switch {
		case c.Fleet != p.Fleet:
		case c.HasRange():
			ranges = append(ranges, judged{c, p.Required})
		case c.Progress != nil && c.Progress.State != schemas.WindowClosed:
			windows = append(windows, c)
		case c.Result != nil:
			unscored = append(unscored, c)
		}
	}
	p.addRanges(ranges)
	p.Windows = firstRows(windows, func(a, b *cell) int {
		return cmp.Or(cmp.Compare(b.Progress.Cycle, a.Progress.Cycle), cmp.Compare(a.ID, b.ID))
	})
	p.Unscored = firstRows(unscored, func(a, b *cell) int { return cmp.Compare(a.ID, b.ID) })
	return p
}

func (p *fleetPage) addRanges(ranges []judged) {
	for _, r := range ranges {
		if r.Risk() != "clear" {
			p.Under++
		}
		if r.Result.Status == schemas.StatusExtrapolated {
			p.Extrapolated++
		}
	}
	p.Ranges = firstRows(ranges, func(a, b judged) int {
		return cmp.Or(cmp.Compare(*a.Result.Lower, *b.Result.Lower), cmp.Compare(a.ID, b.ID))
	})
	longest := p.Required
	for _, r := range p.Ranges.Rows {
		longest = max(longest, *r.Result.Upper, r.Life())
	}
	p.Axis = newAxis(0, longest)
}
