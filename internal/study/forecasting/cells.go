// Package forecasting trains forecasters on whole histories, scores them on cells that they have not seen, and
// draws their forecasts.
package forecasting

import (
	"cmp"
	"slices"
	"sort"
	"strings"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/predictor/forecast"
	"github.com/cellspan/cellspan/windowing"
)

// Cell is a history to learn from or to test on.
type Cell struct {
	forecast.Cell
	Labels map[string]string
	// cycles, where they are kept, give what was known at an age with no hindsight in the screening.
	cycles *windowing.History
}

// NewCell returns a fleet's cell, whose life is the one that its record has.
func NewCell(id string, h windowing.CapacityHistory) Cell {
	return Cell{Cell: forecast.Cell{ID: id, History: h, Life: h.Life}}
}

// Read returns the cells at a path that meet the conditions, such as batch=a or batch!=b.
func Read(path string, o dataset.Options, where ...string) ([]Cell, error) {
	o.ListedNominal = true
	listed, err := dataset.Open([]string{path}, o)
	if err != nil {
		return nil, err
	}
	var set features.Set
	for _, c := range listed {
		set.Rows = append(set.Rows, features.Row{CellID: c.ID, Labels: c.Labels})
	}
	if set, err = set.Where(where...); err != nil {
		return nil, err
	}
	chosen := map[string]bool{}
	for _, row := range set.Rows {
		chosen[row.CellID] = true
	}
	listed = slices.DeleteFunc(listed, func(c dataset.Cell) bool { return !chosen[c.ID] })
	return dataset.Map(listed, func(listed dataset.Cell) (Cell, error) {
		h, err := listed.History()
		if err != nil {
			return Cell{}, err
		}
		c := NewCell(listed.ID, h.WithOutcome(listed.Outcome()).Capacities())
		c.Labels, c.cycles, c.Alive = listed.Labels, &h, listed.Outcome().Alive
		c.Lab = c.Labels["lab"]
		c.Study = cmp.Or(c.Labels["study"], c.Lab)
		return c, nil
	})
}

// Records returns the cells' health records.
func Records(cells []Cell) []health.Record {
	records := make([]health.Record, len(cells))
	for i, c := range cells {
		records[i] = c.History
	}
	return records
}

// until returns the cell's record as it was known at an age that it lived to.
func (c Cell) until(age float64) health.Record {
	r := c.History
	if c.cycles != nil {
		r = c.cycles.Until(age).Capacities()
	} else {
		r.Points = r.Points[:sort.Search(len(r.Points), func(i int) bool { return r.Points[i].Age > age })]
		r.Life, r.Waiting = 0, ""
	}
	r.Age = age
	return r
}

// stillLiving returns the cells as they stood at 20 to 90% of their lives, or of their ages if they have not ended.
// The shares are evenly spaced in order of id.
func stillLiving(cells []Cell) []Cell {
	const first, last = 0.2, 0.9
	cells = slices.SortedFunc(slices.Values(cells), func(a, b Cell) int { return cmp.Compare(a.ID, b.ID) })
	for i := range cells {
		c, share := &cells[i], first+(last-first)*float64(i)/float64(max(len(cells)-1, 1))
		c.History = c.until(share * cmp.Or(c.Life, c.History.Age))
		c.Life, c.Alive, c.cycles = 0, true, nil
	}
	return cells
}

// marked reports whether the cell has yes, or a word like it, in a column.
func (c Cell) marked(column string) bool {
	return slices.Contains([]string{"yes", "y", "true", "1", "x"}, strings.ToLower(strings.TrimSpace(c.Labels[column])))
}

func plain(cells []Cell) []forecast.Cell {
	all := make([]forecast.Cell, len(cells))
	for i, c := range cells {
		all[i] = c.Cell
	}
	return all
}

// ManyLabs reports whether a lab column names three labs or more. Such cells are no one fleet, and teach a general
// forecaster.
func ManyLabs(cells []Cell) bool {
	labs := map[string]bool{}
	for _, c := range cells {
		labs[c.Lab] = true
	}
	delete(labs, "")
	return len(labs) >= 3
}

// CutShort counts the cells whose history stops before half of their known life.
func CutShort(cells []Cell) (n int) {
	for _, c := range cells {
		if c.History.Age < c.Life/2 {
			n++
		}
	}
	return n
}

// With returns options that learn from the cells: as other people's, or else as the fleet's own.
func With(o forecast.Options, cells []Cell, others bool) forecast.Options {
	if others {
		o.Others = plain(cells)
	} else {
		o.Own = plain(cells)
	}
	return o
}

// SharedLabs returns the labs from which a forecaster has learnt any of the cells, going by their ids.
func SharedLabs(m *forecast.Model, cells []Cell) []string {
	var labs []string
	for _, study := range m.Card().Studies {
		if !study.Own && slices.ContainsFunc(cells, func(c Cell) bool { _, seen := study.Lives[c.ID]; return seen }) {
			labs = append(labs, study.Lab)
		}
	}
	slices.Sort(labs)
	return slices.Compact(labs)
}
