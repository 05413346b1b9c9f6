package forest

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
)

// MaxSize is the most that trees times rows may come to. A built forest holds every row once a tree.
const MaxSize = 250_000_000

// Forest is a set of trees with the training rows, or its own sample of them, dropped down each.
// It is safe for concurrent use.
type Forest struct {
	size  int // the number of training rows
	roots []uint32
	nodes []node
	// The next two run parallel to nodes, apart from them so that a descent reads less memory.
	spans []span    // the node's rows, within rows
	means []float64 // their mean target
	rows  []uint32
}

// node leads to nodes[left], or to nodes[left+1] for a value above the threshold. A leaf is its own
// left, with a threshold that nothing is above.
type node struct {
	threshold float64
	feature   uint32
	left      uint32
}

var errBadTree = errors.New("its splits do not fit the training rows")

// Build drops the table's rows down the trees. It trusts nothing that is stored of them.
func Build(trees []Tree, t *Table, y []float64) (*Forest, error) {
	if len(trees) == 0 || len(trees) > MaxSize/t.rows {
		return nil, fmt.Errorf("%d trees of %d rows: there must be at least one, and at most %d trees times rows", len(trees), t.rows, MaxSize)
	}
	stored, held := 0, 0 // each node, and each row of a sample, takes a byte at least
	for _, tree := range trees {
		stored, held = stored+len(tree.Splits), held+cmp.Or(min(len(tree.Sample), t.rows), t.rows)
	}
	b := builder{table: t, y: y}
	b.size, b.rows = t.rows, make([]uint32, 0, held)
	for i, tree := range trees {
		rows, ok := appendSample(b.rows, tree.Sample, t.rows)
		if !ok {
			return nil, fmt.Errorf("tree %d: its sample does not fit the training rows", i+1)
		}
		all := span{uint32(len(b.rows)), uint32(len(rows))}
		b.rows, b.splits = rows, tree.Splits
		b.roots = append(b.roots, b.add(all))
		if !b.readSubtree(b.roots[i], 0) || len(b.splits) > 0 {
			return nil, fmt.Errorf("tree %d: %w", i+1, errBadTree)
		}
		if i == 0 {
			b.reserve(min(len(b.nodes)*len(trees), stored))
		}
	}
	forest := b.Forest
	return &forest, nil
}

type builder struct {
	Forest
	table  *Table
	y      []float64
	splits []byte // what is still unread of the tree
}

// reserve makes room for about so many nodes at once. Growing by steps would copy them five times over.
func (b *builder) reserve(nodes int) {
	nodes += nodes / 8
	b.nodes, b.spans, b.means = slices.Grow(b.nodes, nodes), slices.Grow(b.spans, nodes), slices.Grow(b.means, nodes)
}

func (b *builder) add(rows span) uint32 {
	at := uint32(len(b.nodes))
	b.nodes = append(b.nodes, node{threshold: math.Inf(1), left: at})
	b.spans, b.means = append(b.spans, rows), append(b.means, 0)
	return at
}

// readSubtree reads the subtree under a node. Each split must part the node's rows, so no leaf is empty.
func (b *builder) readSubtree(at uint32, depth int) (ok bool) {
	all := b.spans[at]
	rows := b.rows[all.start:all.end]
	kind, ok := b.read(len(b.table.columns) + 1)
	if kind == 0 {
		for _, row := range rows {
			b.means[at] += b.y[row] / float64(len(rows))
		}
		return ok
	}
	below, okBelow := b.read(b.table.rows)
	above, okAbove := b.read(b.table.rows)
	s := split{kind - 1, below, above}
	threshold := b.table.threshold(s)
	cut := partition(rows, b.table.columns[s.feature], threshold)
	if !okBelow || !okAbove || cut == 0 || cut == len(rows) || depth == maxDepth {
		return false
	}
	left := b.add(span{all.start, all.start + uint32(cut)})
	right := b.add(span{all.start + uint32(cut), all.end})
	b.nodes[at] = node{threshold, s.feature, left}
	ok = b.readSubtree(left, depth+1) && b.readSubtree(right, depth+1)
	b.means[at] = b.means[right] + (b.means[left]-b.means[right])*float64(cut)/float64(len(rows))
	return ok
}

// read takes the next number, which must be under limit. It is 0 if not ok.
func (b *builder) read(limit int) (v uint32, ok bool) {
	wide, n := binary.Uvarint(b.splits)
	if n <= 0 || wide >= uint64(limit) {
		return 0, false
	}
	b.splits = b.splits[n:]
	return uint32(wide), true
}
