package forest

import "slices"

// Below fewestInBulk points a pass over every node costs more than a descent for each point.
// bulkSums keeps a block's sums within the processor's cache.
const (
	fewestInBulk = 64
	bulkSums     = 1 << 17
)

// WeightsOf returns Weights of each point, to the last digit, and several times as fast where they are
// many. A block of points is poured down a tree together, so each node is read once for all of them.
// No point may hold a NaN.
func (f *Forest) WeightsOf(points [][]float64) []Weights {
	rows := f.size
	all := make([]Weights, 0, len(points))
	for block := range slices.Chunk(points, max(1, bulkSums/rows)) {
		if len(block) < fewestInBulk {
			for _, x := range block {
				all = append(all, f.Weights(x))
			}
			continue
		}
		p := pouring{Forest: f, columns: transposed(block), stride: rows, sums: make([]float64, len(block)*rows)}
		indexes := make([]uint32, len(block))
		for i := range indexes {
			indexes[i] = uint32(i)
		}
		for _, root := range f.roots {
			p.pour(root, indexes)
		}
		for byRow := range slices.Chunk(p.sums, rows) {
			sums := newSums(rows)
			copy(sums.byRow, byRow)
			all = append(all, sums.average(len(f.roots)))
		}
	}
	return all
}

type pouring struct {
	*Forest
	columns [][]float64 // the points, by feature
	stride  int         // the number of training rows
	sums    []float64   // for each point, a sum for each row
}

func (p *pouring) pour(at uint32, points []uint32) {
	if len(points) == 0 {
		return
	}
	if n := p.nodes[at]; n.left != at {
		cut := partition(points, p.columns[n.feature], n.threshold)
		p.pour(n.left, points[:cut])
		p.pour(n.left+1, points[cut:])
		return
	}
	leaf, stride := p.spans[at], p.stride
	share := 1 / float64(leaf.end-leaf.start)
	for _, row := range p.rows[leaf.start:leaf.end] {
		sums := p.sums[row:]
		for _, point := range points {
			sums[int(point)*stride] += share
		}
	}
}

func transposed(points [][]float64) [][]float64 {
	columns := make([][]float64, len(points[0]))
	for f := range columns {
		columns[f] = make([]float64, len(points))
		for i, x := range points {
			columns[f][i] = x[f]
		}
	}
	return columns
}
