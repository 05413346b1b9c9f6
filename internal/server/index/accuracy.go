package index

import (
	"maps"
	"math"
	"slices"
)

// Accuracy says how often one model's ranges from cycle 100 have held in a fleet.
type Accuracy struct {
	ModelID string `json:"model_id"`
	Cells   int    `json:"cells"`
	// Decided cells have ended, or outlived their range.
	Decided  int     `json:"decided"`
	Promised float64 `json:"promised_coverage"`
	// Coverage is nil until a cell is decided.
	Coverage *float64 `json:"coverage"`
}

// rangeSteps is how many steps a range is cut into. Step 0 starts at a cell's lower bound, and the step after
// the last holds all that is past its upper one.
const rangeSteps = 50

type stepCount struct{ here, deaths int }

// liveAccuracy is the estimate of the view live_accuracy. Short lives end first, so the cells that have ended are
// no fair sample; Kaplan and Meier's estimate lets the living count for as far as they have come.
func liveAccuracy(cells []Cell) []Accuracy {
	type tally struct {
		Accuracy
		steps map[int]stepCount
	}
	models := map[string]*tally{}
	for i := range cells {
		c, p := &cells[i], cells[i].Prediction
		if p == nil || !p.HasRange {
			continue
		}
		t := models[p.ModelID]
		if t == nil {
			t = &tally{Accuracy{ModelID: p.ModelID}, map[int]stepCount{}}
			models[p.ModelID] = t
		}
		lived, step := 0.0, rangeSteps
		if c.hasOutcome {
			lived = c.Life
		} else if c.Progress != nil {
			lived = float64(c.Progress.Cycle)
		}
		if lived <= p.Upper {
			step = int(max(min(math.Floor(rangeSteps*(lived-p.Lower)/max(p.Upper-p.Lower, 1)), rangeSteps-1), -1000))
		}
		count := t.steps[step]
		if count.here++; c.hasOutcome {
			count.deaths++
		}
		t.steps[step] = count
		t.Cells++
		t.Promised += (p.Coverage - t.Promised) / float64(t.Cells)
	}
	var all []Accuracy
	for _, id := range slices.Sorted(maps.Keys(models)) {
		t := models[id]
		t.estimate(t.steps)
		all = append(all, t.Accuracy)
	}
	return all
}

func (a *Accuracy) estimate(steps map[int]stepCount) {
	left, survival, reachLower, passUpper := a.Cells, 1.0, 1.0, 0.0
	for _, step := range slices.Sorted(maps.Keys(steps)) {
		s := steps[step]
		if step == rangeSteps {
			a.Decided, passUpper = a.Decided+s.here, survival
			break
		}
		// A living cell counts as half a cell in the step that it is in.
		survival *= 1 - float64(s.deaths)/(float64(left)-float64(s.here-s.deaths)/2)
		if step < 0 {
			reachLower = survival
		}
		left, a.Decided = left-s.here, a.Decided+s.deaths
	}
	if a.Decided > 0 {
		a.Coverage = new(reachLower - passUpper)
	}
}

// HealthAccuracy says how often one model's intervals for health six months ahead have held in a fleet.
// Each pack counts once, by its forecast's hindcast, so it needs none to have ended.
type HealthAccuracy struct {
	ModelID  string  `json:"model_id"`
	Cells    int     `json:"cells"`
	Promised float64 `json:"promised_coverage"`
	Coverage float64 `json:"coverage"`
}

// healthAccuracy is the view health_accuracy.
func healthAccuracy(cells []Cell) (all []HealthAccuracy) {
	sums := map[string]HealthAccuracy{}
	for i := range cells {
		if f := cells[i].Forecast; f != nil && f.Hindcast != nil {
			sum, h := sums[f.ModelID], f.Hindcast
			if sum.Cells, sum.Promised = sum.Cells+1, sum.Promised+f.Coverage; h.Lower <= h.Reading && h.Reading <= h.Upper {
				sum.Coverage++
			}
			sums[f.ModelID] = sum
		}
	}
	for _, id := range slices.Sorted(maps.Keys(sums)) {
		sum := sums[id]
		all = append(all, HealthAccuracy{id, sum.Cells, sum.Promised / float64(sum.Cells), sum.Coverage / float64(sum.Cells)})
	}
	return all
}
