package backtest

import (
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
	"github.com/cellspan/cellspan/predictor/degradation"
)

var studyCuts = map[string][]string{
	"tesla":        {"2016-01-01", "2017-01-01", "2018-01-01", "2019-01-01"},
	"leaf":         {"2014-01-01", "2015-01-01", "2016-01-01"},
	"home_storage": {"2019-01-01", "2020-01-01", "2021-01-01"},
	"taxis":        {"2020-07-24", "2021-01-20"},
}

// With -v this prints the table of docs/reference/fleet-model-card.md.
func TestRealFleetsAreForecastByAPriorThatHasNotSeenThem(t *testing.T) {
	if testing.Short() {
		t.Skip("fits 24 fleets")
	}
	studies := map[string][]health.Record{}
	for name := range studyCuts {
		studies[name] = realdata.Fleet(t, "fleets/"+name)
	}
	means := map[bool][]Scores{}
	for _, name := range slices.Sorted(maps.Keys(studies)) {
		others := maps.Clone(studies)
		delete(others, name)
		prior, err := degradation.General(others)
		if err != nil {
			t.Fatal(err)
		}
		var cuts []time.Time
		for _, text := range studyCuts[name] {
			cut, _ := time.Parse(time.DateOnly, text)
			cuts = append(cuts, cut)
		}
		for _, pool := range []bool{true, false} {
			all, err := Run(prior, studies[name], cuts, pool, 0.95)
			if err != nil {
				t.Fatal(err)
			}
			s := Mean(all)
			logScores(t, name, pool, s)
			if means[pool] = append(means[pool], s); s.Refused > 0 || s.Coverage < 80 {
				t.Errorf("%s, pooled %v: %d refused, and a coverage of %.0f", name, pool, s.Refused, s.Coverage)
			}
		}
	}
	for _, pool := range []bool{true, false} {
		s := Mean(means[pool])
		logScores(t, "mean", pool, s)
		if s.Forecasts != 239 || s.MAE > 3.6 || s.Coverage < 90 || s.Score > 35 {
			t.Errorf("pooled %v: %+v", pool, s)
		}
	}
}

func logScores(t *testing.T, name string, pool bool, s Scores) {
	t.Logf("%-12s pooled %-5v %3d forecasts, %.1f years ahead: last reading's MAE %4.1f, MAE %.2f, coverage %3.0f, width %4.1f, score %4.1f",
		name, pool, s.Forecasts, s.YearsAhead, s.LastReadingMAE, s.MAE, s.Coverage, s.Width, s.Score)
}
