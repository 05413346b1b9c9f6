package explain

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/internal/base/accuracy"
	"github.com/cellspan/cellspan/internal/study/evaluate"
	"github.com/cellspan/cellspan/schemas"
)

const (
	shuffles        = 10
	importanceCells = 500
)

// Importance is how far R² falls when a feature is shuffled among cells: the mean over the shuffles,
// and their standard deviation.
type Importance struct {
	Feature    string  `json:"feature"`
	Test       float64 `json:"test"`
	TestSD     float64 `json:"test_sd"`
	Training   float64 `json:"training"`
	TrainingSD float64 `json:"training_sd"`
}

// Importances ranks the features by their importance on test cells. The run must have kept its models.
//
// The folds are pooled: each cell is predicted by its own fold's model, but may take the value of a
// cell of any fold. Shuffling within a fold would say nothing where a fold is one cell or one protocol.
func Importances(ctx context.Context, run *evaluate.Run, seed uint64) ([]Importance, error) {
	plan := run.Plan
	random := rand.New(rand.NewPCG(seed, 0))
	quota := (importanceCells + len(plan.Folds) - 1) / len(plan.Folds)
	var training, test []subject
	for k, fold := range plan.Folds {
		held := features.Set{Names: plan.Set.Names}
		for _, i := range fold.Test() {
			held.Rows = append(held.Rows, plan.Set.Rows[i])
		}
		training = append(training, subjects(run.Model(k), plan.Training(fold), quota, random)...)
		test = append(test, subjects(run.Model(k), held, quota, random)...)
	}
	ranking, err := eachFeature(ctx, plan.Set, run.Summary().Features, func(column int) (imp Importance, err error) {
		random := rand.New(rand.NewPCG(seed, uint64(column)+1))
		imp.Feature = plan.Set.Names[column]
		if imp.Test, imp.TestSD, err = lossOfShuffling(test, column, random); err == nil {
			imp.Training, imp.TrainingSD, err = lossOfShuffling(training, column, random)
		}
		return imp, err
	})
	slices.SortStableFunc(ranking, func(a, b Importance) int { return cmp.Compare(b.Test, a.Test) })
	return ranking, err
}

// lossOfShuffling leaves unknown values where they are, so that it measures the value and not the lack of it.
func lossOfShuffling(cells []subject, column int, random *rand.Rand) (mean, sd float64, err error) {
	var known []int
	values := make([]float64, len(cells))
	for i, c := range cells {
		if values[i] = c.features[column].Value; !math.IsNaN(values[i]) {
			known = append(known, i)
		}
	}
	if len(known) < 2 {
		return 0, 0, nil
	}
	reference, err := r2(cells, column, values)
	losses := make([]float64, shuffles)
	for m := 0; m < shuffles && err == nil; m++ {
		random.Shuffle(len(known), func(a, b int) { values[known[a]], values[known[b]] = values[known[b]], values[known[a]] })
		var shuffled float64
		shuffled, err = r2(cells, column, values)
		losses[m] = reference - shuffled
	}
	mean, sd = stat.MeanStdDev(losses, nil)
	return mean, sd, err
}

// r2 scores the cells with one of their features set to values.
func r2(cells []subject, column int, values []float64) (float64, error) {
	lives, ranges := make([]float64, len(cells)), make([]accuracy.Range, len(cells))
	for i, c := range cells {
		r, err := c.model.Predict(c.with(column, values[i]), schemas.DefaultCoverage)
		if err != nil {
			return 0, err
		}
		lives[i], ranges[i].Mean = c.life, r.Mean
	}
	return accuracy.Score(lives, ranges, schemas.DefaultCoverage).R2, nil
}
