package predictor_test

import (
	"encoding/json"
	"math"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/cellspan/cellspan/internal/testkit/synthetic"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/predictor/train"
	"github.com/cellspan/cellspan/schemas"
)

var methods = []string{train.Calibrated, train.Paper}

func fit(t testing.TB, method string, cells int) *predictor.Model {
	t.Helper()
	m, err := train.Fit(t.Context(), synthetic.Table(1, cells, 5), train.Options{Method: method, Trees: 100})
	if err != nil {
		t.Fatal(err)
	}
	return m
}

// typical is the middle of the synthetic table, with the given changes.
func typical(changes ...schemas.Feature) schemas.Features {
	fs := schemas.Features{{Name: "fade", Value: 1e-4}, {Name: "mass", Value: 45000}, {Name: "dip", Value: -10}, {Name: "noise_1"}, {Name: "noise_2"}}
	for _, change := range changes {
		fs[slices.IndexFunc(fs, func(f schemas.Feature) bool { return f.Name == change.Name })] = change
	}
	return fs
}

func score(m *predictor.Model, fs schemas.Features, coverage float64) schemas.Result {
	return m.Score(schemas.Result{Status: schemas.StatusOK, Features: fs}, m.Profile(), coverage)
}

// checkSound holds a result with a range to what SQL and JSON need of it.
func checkSound(t *testing.T, r schemas.Result) {
	t.Helper()
	if _, err := json.Marshal(r); err != nil || r.Lower == nil {
		t.Fatalf("no usable range (%v): %+v", err, r)
	}
	if !(0 < *r.Lower && *r.Lower <= *r.Median && *r.Median <= *r.Upper && *r.Mean > 0) {
		t.Fatalf("lower %v, median %v, upper %v, mean %v", *r.Lower, *r.Median, *r.Upper, *r.Mean)
	}
	for i, q := range r.Quantiles {
		if q.Cycles <= 0 || i > 0 && (q.P <= r.Quantiles[i-1].P || q.Cycles < r.Quantiles[i-1].Cycles) {
			t.Fatalf("quantiles do not rise from above zero: %v", r.Quantiles)
		}
	}
}

func TestQuantilesPredictAndScoreAgreeAtEveryCoverage(t *testing.T) {
	cells := synthetic.Table(2, 20, 5)
	for _, method := range methods {
		m := fit(t, method, 100)
		for row := range cells.Rows {
			fs := synthetic.Features(cells, row)
			for coverage, ends := range map[float64][2]float64{0.5: {0.25, 0.75}, 0.8: {0.1, 0.9}, 0.95: {0.025, 0.975}, 0.998: {0.001, 0.999}} {
				r := score(m, fs, coverage)
				checkSound(t, r)
				for _, want := range []schemas.Quantile{{P: ends[0], Cycles: *r.Lower}, {P: 0.5, Cycles: *r.Median}, {P: ends[1], Cycles: *r.Upper}} {
					if !slices.Contains(r.Quantiles, want) {
						t.Fatalf("%s: %v is not among %v", method, want, r.Quantiles)
					}
				}
				got, err := m.Predict(fs, coverage)
				want := predictor.Range{Mean: *r.Mean, Median: *r.Median, Lower: *r.Lower, Upper: *r.Upper, Extrapolated: r.Status == schemas.StatusExtrapolated}
				if err != nil || got != want {
					t.Fatalf("%s: Predict gives %v (%v), Score %v", method, got, err, want)
				}
			}
		}
		checkSound(t, score(m, typical(), 1e-300))
		checkSound(t, score(m, typical(), math.Nextafter(1, 0)))
		for _, bad := range []float64{0, 1, 95, math.NaN()} {
			if _, err := m.Predict(typical(), bad); err == nil || score(m, typical(), bad).Lower != nil {
				t.Errorf("%s: coverage %v gave a range", method, bad)
			}
		}
	}
}

func TestScoringInBulkChangesNoResult(t *testing.T) {
	cells := synthetic.Table(2, 1300, 5)
	var given []schemas.Result
	for row := range cells.Rows {
		r := schemas.Result{Status: schemas.StatusOK, Features: synthetic.Features(cells, row)}
		switch row % 50 {
		case 1, 2, 3:
			r.Features = r.Features[1:]
		case 4:
			r.Features = nil
		case 5:
			r.Status = schemas.StatusIncomplete
		}
		given = append(given, r)
	}
	for _, method := range methods {
		m := fit(t, method, 30)
		all := m.ScoreAll(given, m.Profile(), 0.9)
		for i, r := range given {
			if want := m.Score(r, m.Profile(), 0.9); !reflect.DeepEqual(all[i], want) {
				t.Fatalf("%s, cell %d: %+v, want %+v", method, i, all[i], want)
			}
		}
	}
}

func TestAnotherProfileGetsNoModelEvenIfIncomplete(t *testing.T) {
	m, other := fit(t, train.Calibrated, 30), schemas.DefaultProfile()
	other.NominalCapacityAh = 2
	given := schemas.Result{Status: schemas.StatusIncomplete, Reason: "only 40 cycles", Features: typical()}
	r := m.Score(given, other, 0.95)
	if r.Status != schemas.StatusNoModel || r.Mean != nil || r.ModelID != m.ID() || !strings.Contains(r.Reason, "2 Ah") || !strings.Contains(r.Reason, given.Reason) {
		t.Errorf("got %+v", r)
	}
	r = m.Score(given, m.Profile(), 0.95)
	if r.Status != schemas.StatusIncomplete || r.Reason != given.Reason || r.Mean != nil || r.Quantiles == nil || r.Flags == nil {
		t.Errorf("got %+v", r)
	}
}

func TestACellWithNoneOfTheFeaturesGetsNoRange(t *testing.T) {
	r := score(fit(t, train.Paper, 30), schemas.Features{{Name: "other", Value: 1}}, 0.95)
	if r.Status != schemas.StatusNoModel || r.Mean != nil || r.Reason == "" {
		t.Errorf("got %+v", r)
	}
}

func TestAMissingFeatureGivesTheRangeOfAModelThatNeverHadIt(t *testing.T) {
	for _, method := range methods {
		set := synthetic.Table(1, 60, 5)
		full, err := train.Fit(t.Context(), set, train.Options{Method: method, Trees: 100, MTry: 5})
		if err != nil {
			t.Fatal(err)
		}
		set.Names = set.Names[1:]
		for i := range set.Rows {
			set.Rows[i].Values = set.Rows[i].Values[1:]
		}
		without, err := train.Fit(t.Context(), set, train.Options{Method: method, Trees: 100, MTry: 4})
		if err != nil {
			t.Fatal(err)
		}
		fs := typical(schemas.Feature{Name: "fade", Value: math.NaN()})
		got, want := score(full, fs, 0.9), score(without, fs, 0.9)
		if !reflect.DeepEqual(got.Quantiles, want.Quantiles) || !slices.Contains(got.Flags, schemas.FlagFeaturesMissing) || len(want.Flags) > 0 {
			t.Errorf("%s: got %+v, want %+v with a flag", method, got, want)
		}
		if known := score(full, typical(), 0.9); *got.Upper-*got.Lower <= *known.Upper-*known.Lower {
			t.Errorf("%s: losing the strongest feature did not widen the range", method)
		}
	}
}

func TestAFarCellIsExtrapolatedByNameWithAWiderRange(t *testing.T) {
	far := []schemas.Feature{
		{Name: "fade", Value: 1}, {Name: "fade", Value: 1e-9}, {Name: "fade", Value: -1e-4}, {Name: "mass", Value: 45}, {Name: "mass", Value: 48000},
		{Name: "noise_1", Value: 12}, {Name: "dip", Value: math.MaxFloat64}, {Name: "fade", Value: -math.MaxFloat64},
	}
	for _, method := range methods {
		m := fit(t, method, 100)
		usual := score(m, typical(), 0.95)
		if usual.Status != schemas.StatusOK || len(usual.Unfamiliar) > 0 {
			t.Fatalf("%s: a typical cell is %+v", method, usual)
		}
		for _, f := range far {
			r := score(m, typical(f), 0.95)
			checkSound(t, r)
			if r.Status != schemas.StatusExtrapolated || !slices.Equal(r.Unfamiliar, []string{f.Name}) || !strings.Contains(r.Reason, f.Name) {
				t.Errorf("%s, %v: %s, unfamiliar %v, %q", method, f, r.Status, r.Unfamiliar, r.Reason)
			}
			if method == train.Calibrated && *r.Upper / *r.Lower < 1.1**usual.Upper / *usual.Lower {
				t.Errorf("%v: %v to %v is no wider than %v to %v", f, *r.Lower, *r.Upper, *usual.Lower, *usual.Upper)
			}
		}
	}
}

func TestTwiceTheLargestValueOfALongTailedFeatureIsExtrapolated(t *testing.T) {
	largest := 0.0
	for _, row := range synthetic.Table(1, 100, 5).Rows {
		largest = max(largest, row.Values[0])
	}
	if r := score(fit(t, train.Calibrated, 100), typical(schemas.Feature{Name: "fade", Value: 2 * largest}), 0.95); r.Status != schemas.StatusExtrapolated {
		t.Errorf("got %+v", r)
	}
}

func TestDriversAndSimilarCellsExplainTheResult(t *testing.T) {
	set := synthetic.Table(1, 100, 5)
	for _, method := range methods {
		m := fit(t, method, 100)
		r := score(m, typical(schemas.Feature{Name: "fade", Value: 5e-4}), 0.95)
		// Five times the fade takes 43% off a life of 2,500 cycles.
		if d := r.Drivers[0]; d.Feature != "fade" || d.Cycles > -700 || d.Cycles < -1400 {
			t.Errorf("%s: drivers %v", method, r.Drivers)
		}
		r = score(m, synthetic.Features(set, 7), 0.95)
		if s := r.Similar; len(s) != 5 || s[0].CellID != set.Rows[7].CellID || s[0].CycleLife != set.Rows[7].Life || s[1].Weight < s[4].Weight {
			t.Errorf("%s: a training cell resembles %v", method, s)
		}
	}
}

func TestACoverageThatTheCellsCannotCheckIsFlagged(t *testing.T) {
	m := fit(t, train.Calibrated, 19)
	for coverage, want := range map[float64]bool{0.95: false, 0.96: true} {
		if got := slices.Contains(score(m, typical(), coverage).Flags, schemas.FlagFewTrainingCells); got != want {
			t.Errorf("at %v the flag is %v", coverage, got)
		}
	}
}

func TestScoreIsSafeToShareAndChangesNothingItIsGiven(t *testing.T) {
	m, alone := fit(t, train.Calibrated, 20), fit(t, train.Calibrated, 20)
	flags := append(make([]schemas.Flag, 0, 4), "zzz")
	var workers sync.WaitGroup
	for _, f := range typical() {
		given := schemas.Result{Status: schemas.StatusOK, Flags: flags, Features: typical(schemas.Feature{Name: f.Name, Value: math.NaN()})}
		want := alone.Score(given, m.Profile(), 0.9)
		for range 3 {
			workers.Go(func() {
				if got := m.Score(given, m.Profile(), 0.9); !slices.Equal(got.Quantiles, want.Quantiles) || !slices.IsSorted(got.Flags) {
					t.Errorf("without %s: got %+v, want %+v", f.Name, got, want)
				}
			})
		}
	}
	workers.Wait()
	if !slices.Equal(flags[:2], []schemas.Flag{"zzz", ""}) {
		t.Errorf("the flags given became %v", flags[:2])
	}
}

func TestNoModelPointsToTheForecastAndTheFieldGetsNoPrediction(t *testing.T) {
	m := fit(t, train.Calibrated, 30)
	field, other := m.Profile(), m.Profile()
	field.Use, other.NominalCapacityAh = schemas.UseField, 2
	for _, p := range []schemas.Profile{field, other} {
		r := m.Score(schemas.Result{Status: schemas.StatusOK, Features: typical()}, p, 0.95)
		if r.Status != schemas.StatusNoModel || r.Mean != nil || !strings.Contains(r.Reason, "cellspan forecast") || !strings.Contains(r.Reason, "cellspan.forecasts") {
			t.Errorf("%v: %s (%s)", p, r.Status, r.Reason)
		}
	}
}
