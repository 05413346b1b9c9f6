package dataset

import (
	"io"
	"os"
	"sync"
	"time"

	"github.com/cellspan/cellspan/internal/base/steps"
)

// patience is how long reading goes on before a bar is drawn for it.
const patience = 2 * time.Second

// meter follows the bytes read of all the cells' files.
type meter struct {
	out io.Writer

	mu          sync.Mutex
	total, done int64
	started     time.Time
	bar         steps.Counter
}

func (m *meter) expect(path string) { m.total += sizeOf(path) }

// sizeOf is 0 for a file that cannot be read, which its reader will report.
func sizeOf(path string) int64 {
	info, err := os.Stat(path)
	if err != nil {
		return 0
	}
	return info.Size()
}

func (m *meter) add(bytes int64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.started.IsZero() {
		m.started = time.Now()
	}
	before := m.done
	m.done += bytes
	if m.bar == nil && m.out != nil && m.done < m.total && time.Since(m.started) > patience {
		m.bar = steps.Begin(m.out, m.total, "reading")
		m.bar.Add(m.done)
	} else if m.bar != nil && before < m.total {
		m.bar.Add(min(m.done, m.total) - before)
	}
}

func (m *meter) finish() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.bar != nil && m.done < m.total {
		m.bar.Add(m.total - m.done)
	}
	m.bar, m.out = nil, nil
}

// aside runs write on a line of its own, if a bar is being drawn.
func (m *meter) aside(write func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if _, drawn := m.out.(steps.Display); drawn && m.bar != nil && m.done < m.total {
		_, _ = io.WriteString(m.out, "\n")
	}
	write()
}
