package main

import (
	"encoding/json"
	"math"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/internal/demo/simulate"
	"github.com/cellspan/cellspan/internal/server/broker"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/telemetrytest"
)

func TestASimulatedVehicleIsTheSameWrittenReplayedOrPublished(t *testing.T) {
	server, js := telemetrytest.Start(t, broker.ServerOptions{})
	t.Setenv("CELLSPAN_NATS", server.URL())
	dir, v := filepath.Join(t.TempDir(), "new"), simulate.NewVehicle(1, 0, simulate.VehicleProfile())
	vehicle := []string{"simulate", "--use", "field", "--cells", "1", "--days", "4"}
	mustRun(t, append(vehicle, "--out", dir)...)
	mustRun(t, append(vehicle, "--encoding", "json")...)
	mustRun(t, "replay", dir, "--use", "field")
	mustRun(t, "replay", dir, "--use", "field", "--split-signals", "--fleet", "split")
	stored := telemetrytest.Read(t, js)
	published := telemetrytest.History(v.Profile, stored["simulated."+v.ID]).Capacities()
	replayed := telemetrytest.History(v.Profile, stored["default."+v.ID]).Capacities()
	if replayed.Flags = published.Flags; published.Pack.WeakestCell == nil || !reflect.DeepEqual(replayed, published) {
		t.Errorf("replayed %+v\npublished %+v", replayed, published)
	}
	if split := telemetrytest.History(v.Profile, stored["split."+v.ID]).Capacities(); len(split.Points) != len(published.Points) {
		t.Errorf("split signals gave %+v", split)
	}

	var rows []sessionRow
	testkit.Check(t, json.Unmarshal([]byte(mustRun(t, "sessions", dir, "--format", "json")), &rows))
	drives, points := 0, published.Points
	for _, r := range rows {
		switch {
		case r.Kind == "drive" && r.CapacityAh == nil && r.Reason != "" && *r.Km > 0:
			drives++
		case r.Kind == "charge" && r.Method == "soc" && len(points) > 0 && math.Abs(*r.CapacityAh-points[0].CapacityAh) < 1e-3:
			points = points[1:]
		default:
			t.Errorf("unexpected session %s", testkit.Must(json.Marshal(r)))
		}
	}
	if drives != 8 || len(points) > 0 || len(published.Points) < 3 {
		t.Errorf("%d drives, and %d of %d capacities are missing", drives, len(points), len(published.Points))
	}

	for words, args := range map[string][]string{
		"a vehicle has none": {"replay", dir, "--use", "field", "--digests"},
		"cellspan cycles":    {"sessions", dir, "--use", "lab"},
		"--days":             {"simulate", "--use", "field", "--days", "0"},
	} {
		if _, _, err := cellspan(t, args...); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("%v: %v", args, err)
		}
	}
}
