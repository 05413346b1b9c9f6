package sink_test

import (
	"encoding/json"
	"fmt"
	"math"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/sinktest"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/sink"
)

// fullResult has something in every field, and an id that would break SQL if it were not kept as text.
func fullResult() schemas.Result {
	r := sinktest.Ranged(`o'brien\`, "célula';--$1", 700.25, 1100.5)
	r.Protocol, r.Status, r.Reason = "5.6C(36%)-4.3C", schemas.StatusExtrapolated, "unlike the training cells"
	r.Flags, r.Unfamiliar = []schemas.Flag{schemas.FlagCyclesCounted}, []string{"IR_2"}
	r.Drivers = []schemas.Driver{{Feature: "var_dQ_100_10", Cycles: -120.5}}
	r.Similar = []schemas.SimilarCell{{CellID: "b1c3", CycleLife: 870, Weight: 0.25}}
	for i, feature := range features.Table() {
		r.Features = append(r.Features, schemas.Feature{Name: feature.Name, Value: float64(i) / 3})
	}
	r.Extra = schemas.Features{{Name: "discharge_rate", Value: 4}, {Name: "temperature", Value: math.NaN()}}
	r.DriverGroups = []schemas.DriverGroup{{Group: "Change in the discharge curve", Cycles: -130}}
	r.Features[5].Value = math.NaN()
	return r
}

func toJSON[T any](t testing.TB, value T) string {
	t.Helper()
	text, err := json.Marshal(value)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestTheLatestResultComesBackAsItWasPublished(t *testing.T) {
	t.Parallel()
	rig := sinktest.New(t)
	store := rig.Run(sink.RunOptions{})
	rig.Query("SYSTEM STOP MERGES")
	latest := fullResult()
	latest.Revision = 3
	older := sinktest.Ranged(latest.Fleet, latest.CellID, 1, 2)
	for _, r := range []schemas.Result{latest, latest, older} { // repeated, out of order, and in parts of their own
		sinktest.Publish(t, rig.JS, r)
		rig.Drain()
	}
	sinktest.Publish(t, rig.JS, sinktest.Ranged("other", "a", 1, 2))
	rig.Drain()

	got, err := store.Results(t.Context(), latest.Fleet)
	if want := toJSON(t, []schemas.Result{latest}); err != nil || toJSON(t, got) != want {
		t.Errorf("Results gave %s, %v\nwant %s", toJSON(t, got), err, want)
	}
	if all, err := store.Results(t.Context(), ""); len(all) != 2 {
		t.Errorf("all fleets have %d results, want 2 (%v)", len(all), err)
	}

	row := rig.Query("SELECT * FROM latest_results WHERE fleet != 'other' FORMAT JSONEachRow SETTINGS output_format_json_quote_64bit_integers = 0")
	var viewed schemas.Result
	var columns schemas.Features
	if err := json.Unmarshal([]byte(row), &viewed); err != nil || toJSON(t, viewed) != toJSON(t, latest) {
		t.Errorf("the view's row is not the result's JSON (%v): %s", err, row)
	}
	row = rig.Query("SELECT COLUMNS('[0-9]$') FROM latest_results WHERE fleet != 'other' FORMAT JSONEachRow")
	if err := json.Unmarshal([]byte(row), &columns); err != nil || len(columns) != 33 || toJSON(t, columns) != toJSON(t, latest.Features) {
		t.Errorf("the feature columns are %s (%v)", row, err)
	}
	rig.Expect("SELECT DISTINCT revision FROM raw_results WHERE fleet != 'other' ORDER BY revision", "1", "3")
}

func TestACellIsJudgedAgainstItsFleetsRequiredLife(t *testing.T) {
	t.Parallel()
	rig := sinktest.New(t)
	rig.Run(sink.RunOptions{RequiredLife: map[string]float64{"buses": 1000, "lab": 0}, DefaultRequiredLife: 500})
	flat := sinktest.Ranged("buses", "flat", 1000, 1000)
	sinktest.Publish(t, rig.JS,
		sinktest.Ranged("buses", "astride", 905, 1855), sinktest.Ranged("buses", "safe", 1500, 1900), sinktest.Ranged("buses", "doomed", 300, 500),
		sinktest.Ranged("buses", "ended", 300, 500), sinktest.Ranged("buses", "passed", 900, 1300), flat,
		schemas.Result{Fleet: "buses", CellID: "unknown", Status: schemas.StatusNoModel},
		sinktest.Ranged("lab", "a", 100, 200), sinktest.Ranged("vans", "a", 400, 600))
	sinktest.Publish(t, rig.JS, schemas.Outcome{Fleet: "buses", CellID: "ended", CycleLife: 410})
	sinktest.Publish(t, rig.JS,
		schemas.Progress{Fleet: "buses", CellID: "passed", State: schemas.WindowClosed, Cycle: 1000},
		schemas.Progress{Fleet: "buses", CellID: "astride", State: schemas.WindowClosed, Cycle: 999},
		schemas.Progress{Fleet: "buses", CellID: "young", State: schemas.WindowOpen, Cycle: 40, LastSeen: time.Now()},
		schemas.Progress{Fleet: "buses", CellID: "quiet", State: schemas.WindowOpen, Cycle: 7, LastSeen: time.Now().Add(-7 * time.Hour)})
	rig.Drain()

	rig.Expect("SELECT fleet, cell_id, required_life, margin, round(probability_short, 6) FROM latest_results ORDER BY fleet, cell_id",
		"buses astride 1000 -95 0.12", "buses doomed 1000 -700 0.995", "buses ended 1000 -700 1", "buses flat 1000 0 0.005",
		"buses passed 1000 -100 0", "buses safe 1000 500 0.005", `buses unknown 1000 \N \N`, `lab a \N \N \N`, "vans a 500 -100 0.5")
	rig.Expect("SELECT fleet, cell_id, urgent FROM cells_at_risk ORDER BY fleet, cell_id", "buses astride 0", "buses doomed 1", "vans a 0")
	rig.Expect("SELECT cell_id, share_done, silent FROM open_windows ORDER BY cell_id", "quiet 0.07 1", "young 0.4 0")
	rig.Expect("SELECT * REPLACE round(mean_life) AS mean_life FROM fleet_summary ORDER BY fleet",
		"buses 1000 7 6 0 0 1 997 2 2 1 1 1 9 6 0 0 3 0 1 0", `lab \N 1 1 0 0 0 150 0 0 0 0 0 1 1 0 0 0 0 0 0`, "vans 500 1 1 0 0 0 500 1 0 0 0 0 1 1 0 0 0 0 0 0")

	rig.Run(sink.RunOptions{DefaultRequiredLife: 120})
	rig.Expect("SELECT fleet, cell_id, required_life FROM cells_at_risk", "lab a 120")
}

func TestAResetHidesWhatTheEarlierCellDid(t *testing.T) {
	t.Parallel()
	rig := sinktest.New(t)
	rig.Run(sink.RunOptions{})
	report := func(version uint64, resetAt time.Time, capacity float64, cycles ...int) schemas.Progress {
		p := schemas.Progress{Fleet: "f", CellID: "c", Version: version, State: schemas.WindowOpen, ResetAt: resetAt, Cycle: cycles[len(cycles)-1]}
		for _, cycle := range cycles {
			p.Cycles = append(p.Cycles, schemas.Digest{Cycle: cycle, DischargeCapacityAh: &capacity})
		}
		return p
	}
	const history = "SELECT cycle, discharge_capacity_ah, resistance_ohm FROM cycle_history ORDER BY cycle"
	sinktest.Publish(t, rig.JS, report(2, time.Time{}, 1.05, 2, 3), report(1, time.Time{}, 1.1, 1, 2), report(2, time.Time{}, 1.05, 2, 3))
	sinktest.Publish(t, rig.JS, sinktest.Ranged("f", "c", 500, 900))
	sinktest.Publish(t, rig.JS, schemas.Outcome{Fleet: "f", CellID: "c", CycleLife: 900}, schemas.Outcome{Fleet: "f", CellID: "c", CycleLife: 800})
	rig.Drain()
	rig.Expect(history, `1 1.1 \N`, `2 1.05 \N`, `3 1.05 \N`)
	rig.Expect("SELECT cycle, last_reset FROM cell_progress", `3 \N`)
	rig.Expect("SELECT cycle_life FROM outcomes", "800")
	rig.Expect("SELECT cells, ended FROM live_accuracy", "1 1")

	sinktest.Publish(t, rig.JS, report(3, time.Now(), 0.9, 1))
	rig.Drain()
	rig.Expect(history, `1 0.9 \N`)
	rig.Expect("SELECT count() FROM outcomes", "0")
	rig.Expect("SELECT count() FROM live_accuracy", "0")

	sinktest.Publish(t, rig.JS, schemas.Outcome{Fleet: "f", CellID: "c", CycleLife: 300})
	rig.Drain()
	rig.Expect("SELECT cycle_life FROM outcomes", "300")
}

func TestTheTrainingSetHasEndedCellsWithUsableFeatures(t *testing.T) {
	t.Parallel()
	rig := sinktest.New(t)
	store := rig.Run(sink.RunOptions{})
	fleet := fullResult().Fleet
	for i, status := range []schemas.Status{schemas.StatusOK, schemas.StatusExtrapolated, schemas.StatusNoModel, schemas.StatusIncomplete} {
		ended, alive, elsewhere := fullResult(), fullResult(), fullResult()
		ended.CellID, alive.CellID, elsewhere.CellID, elsewhere.Fleet = fmt.Sprint("ended", i), fmt.Sprint("alive", i), fmt.Sprint("alive", i), "other"
		ended.Status, alive.Status = status, status
		sinktest.Publish(t, rig.JS, ended, alive, elsewhere)
		profile := schemas.DefaultProfile()
		profile.NominalCapacityAh = []float64{2.5, 1.1, 2.5, 9}[i]
		sinktest.Publish(t, rig.JS, schemas.Progress{Fleet: fleet, CellID: alive.CellID, State: schemas.WindowClosed, Cycle: 300 + i, Profile: profile})
		sinktest.Publish(t, rig.JS, schemas.Outcome{Fleet: fleet, CellID: ended.CellID, CycleLife: 500 + i}, schemas.Outcome{Fleet: "other", CellID: alive.CellID, CycleLife: 9})
	}
	rig.Drain()

	set, alive, err := store.TrainingSet(t.Context(), fleet)
	if err != nil || len(set.Rows) != 3 || alive != 3 {
		t.Fatalf("got %d ended and %d alive, want 3 and 3 (%v)", len(set.Rows), alive, err)
	}
	for i, row := range set.Rows {
		var got schemas.Features
		for j, name := range set.Names {
			got = append(got, schemas.Feature{Name: name, Value: row.Values[j]})
		}
		if row.CellID != fmt.Sprint("ended", i) || row.Life != float64(500+i) || toJSON(t, got) != toJSON(t, fullResult().Features) ||
			!reflect.DeepEqual(row.Labels, map[string]string{"protocol": fullResult().Protocol}) {
			t.Errorf("row %d is %+v", i, row)
		}
	}

	sinktest.Publish(t, rig.JS,
		schemas.Change{Fleet: fleet, CellID: "ended0", Kind: schemas.ChangeWithdrawn}, schemas.Change{Fleet: fleet, CellID: "alive1", Kind: schemas.ChangeRetired})
	rig.Drain()
	set, profiles, err := store.TrainingCells(t.Context(), fleet)
	testkit.Check(t, err)
	var cells []string
	for _, row := range set.Rows {
		cells = append(cells, fmt.Sprint(row.CellID, " ", row.Life, row.Lived, row.Extra.Get("discharge_rate")))
		if row.Labels["flags"] != "cycles_counted" {
			t.Errorf("%s has the labels %v", row.CellID, row.Labels)
		}
	}
	if got, want := strings.Join(cells, ", "), "alive0 NaN 300 4, alive1 NaN 301 4, alive2 NaN 302 4, ended0 NaN 0 4, ended1 501 0 4, ended2 502 0 4"; got != want {
		t.Errorf("with the living the cells are %s, want %s", got, want)
	}
	if got := fmt.Sprint(profiles); got != "[2.5 Ah, 3.5 to 2 V, end of life at 80% 1.1 Ah, 3.5 to 2 V, end of life at 80%]" {
		t.Errorf("the profiles are %s", got)
	}
}

// ClickHouse moves a reader's condition into a view's joins, where not every algorithm can take it.
func TestAViewTakesAConditionOnColumnsFromTwoTables(t *testing.T) {
	t.Parallel()
	rig := sinktest.New(t)
	rig.Run(sink.RunOptions{DefaultRequiredLife: 800})
	sinktest.Publish(t, rig.JS, sinktest.Ranged("buses", "a", 300, 500))
	sinktest.Publish(t, rig.JS, sinktest.Forecasted("buses", "a", 200, 300, 500))
	sinktest.Publish(t, rig.JS, schemas.Outcome{Fleet: "buses", CellID: "a", CycleLife: 550})
	rig.Drain()
	for _, from := range []string{
		"cell_summary WHERE cycle_life = upper", "cell_summary WHERE ended AND cycle < lower", "ended_cells WHERE cycle_life < required_life",
		"range_checks WHERE ended AND cycles_lived > upper", "forecast_checks WHERE ended AND cycles_lived > upper",
		"cell_summary AS c JOIN outcomes AS o ON c.cell_id = o.cell_id AND c.cycle < o.cycle_life",
	} {
		rig.Expect("SELECT count() FROM "+from, "1")
	}
}
