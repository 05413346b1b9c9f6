package assess

import (
	"iter"

	"github.com/cellspan/cellspan/health"
)

// Cell is one member of a fleet, for the answers that are about many at once.
type Cell struct {
	ID string
	health.Record
}

// LeftOut counts the cells that an answer could not use for one reason, and names the first.
type LeftOut struct {
	Reason  string `json:"reason"`
	Cells   int    `json:"cells"`
	Example string `json:"example"`
}

// Omissions are the reasons for which an answer left cells out.
type Omissions []LeftOut

// Add counts a cell.
func (o *Omissions) Add(id, reason string) {
	for i := range *o {
		if l := &(*o)[i]; l.Reason == reason {
			l.Cells, l.Example = l.Cells+1, min(l.Example, id)
			return
		}
	}
	*o = append(*o, LeftOut{reason, 1, id})
}

// Records returns the cells' records, as a fit takes them.
func Records(cells []Cell) iter.Seq[health.Record] {
	return func(yield func(health.Record) bool) {
		for i := range cells {
			if !yield(cells[i].Record) {
				return
			}
		}
	}
}
