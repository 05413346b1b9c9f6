package simulate_test

import (
	"math"
	"reflect"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/internal/demo/simulate"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

var otherProfile = schemas.Profile{NominalCapacityAh: 50, VoltageHighV: 4.2, VoltageLowV: 2.7, EndOfLife: 0.7}

func history(c simulate.Cell, p schemas.Profile, first, last int) windowing.History {
	w := windowing.New(p)
	for n := first; n <= last; n++ {
		w.Add(schemas.Message{Samples: c.Cycle(n)})
	}
	return w.History()
}

func TestTheSeedDecidesEverySample(t *testing.T) {
	cycle := func(seed uint64) []schemas.Sample { return simulate.NewCell(seed, 3, otherProfile).Cycle(40) }
	if !reflect.DeepEqual(cycle(1), cycle(1)) || reflect.DeepEqual(cycle(1), cycle(2)) {
		t.Error("samples must be the same for one seed, and differ between two")
	}
}

func TestTimeOnlyRisesAndEveryCycleIsClean(t *testing.T) {
	for index := range 6 {
		c := simulate.NewCell(1, index, otherProfile)
		for _, n := range []int{1, 100, c.Life, 2 * c.Life, schemas.MaxCycle - 1} {
			samples := append(c.Cycle(n), c.Cycle(n+1)...)
			for i := 1; i < len(samples); i++ {
				if samples[i].UnixMicro <= samples[i-1].UnixMicro {
					t.Fatalf("%s: time stands still at sample %d of cycle %d", c.ID, i, n)
				}
			}
			if d := history(c, otherProfile, n, n).Cycles[0]; len(d.Flags) > 0 || len(c.Cycle(n)) > 500 {
				t.Errorf("%s: cycle %d has %d samples and flags %v", c.ID, n, len(c.Cycle(n)), d.Flags)
			}
		}
	}
}

func TestCapacityFallsThroughTheEndOfLifeAtLife(t *testing.T) {
	for _, p := range []schemas.Profile{schemas.DefaultProfile(), otherProfile} {
		for index := range 30 {
			c := simulate.NewCell(5, index, p)
			if life, _ := history(c, p, c.Life-8, c.Life+4).Life(); life != c.Life {
				t.Errorf("%s of %v: life ends at %d, want %d", c.ID, p, life, c.Life)
			}
		}
	}
}

func TestEveryFeatureVariesUnderAnyProfile(t *testing.T) {
	values := map[string]map[float64]bool{}
	for index := range 6 {
		r := features.Extract(history(simulate.NewCell(1, index, otherProfile), otherProfile, 1, 100))
		if r.Status != schemas.StatusOK || len(r.Flags) > 0 {
			t.Fatalf("cell %d is %s (%s) with flags %v", index, r.Status, r.Reason, r.Flags)
		}
		for _, f := range r.Features {
			if values[f.Name] == nil {
				values[f.Name] = map[float64]bool{}
			}
			if !math.IsNaN(f.Value) {
				values[f.Name][f.Value] = true
			}
		}
	}
	for _, d := range features.Table() {
		if len(values[d.Name]) < 2 {
			t.Errorf("%s takes only %v", d.Name, values[d.Name])
		}
	}
}

// This shows that the demo makes sense. It says nothing of the model's accuracy: the cells were shaped to fit it.
func TestTheEmbeddedModelFindsSimulatedCellsFamiliar(t *testing.T) {
	const cells = 36
	p := schemas.DefaultProfile()
	var familiar, covered int
	var lives, medians []float64
	for index := range cells {
		c := simulate.NewCell(uint64(index/12), index%12, p)
		r := predictor.Default().Score(features.Extract(history(c, p, 1, 100)), p, schemas.DefaultCoverage)
		if r.Median == nil {
			t.Fatalf("%s is %s: %s", c.ID, r.Status, r.Reason)
		}
		t.Logf("%s lives %d: %s, %.0f to %.0f to %.0f %v", c.ID, c.Life, r.Status, *r.Lower, *r.Median, *r.Upper, r.Unfamiliar)
		if r.Status == schemas.StatusOK {
			familiar++
		}
		if life := float64(c.Life); *r.Lower <= life && life <= *r.Upper {
			covered++
		}
		lives, medians = append(lives, float64(c.Life)), append(medians, *r.Median)
	}
	if r := stat.Correlation(lives, medians, nil); familiar < cells-2 || covered < cells-4 || r < 0.9 {
		t.Errorf("of %d cells %d are familiar and %d are covered, and medians correlate with lives by %.2f", cells, familiar, covered, r)
	}
}
