//go:build unix

package e2e_test

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/chdbtest"
	"github.com/cellspan/cellspan/schemas"
)

func TestTheDemoShowsFamiliarRangesWithClickHouseOrWithout(t *testing.T) {
	t.Parallel()
	for source, path := range map[string]string{
		"read from ClickHouse":         filepath.Dir(chdbtest.Launcher(t)) + ":" + os.Getenv("PATH"),
		"read from the results stream": t.TempDir(),
	} {
		var said bytes.Buffer
		cmd := exec.CommandContext(t.Context(), binary(t), "demo", "--format", "json")
		cmd.Env, cmd.Stderr = append(os.Environ(), "PATH="+path), &said
		out, err := cmd.Output()
		if err != nil || !strings.Contains(said.String(), source) || !strings.Contains(said.String(), "simulated") {
			t.Fatalf("want results %s, named as simulated: %v\n%s", source, err, &said)
		}
		var results []schemas.Result
		testkit.Check(t, json.Unmarshal(out, &results))
		familiar, shortest, longest := 0, 1e9, 0.0
		for _, r := range results {
			if r.Status == schemas.StatusOK {
				familiar, shortest, longest = familiar+1, min(shortest, *r.Median), max(longest, *r.Median)
			}
		}
		if len(results) != 24 || familiar < 21 || shortest > 600 || longest < 1000 {
			t.Errorf("%d results, %d familiar, with medians from %.0f to %.0f", len(results), familiar, shortest, longest)
		}
	}
}
