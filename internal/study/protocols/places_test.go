package protocols

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
)

func TestOnlyGapsThatOutweighTheRangesAndTheScatterAreReal(t *testing.T) {
	for want, c := range map[string]struct {
		width float64
		lives map[string][]float64
	}{
		"a 1-1 true, b 2-3 false, c 2-3 false": {1.1, map[string][]float64{"a": {1500, 1550}, "b": {1000, 1040}, "c": {980, 1010}}},
		"a 1-2 false, b 1-2 false":             {3, map[string][]float64{"a": {1500, 1550}, "b": {1000, 1040}}},
		"c 1-2 false, d 1-2 false":             {1, map[string][]float64{"c": {1000, 2000}, "d": {700, 1400}}},
		"e 1-2 false, f 1-2 false":             {1, map[string][]float64{"e": {2000}, "f": {700}}},
	} {
		var cells []Cell
		var got []string
		for name, lives := range c.lives {
			for _, life := range lives {
				cells = append(cells, Cell{Protocol: name, Mean: life, Lower: life / c.width, Upper: life * c.width})
			}
		}
		for _, p := range Rank(cells, DefaultTolerance) {
			got = append(got, fmt.Sprintf("%s %d-%d %v", p.Name, p.BestRank, p.WorstRank, p.BeatsNext))
		}
		if strings.Join(got, ", ") != want {
			t.Errorf("got %v, want %s", got, want)
		}
	}
}

func TestEqualProtocolsAreSeldomToldApart(t *testing.T) {
	const trials, sd = 1000, 0.1
	random, called := rand.New(rand.NewPCG(1, 1)), 0
	for range trials {
		var cells []Cell
		for _, name := range []string{"a", "b"} {
			shared := random.NormFloat64()
			for range 4 {
				life := 1000 * math.Exp(sd*(shared+random.NormFloat64())/math.Sqrt2)
				cells = append(cells, Cell{Protocol: name, Mean: life, Lower: life * math.Exp(-1.96*sd), Upper: life * math.Exp(1.96*sd)})
			}
		}
		if Rank(cells, 0)[0].BeatsNext {
			called++
		}
	}
	if called > trials/20 {
		t.Errorf("told apart in %d of %d", called, trials)
	}
}
