package forecasting

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/cellspan/cellspan/internal/base/steps"
	"github.com/cellspan/cellspan/predictor/forecast"
)

// Plan says which cells are left out together, and how the others are learnt from.
type Plan struct {
	// By is the column of which each value is left out in turn. Without it the cells are dealt into Folds.
	By    string
	Folds int
	// Own, if not empty, is the column that marks the left-out cells that are learnt from as their study's own.
	Own string
	// Living shows those own cells only as far as 20 to 90% of their lives.
	Living bool

	Training forecast.Options // with no cells
	Coverage float64
	Progress io.Writer
}

// Report has the scores of each study, and their means over the studies that count.
type Report struct {
	Design   string  `json:"design"`
	Coverage float64 `json:"coverage"`
	Scores
	WorstPICP float64  `json:"worst_picp"`
	Studies   []Study  `json:"studies"`
	Answers   []Answer `json:"predictions,omitempty"`
}

// Study is the scores of cells that were tested alike.
type Study struct {
	Name string `json:"study"`
	// Scored is false for one that a column named scored keeps out of the means.
	Scored bool `json:"scored"`
	Scores
}

// testAges are fixed, so that an age never gives the life away.
var testAges = []float64{100, 200, 400, 800, 1600, 3200}

// trial is one forecaster to be trained, and the cells to test it on.
type trial struct {
	name     string
	training forecast.Options
	test     []Cell
}

// Evaluate trains a forecaster without each part of the cells in turn, and scores it on that part.
func Evaluate(ctx context.Context, cells []Cell, p Plan) (Report, error) {
	r := Report{Design: p.design(), Coverage: p.Coverage, WorstPICP: 100}
	trials, err := p.trials(cells)
	if err != nil {
		return r, err
	}
	counter := steps.Begin(p.Progress, int64(len(trials)), "forecasters")
	defer counter.Stop()
	answers, refused, scored := map[string][]Answer{}, map[string]int{}, map[string]bool{}
	for _, t := range trials {
		m, err := forecast.Train(ctx, t.training)
		if err != nil {
			return r, fmt.Errorf("without %s: %w", t.name, err)
		}
		for _, c := range t.test {
			c.Study = cmp.Or(c.Study, c.Labels[p.By], "all")
			given, n := ask(m, c, testAges, p.Coverage)
			answers[c.Study], refused[c.Study] = append(answers[c.Study], given...), refused[c.Study]+n
			_, hasColumn := c.Labels["scored"]
			scored[c.Study] = scored[c.Study] || !hasColumn || c.marked("scored")
		}
		counter.Add(1)
	}
	var counted []Scores
	for _, name := range slices.Sorted(maps.Keys(answers)) {
		s := Study{name, scored[name], scoresOf(answers[name], p.Coverage)}
		s.Refused = refused[name]
		r.Studies, r.Answers = append(r.Studies, s), append(r.Answers, answers[name]...)
		if s.Scored && s.Forecasts > 0 {
			counted, r.WorstPICP = append(counted, s.Scores), min(r.WorstPICP, *s.PICP)
		}
	}
	if r.Scores = meanOf(counted); len(counted) == 0 {
		return r, errors.New("nothing to score: no cell that has ended had three capacities at an age of 100, 200, 400 and so on")
	}
	return r, nil
}

func (p Plan) design() string {
	design := fmt.Sprintf("%d folds", p.Folds)
	if p.By != "" {
		design = "each " + p.By + " left out"
	}
	if p.Own != "" {
		design += ", but for the cells marked " + p.Own
	}
	if p.Living {
		design += ", stopped at 20 to 90% of their lives"
	}
	return design
}

func (p Plan) trials(cells []Cell) ([]trial, error) {
	parts, err := p.parts(cells)
	if err != nil {
		return nil, err
	}
	others := ManyLabs(cells) || p.By == "lab" || p.Own != ""
	var trials []trial
	for _, name := range slices.Sorted(maps.Keys(parts)) {
		t := trial{name, With(p.Training, without(cells, parts[name]), others), parts[name]}
		if p.Own == "" {
			trials = append(trials, t)
			continue
		}
		studies := group(t.test, func(c Cell) string { return c.Study })
		for _, study := range slices.Sorted(maps.Keys(studies)) {
			t.test = slices.DeleteFunc(slices.Clone(studies[study]), func(c Cell) bool { return c.marked(p.Own) })
			own := without(studies[study], t.test)
			if p.Living {
				own = stillLiving(own)
			}
			if t.training.Own = plain(own); len(t.training.Own) > 0 && len(t.test) > 0 {
				trials = append(trials, t)
			}
		}
	}
	if len(trials) == 0 {
		return nil, fmt.Errorf("--own %s: no study has both cells with yes in that column and cells to test on", p.Own)
	}
	return trials, nil
}

func (p Plan) parts(cells []Cell) (map[string][]Cell, error) {
	switch {
	case p.Living && p.Own == "":
		return nil, errors.New("--living needs --own, such as --by lab --own own")
	case p.By == "" && p.Own != "":
		return nil, errors.New("--own needs --by, such as --by lab")
	case p.By == "" && (p.Folds < 2 || p.Folds > len(cells)):
		return nil, fmt.Errorf("--folds is %d, and there are %d cells: give two or more, and no more than there are cells", p.Folds, len(cells))
	case p.By == "":
		return deal(cells, p.Folds), nil
	}
	parts := group(cells, func(c Cell) string { return c.Labels[p.By] })
	if blank := parts[""]; len(blank) > 0 {
		return nil, fmt.Errorf("--by %s: cell %q has nothing in such a column", p.By, blank[0].ID)
	}
	if len(parts) < 2 && p.Training.Base == nil {
		return nil, fmt.Errorf("--by %s: all the cells have the same one", p.By)
	}
	return parts, nil
}

// deal gives each fold cells of every length of life.
func deal(cells []Cell, folds int) map[string][]Cell {
	cells = slices.SortedFunc(slices.Values(cells), func(a, b Cell) int { return cmp.Or(cmp.Compare(a.Life, b.Life), cmp.Compare(a.ID, b.ID)) })
	dealt := 0
	return group(cells, func(Cell) string { dealt++; return fmt.Sprintf("fold %d", (dealt-1)%folds+1) })
}

func group(cells []Cell, key func(Cell) string) map[string][]Cell {
	groups := map[string][]Cell{}
	for _, c := range cells {
		k := key(c)
		groups[k] = append(groups[k], c)
	}
	return groups
}

func without(cells, part []Cell) []Cell {
	ids := group(part, func(c Cell) string { return c.ID })
	return slices.DeleteFunc(slices.Clone(cells), func(c Cell) bool { return ids[c.ID] != nil })
}
