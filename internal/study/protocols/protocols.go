package protocols

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/cellspan/cellspan/internal/base/stats"

	"gonum.org/v1/gonum/stat"
)

// DefaultTolerance is how far under the best expected life, as a share of it, still counts as a tie.
const DefaultTolerance = 0.01

// Cell is one cell's prediction.
type Cell struct {
	Protocol           string
	Mean, Lower, Upper float64
	Coverage           float64 // of the range, or 0 for the default
	Extrapolated       bool
	Trained            bool // the model learnt from this cell's life
}

// Protocol is a row of the ranking.
type Protocol struct {
	Rank  int    `json:"rank"`
	Name  string `json:"protocol"`
	Cells int    `json:"cells"`
	// EBCL, the expected battery cycle life, is the mean of the cells' predicted means.
	EBCL float64 `json:"ebcl"`
	// EBCLR, its range, is the distance from Lower to Upper, which are the medians of the cells' bounds.
	EBCLR float64 `json:"ebclr"`
	Lower float64 `json:"lower"`
	Upper float64 `json:"upper"`
	// TieGroup counts from 1. Protocols that share one were too close to order by EBCL.
	TieGroup      int `json:"tie_group"`
	Extrapolated  int `json:"extrapolated_cells"`
	TrainingCells int `json:"training_cells"`
	// BestRank and WorstRank are the places that it could truly hold: every protocol outside them differs from it
	// at 95% confidence. BeatsNext says that the next one in the ranking does.
	BestRank  int  `json:"best_rank"`
	WorstRank int  `json:"worst_rank"`
	BeatsNext bool `json:"beats_next"`
}

// Rank orders protocols by falling EBCL, with the narrower EBCLR winning a near tie.
//
// Being near is not transitive, so it cannot be a sort's comparison. Instead the best protocol left
// opens a tie group, which takes every protocol within tolerance of it and is ordered by EBCLR.
func Rank(cells []Cell, tolerance float64) []Protocol {
	groups := map[string][]Cell{}
	for _, c := range cells {
		groups[c.Protocol] = append(groups[c.Protocol], c)
	}
	var ranking []Protocol
	for group := range maps.Values(groups) {
		ranking = append(ranking, summarise(group))
	}
	slices.SortFunc(ranking, func(a, b Protocol) int {
		return cmp.Or(cmp.Compare(b.EBCL, a.EBCL), strings.Compare(a.Name, b.Name))
	})
	for start, group := 0, 1; start < len(ranking); group++ {
		end := start + 1
		for end < len(ranking) && ranking[end].EBCL >= ranking[start].EBCL*(1-tolerance) {
			end++
		}
		slices.SortStableFunc(ranking[start:end], func(a, b Protocol) int { return cmp.Compare(a.EBCLR, b.EBCLR) })
		for ; start < end; start++ {
			ranking[start].Rank, ranking[start].TieGroup = start+1, group
		}
	}
	place(ranking, groups)
	return ranking
}

func summarise(cells []Cell) Protocol {
	p := Protocol{Name: cells[0].Protocol, Cells: len(cells)}
	var means, lowers, uppers []float64
	for _, c := range cells {
		means, lowers, uppers = append(means, c.Mean), append(lowers, c.Lower), append(uppers, c.Upper)
		if c.Extrapolated {
			p.Extrapolated++
		}
		if c.Trained {
			p.TrainingCells++
		}
	}
	slices.Sort(means) // so that rounding does not depend on the order of the cells
	p.EBCL, p.Lower, p.Upper = stat.Mean(means, nil), stats.Median(lowers), stats.Median(uppers)
	p.EBCLR = math.Abs(p.Upper - p.Lower)
	return p
}
