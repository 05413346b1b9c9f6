package predictor

import (
	"context"
	"fmt"
	"sync"

	"github.com/cellspan/cellspan/predictor/internal/estimator"
	"github.com/cellspan/cellspan/schemas"
)

// view is an estimator with the names of its features and of its training cells.
type view struct {
	*estimator.Estimator
	features, cellIDs []string
}

// A reduced estimator is fitted while a cell waits for its result, so its size is capped.
const (
	reducedCells = 2000
	reducedTrees = 1000
	reducedKept  = 32
)

// reduce fits the model's method again on only the known features. A cell that lacks the others gets
// a range calibrated for what it has, and no value is made up for it.
func (m *Model) reduce(known []int) (view, error) {
	rows := estimator.Spread(len(m.cellIDs), reducedCells)
	given := m.card.Settings
	s := estimator.Settings{Trees: min(given.Trees, reducedTrees), MTry: given.MTry, MinLeaf: given.MinLeaf, Seed: given.Seed}
	d := m.data.WithFeatures(known).WithRows(rows)
	s = s.Narrowed(d, len(m.card.Features))
	problem := estimator.NewProblem(d, m.card.Method)
	if problem.Batch = m.full.Batch; problem.Batch != nil {
		if err := problem.MeasureBatchError(context.Background(), s); err != nil {
			return view{}, err
		}
	}
	e, _, err := problem.Fit(context.Background(), s, schemas.DefaultCoverage)
	return view{e, estimator.Pick(m.columns, known), estimator.Pick(m.cellIDs, rows)}, err
}

// reducedCache keeps the estimators of the sets of features seen lately. A fleet has few such sets.
type reducedCache struct {
	mu    sync.Mutex
	views map[string]func() (view, error)
}

func (c *reducedCache) get(known []int, fit func([]int) (view, error)) (view, error) {
	key := fmt.Sprint(known)
	c.mu.Lock()
	once, ok := c.views[key]
	if !ok {
		if c.views == nil || len(c.views) == reducedKept {
			c.views = map[string]func() (view, error){}
		}
		once = sync.OnceValues(func() (view, error) { return fit(known) })
		c.views[key] = once
	}
	c.mu.Unlock()
	return once()
}
