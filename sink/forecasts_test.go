package sink_test

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/sinktest"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/sink"
)

var warranties = map[string]schemas.Warranty{
	"none": {}, "cycles": {Cycles: 900}, "years": {Years: 3}, "km": {Km: 150_000}, "all": {Cycles: 900, Years: 3, Km: 150_000},
}

// The cases share a server, and each has fleets of its own.
func TestTheViewsOfForecasts(t *testing.T) {
	t.Parallel()
	rig := sinktest.New(t)
	store := rig.Run(sink.RunOptions{
		Warranties: warranties, DefaultRequiredLife: 1000,
		Profiles: map[string]schemas.Profile{"vans": vanProfile}, DefaultProfile: schemas.DefaultProfile(),
	})
	for name, run := range map[string]func(*testing.T, *sinktest.Rig){
		"a forecast comes back as it was published":            func(t *testing.T, rig *sinktest.Rig) { forecastComesBack(t, rig, store) },
		"required life and chance are those of schemas":        requiredLifeAndChanceAreThoseOfSchemas,
		"a cell is judged by its best present range":           cellIsJudgedByItsBestRange,
		"history has a row for ten cycles of the present cell": historyIsBounded,
		"vehicles are compared with their peers":               vehiclesAreComparedWithPeers,
		"only a cell that should report is silent":             onlyExpectedCellsAreSilent,
		"an outcome can be withdrawn, and a cell retired":      changesTakeBackWhatWasSaid,
		"coverage is fair to the living":                       func(t *testing.T, rig *sinktest.Rig) { coverageIsFairToTheLiving(t, rig, store) },
	} {
		t.Run(name, func(t *testing.T) { run(t, rig.For(t)) })
	}
}

func unranged(fleet, cell string, age float64, status schemas.Status) schemas.Forecast {
	return schemas.Forecast{Fleet: fleet, CellID: cell, Revision: uint64(age) + 1, Status: status, Cycle: age, Reason: "why"}
}

func endedAt(fleet, cell string, life float64) schemas.Forecast {
	f := sinktest.Forecasted(fleet, cell, life+5, life, life)
	f.Status, f.Quantiles = schemas.StatusEnded, nil
	return f
}

func forecastComesBack(t *testing.T, rig *sinktest.Rig, store *sink.Store) {
	day := func(year int) time.Time { return time.Date(year, 3, 4, 0, 0, 0, 0, time.UTC) }
	f := sinktest.Forecasted("whole", "c", 120.5, 600, 1400)
	f.Flags, f.Reason, f.Profile = []schemas.Flag{schemas.FlagLateSamples}, "why", vanProfile
	f.Dates, f.Km = &schemas.DateRange{Lower: day(2030), Median: day(2150), Upper: day(2900)}, &schemas.DistanceRange{Lower: 1, Median: 2, Upper: 3}
	f.Usage = schemas.Usage{Time: day(2026), OdometerKm: 4, InService: day(1965).Add(time.Millisecond), Days: 5, CyclesPerDay: 6, KmPerCycle: 7, LoggedCycles: 8}
	f.Capacity = []schemas.HealthRange{{Cycle: 200, Lower: 0.7, Median: 0.8, Upper: 0.9}}
	f.Pack = &schemas.PackSpread{RestMV: new(9.0), LoadMV: new(10.0), TrendMVPer100Cycles: new(11.0), WeakestCell: new(12)}
	sinktest.Publish(t, rig.JS, f, sinktest.Forecasted("whole", "c", 100, 1, 2), f)
	rig.Drain()
	const from = " FROM latest_forecasts WHERE fleet = 'whole'"
	rig.Expect("SELECT toDate32(date_lower), toYear(date_median), toYear(date_upper), km_lower, km_median, km_upper, toYear(time), odometer_km, substring(toString(in_service), 1, 4), "+
		"days, cycles_per_day, km_per_cycle, logged_cycles, spread_rest_mv, spread_load_mv, spread_trend_mv_per_100_cycles, weakest_cell, "+
		"nominal_capacity_ah, voltage_high_v, voltage_low_v, end_of_life, use"+from,
		"2030-03-04 2150 2262 1 2 3 2026 4 1965 5 6 7 8 9 10 11 12 150 4.2 3 0.7 field")
	var viewed schemas.Forecast
	testkit.Check(t, json.Unmarshal([]byte(rig.Query("SELECT *"+from+" FORMAT JSONEachRow")), &viewed))
	waiting := unranged("whole", "d", 1, schemas.StatusTooEarly)
	waiting.Flags, waiting.Quantiles, waiting.Capacity, waiting.Pack = []schemas.Flag{}, []schemas.Quantile{}, []schemas.HealthRange{}, &schemas.PackSpread{}
	sinktest.Publish(t, rig.JS, waiting)
	rig.Drain()
	f.Dates.Upper = time.Date(2262, 1, 1, 0, 0, 0, 0, time.UTC)
	if got, want := toJSON(t, testkit.Must(store.Forecasts(t.Context(), "whole"))), toJSON(t, []schemas.Forecast{f, waiting}); got != want {
		t.Errorf("Forecasts gave %s\nwant %s", got, want)
	}
	viewed.Profile, viewed.Dates, viewed.Km, viewed.Usage, viewed.Pack = f.Profile, f.Dates, f.Km, f.Usage, f.Pack // spread over columns
	if toJSON(t, viewed) != toJSON(t, f) {
		t.Errorf("the view has %s\nwant %s", toJSON(t, viewed), toJSON(t, f))
	}
}

func requiredLifeAndChanceAreThoseOfSchemas(t *testing.T, rig *sinktest.Rig) {
	random := rand.New(rand.NewPCG(3, 4))
	sometimes := func(most float64) float64 { return float64(min(random.IntN(5), 1)) * most * random.Float64() }
	type figures struct {
		CellID   string  `json:"cell_id"`
		Required float64 `json:"required"`
		Chance   float64 `json:"chance"` // -1 if unknown
	}
	want := map[string]figures{}
	for _, fleet := range []string{"none", "cycles", "years", "km", "all"} {
		for i := range 80 {
			id, age := fmt.Sprint(fleet, i), 1+1100*random.Float64()
			lower := age + 500*random.Float64()
			prediction := sinktest.Ranged(fleet, id, 300+500*random.Float64(), 1500)
			f := []schemas.Forecast{
				sinktest.Forecasted(fleet, id, age, lower, lower+sometimes(1500)), sinktest.Forecasted(fleet, id, age/4, lower/2, lower+500),
				endedAt(fleet, id, age), unranged(fleet, id, age, schemas.StatusTooEarly), unranged(fleet, id, age/2, schemas.StatusIncomplete),
			}[i%5]
			f.Usage = schemas.Usage{Days: sometimes(1500), CyclesPerDay: sometimes(2), OdometerKm: sometimes(200_000), KmPerCycle: sometimes(400)}
			sinktest.Publish(t, rig.JS, f)
			if i%2 == 0 {
				sinktest.Publish(t, rig.JS, prediction)
				if f.Median == nil {
					f.Quantiles, f.Usage = prediction.Quantiles, schemas.Usage{} // a prediction knows of no pace
				}
			}
			required := f.RequiredLife(warranties[fleet])
			chance, known := f.ChanceShort(required)
			if !known {
				chance = -1
			}
			want[id] = figures{id, required, chance}
		}
	}
	rig.Drain()
	for view, cells := range map[string]int{"latest_forecasts": 400, "latest_results": 200} {
		lines := strings.Split(rig.Query("SELECT cell_id, ifNull(required_life, 0) AS required, ifNull(probability_short, -1) AS chance FROM "+view+
			" WHERE fleet IN ('none', 'cycles', 'years', 'km', 'all') FORMAT JSONEachRow"), "\n")
		between := 0
		for _, line := range lines {
			var got figures
			testkit.Check(t, json.Unmarshal([]byte(line), &got))
			if w := want[got.CellID]; math.Abs(got.Required-w.Required) > 1e-9 || math.Abs(got.Chance-w.Chance) > 1e-9 {
				t.Errorf("%s has %+v, want %+v", view, got, w)
			}
			if got.Chance > 0.01 && got.Chance < 0.99 {
				between++
			}
		}
		if len(lines) != cells || between < 20 {
			t.Errorf("%s has %d cells of %d, and %d chances between two quantiles", view, len(lines), cells, between)
		}
	}
}

func cellIsJudgedByItsBestRange(t *testing.T, rig *sinktest.Rig) {
	const fleet = "best"
	general := func(cell string, lower, upper float64) schemas.Forecast {
		f := sinktest.Forecasted(fleet, cell, 50, lower, upper)
		f.Basis = schemas.BasisGeneral
		return f
	}
	sinktest.Publish(t, rig.JS,
		sinktest.Ranged(fleet, "fell", 1200, 1600), sinktest.Ranged(fleet, "recovered", 500, 900), sinktest.Ranged(fleet, "dead", 1200, 1600),
		sinktest.Ranged(fleet, "unusable", 800, 1200), sinktest.Ranged(fleet, "passed", 500, 900),
		schemas.Result{Fleet: fleet, CellID: "wide", Status: schemas.StatusNoModel})
	sinktest.Publish(t, rig.JS,
		sinktest.Forecasted(fleet, "fell", 200, 210, 290), sinktest.Forecasted(fleet, "recovered", 950, 1100, 1300), endedAt(fleet, "dead", 400),
		endedAt(fleet, "served", 1000), unranged(fleet, "unusable", 300, schemas.StatusIncomplete), unranged(fleet, "new", 2, schemas.StatusTooEarly),
		sinktest.Forecasted(fleet, "passed", 900, 900, 1100), sinktest.Forecasted(fleet, "imported", 100, 1200, 1600),
		general("wide", 240, 4040), general("wide-and-low", 100, 1500), sinktest.Forecasted(fleet, "own", 50, 240, 4040))
	sinktest.Publish(t, rig.JS, schemas.Progress{Fleet: fleet, CellID: "passed", State: schemas.WindowClosed, Cycle: 1000, LastSeen: time.Now()})
	sinktest.Publish(t, rig.JS, schemas.Outcome{Fleet: fleet, CellID: "imported", CycleLife: 700},
		schemas.Outcome{Fleet: fleet, CellID: "never-seen", CycleLife: 1500}, schemas.Outcome{Fleet: "bets", CellID: "imported", CycleLife: 700})
	rig.Drain()

	rig.Expect("SELECT cell_id, source, status, margin, round(probability_short, 3), cycle_life, at_risk, urgent FROM cell_summary WHERE fleet = 'best' ORDER BY cell_id",
		`dead forecast ended -600 1 400 0 0`, `fell forecast ok -790 0.995 \N 1 1`, `imported forecast ended -300 1 700 0 0`, `new  too_early \N \N \N 0 0`,
		`own forecast ok -760 0.215 \N 1 0`, `passed forecast ok -100 0 \N 0 0`, `recovered forecast ok 100 0.005 \N 0 0`, `served forecast ended 0 0 1000 0 0`,
		`unusable prediction ok -200 0.5 \N 1 0`, `wide forecast ok -760 0.215 \N 0 0`, `wide-and-low forecast ok -900 0.636 \N 1 0`)
	rig.Expect("SELECT cell_id, lower, margin, round(probability_short, 3) FROM latest_results WHERE fleet = 'best' AND cell_id IN ('dead', 'fell', 'wide') ORDER BY cell_id",
		"dead 1200 -600 1", "fell 1200 -790 0.995", `wide \N -760 0.215`)
	rig.Expect("SELECT cell_id, lower FROM cells_at_risk WHERE fleet = 'best' ORDER BY cell_id", "fell 210", "own 240", "unusable 800", "wide-and-low 100")
	rig.Expect("SELECT fleet, cells, with_range, results, no_model, mean_life, at_risk, ended, ended_short FROM fleet_summary WHERE fleet IN ('best', 'bets')",
		"best 11 10 6 1 1063 4 4 2")
	rig.Expect("SELECT cell_id, reason FROM unusable_cells WHERE fleet = 'best'", "unusable why")
}

func historyIsBounded(t *testing.T, rig *sinktest.Rig) {
	const ages = "SELECT groupArray(cycle) FROM (SELECT cycle FROM forecast_history WHERE fleet = 'history' ORDER BY cycle)"
	for age := range 35 {
		sinktest.Publish(t, rig.JS, sinktest.Forecasted("history", "c", float64(age), 500, 900))
	}
	stray := sinktest.Forecasted("history", "c", 9999, 9999, 20000)
	stray.Revision = 0
	sinktest.Publish(t, rig.JS, stray)
	sinktest.Publish(t, rig.JS,
		schemas.Progress{Fleet: "history", CellID: "c", Version: 1, State: schemas.WindowOpen, Cycle: 9999, Cycles: []schemas.Digest{{Cycle: 33}, {Cycle: 9999}}},
		schemas.Progress{Fleet: "history", CellID: "c", Version: 2, State: schemas.WindowOpen, Cycle: 34, Cycles: []schemas.Digest{{Cycle: 34}}})
	rig.Drain()
	rig.Expect(ages, "[9,19,29,34]")
	rig.Expect("SELECT cycle FROM cycle_history WHERE fleet = 'history' ORDER BY cycle", "33", "34")

	sinktest.Publish(t, rig.JS, schemas.Progress{Fleet: "history", CellID: "c", Version: 3, State: schemas.WindowOpen, ResetAt: time.Now()})
	rig.Drain()
	rig.Expect("SELECT (SELECT count() FROM forecasts WHERE fleet = 'history'), source, lower FROM cell_summary WHERE fleet = 'history'", `0  \N`)
	next := sinktest.Forecasted("history", "c", 25, 500, 900)
	next.Revision = 100
	sinktest.Publish(t, rig.JS, next)
	rig.Drain()
	rig.Expect(ages, "[25]")
}

func coverageIsFairToTheLiving(t *testing.T, rig *sinktest.Rig, store *sink.Store) {
	random := rand.New(rand.NewPCG(1, 2))
	for i := range 400 {
		// Lives are spread evenly, so that a share of 0.8 is between 600 and 1400.
		id, life, age := fmt.Sprint(i), float64(500+i*1000/400), float64(200+random.IntN(1900))
		// A second forecast from the same age on is not judged, however late the first arrives.
		sinktest.Publish(t, rig.JS, sinktest.Forecasted("coverage", id, 190, 190, 191), sinktest.Forecasted("coverage", id, 100, 600, 1400))
		if life <= age {
			sinktest.Publish(t, rig.JS, endedAt("coverage", id, life))
		} else {
			sinktest.Publish(t, rig.JS, schemas.Progress{Fleet: "coverage", CellID: id, State: schemas.WindowClosed, Cycle: int(age)})
		}
	}
	// Nor is one that was made after the end.
	sinktest.Publish(t, rig.JS, sinktest.Forecasted("coverage", "late", 60, 70, 95), sinktest.Forecasted("coverage", "late", 100, 110, 120))
	sinktest.Publish(t, rig.JS, schemas.Outcome{Fleet: "coverage", CellID: "late", CycleLife: 90})
	rig.Drain()
	rows, err := store.ForecastAccuracy(t.Context(), "coverage")
	if err != nil || !slices.EqualFunc(rows, []uint64{50, 100}, func(r sink.ForecastCoverage, age uint64) bool { return r.FromAge == age }) {
		t.Fatalf("got %s, %v", toJSON(t, rows), err)
	}
	if early, r := rows[0], rows[1]; *early.Coverage != 1 || r.Cells != 400 || r.Decided > 300 || math.Abs(*r.Coverage-0.8) > 0.04 {
		t.Errorf("got %s, want a hit from age 50, and near 0.8 from age 100 with many cells undecided", toJSON(t, rows))
	}
}
