package dataset

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cellspan/cellspan/internal/files/cycler"
)

// HasOnlyEvents reports whether all that is known of a pack is its health readings and charge sessions.
func (c Cell) HasOnlyEvents() bool {
	return len(c.events) > 0 && c.files == nil && c.digests == nil
}

// join takes in another cell of the same id, if either has only events, and reports whether it did.
func (c *Cell) join(other Cell) bool {
	if !c.HasOnlyEvents() && !other.HasOnlyEvents() || c.row != nil || other.row != nil {
		return false
	}
	first := *c
	if !other.HasOnlyEvents() {
		*c = other
	}
	listed := first
	if listed.Labels == nil {
		listed = other
	}
	c.Life, c.Protocol, c.Labels, c.Identity = listed.Life, listed.Protocol, listed.Labels, listed.Identity
	c.IdentityColumns, c.events = listed.IdentityColumns, slices.Concat(first.events, other.events)
	return true
}

// takeEvents reads a folder's readings.csv and sessions.csv, and takes them out of its listing. A file of either name that
// holds samples stays.
func (s *session) takeEvents(l *listing) (events []cycler.History, _ error) {
	o := s.Reader
	o.Field = true
	for _, name := range []string{"readings", "sessions"} {
		paths := l.tables()[name]
		if len(paths) == 0 {
			continue
		}
		found, err := cycler.ReadHistories(only(paths), o)
		if cycler.IsTooEarly(err) && len(l.files) > 1 {
			s.warnf("%v; the file is left out", err)
			l.files = slices.DeleteFunc(l.files, func(path string) bool { return slices.Contains(paths, path) })
			continue
		} else if err != nil {
			return nil, err
		}
		if len(found) > 0 && len(found[0].Digests) == 0 {
			events = append(events, found...)
			l.files = slices.DeleteFunc(l.files, func(path string) bool { return slices.Contains(paths, path) })
		} else if err := o.CheckExport(only(paths)); len(found) == 0 && err != nil && len(l.tables()["cells"]) > 0 && s.Reader.Field {
			return nil, err
		}
	}
	return events, nil
}

// attachEvents gives each of a folder's cells its rows. With no cells.csv, it adds a cell for each other id.
func (s *session) attachEvents(folder string, cells []Cell, events []cycler.History, listed bool) ([]Cell, error) {
	exact, folded := map[string]int{}, map[string]int{}
	for i, c := range slices.Backward(cells) {
		exact[c.ID], folded[strings.ToLower(c.ID)] = i, i
	}
	unlisted := map[string]bool{}
	for _, h := range events {
		id := h.CellID
		if id == "" && len(cells) > 1 {
			return nil, fmt.Errorf("%s does not say which cell each row is of: add a column cell_id, or name one with --column cell=NAME", h.Summary().Path)
		} else if id == "" && len(cells) == 1 {
			id = cells[0].ID
		}
		id = cmp.Or(id, folderName(folder))
		i, ok := exact[id]
		if !ok && listed {
			i, ok = folded[strings.ToLower(id)]
		}
		switch {
		case ok:
			cells[i].events = append(cells[i].events, h)
		case listed:
			unlisted[id] = true
		default:
			exact[id], cells = len(cells), append(cells, Cell{ID: id, Life: math.NaN(), session: s, events: []cycler.History{h}})
		}
	}
	if len(unlisted) > 0 {
		s.warnf("%s: there are sessions or readings of %s, which cells.csv does not list and which are left out", folder, some(slices.Collect(maps.Keys(unlisted))))
	}
	var bare []string
	for _, c := range cells {
		if first := cells[exact[c.ID]]; first.events == nil && first.files == nil && first.digests == nil {
			bare = append(bare, c.ID)
		}
	}
	if len(bare) > 0 {
		s.warnf("%s: there is no session, reading or file of %s", filepath.Join(folder, "cells.csv"), some(bare))
	}
	return cells, nil
}

func (s *session) cellsOfEvents(path string, histories []cycler.History) []Cell {
	cells := make([]Cell, len(histories))
	for i, h := range histories {
		cells[i] = Cell{ID: cmp.Or(h.CellID, stem(filepath.Base(path))), Life: math.NaN(), session: s, events: histories[i : i+1 : i+1]}
	}
	return cells
}
