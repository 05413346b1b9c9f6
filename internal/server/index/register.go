package index

import (
	"cmp"
	"encoding/json"
	"slices"

	"github.com/cellspan/cellspan/health"
)

// Entry is a cell's entry in its fleet's register.
type Entry struct {
	CellID string `json:"cell_id"`
	health.Identity
}

func readEntry(payload []byte, from origin) func(*record) {
	id := new(health.Identity)
	if json.Unmarshal(payload, id) != nil || id.Validate() != nil {
		return nil
	}
	return func(r *record) {
		if from.storedAt > r.deletedAt && from.storedAt >= r.registeredAt {
			r.identity, r.registeredAt = id, from.storedAt
		}
	}
}

// Register returns a fleet's entries by id, those of cells that have sent nothing included.
func (x *Index) Register(fleet string) (entries []Entry) {
	f := x.fleet(fleet, false)
	if f == nil {
		return nil
	}
	f.mu.Lock()
	for id, r := range f.records {
		if r.identity != nil {
			entries = append(entries, Entry{id, *r.identity})
		}
	}
	f.mu.Unlock()
	slices.SortFunc(entries, func(a, b Entry) int { return cmp.Compare(a.CellID, b.CellID) })
	return entries
}

// Labels returns those of the cell's entry in the register. The caller must not change them.
func (c *Cell) Labels() map[string]string {
	if c.Identity == nil {
		return nil
	}
	return c.Identity.Labels
}
