package forest

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
)

// MaxSize is the most that trees times rows may come to. A planted forest holds every row once a tree.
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

// Plant drops the table's rows down the trees. It trusts nothing that is stored of them.
func Plant(trees []Tree, t *Table, y []float64) (*Forest, error) {
	if len(trees) == 0 || len(trees) > MaxSize/t.rows {
		return nil, fmt.Errorf("%d trees of %d rows: there must be at least one, and at most %d trees times rows", len(trees), t.rows, MaxSize)
	}
	stored, held := 0, 0 // each node, and each row of a sample, takes a byte at least
	for _, tree := range trees {
		stored, held = stored+len(tree.Splits), held+cmp.Or(min(len(tree.Sample), t.rows), t.rows)
	}
	p := planter{table: t, y: y}
	p.size, p.rows = t.rows, make([]uint32, 0, held)
	for i, tree := range trees {
		rows, ok := appendSample(p.rows, tree.Sample, t.rows)
		if !ok {
			return nil, fmt.Errorf("tree %d: its sample does not fit the training rows", i+1)
		}
		all := span{uint32(len(p.rows)), uint32(len(rows))}
		p.rows, p.splits = rows, tree.Splits
		p.roots = append(p.roots, p.add(all))
		if !p.plant(p.roots[i], 0) || len(p.splits) > 0 {
			return nil, fmt.Errorf("tree %d: %w", i+1, errBadTree)
		}
		if i == 0 {
			p.reserve(min(len(p.nodes)*len(trees), stored))
		}
	}
	forest := p.Forest
	return &forest, nil
}

type planter struct {
	Forest
	table  *Table
	y      []float64
	splits []byte // what is still unread of the tree
}

// reserve makes room for about so many nodes at once. Growing by steps would copy them five times over.
func (p *planter) reserve(nodes int) {
	nodes += nodes / 8
	p.nodes, p.spans, p.means = slices.Grow(p.nodes, nodes), slices.Grow(p.spans, nodes), slices.Grow(p.means, nodes)
}

func (p *planter) add(rows span) uint32 {
	at := uint32(len(p.nodes))
	p.nodes = append(p.nodes, node{threshold: math.Inf(1), left: at})
	p.spans, p.means = append(p.spans, rows), append(p.means, 0)
	return at
}

// plant reads the subtree under a node. Each split must part the node's rows, so no leaf is empty.
func (p *planter) plant(at uint32, depth int) (ok bool) {
	all := p.spans[at]
	rows := p.rows[all.start:all.end]
	kind, ok := p.read(len(p.table.columns) + 1)
	if kind == 0 {
		for _, row := range rows {
			p.means[at] += p.y[row] / float64(len(rows))
		}
		return ok
	}
	below, okBelow := p.read(p.table.rows)
	above, okAbove := p.read(p.table.rows)
	s := split{kind - 1, below, above}
	threshold := p.table.threshold(s)
	cut := partition(rows, p.table.columns[s.feature], threshold)
	if !okBelow || !okAbove || cut == 0 || cut == len(rows) || depth == maxDepth {
		return false
	}
	left := p.add(span{all.start, all.start + uint32(cut)})
	right := p.add(span{all.start + uint32(cut), all.end})
	p.nodes[at] = node{threshold, s.feature, left}
	ok = p.plant(left, depth+1) && p.plant(right, depth+1)
	p.means[at] = p.means[right] + (p.means[left]-p.means[right])*float64(cut)/float64(len(rows))
	return ok
}

// read takes the next number, which must be under limit. It is 0 if not ok.
func (p *planter) read(limit int) (v uint32, ok bool) {
	wide, n := binary.Uvarint(p.splits)
	if n <= 0 || wide >= uint64(limit) {
		return 0, false
	}
	p.splits = p.splits[n:]
	return uint32(wide), true
}
