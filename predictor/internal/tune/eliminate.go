package tune

import (
	"cmp"
	"context"
	"io"
	"math"
	"slices"

	"github.com/cellspan/cellspan/internal/base/steps"
	"github.com/cellspan/cellspan/predictor/internal/estimator"
)

// Elimination is recursive feature elimination with cross-validation.
type Elimination struct {
	Method   string
	Seed     uint64
	Progress io.Writer
}

const (
	eliminationFolds = 5
	eliminationTrees = 200
	importanceCells  = 200
)

// Run returns the features to keep, in rising order. Each fold ranks the features without its own cells,
// which then judge every number of features. The best number is taken from a ranking on all cells.
func (e Elimination) Run(ctx context.Context, d estimator.Data) ([]int, error) {
	d = d.WithRows(estimator.Spread(len(d.Lives), MaxCells))
	sizes := stepsDown(len(d.Columns))
	losses := make([]float64, len(sizes))
	bar := steps.Begin(e.Progress, eliminationFolds+1, "selecting")
	for fold := range eliminationFolds {
		inFold := func(row int) bool { return row%eliminationFolds == fold }
		rest := slices.DeleteFunc(estimator.Indexes(len(d.Lives)), inFold)
		_, err := e.eliminate(ctx, d.WithRows(rest), sizes, func(step int, kept []int, fitted *estimator.Estimator) {
			narrow := d.WithFeatures(kept)
			for row := fold; row < len(d.Lives); row += eliminationFolds {
				// In logarithms, so that the few longest lives do not make the choice.
				miss := math.Log(fitted.Estimate(narrow.Row(row)).Centre() / d.Lives[row])
				if d.IsLiving(row) { // any longer life may yet be right
					miss = min(miss, 0)
				}
				losses[step] += miss * miss
			}
		})
		if err != nil {
			return nil, err
		}
		bar.Add(1)
	}
	best := slices.Index(losses, slices.Min(losses))
	kept, err := e.eliminate(ctx, d, sizes[:best+1], func(int, []int, *estimator.Estimator) {})
	bar.Add(1)
	return kept, err
}

// stepsDown counts down to one, singly from 39 and by a twentieth above that.
func stepsDown(features int) []int {
	var sizes []int
	for size := features; size > 0; size -= max(1, size/20) {
		sizes = append(sizes, size)
	}
	return sizes
}

// eliminate fits with each number of features in turn, dropping the least important between fits.
func (e Elimination) eliminate(ctx context.Context, d estimator.Data, sizes []int, visit func(step int, kept []int, fitted *estimator.Estimator)) ([]int, error) {
	ranked := estimator.Indexes(len(d.Columns))
	var kept []int
	for step, size := range sizes {
		kept = slices.Sorted(slices.Values(ranked[:size]))
		s := estimator.DefaultSettings(e.Method, d.WithFeatures(kept))
		s.Trees, s.Seed = eliminationTrees, e.Seed
		fitted, err := estimator.NewProblem(d.WithFeatures(kept), e.Method).Sketch(ctx, s)
		if err != nil {
			return nil, err
		}
		visit(step, kept, fitted)
		ranked = estimator.Pick(kept, byImportance(fitted))
	}
	return kept, nil
}

// byImportance orders an estimator's features by how far they move its predictions, the furthest first.
func byImportance(fitted *estimator.Estimator) []int {
	importance := make([]float64, len(fitted.Columns))
	for _, row := range estimator.Spread(len(fitted.Lives), importanceCells) {
		for f, cycles := range fitted.Estimate(fitted.Row(row)).Drivers() {
			importance[f] += math.Abs(cycles)
		}
	}
	order := estimator.Indexes(len(importance))
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(importance[b], importance[a]) })
	return order
}
