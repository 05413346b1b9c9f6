package estimator

import (
	"context"
	"math"
	"slices"
)

// BatchError is the error in log life that the cells of a batch share. Cells held out of training cannot
// show it, since the others of their batch stay in.
type BatchError struct {
	Deviation float64 `json:"deviation"`
	// Batches is how many training batches were left out to measure it. With none it is the default.
	Batches int `json:"batches"`
	// Given says that it was set, and is neither of those.
	Given bool `json:"given,omitempty"`
}

const (
	// defaultDeviation is about what ranges lack when each batch of Severson et al. is left out in turn.
	defaultDeviation = 0.12
	// defaultBatches is how many measured batches the default counts for, since a few could agree by chance.
	defaultBatches = 2
	// fewestBatches can be measured. Two would give a single difference, between models of one batch each.
	fewestBatches = 3
)

// These bound the cost of leaving batches out.
const (
	batchFolds = 5
	batchCells = 1000
	batchTrees = 100
	// fewestEnded is what the remaining batches need to stand for a model.
	fewestEnded = 10
)

// MeasureBatchError leaves out each batch in turn, and keeps for Fit the error that their ranges lacked.
// It leaves one that was given as it is.
func (p *Problem) MeasureBatchError(ctx context.Context, s Settings) error {
	if p.Batch != nil && p.Batch.Given {
		return nil
	}
	d := p.WithRows(Spread(len(p.Lives), batchCells))
	s.Trees = min(s.Trees, batchTrees)
	prior := d.batchPrior()
	p.Batch = &BatchError{Deviation: prior}
	if len(slices.Compact(slices.Sorted(slices.Values(d.Batches)))) < fewestBatches {
		return nil
	}
	var misses []miss
	tested := map[int]bool{}
	for fold := range batchFolds {
		var rest, held []int
		for row, batch := range d.Batches {
			if batch%batchFolds == fold {
				held = append(held, row)
			} else {
				rest = append(rest, row)
			}
		}
		training := d.WithRows(rest)
		if len(held) == 0 || training.Ended() < fewestEnded {
			continue
		}
		without, _, err := NewProblem(training, Calibrated).fit(ctx, s, 0.95, batchFolds)
		if err != nil {
			return err
		}
		for _, row := range held {
			misses, tested[d.Batches[row]] = append(misses, without.Estimate(d.Row(row)).miss(d.Lives[row], d.IsLiving(row))), true
		}
	}
	if len(tested) == 0 {
		return nil
	}
	k := float64(len(tested))
	lacked := solveDeviation(misses, 1, func(m miss, x float64) float64 { return math.Hypot(m.deviation, x) })
	// A model of k − 1 batches is further from a new one than this model of k is.
	nearer := 1 - 1/math.Pow(max(k, fewestBatches), 2)
	variance := defaultBatches*prior*prior + k*nearer*lacked*lacked
	p.Batch = &BatchError{Deviation: rounded(math.Sqrt(variance / (defaultBatches + k))), Batches: len(tested)}
	return nil
}

// miss compares a life with the estimate, whose deviation here leaves out the batch's error.
func (est Estimate) miss(life float64, living bool) miss {
	c, g := est.e.Calibration, est.guess
	own := c.difficulty(g) * max(1, g.legacy.widening) * c.errorAt(0.95) / 1.96
	return miss{math.Log(life) - g.centre, max(math.Hypot(own, g.unseen), minDeviation), living}
}

// Bias is what is known of one batch's shared error, in log life.
type Bias struct {
	Shift     float64 `json:"shift"`
	Deviation float64 `json:"deviation"`
}

// Observed is a cell's estimate, and the life that it turned out to have or has had so far.
type Observed struct {
	Estimate
	Life   float64
	Living bool
}

// leastBias is the deviation that no number of cells removes: one shift does not suit short and long lives alike.
const leastBias = 0.03

// LearnBias returns the mean and deviation of a batch's error given some of its cells. Before any, the error is
// normal about 0, and no narrower than the default: the training batches' own may have been hidden in their ranges.
func LearnBias(cells []Observed) Bias {
	prior, misses := defaultDeviation, make([]miss, len(cells))
	for i, c := range cells {
		prior, misses[i] = max(prior, c.e.Batch.Deviation), c.miss(c.Life, c.Living)
	}
	// The posterior is summed on a grid of the shift, and of a factor on the cells' own deviations: early deaths
	// may come of short lives or of scattered ones, and taking the scatter as known would mistake one for the other.
	const reach, points, factorDeviation = 1.5, 601, 0.3
	var shifts, logs []float64
	for z := -2.0; z <= 2; z += 0.5 {
		factor := math.Exp(z * factorDeviation)
		for i := range points {
			shift := reach * (2*float64(i)/(points-1) - 1)
			logPosterior := -z*z/2 - shift*shift/(2*prior*prior)
			for _, m := range misses {
				logPosterior += m.logLikelihood(shift, factor)
			}
			shifts, logs = append(shifts, shift), append(logs, logPosterior)
		}
	}
	var total, sum, squares float64
	top := slices.Max(logs)
	for i, shift := range shifts {
		w := math.Exp(logs[i] - top)
		total, sum, squares = total+w, sum+w*shift, squares+w*shift*shift
	}
	mean := sum / total
	return Bias{rounded(mean), rounded(math.Sqrt(max(0, squares/total-mean*mean) + leastBias*leastBias))}
}

// logLikelihood has a floor, since a cell may be one that nothing explains.
func (m miss) logLikelihood(shift, factor float64) float64 {
	const floor = 1e-4
	z := (m.by - shift) / (m.deviation * factor)
	if m.living {
		return math.Log(math.Erfc(z/math.Sqrt2)/2 + floor)
	}
	return math.Log(math.Exp(-z*z/2)/factor + floor)
}

// Valid reports whether the bias is one that LearnBias could have given.
func (b Bias) Valid() bool { return within(-2, 2, b.Shift) && within(0, 3, b.Deviation) }
