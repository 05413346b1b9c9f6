package ingest

import (
	"container/list"
	"sync/atomic"
	"time"

	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

const (
	// idleAfter is the silence after which a cached window gives way to any other.
	idleAfter = 10 * time.Minute
	// predictionBytes is about the memory that a result holds.
	predictionBytes = 3 << 10
)

// windowCache keeps some of a partition's windows in memory.
type windowCache struct {
	entries list.List     // of *cachedWindow, the stalest first
	bytes   *atomic.Int64 // the sum of theirs, which other goroutines read
	limit   func() int64
}

type cachedWindow struct {
	cell   *cell
	window *windowing.Window
	bytes  int
	// prediction is the window's at its last review, or nil. Each forecast starts from it.
	prediction *schemas.Result
}

// get returns a cell's window, or nil.
func (w *windowCache) get(c *cell) *windowing.Window {
	if c.cached == nil {
		return nil
	}
	w.entries.MoveToBack(c.cached)
	return c.cached.Value.(*cachedWindow).window
}

func (w *windowCache) prediction(c *cell) *schemas.Result {
	if c.cached == nil {
		return nil
	}
	return c.cached.Value.(*cachedWindow).prediction
}

// keepPrediction does nothing unless the cell's window is cached.
func (w *windowCache) keepPrediction(c *cell, prediction *schemas.Result) {
	if c.cached != nil {
		c.cached.Value.(*cachedWindow).prediction = prediction
		w.resize(c)
	}
}

// offer caches a window if that pays. Cells take turns, so one that pushed another active cell out would be
// pushed out in its turn before it was used again, and the cache would save nothing. Only an urgent one may do that.
func (w *windowCache) offer(c *cell, window *windowing.Window) {
	if stalest := w.entries.Front(); stalest != nil && !c.urgent && w.bytes.Load()+int64(window.Size()) > w.limit() &&
		c.lastSeen-stalest.Value.(*cachedWindow).cell.lastSeen < idleAfter.Microseconds() {
		return
	}
	c.cached = w.entries.PushBack(&cachedWindow{cell: c, window: window})
	w.resize(c)
}

// resize takes note of a cached window's new size, and drops the stalest windows that no longer fit.
func (w *windowCache) resize(c *cell) {
	entry := c.cached.Value.(*cachedWindow)
	grown := entry.window.Size() - entry.bytes
	if entry.prediction != nil {
		grown += predictionBytes
	}
	entry.bytes += grown
	w.bytes.Add(int64(grown))
	for w.bytes.Load() > w.limit() && w.entries.Len() > 1 {
		w.remove(w.entries.Front().Value.(*cachedWindow).cell)
	}
}

func (w *windowCache) remove(c *cell) {
	if c.cached != nil {
		w.bytes.Add(-int64(w.entries.Remove(c.cached).(*cachedWindow).bytes))
		c.cached = nil
	}
}
