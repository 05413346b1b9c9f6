package dataset

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/cellspan/cellspan/features"
)

// LoadTables is LoadTable for several data sets, whose columns it matches by name. A feature that one of them
// lacks is unknown for its cells, and a cell with no batch takes the name of its data set.
func LoadTables(paths []string, o Options) (features.Set, error) {
	if len(paths) == 1 {
		return LoadTable(paths[0], o)
	}
	var joined features.Set
	var sets []features.Set
	var sources []string
	for _, path := range paths {
		set, err := LoadTable(path, o)
		if err != nil {
			return features.Set{}, err
		}
		set = set.WithExtra()
		sets, sources = append(sets, set), append(sources, set.Source)
		for _, name := range set.Names {
			if !slices.Contains(joined.Names, name) {
				joined.Names = append(joined.Names, name)
			}
		}
	}
	joined.Source = strings.Join(sources, " and ")
	home := map[string]int{} // each cell's data set
	for k, set := range sets {
		batch := set.Source
		if slices.Index(sources, batch) < k { // two folders' cells.csv, say
			batch = fmt.Sprintf("%s (%d)", batch, k+1)
		}
		for _, row := range set.Rows {
			if first, seen := home[row.CellID]; seen && first != k {
				return features.Set{}, fmt.Errorf("cell %q is in both %s and %s: give each cell once, and different cells different ids", row.CellID, paths[first], paths[k])
			}
			home[row.CellID] = k
			joined.Rows = append(joined.Rows, realigned(row, set.Names, joined.Names, batch))
		}
	}
	return joined, nil
}

// realigned returns a row with its values in the order of other names, and with a batch.
func realigned(row features.Row, from, to []string, batch string) features.Row {
	values := slices.Repeat([]float64{math.NaN()}, len(to))
	for f, name := range from {
		values[slices.Index(to, name)] = row.Values[f]
	}
	labels := map[string]string{}
	if maps.Copy(labels, row.Labels); labels["batch"] == "" {
		labels["batch"] = batch
	}
	row.Values, row.Labels = values, labels
	return row
}
