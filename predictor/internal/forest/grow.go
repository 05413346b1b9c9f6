package forest

import (
	"context"
	"math"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
)

// Options says how trees are grown.
type Options struct {
	MTry    int // features tried at each split, from 1 to all
	MinLeaf int // fewest distinct in-bag rows in a leaf
	Seed    uint64
	// RandomCuts tries one random cut of each feature in place of the best one, which gives smoother
	// weights (Geurts, Ernst and Wehenkel, Extremely randomized trees, 2006).
	RandomCuts bool
	// Probes are the rows that HeldOut will be asked about.
	Probes []int
	// LeaveOneOut draws one row fewer into each bootstrap sample. A tree that did not draw some row
	// is then exactly a tree of the forest of all the other rows.
	LeaveOneOut bool
	// Sample, if not nil, takes the place of the bootstrap. It returns a new list of a tree's rows, one or
	// more, distinct and in rising order. The tree is grown on these alone, and its leaves hold no others.
	Sample func(tree int) []uint32
}

// Tree is a grown tree.
type Tree struct {
	// Splits is its stored form, the nodes in preorder as unsigned varints: 0 for a leaf, or else
	// the feature plus one and the two rows between whose values it splits.
	Splits []byte
	// Sample is empty, or the rows that Options.Sample gave, as varints of the rows skipped before each.
	Sample []byte

	leaves []span   // by probe, its leaf within rows; empty where the tree drew that probe
	rows   []uint32 // the rows of those leaves
}

type span struct {
	start, end uint32
}

// maxDepth keeps a tree that peels off a row at a time from costing the square of its rows.
const maxDepth = 100

// Grow adds trees to a forest, on all cores, until it has at least n. A tree depends only on the
// data, the options and its index, so a forest contains every smaller one.
func Grow(ctx context.Context, trees []Tree, n int, t *Table, y []float64, o Options) ([]Tree, error) {
	if n <= len(trees) {
		return trees, nil
	}
	var next atomic.Int64
	next.Store(int64(len(trees)))
	trees = append(trees, make([]Tree, n-len(trees))...)
	grid := onGrid(y)
	var workers sync.WaitGroup
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			g := newGrower(t, grid, o)
			for i := int(next.Add(1)) - 1; i < n && ctx.Err() == nil; i = int(next.Add(1)) - 1 {
				trees[i] = g.tree(i)
			}
		})
	}
	workers.Wait()
	return trees, ctx.Err()
}

// onGrid scales y by a power of two and rounds it to whole numbers of up to 30 bits. Sums are then
// exact in any order, so two features that divide a node alike tie exactly and chance picks one.
func onGrid(y []float64) []uint32 {
	low := slices.Min(y)
	_, exponent := math.Frexp(slices.Max(y) - low)
	grid := make([]uint32, len(y))
	for i, v := range y {
		grid[i] = uint32(math.Round(math.Ldexp(v-low, 30-exponent)))
	}
	return grid
}
