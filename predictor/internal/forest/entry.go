package forest

// entry is a row, its target on the grid, and how often a tree drew it. They share a word so that a node's
// rows are summed as they lie, without a look into an array that a large table would push out of the cache.
type entry uint64

const (
	rowBits   = 28 // enough for MaxSize
	countBits = 5
	mostDraws = 1<<countBits - 1 // a bootstrap sample draws a row more often once in 10³⁶
)

func newEntry(row, target uint32) entry { return entry(target)<<(rowBits+countBits) | entry(row) }

func (e entry) row() uint32   { return uint32(e) & (1<<rowBits - 1) }
func (e entry) count() int64  { return int64(e>>rowBits) & mostDraws }
func (e entry) target() int64 { return int64(e >> (rowBits + countBits)) }

// drawn returns the entry with one more draw.
func (e entry) drawn() entry { return e + entry(oneIf(e.count() < mostDraws))<<rowBits }

// tally is a number of draws, and the sum of their targets.
type tally struct {
	count, sum int64
}

func (t tally) plus(more tally) tally { return tally{t.count + more.count, t.sum + more.sum} }
func (t tally) less(part tally) tally { return tally{t.count - part.count, t.sum - part.sum} }

func tallyOf(entries []entry) (t tally) {
	for _, e := range entries {
		t = t.plus(tally{e.count(), e.count() * e.target()})
	}
	return t
}
