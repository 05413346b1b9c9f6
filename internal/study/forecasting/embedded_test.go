package forecasting

import (
	"runtime"
	"testing"

	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
	"github.com/cellspan/cellspan/predictor/forecast"
)

func TestTheEmbeddedForecasterIsWhatTheHistoriesGive(t *testing.T) {
	testkit.Long(t)
	if runtime.GOARCH != "amd64" {
		t.Skip("a processor that fuses multiply and add may round a figure the other way")
	}
	cells := testkit.Must(Read(realdata.Path(t, "histories"), dataset.Options{}))
	m := testkit.Must(forecast.Train(t.Context(), With(forecast.Options{Source: "histories", Seed: 1}, cells, true)))
	if m.ID() != forecast.Default().ID() {
		t.Errorf("they give %s, and %s is embedded: run make forecaster, and make forecast-scores for the model card", m.ID(), forecast.Default().ID())
	}
}
