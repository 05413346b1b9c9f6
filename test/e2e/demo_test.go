//go:build unix

package e2e_test

import (
	"bytes"
	"encoding/json"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/chdbtest"
	"github.com/cellspan/cellspan/schemas"
)

// runDemo returns what the demo prints as JSON, with the programs on a PATH.
func runDemo[T any](t *testing.T, path, source string, flags ...string) (rows []T) {
	t.Helper()
	var said bytes.Buffer
	cmd := exec.CommandContext(t.Context(), binary(t), append([]string{"demo", "--format", "json"}, flags...)...)
	cmd.Env, cmd.Stderr = append(os.Environ(), "PATH="+path), &said
	out, err := cmd.Output()
	if err != nil || !strings.Contains(said.String(), source) || !strings.Contains(said.String(), "simulated") {
		t.Fatalf("want ranges %s, named as simulated: %v\n%s", source, err, &said)
	}
	testkit.Check(t, json.Unmarshal(out, &rows))
	return rows
}

func TestTheDemoShowsRangesForSeveralAgesChemistriesAndCars(t *testing.T) {
	t.Parallel()
	path := filepath.Dir(chdbtest.Launcher(t)) + ":" + os.Getenv("PATH")
	ranges, statuses := map[string]int{}, map[schemas.Status]int{}
	for _, f := range runDemo[schemas.Forecast](t, path, "read from ClickHouse", "--forecasts") {
		if statuses[f.Status]++; f.Status == schemas.StatusOK {
			ranges[f.Fleet]++
		}
	}
	if !maps.Equal(ranges, map[string]int{"simulated": 12, "simulated-nmc": 4, "simulated-cars": 6}) || statuses[schemas.StatusEnded] != 1 || statuses[schemas.StatusTooEarly] != 1 {
		t.Errorf("ranges by fleet: %v; statuses: %v", ranges, statuses)
	}
}

func TestTheDemoShowsFamiliarPredictionsWithoutClickHouse(t *testing.T) {
	t.Parallel()
	familiar, shortest, longest := 0, 1e9, 0.0
	for _, r := range runDemo[schemas.Result](t, t.TempDir(), "read from the results stream") {
		if r.Status == schemas.StatusOK {
			familiar, shortest, longest = familiar+1, min(shortest, *r.Median), max(longest, *r.Median)
		}
	}
	if familiar < 10 || shortest > 600 || longest < 1000 {
		t.Errorf("%d of 12 are familiar, with medians from %.0f to %.0f", familiar, shortest, longest)
	}
}
