package forest

import "math"

// bestSplit returns the split, among MTry random features, that most lowers the squared error, and
// how many distinct rows go left. That is 0 if none lowers it.
func (g *grower) bestSplit(n growing) (best split, leftSize int) {
	if n.size < 2*g.MinLeaf || n.depth == maxDepth {
		return best, 0
	}
	total := tallyOf(n.block[:n.size], g.bag)
	var bestGain uint64
	for i := range g.MTry {
		j := i + g.random.below(len(g.features)-i)
		g.features[i], g.features[j] = g.features[j], g.features[i]
		f := g.features[i]
		sorted := n.block[int(f)*n.size:][:n.size]
		var gain uint64
		var at int
		if g.RandomCuts {
			gain, at = g.randomCut(sorted, g.table.columns[f], total)
		} else {
			gain, at = bestCut(sorted, g.bag, total, g.MinLeaf)
		}
		if gain > bestGain {
			best, bestGain, leftSize = split{f, sorted[at-1].row, sorted[at].row}, gain, at
			if n.size == 2 { // every feature that parts two rows gains the same
				break
			}
		}
	}
	return best, leftSize
}

// bestCut returns the greatest gain from cutting sorted in two, and the size of the left part.
func bestCut(sorted []entry, bag []tally, total tally, minLeaf int) (best uint64, at int) {
	var left tally
	for i := 1; i <= len(sorted)-minLeaf; i++ {
		e := sorted[i-1]
		left.count += bag[e.row].count
		left.sum += bag[e.row].sum
		if i < minLeaf || e.rank == sorted[i].rank {
			continue
		}
		if gain := gainOf(left, total); gain > best {
			best, at = gain, i
		}
	}
	return best, at
}

// randomCut cuts at a value drawn evenly from those that leave MinLeaf rows on each side.
func (g *grower) randomCut(sorted []entry, column []float64, total tally) (gain uint64, at int) {
	at, last := g.MinLeaf, len(sorted)-g.MinLeaf
	for last > at && math.IsInf(column[sorted[last].row], 1) {
		last--
	}
	low, high := column[sorted[at-1].row], column[sorted[last].row]
	cut := low + float64(g.random.share()*(high-low))
	if !(cut < high) {
		return 0, 0
	}
	for column[sorted[at].row] <= cut {
		at++
	}
	return gainOf(tallyOf(sorted[:at], g.bag), total), at
}

// gainOf is proportional to the fall in squared error from parting left from the rest. It is returned
// as its bits, which order as it does and compare without a branch.
func gainOf(left, total tally) uint64 {
	// The conversions forbid fused multiply-add, which rounds otherwise.
	excess := float64(left.sum*total.count) - float64(total.sum*left.count)
	return math.Float64bits(excess * excess / (left.count * (total.count - left.count)))
}

func tallyOf(entries []entry, bag []tally) (t tally) {
	for _, e := range entries {
		t.count += bag[e.row].count
		t.sum += bag[e.row].sum
	}
	return t
}
