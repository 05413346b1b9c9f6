package alerts

import (
	"fmt"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/indextest"
	"github.com/cellspan/cellspan/internal/testkit/sinktest"
	"github.com/cellspan/cellspan/schemas"
)

func TestAnAlertEndsOnlyWhenItsCellHasRecovered(t *testing.T) {
	t.Parallel()
	js := indextest.Streams(t)
	x, _ := indextest.Follow(t, js, indextest.Settings)
	lab := func(lower float64) schemas.Forecast { return sinktest.Forecasted("lab", "a", 200, lower, 1900) }
	chance := func(p float64) schemas.Forecast { return indextest.Pack("a", 0.9, p) }
	rise := func(times float64) schemas.Forecast {
		f := chance(0.1)
		f.Pack = &schemas.PackSpread{ResistanceOhm: new(0.1 * times), ResistanceRise: &times}
		return f
	}
	unusable := schemas.Forecast{Fleet: "lab", CellID: "a", Status: schemas.StatusIncomplete}
	const risky, urgent, high = "CellAtRisk", "CellAtRisk CellAlmostCertainlyShort", "PackResistanceStandsOut"

	var active []Labels
	for i, step := range []struct {
		forecast schemas.Forecast
		want     string
	}{
		{lab(1010), ""}, {lab(990), risky}, {lab(1010), risky}, {lab(1090), risky}, {unusable, risky + " CellDataUnusable"}, {lab(1110), ""}, {lab(1010), ""},
		{chance(0.45), ""}, {chance(0.55), risky}, {chance(0.95), urgent}, {chance(0.75), urgent}, {chance(0.35), risky}, {chance(0.25), ""}, {chance(0.45), ""},
		{rise(1.45), ""}, {rise(1.55), high}, {rise(1.4), high}, {rise(1.3), ""},
	} {
		f := step.forecast
		f.Revision, f.ModelID = uint64(i+1), fmt.Sprint(i)
		sinktest.Publish(t, js, f)
		testkit.Eventually(t, func() error {
			if cells := x.Fleet(f.Fleet).Cells; len(cells) == 0 || cells[0].Forecast.ModelID != f.ModelID {
				return fmt.Errorf("step %d has not been read", i)
			}
			return nil
		})
		var names []string
		firing := Evaluate(x, active...)
		active = nil
		for _, a := range firing {
			active, names = append(active, a.Labels), append(names, a.Labels.Name)
		}
		if got := strings.Join(names, " "); got != step.want {
			t.Errorf("step %d has %q, want %q", i, got, step.want)
		}
	}
}
