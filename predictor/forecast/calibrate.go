package forecast

import (
	"slices"

	"gonum.org/v1/gonum/stat/distuv"
)

// calibration has, for each anchor, the score that left-out rows stayed under with that probability.
type calibration [len(anchors)]fixed

const (
	// usualScore is that of a 95% bound before any group has been seen. It counts for so many labs, or own cells.
	usualScore            = 1.2
	usualLabs, usualCells = 2, 10
)

// calibrate learns how far the forest's ranges must be stretched to hold on groups that it has not seen: the fleet's
// own cells if it has any, and otherwise labs.
func (m *Model) calibrate(s *sampler) {
	groups, usualGroups := s.labs, usualLabs
	if len(s.cells) > 0 {
		groups, usualGroups = s.cells, usualCells
	}
	var rows []example
	for _, g := range groups {
		for _, row := range s.byGroup[g] {
			rows = append(rows, m.examples[row])
		}
	}
	found, ended := withSmoothTails(m.leftOutScores(rows, s.lacking(groups, len(m.trees)))), endedGroups(rows)
	trust := float64(ended) / float64(ended+usualGroups)
	if ended < fewestGroups {
		trust = 0
	}
	for i, p := range anchors {
		usual := usualScore * distuv.UnitNormal.Quantile(p) / normal95
		if m.Scores[i] = toFixed(usual + trust*(found[i]-usual)); i > 0 {
			m.Scores[i] = max(m.Scores[i], m.Scores[i-1]+toFixed(0.03))
		}
	}
}

// leftOutScores returns the quantiles of the rows' scores, each by the trees that lack its group.
func (m *Model) leftOutScores(rows []example, lacking map[uint16][]int) [len(anchors)]float64 {
	const mostRows = 4000
	var scores kaplanMeier
	var leaves []leaf
	for i := 0; i < len(rows); i += 1 + len(rows)/mostRows {
		if e := &rows[i]; len(lacking[e.group]) > 0 {
			leaves = m.appendLeaves(leaves[:0], &e.features, lacking[e.group], 0)
			scores.add(m.spreadOf(leaves, e.batch).score(e.logResidual.float()), e.censored, 1)
		}
	}
	quantiles := anchors
	scores.quantiles(quantiles[:])
	return quantiles
}

// withSmoothTails carries the outer tenths on from the middle, because one group decides each of them. The upper
// one, which living cells hide, is logistic. The lower one is no lighter than a normal's.
func withSmoothTails(scores [len(anchors)]float64) [len(anchors)]float64 {
	at := func(p float64) float64 { return scores[slices.Index(anchors[:], p)] }
	low, median, high, normal := at(0.1), at(0.5), at(0.9), distuv.UnitNormal.Quantile
	for i, p := range anchors {
		switch {
		case p < 0.1:
			scores[i] = min(scores[i], median+(low-median)*normal(p)/normal(0.1))
		case p > 0.9:
			scores[i] = median + (high-median)*logit(p)/logit(0.9)
		}
	}
	return scores
}
