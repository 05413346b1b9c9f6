// Package steps lets long work say how far it has come, without knowing what a terminal is.
package steps

import (
	"fmt"
	"io"
	"sync"
	"time"
)

// Counter follows one piece of work. It is safe for concurrent use. A counter that cannot be shown is no
// reason to stop the work, so nothing here fails.
type Counter interface {
	Add(n int64)
	Describe(description string)
	// Stop ends the showing of work that may be unfinished. A counter that reaches its total stops itself.
	Stop()
}

// Display is a writer with its own way to show a Counter, such as a bar.
type Display interface {
	Begin(total int64, description string) Counter
}

// Begin starts counting up to total. Unless w is a Display, it is sent a plain line now and then.
func Begin(w io.Writer, total int64, description string) Counter {
	if display, ok := w.(Display); ok {
		return display.Begin(total, description)
	}
	return &lines{w: w, total: total, description: description}
}

// lineEvery keeps a log short.
const lineEvery = 5 * time.Second

type lines struct {
	mu          sync.Mutex
	w           io.Writer
	done, total int64
	description string
	writtenAt   time.Time
}

func (l *lines) Add(n int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.done >= l.total {
		return
	}
	l.done = min(l.done+n, l.total)
	if l.w != nil && (l.done == l.total || time.Since(l.writtenAt) >= lineEvery) {
		l.writtenAt = time.Now()
		_, _ = fmt.Fprintf(l.w, "%s %d%%\n", l.description, 100*l.done/l.total)
	}
}

func (l *lines) Describe(description string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.description = description
}

func (*lines) Stop() {}
