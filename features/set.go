package features

import (
	"fmt"
	"slices"
	"strings"

	"github.com/cellspan/cellspan/schemas"
)

// Set is a table of cells to train or evaluate on.
type Set struct {
	// Source names where the cells came from, for the model file. It holds no machine's path.
	Source string
	Names  []string
	Rows   []Row
}

// Row is one cell of a Set.
type Row struct {
	CellID string
	Life   float64   // NaN if unknown
	Values []float64 // one for each of the set's Names, NaN if unknown
	// Labels holds the cell's other columns by name, such as batch, protocol and charge_group.
	Labels map[string]string
	// Lived is how many cycles a cell of unknown Life is known to have outlived, or 0.
	Lived float64
	// Extra is that of the cell's result. Only the calibrated method reads it.
	Extra schemas.Features
}

// Where keeps the cells that meet every condition, each COLUMN=VALUE or COLUMN!=VALUE on a label or on
// cell_id. A value that no cell has is an error, since it is most likely misspelt.
func (s Set) Where(conditions ...string) (Set, error) {
	all := s.Rows
	for _, condition := range conditions {
		column, value, ok := strings.Cut(condition, "=")
		column, negated := strings.CutSuffix(column, "!")
		if !ok {
			return s, fmt.Errorf("%q: give COLUMN=VALUE or COLUMN!=VALUE, such as original_split=train", condition)
		}
		has := func(r Row) bool { return r.label(column) == value }
		if !slices.ContainsFunc(all, has) {
			return s, fmt.Errorf("%q: no cell has that %s%s", condition, column, example(all, column))
		}
		s.Rows = slices.DeleteFunc(slices.Clone(s.Rows), func(r Row) bool { return has(r) == negated })
	}
	if len(conditions) > 0 {
		s.Source += " where " + strings.Join(conditions, " and ")
	}
	return s, nil
}

func (r Row) label(column string) string {
	if column == "cell_id" {
		return r.CellID
	}
	return r.Labels[column]
}

func example(rows []Row, column string) string {
	for _, r := range rows {
		if value := r.label(column); value != "" {
			return fmt.Sprintf("; one has %q", value)
		}
	}
	return "; the data has no such column"
}
