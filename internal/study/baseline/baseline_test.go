package baseline

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/schemas"
)

var methods = []Method{ElasticNet, GPR, RVM}

// wavyData has two correlated inputs that matter, one that does not, and noise of 0.2.
func wavyData(n int) data {
	random := rand.New(rand.NewPCG(1, 2))
	var d data
	for range n {
		a := random.NormFloat64()
		x := []float64{a, a + 0.5*random.NormFloat64() + 1, random.NormFloat64()}
		d.x, d.y = append(d.x, x), append(d.y, math.Sin(1.5*a)+0.3*x[1]+0.2*random.NormFloat64())
	}
	return d
}

// powerLawCells are simulated: life is a power of wear, with 5% noise.
func powerLawCells(seed uint64, n int) features.Set {
	random := rand.New(rand.NewPCG(seed, 0))
	set := features.Set{Names: []string{"wear", "noise", "constant", "rare"}}
	for i := range n {
		wear, rare := math.Pow(10, -5+2*random.Float64()), math.NaN()
		if i%2 == 0 {
			rare = random.Float64()
		}
		set.Rows = append(set.Rows, features.Row{
			CellID: fmt.Sprintf("sim-%d", i), Values: []float64{wear, random.NormFloat64(), 7, rare},
			Life: 20 * math.Pow(wear, -0.4) * math.Exp(0.05*random.NormFloat64()),
		})
	}
	return set
}

func TestRangesHoldNewCellsAndAreNearlyAsNarrowAsTheNoise(t *testing.T) {
	fresh := powerLawCells(2, 400)
	for _, method := range methods {
		m, err := Fit(t.Context(), method, powerLawCells(1, 60))
		if err != nil {
			t.Fatal(err)
		}
		if got := m.Features(); !slices.Equal(got, []string{"wear", "noise"}) {
			t.Errorf("%s reads %v, want neither the constant feature nor the rare one", method, got)
		}
		var held, width float64
		for _, row := range fresh.Rows {
			r, _ := m.Predict(schemas.Features{{Name: "noise", Value: row.Values[1]}, {Name: "wear", Value: row.Values[0]}}, 0.9)
			if r.Lower <= row.Life && row.Life <= r.Upper {
				held += 1.0 / 400
			}
			width += math.Log(r.Upper/r.Lower) / 400
		}
		if ideal := 2 * 1.645 * 0.05; held < 0.8 || held > 0.97 || width > 1.3*ideal {
			t.Errorf("%s holds %.2f at a log width of %.3f, want near 0.9 and %.3f", method, held, width, ideal)
		}
	}
}

func TestStrangeValuesStillGiveAFiniteRange(t *testing.T) {
	for _, method := range methods {
		m, err := Fit(t.Context(), method, powerLawCells(1, 20))
		if err != nil {
			t.Fatal(err)
		}
		for _, wear := range []float64{0, -1, 1e300, math.Inf(1), math.NaN()} {
			r, _ := m.Predict(schemas.Features{{Name: "wear", Value: wear}}, 0.95)
			if !(0 < r.Lower && r.Lower < r.Mean && r.Mean < r.Upper && r.Upper < 1e6) {
				t.Errorf("%s at a wear of %v gives %+v", method, wear, r)
			}
		}
	}
}

func TestUnusableCellsAreRefusedWithTheReason(t *testing.T) {
	for want, spoil := range map[string]func(*features.Set){
		"too few":    func(s *features.Set) { s.Rows = s.Rows[:9] },
		"too many":   func(s *features.Set) { *s = powerLawCells(1, maxKernelCells+1) },
		`"sim-3"`:    func(s *features.Set) { s.Rows[3].Life = 0 },
		"no feature": func(s *features.Set) { s.Names = nil },
		"same cycle_life": func(s *features.Set) {
			for i := range s.Rows {
				s.Rows[i].Life = 500
			}
		},
	} {
		set := powerLawCells(1, 20)
		spoil(&set)
		if _, err := Fit(t.Context(), GPR, set); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error that says %s", err, want)
		}
	}
}

func TestFittingStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for _, method := range methods {
		if _, err := Fit(ctx, method, powerLawCells(1, 20)); !errors.Is(err, context.Canceled) {
			t.Errorf("%s: got %v", method, err)
		}
	}
}

func TestOnlyAFeatureThatSpansDecadesIsReadOnALogScale(t *testing.T) {
	for sign, values := range map[float64][]float64{
		1:  {1e-5, 3e-5, 1e-4, 3e-4, 1e-3},
		-1: {-0.01, -0.02, -0.04, -0.08, -0.16},
		0:  {0.01, 0.25, 0.5, 0.75, 1},
	} {
		if got := learnScale("", 0, values).sign; got != sign {
			t.Errorf("%v: the sign of the scale is %v, want %v", values, got, sign)
		}
	}
}
