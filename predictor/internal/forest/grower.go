package forest

import (
	"encoding/binary"
	"slices"
)

// grower holds the memory that one core needs to grow one tree after another.
type grower struct {
	Options
	table *Table
	y     []float64
	probe []int32 // by row: its index in Probes, or -1

	random   random
	bag      []tally  // by row: how often it was drawn, and its target times that
	right    []uint8  // by row: 1 if it goes right at the split being made
	features []uint32 // shuffled as they are drawn
	rows     []uint32 // every row, drawn or not, gathered node by node
	blocks   [2][]entry
	out      Tree
}

type tally struct {
	count, sum float64
}

// A node's block lists its distinct in-bag rows once for each feature, in that feature's order. One
// stable pass over a block yields the blocks of both children, so nothing is ever sorted again.
type growing struct {
	block, spare []entry // of equal length; the children's blocks are written to spare
	size         int     // distinct in-bag rows
	rows         []uint32
	depth        int
}

func newGrower(t *Table, y []float64, o Options) *grower {
	g := &grower{
		Options: o, table: t, y: y,
		probe:    slices.Repeat([]int32{-1}, t.rows),
		bag:      make([]tally, t.rows),
		right:    make([]uint8, t.rows),
		features: make([]uint32, len(t.columns)),
		rows:     make([]uint32, t.rows),
		blocks:   [2][]entry{make([]entry, len(t.sorted())), make([]entry, len(t.sorted()))},
	}
	for i, row := range o.Probes {
		g.probe[row] = int32(i)
	}
	return g
}

func (g *grower) tree(index int) Tree {
	g.random = newRandom(g.Seed, index)
	for f := range g.features {
		g.features[f] = uint32(f)
	}
	size, rows := 0, g.rows
	var sample []byte
	if g.Sample != nil {
		rows = g.Sample(index)
		size, sample = g.useSample(rows), encodeSample(rows)
	} else {
		size = g.drawBag()
	}
	drawn := size * len(g.features)
	divide(g.blocks[0], g.table.sorted(), g.right, drawn)

	g.out = Tree{Splits: g.out.Splits[:0], rows: g.out.rows[:0], leaves: make([]span, len(g.Probes))}
	g.grow(growing{block: g.blocks[0][:drawn], spare: g.blocks[1][:drawn], size: size, rows: rows})
	return Tree{Splits: slices.Clone(g.out.Splits), Sample: sample, rows: slices.Clone(g.out.rows), leaves: g.out.leaves}
}

// drawBag takes a bootstrap sample, marks the rows left out as going right, and counts the others.
func (g *grower) drawBag() (distinct int) {
	clear(g.bag)
	for range len(g.bag) - int(oneIf(g.LeaveOneOut)) {
		g.bag[g.random.below(len(g.bag))].count++
	}
	for row := range g.bag {
		g.bag[row].sum = g.bag[row].count * g.y[row]
		g.right[row] = uint8(oneIf(g.bag[row].count == 0))
		g.rows[row] = uint32(row)
		distinct += 1 - int(g.right[row])
	}
	return distinct
}

func (g *grower) grow(n growing) {
	s, leftSize := g.bestSplit(n)
	if leftSize == 0 {
		g.leaf(n.rows)
		return
	}
	g.out.Splits = binary.AppendUvarint(g.out.Splits, uint64(s.feature)+1)
	g.out.Splits = binary.AppendUvarint(g.out.Splits, uint64(s.below))
	g.out.Splits = binary.AppendUvarint(g.out.Splits, uint64(s.above))

	leftRows := partition(n.rows, g.table.columns[s.feature], g.table.threshold(s))
	cut := leftSize * len(g.features)
	if max(leftSize, n.size-leftSize) >= 2*g.MinLeaf { // or else both are leaves, and need no block
		for i, e := range n.block[int(s.feature)*n.size:][:n.size] {
			g.right[e.row] = uint8(oneIf(i >= leftSize))
		}
		divide(n.spare, n.block, g.right, cut)
	}
	g.grow(growing{n.spare[:cut], n.block[:cut], leftSize, n.rows[:leftRows], n.depth + 1})
	g.grow(growing{n.spare[cut:], n.block[cut:], n.size - leftSize, n.rows[leftRows:], n.depth + 1})
}

// divide copies the entries that go left to the start of dst and the others to dst[cut:], keeping their order.
// Inlined, its loop would have to share registers with its caller.
//
//go:noinline
func divide(dst, src []entry, goesRight []uint8, cut int) {
	left, right := 0, cut
	for _, e := range src {
		side := int(goesRight[e.row])
		at := left
		if side != 0 {
			at = right
		}
		dst[at] = e
		left, right = left+1-side, right+side
	}
}

// leaf ends a branch, and remembers its rows for each probe among them that the tree has not seen.
func (g *grower) leaf(rows []uint32) {
	g.out.Splits = append(g.out.Splits, 0)
	if len(rows) == 1 {
		return
	}
	start := uint32(len(g.out.rows))
	for _, row := range rows {
		if p := g.probe[row]; p >= 0 && g.bag[row].count == 0 {
			g.out.rows = append(g.out.rows[:start], rows...)
			g.out.leaves[p] = span{start, uint32(len(g.out.rows))}
		}
	}
}
