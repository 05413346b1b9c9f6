package forest

import (
	"encoding/binary"
	"slices"
)

// grower holds the memory that one core needs to grow one tree after another.
type grower struct {
	Options
	table   *Table
	probe   []int32 // by row: its index in Probes
	undrawn []entry // by row
	tied    []bool  // by feature

	random   random
	bag      []entry  // by row
	right    []uint8  // by row: 1 if it goes right at the split being made
	features []uint32 // shuffled as they are drawn
	rows     []uint32 // every row, drawn or not, gathered node by node
	unseen   []uint32 // the probes' rows that were not drawn, likewise
	blocks   [2][]entry
	out      Tree
}

// A node's block lists its distinct in-bag rows once for each feature, in that feature's order. One
// stable pass over a block yields the blocks of both children, so nothing is ever sorted again.
type growing struct {
	block, spare []entry  // of equal length; the children's blocks are written to spare
	size         int      // distinct in-bag rows
	rows, unseen []uint32 // the rows are followed only as far as there is an unseen probe among them
	depth        int
}

func newGrower(t *Table, y []uint32, o Options) *grower {
	g := &grower{
		Options: o, table: t,
		undrawn:  make([]entry, t.rows),
		probe:    make([]int32, t.rows),
		bag:      make([]entry, t.rows),
		right:    make([]uint8, t.rows),
		features: make([]uint32, len(t.columns)),
		rows:     make([]uint32, t.rows),
		blocks:   [2][]entry{make([]entry, len(t.sorted())+1), make([]entry, len(t.sorted()))},
	}
	for row, target := range y {
		g.undrawn[row] = newEntry(uint32(row), target)
	}
	for f := range t.columns {
		g.tied = append(g.tied, t.hasTies(f))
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
	copy(g.bag, g.undrawn)
	rows := g.rows
	var sample []byte
	if g.Sample != nil {
		rows = g.Sample(index)
		for _, row := range rows {
			g.bag[row] = g.bag[row].drawn()
		}
		sample = encodeSample(rows)
	} else {
		g.drawBag()
	}
	g.out = Tree{Splits: g.out.Splits[:0], rows: g.out.rows[:0], leaves: make([]span, len(g.Probes))}
	g.grow(g.root(rows))
	return Tree{Splits: slices.Clone(g.out.Splits), Sample: sample, rows: slices.Clone(g.out.rows), leaves: g.out.leaves}
}

// drawBag takes a bootstrap sample.
func (g *grower) drawBag() {
	for range len(g.bag) - int(oneIf(g.LeaveOneOut)) {
		row := g.random.below(len(g.bag))
		g.bag[row] = g.bag[row].drawn()
	}
	for row := range g.rows {
		g.rows[row] = uint32(row)
	}
}

func (g *grower) root(rows []uint32) growing {
	block, drawn := g.blocks[0], 0
	for _, row := range g.table.sorted() {
		block[drawn] = g.bag[row] // and the next takes its place if it was not drawn
		drawn += int(oneIf(g.bag[row].count() > 0))
	}
	g.unseen = g.unseen[:0]
	for _, row := range g.Probes {
		if g.Sample == nil && g.bag[row].count() == 0 {
			g.unseen = append(g.unseen, uint32(row))
		}
	}
	size := drawn / len(g.features)
	return growing{block: block[:drawn], spare: g.blocks[1][:drawn], size: size, rows: rows, unseen: g.unseen}
}

func (g *grower) grow(n growing) {
	feature, best := g.bestSplit(n)
	if best.at == 0 {
		g.leaf(n)
		return
	}
	sorted := n.block[int(feature)*n.size:][:n.size]
	s := split{feature, sorted[best.at-1].row(), sorted[best.at].row()}
	g.out.Splits = binary.AppendUvarint(g.out.Splits, uint64(s.feature)+1)
	g.out.Splits = binary.AppendUvarint(g.out.Splits, uint64(s.below))
	g.out.Splits = binary.AppendUvarint(g.out.Splits, uint64(s.above))

	middle := best.at * len(g.features)
	left := growing{block: n.spare[:middle], spare: n.block[:middle], size: best.at, depth: n.depth + 1}
	right := growing{block: n.spare[middle:], spare: n.block[middle:], size: n.size - best.at, depth: n.depth + 1}
	if len(n.unseen) > 0 {
		column, threshold := g.table.columns[feature], g.table.threshold(s)
		rows, unseen := partition(n.rows, column, threshold), partition(n.unseen, column, threshold)
		left.rows, right.rows, left.unseen, right.unseen = n.rows[:rows], n.rows[rows:], n.unseen[:unseen], n.unseen[unseen:]
	}
	if max(left.size, right.size) >= 2*g.MinLeaf { // or else both are leaves, and need no block
		for i, e := range sorted {
			g.right[e.row()] = uint8(oneIf(i >= left.size))
		}
		divide(n.spare, n.block, g.right, middle)
	}
	g.grow(left)
	g.grow(right)
}

// divide copies the entries that go left to the start of dst and the others to dst[cut:], keeping their order.
// Inlined, its loop would have to share registers with its caller.
//
//go:noinline
func divide(dst, src []entry, goesRight []uint8, cut int) {
	left, right := 0, cut
	for _, e := range src {
		side := int(goesRight[e.row()])
		at := left
		if side != 0 {
			at = right
		}
		dst[at] = e
		left, right = left+1-side, right+side
	}
}

// leaf ends a branch, and remembers its rows for each probe among them that the tree has not seen.
func (g *grower) leaf(n growing) {
	g.out.Splits = append(g.out.Splits, 0)
	if len(n.unseen) == 0 {
		return
	}
	start := uint32(len(g.out.rows))
	g.out.rows = append(g.out.rows, n.rows...)
	for _, row := range n.unseen {
		g.out.leaves[g.probe[row]] = span{start, uint32(len(g.out.rows))}
	}
}
