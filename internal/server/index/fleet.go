package index

import (
	"cmp"
	"slices"
	"sync"
	"time"
)

// Fleet is a fleet's cells at one moment. It never changes, and nor may a caller change what it returns.
type Fleet struct {
	Name string
	Settings
	// Cells are in no order.
	Cells  []Cell
	Counts Conditions[int]
	Peers

	// These do their work when first called.
	WorstFirst, ByID func() []*Cell
	Accuracy         func() []Accuracy
	HealthAccuracy   func() []HealthAccuracy

	// nextSilence is when the judgement will be out of date, even if no message comes.
	restUntil, nextSilence time.Time
}

func judgeFleet(name string, records map[string]*record, s Settings, now time.Time) *Fleet {
	f := &Fleet{Name: name, Settings: s, Cells: make([]Cell, 0, len(records)), nextSilence: now.Add(time.Hour)}
	for id, r := range records {
		if r.known() {
			c := judge(name, id, r, &s, now)
			f.Cells = append(f.Cells, c)
			if at, can := c.silentAt(&s); can && !c.Silent && at.Before(f.nextSilence) {
				f.nextSilence = at
			}
		}
	}
	f.Peers = newPeers(f.Cells, s.Thresholds)
	counts := f.Counts.Fields()
	for i := range f.Cells {
		c := &f.Cells[i]
		f.compare(c)
		for k, holds := range c.Fields() {
			if *holds {
				*counts[k]++
			}
		}
	}
	f.WorstFirst = f.sorted(WorstFirst)
	f.ByID = f.sorted(func(a, b *Cell) int { return cmp.Compare(a.ID, b.ID) })
	f.Accuracy = sync.OnceValue(func() []Accuracy { return liveAccuracy(f.Cells) })
	f.HealthAccuracy = sync.OnceValue(func() []HealthAccuracy { return healthAccuracy(f.Cells) })
	return f
}

func (f *Fleet) sorted(order func(a, b *Cell) int) func() []*Cell {
	return sync.OnceValue(func() []*Cell {
		cells := make([]*Cell, len(f.Cells))
		for i := range cells {
			cells[i] = &f.Cells[i]
		}
		slices.SortFunc(cells, order)
		return cells
	})
}
