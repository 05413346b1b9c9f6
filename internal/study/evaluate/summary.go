package evaluate

import (
	"maps"
	"slices"

	"github.com/cellspan/cellspan/internal/base/accuracy"
)

// Figures are the scores of some test cells.
type Figures struct {
	accuracy.Scores
	// Extrapolated is the percent of the cells that the model said were unlike its training cells.
	Extrapolated float64 `json:"extrapolated"`
}

// Split is the result for one part of a fold.
type Split struct {
	Name          string `json:"split"`
	TrainingCells int    `json:"training_cells"`
	TestCells     int    `json:"test_cells"`
	Features      int    `json:"features"`
	Figures
}

// Summary is the result of a run.
type Summary struct {
	Figures
	Coverage float64 `json:"coverage"`
	Design   string  `json:"design"`
	Cells    int     `json:"cells"`
	// Unanswered counts tests of a cell that got no range. They are in none of the figures.
	Unanswered int `json:"unanswered"`
	// Features are those that any of the models read.
	Features []string `json:"features"`
	Splits   []Split  `json:"splits"`
}

// Summary scores each split, and all of them together as the plan says.
func (r *Run) Summary() Summary {
	s := Summary{Coverage: r.Coverage, Design: r.Plan.Description, Cells: len(r.Plan.Set.Rows)}
	used := map[string]bool{}
	for k, f := range r.folds {
		trained := s.Cells - len(r.Plan.Folds[k].Test()) - len(r.Plan.Folds[k][0].living)
		for _, part := range f.predictions {
			s.Splits = append(s.Splits, Split{
				Name: part[0].Split, TrainingCells: trained, TestCells: len(part), Features: len(f.features),
				Figures: score(part, r.Coverage),
			})
		}
		s.Unanswered += len(f.unanswered)
		for _, name := range f.features {
			used[name] = true
		}
	}
	s.Features = slices.DeleteFunc(slices.Clone(r.Plan.Set.Names), func(name string) bool { return !used[name] })
	if s.Figures = average(s.Splits); r.Plan.Pooled {
		s.Figures = score(r.Predictions(), r.Coverage)
	}
	return s
}

// Predictions returns every test of a cell, split by split.
func (r *Run) Predictions() []Prediction {
	var all []Prediction
	for _, f := range r.folds {
		all = append(all, slices.Concat(f.predictions...)...)
	}
	return all
}

// PerCell returns one prediction for each tested cell, by id. That of a cell tested several times is
// the mean of them, and is extrapolated if most were.
func (r *Run) PerCell() []Prediction {
	tests := map[string][]Prediction{}
	for _, p := range r.Predictions() {
		tests[p.CellID] = append(tests[p.CellID], p)
	}
	var cells []Prediction
	for _, id := range slices.Sorted(maps.Keys(tests)) {
		of := tests[id]
		cell := of[0]
		if len(of) > 1 {
			cell.Split = ""
		}
		cell.Mean = meanOf(of, func(p Prediction) float64 { return p.Mean })
		cell.Median = meanOf(of, func(p Prediction) float64 { return p.Median })
		cell.Lower = meanOf(of, func(p Prediction) float64 { return p.Lower })
		cell.Upper = meanOf(of, func(p Prediction) float64 { return p.Upper })
		cell.Extrapolated = percentExtrapolated(of) > 50
		cells = append(cells, cell)
	}
	return cells
}

func score(predictions []Prediction, coverage float64) Figures {
	var lives []float64
	var ranges []accuracy.Range
	for _, p := range predictions {
		lives, ranges = append(lives, p.Life), append(ranges, accuracy.Range{Mean: p.Mean, Lower: p.Lower, Upper: p.Upper})
	}
	return Figures{Scores: accuracy.Score(lives, ranges, coverage), Extrapolated: percentExtrapolated(predictions)}
}

func percentExtrapolated(predictions []Prediction) float64 {
	return meanOf(predictions, func(p Prediction) float64 {
		if p.Extrapolated {
			return 100
		}
		return 0
	})
}

func average(splits []Split) Figures {
	return Figures{
		Scores: accuracy.Scores{
			RMSE: meanOf(splits, func(s Split) float64 { return s.RMSE }),
			MAPE: meanOf(splits, func(s Split) float64 { return s.MAPE }),
			R2:   meanOf(splits, func(s Split) float64 { return s.R2 }),
			PICP: meanOf(splits, func(s Split) float64 { return s.PICP }),
			MPIW: meanOf(splits, func(s Split) float64 { return s.MPIW }),
			AIS:  meanOf(splits, func(s Split) float64 { return s.AIS }),
			ALW:  meanOf(splits, func(s Split) float64 { return s.ALW }),
		},
		Extrapolated: meanOf(splits, func(s Split) float64 { return s.Extrapolated }),
	}
}

func meanOf[T any](items []T, value func(T) float64) float64 {
	var sum float64
	for _, item := range items {
		sum += value(item)
	}
	return sum / float64(len(items))
}
