package forest

import (
	"math/rand/v2"
	"testing"
)

func TestSkippingStretchesFindsTheCutThatTryingEveryOneDoes(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for range 300 {
		size, minLeaf, equal, signal := fewestToSkip+r.IntN(2000), 1+r.IntN(40), 1+r.IntN(3), r.Float64()*float64(r.IntN(3))
		s, y := search{tied: equal > 1}, make([]float64, size)
		for row := range y {
			y[row] = r.NormFloat64() + signal*float64(row)/float64(size) + 30*float64(oneIf(r.IntN(2000) == 0))
		}
		for row, target := range onGrid(y) {
			e := newEntry(uint32(row), target)
			for range 1 + r.IntN(4) {
				e = e.drawn()
			}
			s.sorted, s.column = append(s.sorted, e), append(s.column, float64(row/equal))
		}
		s.total = tallyOf(s.sorted)
		s.step = largestStep(s.sorted, s.total)

		var want cut
		var left tally
		for at := 1; at <= size-minLeaf; at++ {
			left = left.plus(tallyOf(s.sorted[at-1 : at]))
			if gain := gainOf(left, s.total); at >= minLeaf && at%equal == 0 && gain > want.gain {
				want = cut{at, gain}
			}
		}
		for _, toBeat := range []uint64{0, want.gain - 1} {
			if got := s.bestCut(minLeaf, toBeat); got != want {
				t.Fatalf("of %d rows with leaves of %d: got %+v, want %+v", size, minLeaf, got, want)
			}
		}
	}
}
