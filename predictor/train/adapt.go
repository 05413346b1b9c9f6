package train

import (
	"fmt"
	"slices"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/predictor/internal/estimator"
	"github.com/cellspan/cellspan/schemas"
)

// adaptationCells is how many cells Adapt reads at most. A batch's error is settled long before.
const adaptationCells = 1000

// Adapt returns base for one batch or fleet, with the error that its cells share learnt from the set: ranges
// are shifted by it, and narrowed as far as it is known. One ended cell is enough to start. The set must hold
// the living too, since the first to end are the shortest-lived. What an earlier Adapt learnt is replaced.
// warn may be nil.
func Adapt(base *predictor.Model, set features.Set, warn func(string)) (*predictor.Model, error) {
	if warn == nil {
		warn = func(string) {}
	}
	if !slices.ContainsFunc(base.Card().Features, features.IsExtra) {
		set = set.WellRead()
	}
	set = set.WithExtra()
	rows, err := cellsWithLives(set, true, warn)
	if err != nil {
		return nil, err
	}
	trained := map[string]bool{}
	for _, id := range base.TrainingCells() {
		trained[id] = true
	}
	var seen []string
	rows = slices.DeleteFunc(rows, func(r features.Row) bool {
		if trained[r.CellID] {
			seen = append(seen, r.CellID)
		}
		return trained[r.CellID]
	})
	if len(seen) > 0 {
		if len(rows) == 0 {
			return nil, fmt.Errorf("the model was trained on cells with all of these ids (%s), which cannot show its error: give other cells, or other ids if they are other cells", some(seen))
		}
		warn("the model was trained on cells with these ids, which cannot show its error and are left out: " + some(seen))
	}
	rows = estimator.Pick(rows, estimator.Spread(len(rows), adaptationCells))
	cells := make([]schemas.Features, len(rows))
	for i, row := range rows {
		for f, name := range set.Names {
			cells[i] = append(cells[i], schemas.Feature{Name: name, Value: row.Values[f]})
		}
	}
	m, err := base.Adapted(set.Source, cells, livesOf(rows))
	if err != nil {
		return nil, err
	}
	if learnt := m.Card().Adaptation; learnt.Living == 0 {
		warn(fmt.Sprintf("all %d cells have ended; if others of their batch are still alive, add them with cycles_lived, or the model will run short", learnt.Ended))
	}
	return m, nil
}
