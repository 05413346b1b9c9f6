package gateway_test

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/internal/server/broker"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
	"github.com/cellspan/cellspan/internal/testkit/telemetrytest"
	"github.com/cellspan/cellspan/schemas"
)

// install returns a node_modules with some packages, in the user's cache folder. It is moved there whole, so an
// install that was cut short is never taken for a finished one.
func install(t *testing.T, packages ...string) string {
	if _, err := exec.LookPath("node"); err != nil {
		realdata.Missing(t, "Node.js", err)
	}
	cache, err := os.UserCacheDir()
	testkit.Check(t, err)
	dir := filepath.Join(cache, "cellspan", strings.ReplaceAll(strings.Join(packages, "+"), "/", "-"))
	modules := filepath.Join(dir, "node_modules")
	if _, err := os.Stat(modules); err == nil {
		return modules
	}
	testkit.Check(t, os.MkdirAll(dir, 0o755))
	staging, err := os.MkdirTemp(dir, "installing")
	testkit.Check(t, err)
	defer os.RemoveAll(staging)
	npm := exec.CommandContext(t.Context(), "npm", append([]string{"install", "--prefix", staging, "--ignore-scripts", "--no-audit", "--no-fund"}, packages...)...)
	if out, err := npm.CombinedOutput(); err != nil {
		realdata.Missing(t, strings.Join(packages, " and ")+" from npm", fmt.Errorf("%w: %s", err, out))
	}
	_ = os.Rename(filepath.Join(staging, "node_modules"), modules) // fails if another run got there first
	return modules
}

func TestArrowFromJavaScriptMeansWhatItsRowsDo(t *testing.T) {
	var complaints strings.Builder
	node := exec.CommandContext(t.Context(), "node", filepath.Join("testdata", "write_arrow.cjs"))
	node.Env, node.Stderr = append(os.Environ(), "NODE_PATH="+install(t, "apache-arrow@21.2.0")), &complaints
	out, err := node.Output()
	var pairs []struct {
		Rows  json.RawMessage
		Arrow []byte
	}
	if err != nil || json.Unmarshal(out, &pairs) != nil || len(pairs) == 0 {
		t.Fatalf("%v\n%s", err, &complaints)
	}

	_, js := telemetrytest.Start(t, broker.ServerOptions{})
	for _, pair := range pairs {
		_, err := js.Publish(t.Context(), schemas.TopicTelemetry.Subject("plant", "a"), pair.Arrow)
		testkit.Check(t, err)
	}
	stored := telemetrytest.Read(t, js)["plant.a"]
	for i, pair := range pairs {
		var rows schemas.Message
		testkit.Check(t, schemas.Decode(pair.Rows, &rows))
		want, err := schemas.AppendJSON(nil, rows)
		testkit.Check(t, err)
		if got, _ := schemas.AppendJSON(nil, stored[i].Message); string(got) != string(want) {
			t.Errorf("stream %d\n got %.400s\nwant %.400s", i, got, want)
		}
	}
}
