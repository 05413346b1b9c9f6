package protocols

import (
	"errors"
	"fmt"

	"github.com/cellspan/cellspan/internal/base/stats"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// Cells returns the results that can be ranked, and warns of those that cannot and of those that
// flatter. trained says whether a result's model learnt from that cell.
func Cells(results []schemas.Result, trained func(schemas.Result) bool, warn func(string)) ([]Cell, error) {
	results, repeated := latest(results)
	var cells []Cell
	var rangeless, unlabelled, extrapolated, seen []string
	var coverage *float64
	for _, r := range results {
		switch {
		case r.Mean == nil || r.Lower == nil || r.Upper == nil:
			rangeless = append(rangeless, r.CellID)
			continue
		case r.Protocol == "":
			unlabelled = append(unlabelled, r.CellID)
			continue
		case !(0 <= *r.Lower && *r.Lower <= *r.Upper && 0 <= *r.Mean && max(*r.Mean, *r.Upper) < maxLife):
			return nil, fmt.Errorf("cell %q has a mean of %v and an interval of %v to %v, which no cell could have", r.CellID, *r.Mean, *r.Lower, *r.Upper)
		case coverage == nil:
			coverage = r.Coverage
		case r.Coverage != nil && *r.Coverage != *coverage:
			return nil, fmt.Errorf("cell %q has a coverage of %v and others %v, so their widths cannot be compared: predict all at one --coverage", r.CellID, *r.Coverage, *coverage)
		}
		c := Cell{Protocol: r.Protocol, Mean: *r.Mean, Lower: *r.Lower, Upper: *r.Upper, Extrapolated: r.Status == schemas.StatusExtrapolated, Trained: trained(r)}
		if r.Coverage != nil && *r.Coverage > 0 && *r.Coverage < 1 {
			c.Coverage = *r.Coverage
		}
		if cells = append(cells, c); c.Extrapolated {
			extrapolated = append(extrapolated, r.CellID)
		}
		if c.Trained {
			seen = append(seen, r.CellID)
		}
	}
	say := func(ids []string, what string) {
		if len(ids) > 0 {
			warn(fmt.Sprintf("%d of %d cells, such as %q, %s", len(ids), len(results), ids[0], what))
		}
	}
	say(repeated, "were given more than once, and count once, at their latest revision")
	say(rangeless, "have no interval and are left out; cellspan predict or forecast says why")
	say(unlabelled, "have no protocol and are left out")
	say(extrapolated, "are unlike the training cells, so their intervals are less certain")
	say(seen, "are the model's own training cells: it knows their lives, so the ranking is no test of it (cellspan report ranks by held-out predictions)")
	if len(cells) == 0 && len(unlabelled) == 0 {
		return nil, errors.New("no cell has an interval: cellspan predict and cellspan forecast say why")
	} else if len(cells) == 0 {
		return nil, errors.New("no cell has both an interval and a protocol: name each cell's protocol in the protocol column of a cells.csv, or give another column with --by")
	}
	return cells, nil
}

// maxLife is far past any cell, and keeps sums of lives finite.
const maxLife = 1e12

// latest keeps the highest revision of each cell, so that none counts twice.
func latest(results []schemas.Result) (kept []schemas.Result, repeated []string) {
	type cell struct{ fleet, id string }
	index, times := map[cell]int{}, map[cell]int{}
	for _, r := range results {
		c := cell{r.Fleet, r.CellID}
		if times[c]++; times[c] == 1 || r.CellID == "" {
			index[c], kept = len(kept), append(kept, r)
			continue
		}
		if times[c] == 2 {
			repeated = append(repeated, r.CellID)
		}
		if r.Revision >= kept[index[c]].Revision {
			kept[index[c]] = r
		}
	}
	return kept, repeated
}

// FromForecast returns a cell's forecast as a result to rank. Its median stands for the mean, which a long upper tail would rule.
func FromForecast(f schemas.Forecast, id, protocol string) schemas.Result {
	return schemas.Result{CellID: id, Protocol: protocol, Status: f.Status, Mean: f.Median, Lower: f.Lower, Upper: f.Upper, Coverage: f.Coverage, ModelID: f.ModelID}
}

// InitialCapacity is the median, over the cells, of the median of each one's first five discharges. It is NaN if none has any.
func InitialCapacity(histories []windowing.History) float64 {
	var initial []float64
	for _, h := range histories {
		var first []float64
		for _, d := range h.Cycles {
			if d.DischargeCapacityAh != nil && *d.DischargeCapacityAh > 0 && len(first) < 5 {
				first = append(first, *d.DischargeCapacityAh)
			}
		}
		if len(first) > 0 {
			initial = append(initial, stats.Median(first))
		}
	}
	return stats.Median(initial)
}
