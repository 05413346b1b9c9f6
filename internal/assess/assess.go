// Package assess is the one path from a cell's health record and the models in force to its answers. The workers,
// the commands and the pages all take it, so they cannot disagree. It does no I/O and reads no clock.
package assess

import (
	"math"
	"slices"
	"strings"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// Models is all that a cell's answers rest on, besides its own data.
type Models struct {
	// Predictor may be nil, for no prediction at cycle 100.
	Predictor  *predictor.Model
	Forecaster health.Forecaster
	// Query has all but the prediction.
	Query health.Query
}

// Predict returns the prediction of a cell whose window has closed, and otherwise nil.
func (m Models) Predict(h windowing.History) *schemas.Result {
	if !h.Closed || m.Predictor == nil {
		return nil
	}
	return new(m.Predictor.Score(features.Extract(h), h.Profile, m.Query.Coverage))
}

// Assess returns the forecast of a record, which starts from the cell's prediction if that is not nil.
func (m Models) Assess(r health.Record, prediction *schemas.Result) schemas.Forecast {
	m.Query.Prediction = prediction
	f := m.Forecaster.Answer(r, m.Query)
	f.Reason = strings.TrimSuffix(strings.Join(append(slices.Clip(r.Advice), f.Reason), "; "), "; ")
	return f
}

// At assesses a history as it was known at an age, which is +Inf for all of it.
func (m Models) At(h windowing.History, age float64) schemas.Forecast {
	h, r := Until(h, age)
	return m.Assess(r, m.Predict(h))
}

// Until returns a history as it was known at an age, and its record. Between two check-ups the cell has lived
// on to that age. Past the last, nothing is known, and the record stops where the history does.
func Until(h windowing.History, age float64) (windowing.History, health.Record) {
	if math.IsInf(age, 1) {
		return h, h.Capacities()
	}
	then := h.Until(age)
	r := then.Capacities()
	if len(then.Cycles) < len(h.Cycles) && r.Life == 0 {
		r.Age = max(r.Age, age)
	}
	return then, r
}
