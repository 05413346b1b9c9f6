package estimator

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cellspan/cellspan/predictor/internal/forest"
)

func TestTheKthOfNErrorsHasProbabilityKOverNPlusOne(t *testing.T) {
	c := Calibration{Errors: []float64{1, 2, 6}}
	for probability, want := range map[float64]float64{0: 0, 0.125: 0.5, 0.25: 1, 0.5: 2, 0.625: 4, 0.75: 6, 1 - 1.0/16: 12} {
		if got := c.errorAt(probability); math.Abs(got-want) > 1e-9 {
			t.Errorf("at %v: %v, want %v", probability, got, want)
		}
	}
}

func TestScoresAreTheSameInAnyUnitAndLogarithmicWhereThatHelps(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 0))
	var skewed, inOtherUnit, centred []float64
	for range 101 {
		z := r.NormFloat64()
		skewed, inOtherUnit, centred = append(skewed, math.Exp(z)), append(inOtherUnit, -1e-9*math.Exp(z)), append(centred, z)
	}
	a, b, c := newScale(skewed, 0), newScale(inOtherUnit, 0), newScale(centred, 0)
	for i := range skewed {
		if got, want := a.score(skewed[i]), c.score(centred[i]); math.Abs(got-want) > 0.01 || math.Abs(got+b.score(inOtherUnit[i])) > 1e-5 {
			t.Fatalf("scores %v, %v and %v should agree", got, -b.score(inOtherUnit[i]), want)
		}
	}
}

// plane is cells whose log life is 7 + 0.3 x₀ and a little noise, in rising order.
func plane(cells, features int) Data {
	r := rand.New(rand.NewPCG(2, 0))
	d := Data{Columns: make([][]float64, features)}
	for i := range cells {
		logLife := 6.5 + float64(i)/float64(cells)
		d.Lives = append(d.Lives, math.Exp(logLife))
		d.Columns[0] = append(d.Columns[0], (logLife-7+0.02*r.NormFloat64())/0.3)
		for f := 1; f < features; f++ {
			d.Columns[f] = append(d.Columns[f], r.NormFloat64())
		}
	}
	return d
}

func TestTheTrendFindsThePlaneDespiteIdleFeaturesAndAWrongLife(t *testing.T) {
	d := plane(50, 10)
	var points [][]float64
	var y []float64
	for row, life := range d.Lives {
		points, y = append(points, d.Row(row)), append(y, math.Log(life))
	}
	y[3] += math.Log(10)
	got := (&Problem{Data: d, points: points, logLives: y}).fitTrend(Indexes(len(y)))
	if math.Abs(got.Intercept-7) > 0.02 || math.Abs(got.Slopes[0]-0.3) > 0.02 || !within(-0.015, 0.015, got.Slopes[1:]...) {
		t.Errorf("got %+v", got)
	}
}

func TestDistanceEqualsSortingAllCells(t *testing.T) {
	d := plane(40, 4)
	f := newFamiliar(d, slices.Repeat([]Scale{{Spread: 1}}, 4), d.Columns)
	for self := range d.Lives {
		var all []float64
		for other := range d.Lives {
			squares := 1.0
			for _, column := range d.Columns {
				gap := column[self] - column[other]
				squares += gap * gap
			}
			all = append(all, math.Sqrt(squares))
		}
		slices.Sort(all)
		if got, _ := f.distance(d.Row(self), self); math.Abs(got-(all[1]+all[2]+all[3])/3) > 1e-12 {
			t.Fatalf("cell %d: %v, but the nearest are %v", self, got, all[1:4])
		}
	}
}

func TestALeftOutCellsLifeReachesNeitherItsForestNorItsTrend(t *testing.T) {
	const cell, size = 29, 30
	leftOut := func(method string, factor float64) (forest.Weights, []Trend) {
		d := plane(30, 3)
		for i := range d.Lives {
			d.Lives[i] = math.Round(d.Lives[i])
		}
		d.Lives[cell] *= factor
		trial, err := NewProblem(d, method).NewTrial(t.Context(), len(d.Lives))
		if err != nil {
			t.Fatal(err)
		}
		weights, err := trial.leaveOneOut(t.Context(), Settings{Trees: size, MTry: 2, MinLeaf: 2})
		if err != nil {
			t.Fatal(err)
		}
		return weights[cell], trial.trends
	}
	before, _ := leftOut(Paper, 1)
	if after, _ := leftOut(Paper, 8); !slices.Equal(before, after) {
		t.Errorf("its weights went from %v to %v", before, after)
	}
	_, trends := leftOut(Calibrated, 1)
	if _, after := leftOut(Calibrated, 8); !slices.Equal(trends[cell].Slopes, after[cell].Slopes) || slices.Equal(trends[0].Slopes, after[0].Slopes) {
		t.Error("its life must move every trend but its own")
	}
}
