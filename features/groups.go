package features

import (
	"cmp"
	"math"
	"slices"

	"github.com/cellspan/cellspan/schemas"
)

// plainGroups say what each group of features measures, to a reader who has not met them.
var plainGroups = map[string]string{
	"charge":        "Charging speed",
	"voltage curve": "Change in the discharge curve",
	"capacity":      "Capacity and its fade",
	"temperature":   "Temperature",
	"resistance":    "Internal resistance",
	"use":           "Conditions of use",
}

// GroupDrivers sums drivers by what their features measure, the strongest group first. Features of one
// group go together, so their moves can be large and opposite while their sum is small. A feature that
// is not one of this package's is a group by itself.
func GroupDrivers(drivers []schemas.Driver) []schemas.DriverGroup {
	var groups []schemas.DriverGroup
	for _, d := range drivers {
		name := cmp.Or(plainGroups[groupOf[d.Feature]], d.Feature)
		at := slices.IndexFunc(groups, func(g schemas.DriverGroup) bool { return g.Group == name })
		if at < 0 {
			at, groups = len(groups), append(groups, schemas.DriverGroup{Group: name})
		}
		groups[at].Cycles += d.Cycles
	}
	slices.SortStableFunc(groups, func(a, b schemas.DriverGroup) int { return cmp.Compare(math.Abs(b.Cycles), math.Abs(a.Cycles)) })
	return groups
}

var groupOf = func() map[string]string {
	groups := map[string]string{}
	for _, d := range slices.Concat(table, extraTable) {
		groups[d.Name] = d.Group
	}
	return groups
}()
