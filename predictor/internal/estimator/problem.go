package estimator

import (
	"context"
	"math"
	"runtime"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/cellspan/cellspan/predictor/internal/forest"
)

// Problem is training data made ready for one method. Any number of forests can be grown on it.
type Problem struct {
	Data
	Parameters
	table    *forest.Table
	targets  []float64 // what the trees split on: lives, or the trend's residuals
	familiar func() *familiar

	// The calibrated method's.
	points   [][]float64 // each cell's scores
	logLives []float64
	horizon  float64
}

// NewProblem fits all that comes before the forest.
func NewProblem(d Data, method string) *Problem {
	p := &Problem{Data: d}
	for f, column := range d.Columns {
		p.Scales = append(p.Scales, newScale(column, d.legacyKnee(f)))
	}
	scores := p.score(method)
	if method == Calibrated {
		p.Trend = new(p.fitTrend(Indexes(len(d.Lives))))
	}
	p.setTargets(scores)
	return p
}

// score returns the columns that the trees split.
func (p *Problem) score(method string) [][]float64 {
	scores := sync.OnceValue(func() [][]float64 { return scoresOf(p.Data, p.Scales) })
	p.familiar = sync.OnceValue(func() *familiar { return newFamiliar(p.Data, p.Scales, scores()) })
	if method == Paper {
		return p.Columns
	}
	for row, life := range p.Lives {
		p.points = append(p.points, Data{Columns: scores()}.Row(row))
		p.logLives = append(p.logLives, rounded(math.Log(life)))
	}
	return scores()
}

func (p *Problem) setTargets(columns [][]float64) {
	p.table, p.targets = forest.NewTable(columns), p.Lives
	if p.Trend != nil {
		p.targets, p.horizon = make([]float64, len(p.Lives)), p.Data.horizon()
		for row := range p.targets {
			p.targets[row] = p.residual(*p.Trend, row)
		}
	}
}

// residual returns what the trend leaves of a cell's log life. For a living cell that is its expectation.
func (p *Problem) residual(t Trend, row int) float64 {
	seen := p.logLives[row] - t.at(p.points[row])
	if !p.IsLiving(row) {
		return seen
	}
	mean, _ := above(seen / t.Noise)
	return max(seen, rounded(t.Noise*mean))
}

func (p *Problem) options(s Settings) forest.Options {
	return forest.Options{MTry: s.MTry, MinLeaf: s.MinLeaf, Seed: s.Seed, RandomCuts: p.Trend != nil}
}

// maxProbes is how many cells are held out at most. More would sharpen the calibration little.
const maxProbes = 1000

// probes returns the cells to hold out. An estimator answers for cells that have all its features, so
// it is judged on such cells if they are the greater part.
func (p *Problem) probes() []int {
	all := Indexes(len(p.Lives))
	complete := slices.DeleteFunc(slices.Clone(all), func(row int) bool {
		return slices.ContainsFunc(p.Columns, func(column []float64) bool { return math.IsNaN(column[row]) })
	})
	if len(complete) >= max(len(all)/2, 40) {
		all = complete
	}
	return Pick(all, Spread(len(all), maxProbes))
}

// inParallel calls do for each number under n, on all cores.
func inParallel(ctx context.Context, n int, do func(i int)) error {
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i := range n {
		group.Go(func() error {
			if ctx.Err() == nil {
				do(i)
			}
			return ctx.Err()
		})
	}
	return group.Wait()
}
