package index

import (
	"maps"
	"sync"
	"time"

	"github.com/cellspan/cellspan/schemas"
)

// RefusalKind is a fleet and one of the codes of schemas.Rejection.
type RefusalKind struct{ Fleet, Code string }

// refusals counts by the minute, so that a flood takes no more memory than a trickle.
type refusals struct {
	mu      sync.Mutex
	minutes map[refusalMinute]refusalCount
	// recent tells the refusals that a crash repeats from new ones.
	recent map[refusalID]bool
}

type refusalMinute struct {
	RefusalKind
	minute int64
}

type refusalCount struct {
	count  int
	newest time.Time
}

type refusalID struct {
	fleet, cell string
	time        int64
	sequence    uint64
}

func (r *refusals) add(m schemas.Rejection, since time.Time) {
	const remembered = 4096
	r.mu.Lock()
	defer r.mu.Unlock()
	id := refusalID{m.Fleet, m.CellID, m.Time.UnixNano(), m.Sequence}
	if r.recent[id] || !m.Time.After(since) {
		return
	}
	if r.minutes == nil {
		r.minutes = map[refusalMinute]refusalCount{}
	}
	if r.recent == nil || len(r.recent) >= remembered {
		r.recent = map[refusalID]bool{}
		r.dropUntil(since)
	}
	r.recent[id] = true
	key := refusalMinute{RefusalKind{m.Fleet, m.Code}, m.Time.Unix() / 60}
	c := r.minutes[key]
	if c.count++; m.Time.After(c.newest) {
		c.newest = m.Time
	}
	r.minutes[key] = c
}

func (r *refusals) dropUntil(t time.Time) {
	maps.DeleteFunc(r.minutes, func(_ refusalMinute, c refusalCount) bool { return !c.newest.After(t) })
}

func (x *Index) refusalsSince() time.Time {
	return time.Now().Add(-time.Duration(x.Thresholds().RefusalWindowMinutes) * time.Minute)
}

// Refusals counts those within the thresholds' window, whose first minute counts whole.
func (x *Index) Refusals() map[RefusalKind]int {
	r, since := &x.refusals, x.refusalsSince()
	r.mu.Lock()
	defer r.mu.Unlock()
	r.dropUntil(since)
	counts := map[RefusalKind]int{}
	for key, c := range r.minutes {
		counts[key.RefusalKind] += c.count
	}
	return counts
}
