package predictor

import (
	"errors"
	"fmt"
	"slices"

	"github.com/cellspan/cellspan/predictor/internal/estimator"
	"github.com/cellspan/cellspan/schemas"
)

// Adapted is how package train gives a model a fleet's own error, from each cell's features and its life
// or, if it is living, the cycles that it has lived. Other code calls train.Adapt.
func (m *Model) Adapted(source string, cells []schemas.Features, d estimator.Data) (*Model, error) {
	if m.full.Batch == nil {
		return nil, fmt.Errorf("model %s has no batch error to learn: adapt one that this release trained by the calibrated method", m.ID())
	}
	card := m.Card()
	card.Adaptation = Adaptation{}
	observed := make([]estimator.Observed, len(cells))
	for i, a := range New(card, m.cellIDs, m.full).answers(cells) {
		if a.err == nil {
			observed[i] = estimator.Observed{Estimate: a.estimate, Life: d.Lives[i], Living: d.IsLiving(i)}
		}
	}
	observed = slices.DeleteFunc(observed, func(o estimator.Observed) bool { return o.Life == 0 })
	learnt := Adaptation{Source: source}
	for _, o := range observed {
		if o.Living {
			learnt.Living++
		} else {
			learnt.Ended++
		}
	}
	if learnt.Ended == 0 {
		return nil, errors.New("no cell has both a cycle_life and any of the model's features: wait until one has ended")
	}
	bias := estimator.LearnBias(observed)
	learnt.Shift, learnt.Deviation = bias.Shift, bias.Deviation
	card.Adaptation = learnt
	return New(card, m.cellIDs, m.full), nil
}

func (a Adaptation) bias() estimator.Bias {
	return estimator.Bias{Shift: a.Shift, Deviation: a.Deviation}
}
