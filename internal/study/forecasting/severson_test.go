package forecasting

import (
	"flag"
	"maps"
	"slices"
	"testing"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/internal/study/evaluate"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
	"github.com/cellspan/cellspan/predictor/forecast"
	"github.com/cellspan/cellspan/predictor/train"
	"github.com/cellspan/cellspan/schemas"
)

var allScores = flag.Bool("scores", false, "train forecasters on the real histories, as make forecast-scores does")

// Each of Severson's batches is left out of both models. The frozen range is that of cycle 100.
func TestForecastsImproveOnTheRangeOfCycle100(t *testing.T) {
	if !*allScores {
		t.Skip("takes -scores")
	}
	const coverage = schemas.DefaultCoverage
	profile, ages := schemas.DefaultProfile(), []float64{200, 400, 800}
	early := testkit.Must(dataset.LoadTable(realdata.Path(t, "severson"), dataset.Options{}))
	cells := testkit.Must(Read(realdata.Path(t, "histories"), dataset.Options{}))
	histories, batches := group(cells, func(c Cell) string { return c.ID }), map[string][]features.Row{}
	for _, row := range early.Rows {
		if histories[row.CellID] != nil {
			batches[row.Labels["batch"]] = append(batches[row.Labels["batch"]], row)
		}
	}
	frozen, alone, updated := map[float64][]Answer{}, map[float64][]Answer{}, map[float64][]Answer{}
	for _, batch := range slices.Sorted(maps.Keys(batches)) {
		var leftOut []Cell
		for _, row := range batches[batch] {
			leftOut = append(leftOut, histories[row.CellID]...)
		}
		predicts := testkit.Must(train.Fit(t.Context(), testkit.Must(early.Where("batch!="+batch)), train.Options{Profile: profile, Seed: 1, SkipHeldOut: true}))
		forecaster := testkit.Must(forecast.Train(t.Context(), With(forecast.Options{Seed: 1}, without(cells, leftOut), true)))
		for i, c := range leftOut {
			r := predicts.Score(schemas.Result{Status: schemas.StatusOK, Features: evaluate.FeaturesOf(early, batches[batch][i])}, profile, coverage)
			if r.Median == nil {
				t.Fatalf("%s has no range at cycle 100: %s", c.ID, r.Reason)
			}
			for _, age := range ages {
				if age >= c.Life {
					break
				}
				add := func(to map[float64][]Answer, median, lower, upper *float64) {
					to[age] = append(to[age], Answer{CellID: c.ID, Age: age, Life: c.Life, Median: *median, Lower: *lower, Upper: *upper})
				}
				h := c.cycles.Until(age).Capacities()
				f, g := forecaster.Forecast(h, nil, coverage), forecaster.Forecast(h, &r, coverage)
				add(frozen, r.Median, r.Lower, r.Upper)
				add(alone, f.Median, f.Lower, f.Upper)
				add(updated, g.Median, g.Lower, g.Upper)
			}
		}
	}
	for _, age := range ages {
		show := func(name string, answers []Answer) Scores {
			s := scoresOf(answers, coverage)
			t.Logf("age %.0f, %3d cells, %-16s MAPE %4.1f, coverage %5.1f, width %.2f, score %.3f", age, s.Cells, name+":", *s.MAPE, *s.PICP, *s.Width, *s.Score)
			return s
		}
		show("capacities", alone[age])
		if was, now := show("cycle 100", frozen[age]), show("both", updated[age]); *now.PICP < 90 || *now.Score > *was.Score {
			t.Errorf("at age %.0f the forecast holds under 90%% of lives, or scores worse than the frozen range", age)
		}
	}
}
