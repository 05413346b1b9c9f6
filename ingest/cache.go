package ingest

import (
	"container/list"
	"sync/atomic"
	"time"

	"github.com/cellspan/cellspan/windowing"
)

// idleAfter is the silence after which a cached window gives way to any other.
const idleAfter = 10 * time.Minute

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
}

// get returns a cell's window, or nil.
func (w *windowCache) get(c *cell) *windowing.Window {
	if c.cached == nil {
		return nil
	}
	w.entries.MoveToBack(c.cached)
	return c.cached.Value.(*cachedWindow).window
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
