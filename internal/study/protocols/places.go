package protocols

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/cellspan/cellspan/schemas"
)

const (
	// sharedError is the share of a prediction's variance that is taken to be common to a protocol's cells, since
	// they look alike to a model. More cells do not average it out.
	sharedError = 0.5
	confidence  = 0.95
)

// logLife is the log of a protocol's EBCL, with the two parts of its doubt.
type logLife struct {
	mean, cells float64
	// predictive is the variance that comes from the cells' ranges, and squares the scatter of their logs about their mean.
	predictive, squares float64
}

func newLogLife(p Protocol, cells []Cell) logLife {
	l, meanLog := logLife{mean: math.Log1p(p.EBCL), cells: float64(len(cells))}, 0.0
	for _, c := range cells {
		meanLog += math.Log1p(c.Mean) / l.cells
	}
	for _, c := range cells {
		z := distuv.UnitNormal.Quantile((1 + cmp.Or(c.Coverage, schemas.DefaultCoverage)) / 2)
		l.predictive += math.Pow((math.Log1p(c.Upper)-math.Log1p(c.Lower))/(2*z), 2) / l.cells
		l.squares += math.Pow(math.Log1p(c.Mean)-meanLog, 2)
	}
	l.predictive *= sharedError + (1-sharedError)/l.cells
	return l
}

// place gives each protocol the ranks that it could truly hold. One is ahead of another if the gap between their log
// lives is significant, given the cells' ranges and the scatter of cells within protocols.
func place(ranking []Protocol, cells map[string][]Cell) {
	lives, squares, degrees := make([]logLife, len(ranking)), 0.0, 0.0
	for i, p := range ranking {
		lives[i] = newLogLife(p, cells[p.Name])
		squares, degrees = squares+lives[i].squares, degrees+lives[i].cells-1
	}
	z, scatter := distuv.UnitNormal.Quantile((1+confidence)/2), 0.0
	if degrees > 0 {
		scatter = squares / degrees * math.Pow(distuv.StudentsT{Sigma: 1, Nu: degrees}.Quantile((1+confidence)/2)/z, 2)
	}
	ahead := func(a, b logLife) bool {
		variance := a.predictive + b.predictive + scatter*(1/a.cells+1/b.cells)
		return variance > 0 && a.mean-b.mean > z*math.Sqrt(variance) // two lone lives say nothing of their protocols
	}
	for i := range ranking {
		p := &ranking[i]
		p.BestRank, p.WorstRank, p.BeatsNext = 1, len(ranking), i+1 < len(ranking) && ahead(lives[i], lives[i+1])
		for _, other := range lives {
			if ahead(other, lives[i]) {
				p.BestRank++
			} else if ahead(lives[i], other) {
				p.WorstRank--
			}
		}
		p.BestRank, p.WorstRank = min(p.BestRank, p.Rank), max(p.WorstRank, p.Rank)
	}
}
