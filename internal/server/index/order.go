package index

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"
)

// Order is that of a list of cells. Its zero value is worst first.
type Order struct {
	// By is "id" or one of sortKeys.
	By         string
	Descending bool
}

// sortKeys give NaN for a figure that is not known.
var sortKeys = map[string]func(*Cell) float64{
	"soh":   func(c *Cell) float64 { return orNaN(c.SOH()) },
	"cycle": func(c *Cell) float64 { return cmp.Or(c.Age, math.NaN()) },
	"years": func(c *Cell) float64 { return orNaN(c.Years()) },
	"km":    func(c *Cell) float64 { return orNaN(c.OdometerKm()) },
	"life": func(c *Cell) float64 {
		if c.Ended || !c.HasRange {
			return cmp.Or(c.Life, math.NaN())
		}
		return cmp.Or(c.Range.Median, math.NaN())
	},
	"end_date": func(c *Cell) float64 {
		if dates := c.EndDates(); dates != nil {
			return seconds(dates.Median)
		}
		return math.NaN()
	},
	"probability_short": func(c *Cell) float64 {
		if !c.HasChance {
			return math.NaN()
		}
		return c.Chance
	},
	"last_data": func(c *Cell) float64 { return seconds(c.LastData()) },
	"spread": func(c *Cell) float64 {
		if c.Forecast == nil || c.Forecast.Pack == nil {
			return math.NaN()
		}
		return orNaN(c.Forecast.Pack.RestMV)
	},
}

func orNaN(v *float64) float64 {
	if v == nil {
		return math.NaN()
	}
	return *v
}

func seconds(t time.Time) float64 {
	if t.IsZero() {
		return math.NaN()
	}
	return float64(t.Unix())
}

func parseOrder(text string) (Order, error) {
	by, descending := strings.CutPrefix(text, "-")
	switch {
	case text == "worst":
		return Order{}, nil
	case by == "id" || sortKeys[by] != nil:
		return Order{by, descending}, nil
	}
	return Order{}, fmt.Errorf("order is %.32q: give worst, or one of id, %s, with a minus sign for descending", text, strings.Join(slices.Sorted(maps.Keys(sortKeys)), ", "))
}

// sorted returns all of a fleet's cells. Those whose figure is not known come last in either direction, and ties go by id.
func (o Order) sorted(f *Fleet) []*Cell {
	switch {
	case o.By == "":
		return f.WorstFirst()
	case o == Order{By: "id"}:
		return f.ByID()
	}
	cells := slices.Clone(f.ByID())
	if o.By == "id" {
		slices.Reverse(cells)
		return cells
	}
	type keyed struct {
		key  float64
		rank int
	}
	keys, key := make([]keyed, len(cells)), sortKeys[o.By]
	for i, c := range cells {
		if keys[i] = (keyed{key(c), i}); math.IsNaN(keys[i].key) {
			keys[i].key = math.Inf(1)
		} else if o.Descending {
			keys[i].key = -keys[i].key
		}
	}
	slices.SortFunc(keys, func(a, b keyed) int { return cmp.Or(cmp.Compare(a.key, b.key), a.rank-b.rank) })
	for i, k := range keys {
		cells[i] = f.ByID()[k.rank]
	}
	return cells
}
