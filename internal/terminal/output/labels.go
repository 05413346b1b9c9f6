package output

import (
	"maps"
	"slices"
)

// WithLabels adds a text column for each label that any row has, in order of name. One whose name is taken gets label_ before it.
func WithLabels[T any](columns []Column[T], rows []T, labels func(T) map[string]string) []Column[T] {
	names := map[string]string{}
	for _, row := range rows {
		maps.Copy(names, labels(row))
	}
	for _, label := range slices.Sorted(maps.Keys(names)) {
		name := label
		for slices.ContainsFunc(columns, func(c Column[T]) bool { return c.name == name }) {
			name = "label_" + name
		}
		columns = append(columns, Text(name, func(row T) string { return labels(row)[label] }))
	}
	return columns
}
