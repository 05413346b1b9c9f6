package degradation

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/schemas"
)

// prior is what is known of a fleet before any of its packs is seen: independent normals for its curve's coefficients,
// and the median of each spread.
type prior struct {
	Mean    curve   `json:"mean"`
	SD      curve   `json:"sd"`
	Spreads spreads `json:"spreads"`
}

// startingPrior is the prior before any study's packs are seen. doc.go gives each figure's source.
func startingPrior() prior {
	p := prior{
		Mean: curve{termRootYears: 2, termYears: 0.8, termUse: 1.5},
		SD:   curve{termOffset: 4, termRootYears: 1.5, termYears: 0.8, termUse: 1.2, termSine: 1, termCosine: 1, termBias: 4.4, termNew: 1.2},
		Spreads: spreads{
			spreadOffset: 1.5, spreadMultiple: 0.25, spreadDrift: 0.06, spreadWalk: 0.3,
			spreadBias: 2.2, spreadWander: 0.6, spreadReading: 1, spreadTest: 1,
		},
	}
	for k := range knots {
		p.SD[termKnots+k] = 0.3
	}
	return p
}

// startingWeight is how many studies the starting prior counts for.
const startingWeight = 8

// General returns a model for fleets that are not yet known, from studies of other fleets by their names. The loss
// terms and the spreads of each study are fitted, and averaged with the starting prior.
func General(studies map[string][]health.Record) (*Model, error) {
	start := startingPrior()
	card := Card{Basis: schemas.BasisGeneral}
	var fits []*fitter
	for _, name := range slices.Sorted(maps.Keys(studies)) {
		f, err := newFitter(start, func(yield func(health.Record) bool) {
			for _, r := range studies[name] {
				if r.Identity.Labels = nil; !yield(r) {
					return
				}
			}
		})
		if err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		f.fit()
		fits, card.Studies = append(fits, f), append(card.Studies, Study{name, f.card.Packs, f.card.Observations})
	}

	p, total := start, float64(startingWeight+len(fits))
	for _, j := range [...]int{termRootYears, termYears, termUse} {
		for _, f := range fits {
			p.Mean[j] += (f.groups[0].Mean[j] - start.Mean[j]) / total
		}
		variance := startingWeight * (square(start.SD[j]) + square(start.Mean[j]-p.Mean[j]))
		for _, f := range fits {
			g := f.groups[0]
			variance += squares(g.Factor[j*terms:][:j+1]) + square(g.Mean[j]-p.Mean[j])
		}
		p.SD[j] = math.Sqrt(variance / total)
	}
	for _, f := range fits {
		for i := range p.Spreads {
			if i != spreadBias { // no study checks a BMS against a test
				p.Spreads[i] *= math.Pow(f.spreads[i]/start.Spreads[i], 1/total)
			}
		}
	}
	return newModel(stored{Card: card, Prior: p, Spreads: p.Spreads, Pace: usualPace, Unseen: p.group()})
}

// group returns a group of which nothing more is known.
func (p *prior) group() group {
	g := group{Mean: p.Mean, Factor: make([]float64, terms*terms)}
	for j, sd := range p.SD {
		g.Factor[j*terms+j] = sd
	}
	return g
}
