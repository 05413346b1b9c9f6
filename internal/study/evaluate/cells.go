package evaluate

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/internal/files/table"
	"github.com/cellspan/cellspan/schemas"
)

const lifeColumn = "cycle_life"

// Cells are the cells that can be scored, from which plans are drawn.
type Cells struct {
	set     features.Set // by cell id, so that the order of a file's rows changes nothing
	leftOut map[string]bool
}

// NewCells leaves out the cells named in exclude and, with a warning, those with no life. Living cells are
// kept to train on.
func NewCells(set features.Set, exclude []string, warn func(string)) (Cells, error) {
	set = set.WithExtra()
	c := Cells{set: set, leftOut: map[string]bool{}}
	c.set.Rows = slices.SortedFunc(slices.Values(set.Rows), func(a, b features.Row) int { return cmp.Compare(a.CellID, b.CellID) })
	for _, id := range exclude {
		if _, ok := c.find(id); !ok {
			return c, fmt.Errorf("--exclude names cell %q, which is not in the data", id)
		}
		c.leftOut[id] = true
	}
	var lifeless []string
	living := 0
	for i, row := range c.set.Rows {
		switch {
		case c.leftOut[row.CellID]:
		case i > 0 && row.CellID == c.set.Rows[i-1].CellID:
			return c, fmt.Errorf("cell %q is repeated: it could be trained and tested on at once, so keep one row for each cell", row.CellID)
		case math.IsNaN(row.Life) && row.Lived > 0:
			living++
		case math.IsNaN(row.Life):
			lifeless = append(lifeless, row.CellID)
		case row.Life <= 0 || math.IsInf(row.Life, 0):
			return c, fmt.Errorf("cell %q has a cycle_life of %v: give a positive number, or leave it empty if it is unknown", row.CellID, row.Life)
		}
	}
	for _, id := range lifeless {
		c.leftOut[id] = true
	}
	c.set.Rows = slices.DeleteFunc(c.set.Rows, func(row features.Row) bool { return c.leftOut[row.CellID] })
	if len(c.set.Rows) == living {
		return c, errors.New("no cell has a cycle_life to be scored against")
	}
	if len(lifeless) > 0 {
		warn(fmt.Sprintf("cycle_life is missing for %d of %d cells, such as %q: they are left out", len(lifeless), len(set.Rows), lifeless[0]))
	}
	if living > 0 {
		warn(fmt.Sprintf("%d of %d cells are still alive: they are trained on but cannot be scored, so the scores are those of the shorter-lived", living, len(set.Rows)))
	}
	return c, nil
}

func (c Cells) find(id string) (row int, ok bool) {
	return slices.BinarySearchFunc(c.set.Rows, id, func(r features.Row, id string) int { return cmp.Compare(r.CellID, id) })
}

// column returns each cell's value in a column of any kind and spelling, and the set without that
// column: a batch that is numbered rather than named arrives as a feature, and must not stay one.
func (c Cells) column(name string) (rest features.Set, values []string, ok bool) {
	named := func(s string) bool { return table.Key(s) == table.Key(name) }
	feature := slices.IndexFunc(c.set.Names, named)
	labels := c.labels()
	label := slices.IndexFunc(labels, named)
	for _, row := range c.set.Rows {
		var value string
		switch {
		case named("cell_id"):
			value = row.CellID
		case label >= 0:
			value = row.Labels[labels[label]]
		case feature < 0:
			return c.set, nil, false
		case !math.IsNaN(row.Values[feature]):
			value = strconv.FormatFloat(row.Values[feature], 'f', -1, 64)
		}
		values = append(values, value)
	}
	return keep(c.set, func(s string) bool { return !named(s) }), values, true
}

func (c Cells) labels() []string {
	names := map[string]string{}
	for _, row := range c.set.Rows {
		maps.Copy(names, row.Labels)
	}
	return slices.Sorted(maps.Keys(names))
}

func (c Cells) labelHint() string {
	if labels := c.labels(); len(labels) > 0 {
		return fmt.Sprintf("it has %q", labels)
	}
	return "add one to cells.csv or to the feature table"
}

// FeaturesOf returns all that a model is shown of a test cell.
func FeaturesOf(set features.Set, row features.Row) schemas.Features {
	fs := make(schemas.Features, len(set.Names))
	for j, name := range set.Names {
		fs[j] = schemas.Feature{Name: name, Value: row.Values[j]}
	}
	return fs
}

// keep returns the set with only the wanted features.
func keep(set features.Set, wanted func(name string) bool) features.Set {
	var columns []int
	kept := features.Set{Source: set.Source}
	for j, name := range set.Names {
		if wanted(name) {
			columns, kept.Names = append(columns, j), append(kept.Names, name)
		}
	}
	for _, row := range set.Rows {
		values := make([]float64, len(columns))
		for k, j := range columns {
			values[k] = row.Values[j]
		}
		row.Values = values
		kept.Rows = append(kept.Rows, row)
	}
	return kept
}
