package main

import (
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
	"github.com/cellspan/cellspan/schemas"
)

// The logs are South China University of Technology's.
func TestEachRealCarsHealthInThreeYearsIsKnownWithin30Points(t *testing.T) {
	if testing.Short() {
		t.Skip("reads eight months of logs")
	}
	args := strings.Fields(`--use field --time-format MDDhhmmss --year 2021 --current-sign discharge-positive --column time=time
		--column current=hv_current --column soc=bcell_soc --column odometer=vhc_totalMile --column temperature=bcell_maxTemp --on 2024-06-01`)
	for _, f := range studyJSON[[]schemas.Forecast](t, append([]string{"forecast", realdata.Path(t, "vehicles")}, args...)...)[:6] {
		if h := f.HealthAhead[0]; h.Date.Before(f.AsOf.AddDate(3, 0, -1)) || h.Upper-h.Lower >= 0.3 {
			t.Errorf("%s, from %v: %+v", f.CellID, f.AsOf, h)
		}
	}
}

// The packs are simulated, with three years of steady fade.
func TestLivesInYearsAreInsideTheirIntervals(t *testing.T) {
	inService := time.Date(2023, 12, 1, 0, 0, 0, 0, time.UTC)
	years := func(date time.Time) float64 { return date.Sub(inService).Hours() / 24 / 365.25 }
	for file, c := range map[string]struct {
		nominal string
		ends    int
		fromNew bool
	}{
		"bess_daily": {"280", 2043, true}, "bess_standby": {"280", 2038, true}, "van_3y": {"150", 2040, true}, "bess_daily_joined": {"280", 2043, false},
	} {
		f := studyJSON[[]schemas.Forecast](t, "forecast", realdata.Path(t, "faults", file+".csv.gz"),
			"--use", "field", "--end-of-life", "0.7", "--in-service", "2023-12-01", "--nominal-capacity", c.nominal)[0]
		if f.Dates.Lower.Year() >= c.ends || f.Dates.Upper.Year() <= c.ends {
			t.Errorf("%s ends in %d, and was given %+v", file, c.ends, f.Dates)
		}
		life := years(time.Date(c.ends, 7, 1, 0, 0, 0, 0, time.UTC))
		if c.fromNew && (math.Abs(years(f.Dates.Median)/life-1) > 1.0/3 || *f.SOHUpper-*f.SOHLower > 0.08) {
			t.Errorf("%s lives %.1f years, and was given %.1f, at a health of %v to %v", file, life, years(f.Dates.Median), *f.SOHLower, *f.SOHUpper)
		}
	}
}

// The tests are those of Figgener et al.
func TestPoolingEqualsForecastingWithATrainedFleetModel(t *testing.T) {
	dir := t.TempDir()
	model, plot := filepath.Join(dir, "fleet"), filepath.Join(dir, "plot.svg")
	data := []string{realdata.Path(t, "fleets", "home_storage"), "--use", "field", "--end-of-life", "0.6"}
	with := func(command string, more ...string) []string { return slices.Concat([]string{command}, data, more) }
	mustRun(t, with("train", "--forecast", "--out", model)...)
	if card := mustRun(t, "model", model); !strings.Contains(card, "18 packs") || !strings.Contains(card, "degradation-fleet-") {
		t.Errorf("its card is\n%s", card)
	}
	pooled := studyJSON[[]schemas.Forecast](t, with("forecast", "--pool", "--on", "2020-01-01,2026-01-01")...)
	if trained := studyJSON[[]schemas.Forecast](t, with("forecast", "--model", model, "--on", "2020-01-01,2026-01-01", "--plot", plot)...); !reflect.DeepEqual(pooled, trained) {
		t.Error("the forecasts differ")
	}
	// The first was last tested in 2022, and the third in 2019.
	if pooled[0].Basis != schemas.BasisFleet || len(pooled[0].HealthAhead) != 1 || len(pooled[2].HealthAhead) != 2 {
		t.Errorf("%+v\n%+v", pooled[0], pooled[2])
	}
	if !strings.Contains(string(testkit.Must(os.ReadFile(plot))), "home_01: ends in 20") {
		t.Error("the plot is not in years")
	}
	if table := mustRun(t, with("forecast", "--on", "2026-01-01", "--format", "csv")...); strings.Count(table, ",2026-01-01,") != 18 {
		t.Errorf("the table is\n%s", table)
	}

	// It read 65% at seven years. A service's variables change nothing for these commands.
	t.Setenv("CELLSPAN_CONFIG", "none.yaml")
	t.Setenv("CELLSPAN_FLEET", "default")
	mustRun(t, "model", model)
	if s := studyJSON[[]schemas.Forecast](t, with("forecast", "--required-years", "15")...)[1].Warranty.Stages[0]; s.Binds != "years" || *s.ChanceShort < 0.9 {
		t.Errorf("home_02 has %+v", s)
	}

	report := studyJSON[backtestReport](t, with("evaluate", "--backtest", "2019-01-01,2020-01-01,2021-01-01")...)
	if report.Forecasts != 31 || math.Abs(report.LastReadingMAE-8.3) > 0.05 || report.MAE > 5.5 || len(report.Cuts) != 3 || report.Alone.Forecasts != 31 {
		t.Errorf("the backtest gives %+v", report)
	}

	for want, args := range map[string][]string{
		"give dates such as":     with("forecast", "--on", "1/2/2030"),
		"give --use field too":   {"forecast", data[0], "--model", model},
		"evaluate --backtest":    with("forecast", "--pool", "--at", "100"),
		"a forecaster of cycles": with("forecast", "--pool", "--model", "../../predictor/forecast/default.forecaster"),
		"dates inside the data":  with("evaluate", "--backtest", "2030-01-01"),
		"give --fleet too":       {"model", "--out", model},
	} {
		if _, _, err := cellspan(t, args...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v gives %v, want %q", args, err, want)
		}
	}
}
