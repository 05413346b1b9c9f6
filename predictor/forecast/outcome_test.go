package forecast_test

import (
	"testing"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/synthetic"
	"github.com/cellspan/cellspan/predictor/forecast"
)

func TestTrainingGivesNoLifeToAPackThatItsRecordCallsAlive(t *testing.T) {
	var cells []forecast.Cell
	for _, id := range []string{"a", "b", "c"} {
		h := synthetic.History(10, 800, func(age float64) float64 { return 1 - 0.23*age/800 })
		h.Bias = 0.11
		cells = append(cells, forecast.Cell{ID: id, History: h})
	}
	m := testkit.Must(forecast.Train(t.Context(), forecast.Options{Own: cells, Base: forecast.Default(), Trees: 10}))
	if studies := m.Card().Studies; !studies[len(studies)-1].Own || studies[len(studies)-1].Ended() > 0 {
		t.Errorf("it learnt %+v", studies[len(studies)-1])
	}
}
