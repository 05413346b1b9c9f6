package service

import (
	"context"
	"sync"
	"time"

	"github.com/cellspan/cellspan/internal/server/api"
)

const (
	// A result is kept for keepFactor times as long as it took, so a small fleet's is always fresh, and asking
	// about a large one again and again leaves the processor to the ingest.
	keepFactor, longestKept = 10, 15 * time.Minute
	mostRunning             = 16
)

// memo shares one computation among all who ask for it, and lets it outlive a request that gives up.
type memo[K comparable, V any] struct {
	mu      sync.Mutex
	jobs    map[K]*job[V]
	running int
}

type job[V any] struct {
	done  chan struct{}
	value V
	err   error
}

// get waits for a key's value until ctx ends, and then returns api.ErrWorking.
func (m *memo[K, V]) get(ctx context.Context, key K, compute func() (V, error)) (none V, _ error) {
	j := m.start(key, compute)
	if j == nil {
		return none, api.ErrWorking
	}
	select {
	case <-j.done:
		return j.value, j.err
	case <-ctx.Done():
		return none, api.ErrWorking
	}
}

func (m *memo[K, V]) start(key K, compute func() (V, error)) *job[V] {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.jobs[key] != nil || m.running == mostRunning {
		return m.jobs[key]
	}
	if m.jobs == nil {
		m.jobs = map[K]*job[V]{}
	}
	j, began := &job[V]{done: make(chan struct{})}, time.Now()
	m.jobs[key], m.running = j, m.running+1
	go func() {
		j.value, j.err = compute()
		m.mu.Lock()
		defer m.mu.Unlock()
		keep := min(keepFactor*time.Since(began), longestKept)
		if m.running--; j.err != nil {
			keep = min(keep, 5*time.Second)
		}
		time.AfterFunc(keep, func() {
			m.mu.Lock()
			defer m.mu.Unlock()
			delete(m.jobs, key)
		})
		close(j.done)
	}()
	return j
}
