package statuspage

import (
	"context"
	"errors"
	"maps"
	"sync"
	"time"

	"github.com/cellspan/cellspan/internal/assess/plan"
	"github.com/cellspan/cellspan/internal/server/api"
)

// planSummary is the plan on a fleet's page. With neither Bars nor Problem, the first is still being worked out.
type planSummary struct {
	Bars    *yearBars
	Problem string
	Made    time.Time
	// pending is closed when the next has been worked out. It is nil if none is on its way.
	pending chan struct{}
}

func (p planSummary) Outdated() bool { return p.pending != nil }

// planSummaries holds each fleet's latest, so that a slow plan neither holds its page up nor is missing from it.
type planSummaries struct {
	answers api.Answers
	mu      sync.Mutex
	byFleet map[string]planSummary
}

func (s *planSummaries) get(fleet string) *planSummary {
	const firstWait, laterWait, keptFor = 2 * time.Second, 300 * time.Millisecond, 7 * 24 * time.Hour
	s.mu.Lock()
	maps.DeleteFunc(s.byFleet, func(_ string, p planSummary) bool { return p.pending == nil && time.Since(p.Made) > keptFor })
	last, wait := s.byFleet[fleet], laterWait
	if last.pending == nil {
		last.pending = make(chan struct{})
		if s.byFleet[fleet] = last; last.Made.IsZero() {
			wait = firstWait
		}
		go s.refresh(fleet, last)
	}
	s.mu.Unlock()

	select {
	case <-last.pending:
	case <-time.After(wait):
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return new(s.byFleet[fleet])
}

func (s *planSummaries) refresh(fleet string, last planSummary) {
	const attempts = 30 // each waits for as long as the service's patience
	defer close(last.pending)
	var p *plan.Plan
	var err error = api.ErrWorking
	for i := 0; i < attempts && errors.Is(err, api.ErrWorking); i++ {
		p, err = s.answers.Plan(context.Background(), fleet, plan.Options{})
	}
	next := planSummary{Made: time.Now()}
	if err == nil {
		next.Bars = newYearBars(p)
	} else {
		next.Problem = sentence(err.Error())
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.byFleet[fleet] = next
}
