package explain

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/cellspan/cellspan/internal/study/evaluate"
)

// significance is the p-value under which a correlation is called significant.
const significance = 0.05

// Correlation is a two-sided Pearson test of the width of ranges against something else.
type Correlation struct {
	With        string  `json:"with"`
	Cells       int     `json:"cells"`
	R           float64 `json:"r"`
	P           float64 `json:"p_value"`
	Significant bool    `json:"significant"`
}

// Width holds the tests of range width. One is left out where either side is constant or has under three cells.
type Width struct {
	Error    *Correlation  `json:"absolute_error"`
	Features []Correlation `json:"features"` // by rising p-value
}

// WidthTests correlates the width of held-out ranges with their absolute error and with each feature.
// A cell counts once however often it was tested: repeats are not independent, and would shrink every p-value.
func WidthTests(run *evaluate.Run) Width {
	set := run.Plan.Set
	values := map[string][]float64{}
	for _, row := range set.Rows {
		values[row.CellID] = row.Values
	}
	cells := run.PerCell()
	test := func(with string, other func(evaluate.Prediction) float64) *Correlation {
		var x, y []float64
		for _, c := range cells {
			if v := other(c); finite(v) {
				x, y = append(x, c.Upper-c.Lower), append(y, v)
			}
		}
		return pearson(with, x, y)
	}
	w := Width{Features: []Correlation{}}
	w.Error = test("absolute error", func(c evaluate.Prediction) float64 { return math.Abs(c.Mean - c.Life) })
	for _, name := range run.Summary().Features {
		column := slices.Index(set.Names, name)
		if c := test(name, func(c evaluate.Prediction) float64 { return values[c.CellID][column] }); c != nil {
			w.Features = append(w.Features, *c)
		}
	}
	slices.SortStableFunc(w.Features, func(a, b Correlation) int { return cmp.Compare(a.P, b.P) })
	return w
}

// All returns the test against error, and then those against the features.
func (w Width) All() []Correlation {
	if w.Error == nil {
		return w.Features
	}
	return append([]Correlation{*w.Error}, w.Features...)
}

// pearson takes t = r·√((n−2)/(1−r²)) to follow Student's law with n−2 degrees of freedom.
func pearson(with string, x, y []float64) *Correlation {
	if len(x) < 3 || floats.Min(x) == floats.Max(x) || floats.Min(y) == floats.Max(y) {
		return nil
	}
	r, freedom := max(-1, min(1, stat.Correlation(x, y, nil))), float64(len(x)-2)
	if math.IsNaN(r) {
		return nil
	}
	p := 2 * distuv.StudentsT{Sigma: 1, Nu: freedom}.Survival(math.Abs(r)*math.Sqrt(freedom/(1-r*r)))
	return &Correlation{With: with, Cells: len(x), R: r, P: p, Significant: p < significance}
}
