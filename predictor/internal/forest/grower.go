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

	random           random
	bag              []entry  // by row
	moves            []uint8  // by row: 1 if it is on the smaller side of the split being made
	features         []uint32 // shuffled as they are drawn
	outOfBag, unseen []uint32 // the rows that were left out of the bag, and the probes among them
	block, spare     []entry
	search           search
	out              Tree
}

// A node's block lists its distinct in-bag rows once for each feature, in that feature's order. One
// stable pass over a block yields the blocks of both children, so nothing is ever sorted again.
type growing struct {
	block, spare []entry // the spare is longer, and free for the node's descendants
	size         int     // distinct in-bag rows
	// The rows out of the bag are followed only as far as there is a probe among them.
	outOfBag, probes []uint32
	depth            int
}

func newGrower(t *Table, y []uint32, o Options) *grower {
	g := &grower{
		Options: o, table: t,
		probe:    make([]int32, t.rows),
		undrawn:  make([]entry, t.rows),
		bag:      make([]entry, t.rows),
		moves:    make([]uint8, t.rows),
		features: make([]uint32, len(t.columns)),
		block:    make([]entry, len(t.sorted())),
		spare:    make([]entry, len(t.sorted())+1),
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
	var sample []byte
	if g.Sample != nil {
		rows := g.Sample(index)
		for _, row := range rows {
			g.bag[row] = g.bag[row].drawn()
		}
		sample = encodeSample(rows)
	} else {
		g.drawBag()
	}
	g.out = Tree{Splits: g.out.Splits[:0], rows: g.out.rows[:0], leaves: make([]span, len(g.Probes))}
	for i, row := range g.table.sorted() {
		g.block[i] = g.bag[row]
	}
	drawn := 0
	for _, e := range g.block {
		g.block[drawn] = e // and the next takes its place if it was not drawn
		drawn += int(oneIf(e.count() > 0))
	}
	g.grow(growing{block: g.block[:drawn], spare: g.spare, size: drawn / len(g.features), outOfBag: g.outOfBag, probes: g.unseen})
	return Tree{Splits: slices.Clone(g.out.Splits), Sample: sample, rows: slices.Clone(g.out.rows), leaves: g.out.leaves}
}

// drawBag takes a bootstrap sample, and lists the rows that it lacks.
func (g *grower) drawBag() {
	for range len(g.bag) - int(oneIf(g.LeaveOneOut)) {
		row := g.random.below(len(g.bag))
		g.bag[row] = g.bag[row].drawn()
	}
	g.outOfBag, g.unseen = g.outOfBag[:0], g.unseen[:0]
	for _, e := range g.bag {
		g.outOfBag = append(g.outOfBag, e.row())
		g.outOfBag = g.outOfBag[:len(g.outOfBag)-int(oneIf(e.count() > 0))]
	}
	for _, row := range g.Probes {
		if g.bag[row].count() == 0 {
			g.unseen = append(g.unseen, uint32(row))
		}
	}
}

func (g *grower) grow(n growing) {
	feature, best := g.bestSplit(&n)
	if best.at == 0 {
		g.leaf(&n)
		return
	}
	sorted := n.block[int(feature)*n.size:][:n.size]
	s := split{feature, sorted[best.at-1].row(), sorted[best.at].row()}
	g.out.Splits = binary.AppendUvarint(g.out.Splits, uint64(s.feature)+1)
	g.out.Splits = binary.AppendUvarint(g.out.Splits, uint64(s.below))
	g.out.Splits = binary.AppendUvarint(g.out.Splits, uint64(s.above))

	left := growing{block: sorted[:best.at], size: best.at, depth: n.depth + 1}
	right := growing{block: sorted[best.at:], size: n.size - best.at, depth: n.depth + 1}
	if len(n.probes) > 0 {
		column, threshold := g.table.columns[feature], g.table.threshold(s)
		rows, probes := partition(n.outOfBag, column, threshold), partition(n.probes, column, threshold)
		left.outOfBag, right.outOfBag = n.outOfBag[:rows], n.outOfBag[rows:]
		left.probes, right.probes = n.probes[:probes], n.probes[probes:]
	}
	if max(left.size, right.size) >= 2*g.MinLeaf { // or else both are leaves, and need their rows in one order only
		if left.size < right.size {
			g.divide(&n, &left, &right)
		} else {
			g.divide(&n, &right, &left)
		}
	}
	g.grow(left)
	g.grow(right)
}

// divide gives whole blocks to a node's children, which come with their rows in one order. The larger keeps
// the node's own memory, which is then still in the cache.
func (g *grower) divide(n, smaller, larger *growing) {
	for _, e := range smaller.block {
		g.moves[e.row()] = 1
	}
	moved := smaller.size * len(g.features)
	moveOut(n.block, n.spare, g.moves)
	smaller.block, larger.block = n.spare[:moved], n.block[:len(n.block)-moved]
	smaller.spare, larger.spare = n.spare[moved:], n.spare[moved:]
	for _, e := range smaller.block[:smaller.size] {
		g.moves[e.row()] = 0
	}
}

// moveOut copies the marked entries to the start of spare, and closes up the others, keeping the order of both.
// Inlined, its loop would have to share registers with its caller.
//
//go:noinline
func moveOut(block, spare []entry, marked []uint8) {
	moved := 0
	for i, e := range block {
		mark := int(marked[e.row()])
		block[i-moved], spare[moved] = e, e
		moved += mark
	}
}

// leaf ends a branch, and remembers its rows for each probe among them that the tree has not seen.
func (g *grower) leaf(n *growing) {
	g.out.Splits = append(g.out.Splits, 0)
	if len(n.probes) == 0 {
		return
	}
	start := uint32(len(g.out.rows))
	g.out.rows = append(g.out.rows, n.outOfBag...)
	for _, e := range n.block[:n.size] {
		g.out.rows = append(g.out.rows, e.row())
	}
	for _, row := range n.probes {
		g.out.leaves[g.probe[row]] = span{start, uint32(len(g.out.rows))}
	}
}
