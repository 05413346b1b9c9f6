//go:build unix

package e2e_test

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/chdbtest"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/sink"
)

// The logs are South China University of Technology's.
func TestRealVehiclesGiveThroughNATSAndAKillWhatTheirFilesGive(t *testing.T) {
	t.Parallel()
	asSaved := strings.Fields(`--use field --time-format MDDhhmmss --year 2021 --current-sign discharge-positive --column time=time
		--column current=hv_current --column soc=bcell_soc --column odometer=vhc_totalMile --column pack-voltage=hv_voltage
		--column min-cell-voltage=bcell_minVoltage --column max-cell-voltage=bcell_maxVoltage --column temperature=bcell_maxTemp`)
	files, settings := map[string][]string{}, "fleets:\n"
	for _, line := range strings.Fields(string(testkit.Must(os.ReadFile(realdata.Path(t, "vehicles", "cells.csv")))))[1:] {
		listed := strings.Split(line, ",")
		id, nominal := listed[0], listed[3]
		files[id] = append([]string{realdata.Path(t, "vehicles", id+".csv.gz"), "--nominal-capacity", nominal}, asSaved...)
		settings += fmt.Sprintf("  %s: {use: field, nominal_capacity_ah: %s}\n", id, nominal)
	}
	ch := chdbtest.Start(t)
	s := serve(t, "--clickhouse", ch.DSN(), "--config", writeFile(t, "cellspan.yaml", settings), "--nats-sync", "1s")
	replay := func(id string, flags ...string) {
		cellspan(t, append(append([]string{"replay", "--fleet", id, "--nats", s.url}, flags...), files[id]...)...)
	}
	for id := range files {
		replay(id)
	}
	s.Kill()
	s.Start()
	s.AwaitReady()
	replay("vehicle_08", "--encoding", "json", "--batch", "700") // every row a second time

	store := testkit.Must(sink.Open(sink.Options{DSN: ch.DSN()}))
	defer store.Close()
	content := func(f schemas.Forecast) string {
		f.Fleet, f.Revision = "", 0
		return string(testkit.Must(json.Marshal(f)))
	}
	for id, args := range files {
		var want []schemas.Forecast
		testkit.Check(t, json.Unmarshal(cellspan(t, append([]string{"forecast", "--format", "json"}, args...)...), &want))
		if len(want) != 1 || want[0].SOH == nil {
			t.Fatalf("%s has no health: %+v", id, want)
		}
		testkit.Eventually(t, func() error {
			rows, err := store.Forecasts(t.Context(), id)
			if err == nil && (len(rows) != 1 || content(rows[0]) != content(want[0])) {
				err = fmt.Errorf("%s:\n got %s\nwant %s", id, testkit.Must(json.Marshal(rows)), content(want[0]))
			}
			return err
		})

		var sessions []struct {
			Start      time.Time `json:"start"`
			Minutes    float64   `json:"minutes"`
			CapacityAh *float64  `json:"capacity_ah"`
			Cycles     float64   `json:"logged_cycles"`
			Method     string    `json:"method"`
		}
		testkit.Check(t, json.Unmarshal(cellspan(t, append([]string{"sessions", "--format", "json"}, args...)...), &sessions))
		var measured []string
		for _, s := range sessions {
			if s.CapacityAh != nil {
				measured = append(measured, fmt.Sprintf("%d\t%v\t%v\t%s", s.Start.Unix()+int64(math.Round(60*s.Minutes)), *s.CapacityAh, s.Cycles, s.Method))
			}
		}
		if len(measured) < 3 {
			t.Fatalf("%s measured %v", id, measured)
		}
		awaitSQL(t, ch, "SELECT toUnixTimestamp(time), round(capacity_ah, 6), round(logged_cycles, 6), method FROM observations WHERE fleet = '"+id+"' ORDER BY time", strings.Join(measured, "\n"))
	}
	awaitSQL(t, ch, "SELECT countIf(charge_ah > 500 AND hot_share BETWEEN 0 AND 1 AND arraySum(arrayFlatten(hours)) > 200) FROM exposure", fmt.Sprint(len(files)))
	awaitSQL(t, ch, "SELECT count() FROM vehicles", fmt.Sprint(len(files)))
}
