package compare

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/cellspan/cellspan/internal/assess"
)

// Exposures are what cells can be compared by besides their labels: the shares of schemas.Exposure.Shares, in its order.
var Exposures = []string{"heat", "high_soc", "fast_charging"}

const (
	// A label with more than mostValues values, all of them numbers, is cut into thirds.
	mostValues = 12
	mostGroups = 500
)

type group struct {
	name   string
	cells  []*assess.Cell
	series []series
}

// fold makes names equal that differ only in letter case, or in what parts their words.
func fold(name string) string {
	return strings.NewReplacer(" ", "_", "-", "_").Replace(strings.ToLower(strings.TrimSpace(name)))
}

// find returns the place of a name, as it is spelt or else as a user may type it, or -1.
func find(names []string, name string) int {
	if i := slices.Index(names, name); i >= 0 {
		return i
	}
	return slices.IndexFunc(names, func(n string) bool { return same(n, name) })
}

func same(a, b string) bool { return a == b || number(a) == number(b) || fold(a) == fold(b) }

// number returns NaN for text that is none.
func number(text string) float64 {
	v, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	if err != nil || math.IsInf(v, 0) {
		return math.NaN()
	}
	return v
}

func some(names []string) string {
	const most = 20
	if len(names) > most {
		return strings.Join(names[:most], ", ") + ", …"
	}
	return strings.Join(names, ", ")
}

func label(c *assess.Cell, name string) string {
	if name == "chemistry" && c.Identity.Chemistry != "" {
		return c.Identity.Chemistry
	}
	return strings.TrimSpace(c.Identity.Labels[name])
}

func labelNames(cells []*assess.Cell) []string {
	names := map[string]bool{}
	for _, c := range cells {
		for name := range c.Identity.Labels {
			names[name] = true
		}
		if c.Identity.Chemistry != "" {
			names["chemistry"] = true
		}
	}
	return slices.Sorted(maps.Keys(names))
}

// choose returns the cells that have the labels, in order of id. There is at least one.
func choose(cells []assess.Cell, labels map[string]string) (chosen []*assess.Cell, err error) {
	for i := range cells {
		chosen = append(chosen, &cells[i])
	}
	if len(chosen) == 0 {
		return nil, errors.New("there are no cells to compare")
	}
	names := labelNames(chosen)
	for _, name := range slices.Sorted(maps.Keys(labels)) {
		i := find(names, name)
		if chosen = slices.DeleteFunc(chosen, func(c *assess.Cell) bool { return i < 0 || !same(label(c, names[i]), labels[name]) }); len(chosen) == 0 {
			return nil, fmt.Errorf("no cell is left that has the label %s=%s", name, labels[name])
		}
	}
	slices.SortStableFunc(chosen, func(a, b *assess.Cell) int { return cmp.Compare(a.ID, b.ID) })
	return chosen, nil
}

// split groups the cells. If they are grouped by a number, ordered is true and the groups are in rising order.
func split(cells []*assess.Cell, by string, leftOut *assess.Omissions) (groups []group, ordered bool, err error) {
	names := labelNames(cells)
	i, exposure := find(names, by), find(Exposures, strings.Replace(fold(by), "charge", "charging", 1))
	if i < 0 && exposure < 0 {
		return nil, false, fmt.Errorf("no cell has a label %q: compare by one of %s", by, some(slices.Concat(Exposures, names)))
	}
	if i < 0 {
		return thirds(cells, "%.0f%%", leftOut, "its "+Exposures[exposure]+" was not logged", func(c *assess.Cell) float64 {
			hot, highSOC, fast := c.Exposure.Shares()
			return math.Round(100 * [...]float64{hot, highSOC, fast}[exposure])
		}), true, nil
	}

	byValue, lacks := map[string][]*assess.Cell{}, "it has no "+names[i]
	for _, c := range cells {
		value := label(c, names[i])
		byValue[value] = append(byValue[value], c)
	}
	values := slices.DeleteFunc(slices.Sorted(maps.Keys(byValue)), func(v string) bool { return v == "" })
	ordered = !slices.ContainsFunc(values, func(v string) bool { return math.IsNaN(number(v)) })
	switch {
	case ordered && len(values) > mostValues:
		return thirds(cells, "%g", leftOut, lacks, func(c *assess.Cell) float64 { return number(label(c, names[i])) }), true, nil
	case len(values) > mostGroups:
		return nil, false, fmt.Errorf("%s has %d values, and the limit is %d groups: compare by a label that more cells share", by, len(values), mostGroups)
	case ordered:
		slices.SortStableFunc(values, func(a, b string) int { return cmp.Compare(number(a), number(b)) })
	}
	for _, c := range byValue[""] {
		leftOut.Add(c.ID, lacks)
	}
	for _, value := range values {
		groups = append(groups, group{name: value, cells: byValue[value]})
	}
	return groups, ordered, nil
}

// thirds cuts the cells into up to three groups by a figure, keeping equal ones together, and names each by its span.
func thirds(cells []*assess.Cell, verb string, leftOut *assess.Omissions, lacks string, figure func(*assess.Cell) float64) (groups []group) {
	figures := make(map[*assess.Cell]float64, len(cells))
	rest := slices.DeleteFunc(slices.Clone(cells), func(c *assess.Cell) bool {
		if figures[c] = figure(c); math.IsNaN(figures[c]) {
			leftOut.Add(c.ID, lacks)
		}
		return math.IsNaN(figures[c])
	})
	slices.SortStableFunc(rest, func(a, b *assess.Cell) int { return cmp.Compare(figures[a], figures[b]) })
	for parts := 3; len(rest) > 0; parts-- {
		n, even := len(rest), float64(len(rest))/float64(parts)
		for cut := 1; cut < len(rest); cut++ {
			if figures[rest[cut]] > figures[rest[cut-1]] && (parts > 1 && n == len(rest) || math.Abs(float64(cut)-even) < math.Abs(float64(n)-even)) {
				n = cut
			}
		}
		name := fmt.Sprintf(verb, figures[rest[0]])
		if figures[rest[n-1]] > figures[rest[0]] {
			name += " to " + fmt.Sprintf(verb, figures[rest[n-1]])
		}
		groups, rest = append(groups, group{name: name, cells: rest[:n]}), rest[n:]
	}
	return groups
}

// ParseLabels reads the Labels of Options from pairs such as ageing=calendar.
func ParseLabels(pairs []string) (map[string]string, error) {
	labels := map[string]string{}
	for _, pair := range pairs {
		name, value, found := strings.Cut(pair, "=")
		if _, repeated := labels[name]; !found || name == "" || repeated {
			return nil, fmt.Errorf("the label %.60q should be a name, an equals sign and a value, such as depot=north, and each name given once", pair)
		}
		labels[name] = value
	}
	return labels, nil
}
