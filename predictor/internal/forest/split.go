package forest

import (
	"math"
	"sort"
)

// cut divides a node's entries, in one feature's order, before the one at an index. The zero cut is none.
type cut struct {
	at   int
	gain uint64 // the bits of gainOf, which order as it does and compare without a branch
}

// bestSplit returns the cut, among MTry random features, that most lowers the squared error.
func (g *grower) bestSplit(n *growing) (feature uint32, best cut) {
	if n.size < 2*g.MinLeaf || n.depth == maxDepth {
		return 0, cut{}
	}
	s := &g.search
	s.total = tallyOf(n.block[:n.size])
	if n.size >= fewestToSkip && !g.RandomCuts {
		s.step = largestStep(n.block[:n.size], s.total)
	}
	for i := range g.MTry {
		j := i + g.random.below(len(g.features)-i)
		g.features[i], g.features[j] = g.features[j], g.features[i]
		f := g.features[i]
		s.sorted, s.column, s.tied = n.block[int(f)*n.size:][:n.size], g.table.columns[f], g.tied[f]
		var c cut
		if g.RandomCuts {
			c = g.randomCut(s.sorted, s.column, s.total)
		} else {
			c = s.bestCut(g.MinLeaf, best.gain)
		}
		if c.gain > best.gain {
			feature, best = f, c
			if n.size == 2 { // every feature that parts two rows gains the same
				break
			}
		}
	}
	return feature, best
}

// search looks for the best cut of one feature in one node.
type search struct {
	sorted []entry
	column []float64
	tied   bool // some of the column's values are equal
	total  tally
	step   float64 // the most that one draw changes excessOf
	ends   []tally // room for the tallies between stretches
}

// In a large node most cuts gain far less than the best, and a stretch of them is ruled out by its two ends.
// That keeps the cost of a tree near to proportional to its rows, though a larger tree is also deeper.
const (
	fewestToSkip = 256
	stretch      = 16
)

// bestCut returns the first cut of the greatest gain, if that is above toBeat.
func (s *search) bestCut(minLeaf int, toBeat uint64) cut {
	best, from, end := cut{gain: toBeat}, minLeaf, len(s.sorted)-minLeaf+1
	left := tallyOf(s.sorted[:from-1])
	if len(s.sorted) < fewestToSkip {
		return s.scan(from, end, left, best)
	}
	// The stretches' ends are cuts too, and the best of them says what the others must reach.
	reached := toBeat
	s.ends = append(s.ends[:0], left)
	for at := from + stretch - 1; at < end; at += stretch {
		left = left.plus(tallyOf(s.sorted[at-stretch : at]))
		if s.ends = append(s.ends, left); !s.isTie(at) {
			reached = max(reached, gainOf(left, s.total))
		}
	}
	for i, before := range s.ends[:len(s.ends)-1] {
		if s.mayGain(before, s.ends[i+1], math.Float64frombits(reached)) {
			best = s.scan(from, from+stretch, before, best)
		}
		from += stretch
	}
	return s.scan(from, end, left, best)
}

// isTie reports whether the entries on each side of an index have one value, so that no cut parts them.
func (s *search) isTie(at int) bool {
	return s.tied && s.column[s.sorted[at-1].row()] == s.column[s.sorted[at].row()]
}

// scan tries the cuts from one index to before another. left is the tally of the cut before the first.
func (s *search) scan(from, end int, left tally, best cut) cut {
	count, sum := float64(left.count), float64(left.sum)
	all, allSum := float64(s.total.count), float64(s.total.sum)
	for i, e := range s.sorted[from-1 : end-1] {
		count, sum = count+float64(e.count()), sum+float64(e.count()*e.target())
		if s.isTie(from + i) {
			continue
		}
		excess := float64(sum*all) - float64(allSum*count)
		if gain := math.Float64bits(excess * excess / (count * (all - count))); gain > best.gain {
			best = cut{from + i, gain}
		}
	}
	return best
}

// mayGain is false only if no cut between two others gains as much as given.
func (s *search) mayGain(a, b tally, gain float64) bool {
	most := (math.Abs(excessOf(a, s.total)) + math.Abs(excessOf(b, s.total)) + float64(b.count-a.count)*s.step) / 2
	return most*most >= gain*float64(min(a.count*(s.total.count-a.count), b.count*(s.total.count-b.count)))
}

// largestStep is a little too large, so that no rounding can make mayGain wrong.
func largestStep(entries []entry, total tally) float64 {
	low, high := entries[0], entries[0]
	for _, e := range entries {
		low, high = min(low, e), max(high, e) // entries order as their targets do
	}
	return float64(max(high.target()*total.count-total.sum, total.sum-low.target()*total.count)) + float64(total.sum)*float64(total.count)*1e-12
}

// randomCut cuts at a value drawn evenly from those that leave MinLeaf rows on each side.
func (g *grower) randomCut(sorted []entry, column []float64, total tally) cut {
	first, last := g.MinLeaf, len(sorted)-g.MinLeaf
	for last > first && math.IsInf(column[sorted[last].row()], 1) {
		last--
	}
	low, high := column[sorted[first-1].row()], column[sorted[last].row()]
	value := low + float64(g.random.share()*(high-low))
	if !(value < high) {
		return cut{}
	}
	at := first + sort.Search(last-first, func(i int) bool { return column[sorted[first+i].row()] > value })
	var left tally
	if 2*at < len(sorted) {
		left = tallyOf(sorted[:at])
	} else {
		left = total.less(tallyOf(sorted[at:]))
	}
	return cut{at, gainOf(left, total)}
}

// gainOf is proportional to the fall in squared error from parting left from the rest.
func gainOf(left, total tally) uint64 {
	excess := excessOf(left, total)
	return math.Float64bits(excess * excess / float64(left.count*(total.count-left.count)))
}

// excessOf is proportional to how far the sum on the left is above its share of the total.
func excessOf(left, total tally) float64 {
	// The conversions forbid fused multiply-add, which rounds otherwise.
	return float64(float64(left.sum)*float64(total.count)) - float64(float64(total.sum)*float64(left.count))
}
