package forest

// HeldOut returns what a forest of so many rows says of one that it has not seen: Options.Probes[probe],
// which is row. Only trees that did not draw the row are used, up to limit of them, and the row itself
// is taken out of their leaves.
func HeldOut(trees []Tree, rows, probe, row, limit int) (w Weights, used int) {
	sums := newSums(rows)
	for i := 0; i < len(trees) && used < limit; i++ {
		if leaf := trees[i].leaves[probe]; leaf.end > 0 {
			sums.add(trees[i].rows[leaf.start:leaf.end], 1/float64(leaf.end-leaf.start-1))
			used++
		}
	}
	sums.byRow[row] = 0
	return sums.average(used), used
}
