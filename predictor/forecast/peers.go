package forecast

import (
	"cmp"
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/stat"

	"github.com/cellspan/cellspan/internal/base/stats"
	"github.com/cellspan/cellspan/predictor/internal/estimator"
)

// peer is a row of one of the fleet's own cells, asked about its end of life.
type peer struct {
	*example
	// observedTo is the age of that cell's last row.
	observedTo float64
}

// peers are in order of age.
type peers []peer

// peersByBatch returns those of each batch, after those of anyBatch, which are all of them.
func peersByBatch(examples []example, batches int) []peers {
	all := make([]peers, 1+batches)
	var observedTo float64
	for i := len(examples) - 1; i >= 0; i-- {
		e := &examples[i]
		if i == len(examples)-1 || e.group != examples[i+1].group { // a cell's rows are together, in order of age
			observedTo = e.features.age()
		}
		if p := (peer{e, observedTo}); e.atEndOfLife && e.batch != anyBatch {
			all[anyBatch], all[e.batch] = append(all[anyBatch], p), append(all[e.batch], p)
		}
	}
	for _, p := range all {
		slices.SortStableFunc(p, func(a, b peer) int { return cmp.Compare(a.features[ageFeature], b.features[ageFeature]) })
	}
	return all
}

// near returns those of about a cell's age, thinned evenly to what a comparison needs.
func (p peers) near(cell *featureRow) peers {
	const window, most = 0.25, 400 // in log age, and in rows
	from := func(logAge float64) int {
		return sort.Search(len(p), func(i int) bool { return p[i].features[ageFeature].float() >= logAge })
	}
	p = p[from(cell[ageFeature].float()-window):from(cell[ageFeature].float()+window)]
	return estimator.Pick(p, estimator.Spread(len(p), most))
}

// novelty compares a cell's distance from its nearest peer with the median distance of a peer from the nearest of
// another cell. It rises from 0 at twice that distance to 1 at four times, and is 1 if the peers are too few to tell.
func (p peers) novelty(cell *featureRow) float64 {
	// The bounds on the usual distance allow for peers that are nearly identical, and for a few that are all unalike.
	const probes, leastUsual, mostUsual = 24, 0.15, 0.6
	if !p.ofSeveralCells() {
		return 1
	}
	distance := p.nearest()
	var usual []float64
	for _, probe := range estimator.Pick(p, estimator.Spread(len(p), probes)) {
		usual = append(usual, distance(&probe.features, int(probe.group)))
	}
	return clamp(distance(cell, -1)/clamp(stats.Median(usual), leastUsual, mostUsual)/2-1, 0, 1)
}

func (p peers) ofSeveralCells() bool {
	var cells []uint16
	for _, e := range p {
		if len(cells) < fewestGroups && !slices.Contains(cells, e.group) {
			cells = append(cells, e.group)
		}
	}
	return len(cells) == fewestGroups
}

// nearest returns the function that gives a row's distance from the nearest peer outside a group. A distance is the
// root mean square of the differences in shapeFeatures, each in the peers' standard deviations.
func (p peers) nearest() func(from *featureRow, outside int) float64 {
	const leastDeviation = 0.1 // about 0.1% of nominal capacity
	var precisions [len(shapeFeatures)]float64
	values := make([]float64, len(p))
	for k, f := range shapeFeatures {
		for i, e := range p {
			values[i] = e.features[f].float()
		}
		precisions[k] = 1 / (stat.PopVariance(values, nil) + leastDeviation*leastDeviation)
	}
	return func(from *featureRow, outside int) float64 {
		least := math.Inf(1)
		for _, e := range p {
			squares := 0.0
			for k, f := range shapeFeatures {
				gap := e.features[f].float() - from[f].float()
				squares += precisions[k] * gap * gap
			}
			if squares < least && int(e.group) != outside {
				least = squares
			}
		}
		return math.Sqrt(least / float64(len(shapeFeatures)))
	}
}

// observedTo returns the median age to which the peers' cells were observed, or 0 if there are none.
func (p peers) observedTo() float64 {
	if len(p) == 0 {
		return 0
	}
	ages := make([]float64, len(p))
	for i, e := range p {
		ages[i] = e.observedTo
	}
	return stats.Median(ages)
}
