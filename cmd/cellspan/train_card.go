package main

import (
	"fmt"
	"math"

	"github.com/cellspan/cellspan/predictor"
)

// batchFacts are the lines of a predictor's card about living cells, conditions of use and the error of a new batch.
func batchFacts(card predictor.Card) (facts []fact) {
	if living := card.Data.Living; living > 0 {
		facts = append(facts, fact{"living", fmt.Sprintf("%d of those cells were still alive; the lives and scores here are those of the others", living)})
	}
	condition := func(name string, s predictor.Span, unit string) {
		if s.Known {
			facts = append(facts, fact{name, s.String() + unit})
		} else {
			facts = append(facts, fact{name, "not known, so not checked"})
		}
	}
	condition("discharge_rate", card.Conditions.DischargeRateC, "C")
	condition("temperature", card.Conditions.TemperatureC, " °C")
	switch b, a := card.BatchError, card.Adaptation; {
	case a != predictor.Adaptation{}:
		facts = append(facts, fact{"batch_error", fmt.Sprintf("%+.1f%% ± %.1f%%, learnt from %d ended and %d living cells of %s",
			100*math.Expm1(a.Shift), 100*a.Deviation, a.Ended, a.Living, a.Source)})
	case b.Given:
		facts = append(facts, fact{"batch_error", fmt.Sprintf("± %.1f%%, as given", 100*b.Deviation)})
	case b.Batches > 0:
		facts = append(facts, fact{"batch_error", fmt.Sprintf("± %.1f%%, from %d batches left out in turn", 100*b.Deviation, b.Batches)})
	case b.Deviation > 0:
		facts = append(facts, fact{"batch_error", fmt.Sprintf("± %.1f%%, the default: measuring it takes a column batch with three values or more", 100*b.Deviation)})
	}
	for _, name := range card.Spare {
		facts = append(facts, fact{"spare", name})
	}
	return facts
}
