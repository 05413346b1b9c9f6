package forest

import "slices"

// Weights returns the weight that the point x gives each training row: one over the size of each leaf
// that they share, averaged over the trees.
func (f *Forest) Weights(x []float64) Weights {
	sums := newSums(f.size)
	var at [lanes]uint32
	for roots := range slices.Chunk(f.roots, lanes) {
		leaves := at[:copy(at[:], roots)]
		descend(leaves, f.nodes, x)
		for _, leaf := range leaves {
			s := f.spans[leaf]
			sums.add(f.rows[s.start:s.end], 1/float64(s.end-s.start))
		}
	}
	return sums.average(len(f.roots))
}

// Leaves calls visit with the rows of the leaf that x reaches, in each of the trees that are listed.
func (f *Forest) Leaves(x []float64, trees []int, visit func(rows []uint32)) {
	var at [lanes]uint32
	for some := range slices.Chunk(trees, lanes) {
		leaves := at[:len(some)]
		for i, tree := range some {
			leaves[i] = f.roots[tree]
		}
		descend(leaves, f.nodes, x)
		for _, leaf := range leaves {
			visit(f.rows[f.spans[leaf].start:f.spans[leaf].end])
		}
	}
}

// lanes is how many trees are descended side by side, so that one's wait for memory hides another's.
const lanes = 16

// descend moves each of the nodes down to the leaf of x, all a level at a time. A leaf leads to itself.
func descend(at []uint32, nodes []node, x []float64) {
	for moved := uint32(1); moved != 0; {
		moved = 0
		for i, from := range at {
			n := &nodes[from]
			to := n.left + oneIf(x[n.feature] > n.threshold)
			at[i], moved = to, moved|(to^from)
		}
	}
}

// Contributions says how far each feature moves the mean target on the way from the root to the
// leaf of x, averaged over the first trees, at most limit (Saabas's decomposition).
func (f *Forest) Contributions(x []float64, limit int) []float64 {
	moved := make([]float64, len(x))
	roots := f.roots[:min(limit, len(f.roots))]
	var lane [lanes]uint32
	for some := range slices.Chunk(roots, lanes) {
		at := lane[:copy(lane[:], some)]
		for moving := uint32(1); moving != 0; { // as in descend; a leaf adds nothing
			moving = 0
			for i, from := range at {
				n := &f.nodes[from]
				to := n.left + oneIf(x[n.feature] > n.threshold)
				moved[n.feature] += f.means[to] - f.means[from]
				at[i], moving = to, moving|(to^from)
			}
		}
	}
	for feature := range moved {
		moved[feature] /= float64(len(roots))
	}
	return moved
}
