//go:build unix

package e2e_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strconv"
	"sync/atomic"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/demo/chdb"
	"github.com/cellspan/cellspan/internal/demo/replay"
	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/chdbtest"
	"github.com/cellspan/cellspan/internal/testkit/harness"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
	"github.com/cellspan/cellspan/schemas"
)

// streamInSteps publishes a file's raw samples, and after each of some cycles waits for the forecast to follow, as
// it would for a cell that ran in real time.
func streamInSteps(t *testing.T, js jetstream.JetStream, ch *chdb.Server, fleet, path string, p schemas.Profile, stops ...int) {
	t.Helper()
	cell := replay.Recorded(testkit.Must(dataset.Open([]string{path}, dataset.Options{Profile: p})), p, nil)[0]
	testkit.Check(t, cell.Messages(func(m schemas.Message) error {
		for len(m.Samples) > 0 {
			part := m
			part.Samples = m.Samples[:min(len(m.Samples), 2000)]
			m.Samples = m.Samples[len(part.Samples):]
			deliver(t.Context(), js, schemas.TopicTelemetry.Subject(fleet, cell.ID), testkit.Must(schemas.AppendArrow(nil, part)))
			if len(stops) > 0 && int(part.Samples[len(part.Samples)-1].Cycle) > stops[0] {
				awaitSQL(t, ch, fmt.Sprintf("SELECT cycle >= %d FROM forecasts WHERE fleet = '%s'", stops[0], fleet), "1")
				stops = stops[1:]
			}
		}
		return nil
	}))
}

func TestRealRawCellsOfOtherKindsGetRangesThatFollowThem(t *testing.T) {
	t.Parallel()
	ch := chdbtest.Start(t)
	s := serve(t, "--clickhouse", ch.DSN(), "--nats-sync", "1s", "--config", writeFile(t, "cellspan.yaml", `fleets:
  calce: {voltage_low_v: 2.7, voltage_high_v: 4.2}
  b0005: {nominal_capacity_ah: 2, voltage_low_v: 2.7, voltage_high_v: 4.2, end_of_life: 0.7}
  b0018: {nominal_capacity_ah: 2, voltage_low_v: 2.5, voltage_high_v: 4.2, end_of_life: 0.7}
`))
	js := harness.Connect(t, s.url)
	t.Run("cells", func(t *testing.T) {
		for _, c := range []struct {
			fleet, path string
			profile     schemas.Profile
			stops       []int
		}{
			{"calce", "whole_life/CS2_35.csv.gz", schemas.Profile{NominalCapacityAh: 1.1, VoltageLowV: 2.7, VoltageHighV: 4.2, EndOfLife: 0.8}, []int{10, 110, 200, 400, 520}},
			{"b0005", "nasa/B0005.bdf.csv.gz", schemas.Profile{NominalCapacityAh: 2, VoltageLowV: 2.7, VoltageHighV: 4.2, EndOfLife: 0.7}, []int{10}},
			{"b0018", "nasa/B0018.bdf.csv.gz", schemas.Profile{NominalCapacityAh: 2, VoltageLowV: 2.5, VoltageHighV: 4.2, EndOfLife: 0.7}, []int{10}},
		} {
			t.Run(c.fleet, func(t *testing.T) {
				t.Parallel()
				path, p := realdata.Path(t, c.path), c.profile
				streamInSteps(t, js, ch, c.fleet, path, p, c.stops...)
				awaitForecasts(t, ch, c.fleet, forecasts(t, path, "--nominal-capacity", fmt.Sprint(p.NominalCapacityAh),
					"--voltage-range", fmt.Sprint(p.VoltageLowV, ":", p.VoltageHighV), "--end-of-life", fmt.Sprint(p.EndOfLife)))
				awaitSQL(t, ch, "SELECT min(cycle) < 25 FROM forecast_history WHERE status = 'ok' AND cycle < lower AND lower < upper AND fleet = '"+c.fleet+"'", "1")
			})
		}
	})
	const life = 628 // by the cycler's own counter
	awaitSQL(t, ch, fmt.Sprintf(`SELECT count() >= 5, countIf(%d NOT BETWEEN lower AND upper), argMin(upper / lower, cycle) > 3 * argMax(upper / lower, cycle)
		FROM forecast_history WHERE fleet = 'calce' AND status = 'ok' AND cycle < 550`, life), "1\t0\t1")
	awaitSQL(t, ch, fmt.Sprintf("SELECT abs(cycle_life - %d) <= 5 FROM outcomes WHERE fleet = 'calce'", life), "1")
}

func TestACellThatFallsAwayIsAtRiskWellBeforeItEndsAndOneThatLastsIsGivenMore(t *testing.T) {
	t.Parallel()
	var alerted atomic.Bool
	receiver := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var posted struct {
			Alerts []struct {
				Status string
				Labels map[string]string
			}
		}
		_ = json.NewDecoder(r.Body).Decode(&posted)
		for _, a := range posted.Alerts {
			if a.Status == "firing" && a.Labels["cell_id"] == "falls" {
				alerted.Store(true)
			}
		}
	}))
	defer receiver.Close()
	ch := chdbtest.Start(t)
	s := serve(t, "--clickhouse", ch.DSN(), "--nats-sync", "1s", "--required-life", "450", "--webhook", receiver.URL)
	js := harness.Connect(t, s.url)
	// Both are one simulated cell up to cycle 100. From there, each loses a steady share of nominal capacity a cycle.
	goOn := func(id string, lossPerCycle float64, first, last int) {
		start := testkit.Must(strconv.ParseFloat(testkit.Must(sql(t, ch, "SELECT discharge_capacity_ah FROM cycle_history WHERE cycle = 100 LIMIT 1")), 64))
		var m schemas.Message
		for cycle := first; cycle <= last; cycle++ {
			m.Digests = append(m.Digests, schemas.Digest{Version: schemas.DigestVersion, Cycle: cycle, DischargeCapacityAh: new(start - 1.1*lossPerCycle*float64(cycle-100))})
		}
		deliver(t.Context(), js, schemas.TopicTelemetry.Subject(simulated, id), testkit.Must(schemas.AppendArrow(nil, m)))
	}
	sendCycles(t, js, simulated, 0, 1, 100, "falls", schemas.DefaultProfile())
	sendCycles(t, js, simulated, 0, 1, 100, "lasts", schemas.DefaultProfile())
	awaitSQL(t, ch, "SELECT count(), countIf(at_risk) FROM cell_summary WHERE basis = 'prediction' AND cycle = 100", "2\t0")
	if alerted.Load() {
		t.Error("a sound cell raised an alert")
	}

	goOn("falls", 0.0012, 101, 170) // it would end near cycle 245
	awaitSQL(t, ch, "SELECT cell_id, cycle, probability_short > 0.8, soh > 0.88 FROM cells_at_risk", "falls\t170\t1\t1")
	testkit.Eventually(t, func() error {
		if !alerted.Load() {
			return errors.New("no alert has come")
		}
		return nil
	})
	goOn("falls", 0.0012, 171, 300)
	awaitSQL(t, ch, "SELECT probability_short, (SELECT count() FROM cells_at_risk) FROM latest_results WHERE cell_id = 'falls'", "1\t0")

	goOn("lasts", 0.00004, 101, 1800)
	awaitSQL(t, ch, `SELECT lower > cycle, cycle > (SELECT upper FROM predictions WHERE cell_id = 'lasts'), probability_short
		FROM latest_forecasts WHERE cell_id = 'lasts' AND cycle = 1800`, "1\t1\t0")
}
