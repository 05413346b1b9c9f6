package ingest

import (
	"container/list"
	"strings"
	"sync/atomic"

	"github.com/cellspan/cellspan/schemas"
)

// cell is what a partition keeps in memory for every cell, whether or not its window is cached.
type cell struct {
	head
	fleet, id string
	subject   string
	seq       uint64 // of its last record in the state stream

	// predicted is what a forecast reads of the cell's prediction, or nil until a review has made that.
	predicted *predictedRange

	change *change       // the changeSet's, in the present round
	cached *list.Element // the windowCache's
	queue  *reviewQueue  // the schedule's, if it is on one
	place  int           // in that queue
}

type predictedRange struct {
	status    schemas.Status
	quantiles []schemas.Quantile
}

// cellTable is a partition's cells, and how many of each fleet have an open window.
type cellTable struct {
	prefix      string           // of their subjects in the state stream
	byName      map[string]*cell // by FLEET.CELL
	openByFleet map[string]int   // has every fleet that has had a cell
	open        *atomic.Int64    // the sum of those, for other goroutines
}

func newCellTable(prefix string, open *atomic.Int64) cellTable {
	return cellTable{prefix: prefix, byName: map[string]*cell{}, openByFleet: map[string]int{}, open: open}
}

// named returns the cell FLEET.CELL. A new one has no records and no window.
func (t *cellTable) named(name string) *cell {
	if c, ok := t.byName[name]; ok {
		return c
	}
	c := &cell{subject: t.prefix + name, head: head{stage: stageExpired}}
	name = c.subject[len(t.prefix):]
	c.fleet, c.id, _ = strings.Cut(name, ".")
	t.byName[name] = c
	return c
}

// setStage keeps the counts of open windows in step.
func (t *cellTable) setStage(c *cell, to stage) {
	delta := 0
	if c.stage == stageOpen {
		delta--
	}
	if to == stageOpen {
		delta++
	}
	c.stage = to
	t.openByFleet[c.fleet] += delta
	t.open.Add(int64(delta))
}

// remove forgets a cell that has no window.
func (t *cellTable) remove(c *cell) { delete(t.byName, c.subject[len(t.prefix):]) }
