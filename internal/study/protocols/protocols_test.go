package protocols

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func order(ranking []Protocol) (names string) {
	for _, p := range ranking {
		names += p.Name
	}
	return names
}

// The figures are from the last table of Zhang et al.
func TestThePapersWorkedExample(t *testing.T) {
	const a, b = "5.6C(36%)-4.3C", "5.6C(19%)-4.6C"
	got := Rank([]Cell{
		{Protocol: a, Mean: 884, Lower: 718, Upper: 1128},
		{Protocol: a, Mean: 989, Lower: 785, Upper: 1229},
		{Protocol: a, Mean: 860, Lower: 481, Upper: 1152},
		{Protocol: b, Mean: 879, Lower: 712, Upper: 1104},
		{Protocol: b, Mean: 845, Lower: 711, Upper: 1069},
		{Protocol: b, Mean: 1008, Lower: 787, Upper: 1282},
	}, DefaultTolerance)
	for i := range got {
		got[i].EBCL = math.Round(got[i].EBCL)
	}
	want := []Protocol{
		{Rank: 1, Name: b, Cells: 3, EBCL: 911, EBCLR: 392, Lower: 712, Upper: 1104, TieGroup: 1, BestRank: 1, WorstRank: 2},
		{Rank: 2, Name: a, Cells: 3, EBCL: 911, EBCLR: 434, Lower: 718, Upper: 1152, TieGroup: 1, BestRank: 1, WorstRank: 2},
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %+v\nwant %+v", got, want)
	}
}

func TestATieIsMeasuredFromItsBestAndDoesNotChain(t *testing.T) {
	cells := []Cell{
		{Protocol: "a", Mean: 1000, Upper: 400},
		{Protocol: "b", Mean: 992, Upper: 300},
		{Protocol: "c", Mean: 985, Upper: 200},
		{Protocol: "d", Mean: 980, Upper: 100},
		{Protocol: "e", Mean: 980, Upper: 100},
	}
	random := rand.New(rand.NewPCG(1, 1))
	for range 20 {
		random.Shuffle(len(cells), func(i, j int) { cells[i], cells[j] = cells[j], cells[i] })
		for tolerance, want := range map[float64]string{0: "abcde", 0.01: "badec", 0.05: "decba"} {
			if got := order(Rank(cells, tolerance)); got != want {
				t.Fatalf("tolerance %v gives %s, want %s", tolerance, got, want)
			}
		}
	}
}

func TestAnEvenNumberOfCellsAveragesTheMiddleBounds(t *testing.T) {
	got := Rank([]Cell{
		{Mean: 500, Lower: 400, Upper: 700, Trained: true},
		{Mean: 700, Lower: 500, Upper: 1000, Trained: true, Extrapolated: true},
	}, DefaultTolerance)[0]
	want := Protocol{Rank: 1, Cells: 2, EBCL: 600, EBCLR: 400, Lower: 450, Upper: 850, TieGroup: 1, Extrapolated: 1, TrainingCells: 2, BestRank: 1, WorstRank: 1}
	if got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}
