// Package evaluate measures a method on cells that it was not trained on.
package evaluate

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"

	"github.com/cellspan/cellspan/features"
)

// Columns with a meaning here.
const (
	strataColumn   = "charge_group"
	originalColumn = "original_split"
)

// A Plan says which cells each model is tested on. That model is trained on all the others.
type Plan struct {
	Set         features.Set
	Description string
	// Pooled says that scores are taken over all test cells together, not averaged over the folds.
	Pooled bool
	Folds  []Fold
	// CensorAt, unless 0, shows each model its training cells as they stood at that cycle.
	CensorAt float64
}

// A Fold is one model's test cells, in parts that are also scored by themselves.
type Fold []Part

// A Part is a named list of rows of the plan's set.
type Part struct {
	Name string
	Rows []int
	// living are held out with the rows, and have no life to be scored against.
	living []int
}

// scorable moves the living cells out of the parts' rows, and drops the parts and folds that this empties.
func (p Plan) scorable() (Plan, error) {
	var folds []Fold
	for _, fold := range p.Folds {
		var kept Fold
		var living []int
		for _, part := range fold {
			part.Rows = slices.DeleteFunc(slices.Clone(part.Rows), func(row int) bool {
				alive := math.IsNaN(p.Set.Rows[row].Life)
				if alive {
					living = append(living, row)
				}
				return alive
			})
			if len(part.Rows) > 0 {
				kept = append(kept, part)
			}
		}
		if len(kept) > 0 {
			kept[0].living, folds = living, append(folds, kept)
		}
	}
	if p.Folds = folds; len(folds) == 0 {
		return p, errors.New("every test cell is still alive, so there is no life to score against")
	}
	return p, nil
}

// Stratified deals the cells into folds so that each has its share of every charge group, or else of
// short and long lives. Every cell is tested once in each repeat.
func (c Cells) Stratified(folds, repeats int, seed uint64) (Plan, error) {
	if n := len(c.set.Rows); folds < 2 || folds > n {
		return Plan{}, fmt.Errorf("--folds is %d: give a number from 2 to the number of cells, %d", folds, n)
	}
	if repeats < 1 || repeats > maxRepeats {
		return Plan{}, fmt.Errorf("--repeats is %d: give a number from 1 to %d", repeats, maxRepeats)
	}
	strata, by := c.strata(folds)
	p := Plan{Set: c.set, Description: fmt.Sprintf("mean over %d random splits, stratified by %s", folds*repeats, by)}
	random := rand.New(rand.NewPCG(seed, 0))
	for range repeats {
		var deck []int
		for _, rows := range strata {
			random.Shuffle(len(rows), func(a, b int) { rows[a], rows[b] = rows[b], rows[a] })
			deck = append(deck, rows...)
		}
		for k := range folds {
			part := Part{Name: strconv.Itoa(len(p.Folds) + 1)}
			for i := k; i < len(deck); i += folds {
				part.Rows = append(part.Rows, deck[i])
			}
			slices.Sort(part.Rows)
			p.Folds = append(p.Folds, Fold{part})
		}
	}
	return p.scorable()
}

const maxRepeats = 1000

func (c Cells) strata(folds int) (strata [][]int, by string) {
	if _, values, ok := c.column(strataColumn); ok {
		if groups := partsOf(values); len(groups) > 1 {
			for _, g := range groups {
				strata = append(strata, g.Rows)
			}
			return strata, strataColumn
		}
	}
	byLife := make([]int, len(c.set.Rows))
	for i := range byLife {
		byLife[i] = i
	}
	slices.SortStableFunc(byLife, func(a, b int) int { return cmp.Compare(c.set.Rows[a].Life, c.set.Rows[b].Life) })
	return slices.Collect(slices.Chunk(byLife, folds)), lifeColumn
}

// Listed tests on the cells that each split lists. A cell that was left out is passed over.
func (c Cells) Listed(splits [][]string) (Plan, error) {
	if len(splits) == 0 {
		return Plan{}, errors.New("there is no split: give rows of split and test_cell_id")
	}
	p := Plan{Set: c.set, Description: fmt.Sprintf("mean over %d listed splits", len(splits))}
	for k, ids := range splits {
		part := Part{Name: strconv.Itoa(k + 1)}
		for _, id := range ids {
			if row, ok := c.find(id); ok {
				part.Rows = append(part.Rows, row)
			} else if !c.leftOut[id] {
				return Plan{}, fmt.Errorf("split %d lists cell %q, which is not in the data or is incomplete: correct or remove its rows", k+1, id)
			}
		}
		slices.Sort(part.Rows)
		switch part.Rows = slices.Compact(part.Rows); len(part.Rows) {
		case 0:
			return Plan{}, fmt.Errorf("split %d has no cell left to test on", k+1)
		case len(c.set.Rows):
			return Plan{}, fmt.Errorf("split %d leaves no cell to train on: list only its test cells", k+1)
		}
		p.Folds = append(p.Folds, Fold{part})
	}
	return p.scorable()
}

// ByGroup leaves out each value of a column in turn.
func (c Cells) ByGroup(column string) (Plan, error) {
	set, groups, err := c.groups(column)
	if err != nil {
		return Plan{}, err
	}
	if len(groups) == 1 {
		return Plan{}, fmt.Errorf("every cell has the same %s, %q: leaving one group out needs at least two", column, groups[0].Name)
	}
	p := Plan{Set: set, Pooled: true, Description: fmt.Sprintf("each of %d values of %s left out in turn, pooled over cells", len(groups), column)}
	for _, g := range groups {
		p.Folds = append(p.Folds, Fold{g})
	}
	return p.scorable()
}

// Original trains on the cells whose original_split is train, and tests on each of its other values.
func (c Cells) Original() (Plan, error) {
	set, groups, err := c.groups(originalColumn)
	if err != nil {
		return Plan{}, err
	}
	tests := slices.DeleteFunc(slices.Clone(groups), func(g Part) bool { return g.Name == "train" })
	if len(tests) == len(groups) || len(tests) == 0 {
		return Plan{}, fmt.Errorf("%s must be train for some cells, and name a test set, such as primary, for the others", originalColumn)
	}
	return Plan{Set: set, Pooled: true, Folds: []Fold{tests}, Description: "the original split, pooled over its test cells"}.scorable()
}

// groups returns the cells of each value of a column, and the set without that column as a feature.
func (c Cells) groups(column string) (features.Set, []Part, error) {
	set, values, ok := c.column(column)
	if !ok {
		return set, nil, fmt.Errorf("the data has no column %q to group cells by: %s", column, c.labelHint())
	}
	if i := slices.Index(values, ""); i >= 0 {
		return set, nil, fmt.Errorf("cell %q has no %s: fill it in, or leave the cell out with --exclude", set.Rows[i].CellID, column)
	}
	return set, partsOf(values), nil
}

// partsOf groups rows by value, in order of value: as numbers where both are numbers.
func partsOf(values []string) []Part {
	rows := map[string][]int{}
	for i, v := range values {
		rows[v] = append(rows[v], i)
	}
	number := func(s string) float64 {
		if v, err := strconv.ParseFloat(s, 64); err == nil {
			return v
		}
		return math.Inf(1)
	}
	var parts []Part
	for _, name := range slices.SortedFunc(maps.Keys(rows), func(a, b string) int {
		return cmp.Or(cmp.Compare(number(a), number(b)), cmp.Compare(a, b))
	}) {
		parts = append(parts, Part{Name: name, Rows: rows[name]})
	}
	return parts
}

// Test returns the rows of all the fold's parts.
func (f Fold) Test() []int {
	var rows []int
	for _, part := range f {
		rows = append(rows, part.Rows...)
	}
	return rows
}

// Training returns the cells that a fold's model may see.
func (p Plan) Training(f Fold) features.Set {
	tested := make([]bool, len(p.Set.Rows))
	for _, part := range f {
		for _, row := range slices.Concat(part.Rows, part.living) {
			tested[row] = true
		}
	}
	set := features.Set{Source: p.Set.Source, Names: p.Set.Names}
	for i, row := range p.Set.Rows {
		if p.CensorAt > 0 && (row.Life > p.CensorAt || row.Lived > p.CensorAt) {
			row.Life, row.Lived = math.NaN(), p.CensorAt
		}
		if !tested[i] {
			set.Rows = append(set.Rows, row)
		}
	}
	return set
}
