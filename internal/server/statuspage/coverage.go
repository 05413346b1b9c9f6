package statuspage

import (
	"context"
	"maps"
	"sync"
	"time"

	"github.com/cellspan/cellspan/sink"
)

const (
	coverageKeptFor = time.Minute
	// coverageWait is all that a slow or absent ClickHouse can hold a page up for.
	coverageWait = 300 * time.Millisecond
)

// coverageCache asks ClickHouse about each fleet at most once in coverageKeptFor.
type coverageCache struct {
	mu      sync.Mutex
	answers map[string]*coverageAnswer
}

type coverageAnswer struct {
	asked time.Time
	done  chan struct{}
	rows  []sink.ForecastCoverage
}

// get returns nothing if the answer is not there soon. A later visit finds it.
func (c *coverageCache) get(fleet string, ask func(context.Context, string) ([]sink.ForecastCoverage, error)) []sink.ForecastCoverage {
	c.mu.Lock()
	maps.DeleteFunc(c.answers, func(_ string, a *coverageAnswer) bool { return time.Since(a.asked) > coverageKeptFor })
	a := c.answers[fleet]
	if a == nil {
		a = &coverageAnswer{asked: time.Now(), done: make(chan struct{})}
		if c.answers == nil {
			c.answers = map[string]*coverageAnswer{}
		}
		c.answers[fleet] = a
		go func() {
			defer close(a.done)
			ctx, cancel := context.WithTimeout(context.Background(), readTimeout)
			defer cancel()
			rows, _ := ask(ctx, fleet) // the sink reports on ClickHouse
			for _, row := range rows {
				if row.Coverage != nil {
					a.rows = append(a.rows, row)
				}
			}
		}()
	}
	c.mu.Unlock()
	select {
	case <-a.done:
		return a.rows
	case <-time.After(max(coverageWait-time.Since(a.asked), time.Millisecond)):
		return nil
	}
}
