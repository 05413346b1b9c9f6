package train

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/bits"
	"slices"
	"strings"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/predictor/internal/estimator"
)

// table is the part of a feature set that can be trained on.
type table struct {
	estimator.Data
	cellIDs    []string
	features   []string
	dropped    []predictor.Dropped
	spare      estimator.Data
	spareNames []string
	conditions predictor.Conditions
}

// newTable puts the cells in order of life, so the order of a file's rows does not matter, and leaves
// out, with a warning, the cells and features that cannot be used.
func newTable(set features.Set, o Options) (table, error) {
	warn := o.Warn
	if len(set.Names) > estimator.MaxFeatures {
		return table{}, fmt.Errorf("the table has %d features, and the most is %d: remove some columns", len(set.Names), estimator.MaxFeatures)
	}
	if o.Method == Calibrated {
		set = set.WithExtra()
	}
	if all := len(set.Rows); o.Method != Calibrated || !slices.ContainsFunc(set.Names, isSteady) {
		if set = set.WellRead(); len(set.Rows) < all {
			warn(fmt.Sprintf("%d cells are read too poorly for this method, and are left out", all-len(set.Rows)))
		}
	}
	rows, err := cellsWithLives(set, o.Method == Calibrated, warn)
	if err != nil {
		return table{}, err
	}
	t := table{Data: livesOf(rows), dropped: []predictor.Dropped{}, conditions: o.Conditions}
	if ended := t.Ended(); ended < estimator.MinCells {
		return t, fmt.Errorf("too few cells: %d have a cycle_life, and training needs at least %d (19 for a 95%% interval); with fewer, --adapt fits an existing model to them", ended, estimator.MinCells)
	}
	if life := t.Lives[0]; life == t.Lives[len(rows)-1] {
		return t, fmt.Errorf("cycle_life is constant, %v in every cell, so there is nothing to learn: check that column", life)
	}
	for _, row := range rows {
		t.cellIDs = append(t.cellIDs, row.CellID)
	}
	for f, name := range set.Names {
		if slices.Index(set.Names, name) < f {
			return t, fmt.Errorf("feature %q is in the table twice: rename or remove one column", name)
		}
		if !isFeature(name, o.Method) {
			continue
		}
		column := make([]float64, len(rows))
		for i, row := range rows {
			if column[i] = row.Values[f]; math.Abs(column[i]) > estimator.MaxValue {
				return t, fmt.Errorf("cell %q has %v for %s, which is no measurement: correct it or leave it empty", row.CellID, column[i], name)
			}
		}
		if reason := unusable(column); reason != "" {
			t.dropped = append(t.dropped, predictor.Dropped{Feature: name, Reason: reason})
		} else {
			t.features, t.Columns = append(t.features, name), append(t.Columns, column)
		}
	}
	warnOfDropped(t.dropped, warn)
	t.warnOfTwins(warn)
	if len(t.features) == 0 {
		return t, errors.New("no feature is left to train on: the table needs a numeric column that varies, and that at least 90% of the cells have")
	}
	if o.Method == Calibrated {
		t.Batches, t.conditions = batchesOf(rows), conditionsOf(set.Names, rows, o.Conditions)
		if !o.AllFeatures {
			t.assignRoles()
		}
	}
	return t, nil
}

// lifeSoFar is a cell's life or, if it is living, the cycles that it has lived.
func lifeSoFar(row features.Row) float64 {
	if math.IsNaN(row.Life) {
		return row.Lived
	}
	return row.Life
}

// cellsWithLives returns, in order of life, the cells that have ended and, if asked, those known to be living.
func cellsWithLives(set features.Set, living bool, warn func(string)) ([]features.Row, error) {
	rows := make([]features.Row, 0, len(set.Rows))
	var lifeless, alive []string
	seen := make(map[string]bool, len(set.Rows))
	for _, row := range set.Rows {
		switch life := lifeSoFar(row); {
		case seen[row.CellID]:
			return nil, fmt.Errorf("cell %q is repeated: it would vouch for its own prediction, so keep one row for each cell", row.CellID)
		case len(row.Values) != len(set.Names):
			return nil, fmt.Errorf("cell %q has %d values for %d features", row.CellID, len(row.Values), len(set.Names))
		case math.IsNaN(row.Life) && !(row.Lived >= estimator.MinLife):
			lifeless = append(lifeless, row.CellID)
		case math.IsNaN(row.Life) && life > estimator.MaxLife:
			return nil, fmt.Errorf("cell %q has a cycles_lived of %v: give a number of cycles up to a billion", row.CellID, life)
		case life < estimator.MinLife || life > estimator.MaxLife:
			return nil, fmt.Errorf("cell %q has a cycle_life of %v: give a number of cycles from 1 to a billion, or leave it empty if it is unknown", row.CellID, life)
		case math.IsNaN(row.Life) && !living:
			alive = append(alive, row.CellID)
		default:
			rows = append(rows, row)
		}
		seen[row.CellID] = true
	}
	if len(lifeless) > 0 {
		warn(fmt.Sprintf("cycle_life is missing for %d of %d cells, which are left out: %s", len(lifeless), len(set.Rows), some(lifeless)))
	}
	if len(alive) > 0 {
		warn(fmt.Sprintf("%d of %d cells are still alive, and this method leaves them out. Short-lived cells finish first, so the model is biased toward short lives (survivor bias): use the calibrated method", len(alive), len(set.Rows)))
	}
	slices.SortFunc(rows, func(a, b features.Row) int {
		if order := cmp.Compare(lifeSoFar(a), lifeSoFar(b)); order != 0 {
			return order
		}
		return cmp.Compare(a.CellID, b.CellID)
	})
	return rows, nil
}

func livesOf(rows []features.Row) estimator.Data {
	d := estimator.Data{Lives: make([]float64, len(rows)), Living: make([]bool, len(rows))}
	for i, row := range rows {
		d.Lives[i], d.Living[i] = lifeSoFar(row), math.IsNaN(row.Life)
	}
	if !slices.Contains(d.Living, true) {
		d.Living = nil
	}
	return d
}

// batchesOf numbers the values of the label "batch", of which being empty is one. It returns nil for a single batch.
func batchesOf(rows []features.Row) []int {
	numbers, batches := map[string]int{}, make([]int, len(rows))
	for i, row := range rows {
		label := row.Labels["batch"]
		if _, seen := numbers[label]; !seen {
			numbers[label] = len(numbers)
		}
		batches[i] = numbers[label]
	}
	if len(numbers) < 2 {
		return nil
	}
	return batches
}

// unusable says why a feature cannot be trained on, if so. One that many cells lack is dropped because
// merely having it can give the life away, as when only one batch was fitted with a sensor.
func unusable(column []float64) string {
	known := estimator.Known(column)
	if missing := len(column) - len(known); 10*missing > len(column) {
		return fmt.Sprintf("missing in %d of %d cells (more than 10%%)", missing, len(column))
	}
	if slices.Min(known) == slices.Max(known) {
		return "constant (the same in every cell)"
	}
	return ""
}

func warnOfDropped(dropped []predictor.Dropped, warn func(string)) {
	var reasons []string
	names := map[string][]string{}
	for _, d := range dropped {
		if names[d.Reason] == nil {
			reasons = append(reasons, d.Reason)
		}
		names[d.Reason] = append(names[d.Reason], d.Feature)
	}
	for _, reason := range reasons {
		warn(fmt.Sprintf("dropped features that are %s: %s", reason, strings.Join(names[reason], ", ")))
	}
}

// warnOfTwins looks for one cell under two ids. With few features, two cells may agree by chance.
func (t table) warnOfTwins(warn func(string)) {
	if len(t.Columns) < 5 {
		return
	}
	var twins []string
	seen := make(map[uint64]int, len(t.Lives))
	for row := range t.Lives {
		var hash uint64
		for _, column := range t.Columns {
			hash = (bits.RotateLeft64(hash, 27) ^ math.Float64bits(column[row])) * 0x9e3779b97f4a7c15
		}
		if first, ok := seen[hash]; ok {
			ids := []string{t.cellIDs[first], t.cellIDs[row]}
			twins = append(twins, slices.Min(ids)+" and "+slices.Max(ids))
		}
		seen[hash] = row
	}
	if len(twins) > 0 {
		warn("some cells agree in every feature; if they are one cell repeated, intervals will be too narrow: " + some(twins))
	}
}

// some lists the first few of what may be thousands of cells.
func some(ids []string) string {
	const few = 10
	if len(ids) > few {
		return fmt.Sprintf("%s and %d more", strings.Join(ids[:few], ", "), len(ids)-few)
	}
	return strings.Join(ids, ", ")
}
