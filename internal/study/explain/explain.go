package explain

import (
	"context"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/internal/study/evaluate"
	"github.com/cellspan/cellspan/schemas"
)

// A subject is a cell together with the model that predicts it.
type subject struct {
	model    evaluate.Model
	features schemas.Features
	life     float64
}

// subjects draws up to limit of the rows, so that large tables take no longer, and keeps those that
// have ended and that the model answers for.
func subjects(model evaluate.Model, set features.Set, limit int, random *rand.Rand) []subject {
	order := random.Perm(len(set.Rows))
	var drawn []subject
	for _, i := range order[:min(limit, len(order))] {
		s := subject{model: model, features: evaluate.FeaturesOf(set, set.Rows[i]), life: set.Rows[i].Life}
		if _, err := model.Predict(s.features, schemas.DefaultCoverage); err == nil && !math.IsNaN(s.life) {
			drawn = append(drawn, s)
		}
	}
	return drawn
}

// with returns a copy of the subject's features in which one has another value.
func (s subject) with(column int, value float64) schemas.Features {
	fs := slices.Clone(s.features)
	fs[column].Value = value
	return fs
}

// eachFeature works out something for each of the names on all cores, and returns them in the same order.
func eachFeature[T any](ctx context.Context, set features.Set, names []string, work func(column int) (T, error)) ([]T, error) {
	results := make([]T, len(names))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i, name := range names {
		group.Go(func() (err error) {
			if err = ctx.Err(); err == nil {
				results[i], err = work(slices.Index(set.Names, name))
			}
			return err
		})
	}
	return results, group.Wait()
}
