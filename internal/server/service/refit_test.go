package service

import (
	"testing"
	"time"

	"github.com/cellspan/cellspan/internal/server/config"
	"github.com/cellspan/cellspan/internal/server/registry"
	"github.com/cellspan/cellspan/predictor/degradation"
	"github.com/cellspan/cellspan/predictor/forecast"
	"github.com/cellspan/cellspan/schemas"
)

func TestAFleetIsRefittedWhenItFallsQuietOrInTheEndAnyway(t *testing.T) {
	start, n := time.Unix(1e9, 0), news{}
	if n.due(1, start) || n.due(2, start.Add(quietFor)) || !n.due(2, start.Add(2*quietFor)) {
		t.Error("an import is not awaited, or is never followed by a refit")
	}
	n.done, start = n.seen, start.Add(time.Hour)
	if n.due(2, start) {
		t.Error("a fleet with no news is due")
	}
	if n.due(3, start) || n.due(4, start.Add(dueWithin/2)) || !n.due(5, start.Add(dueWithin)) {
		t.Error("a fleet that is never quiet is refitted too soon, or never")
	}
	for range 20 {
		n.finish(time.Minute, start)
	}
	if n.due(6, start) || n.due(6, start.Add(49*time.Minute)) || !n.due(6, start.Add(50*time.Minute)) {
		t.Error("refits of a minute each do not settle at one in fifty minutes")
	}
}

func TestOnlyFieldFleetsWithNoChosenForecasterAreRefitted(t *testing.T) {
	field := schemas.Profile{Use: schemas.UseField}
	var s Service
	s.applied.Store(&Settings{
		Config: config.Config{Fleets: map[string]config.Fleet{
			"vans": {Profile: field}, "manual": {Profile: field, ManualRefit: true}, "chosen": {Profile: field, Models: []string{"own"}},
		}},
		Forecasters: map[string]registry.ForecastModel{"own": forecast.Default()},
	})
	prior, forest := degradation.Default().ID(), forecast.Default().ID()
	for fleet, want := range map[string]string{"vans": prior, "manual": prior, "chosen": forest, "lab": forest} {
		if got := s.forecaster(fleet).ID(); got != want || s.refits(fleet) != (fleet == "vans") {
			t.Errorf("fleet %s has %s, and is refitted: %v", fleet, got, s.refits(fleet))
		}
	}
}
