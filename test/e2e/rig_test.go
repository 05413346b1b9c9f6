//go:build unix

// Package e2e_test uses cellspan as its users do: the built command, with a real NATS server and a real
// ClickHouse, each a process of its own.
package e2e_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/internal/demo/chdb"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/harness"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/sink"
)

func TestMain(m *testing.M) { harness.Main(m) }

// binary is cellspan with its fault points compiled in. They do nothing until a test arms one.
func binary(t testing.TB) string { return harness.Cellspan(t, "faults") }

// attempt runs a command outside the checkout.
func attempt(t testing.TB, args ...string) (stdout []byte, stderr string, err error) {
	t.Helper()
	var warnings bytes.Buffer
	cmd := exec.CommandContext(t.Context(), binary(t), args...)
	cmd.Dir, cmd.Stderr = t.TempDir(), &warnings
	stdout, err = cmd.Output()
	return stdout, warnings.String(), err
}

func cellspan(t testing.TB, args ...string) []byte {
	t.Helper()
	stdout, stderr, err := attempt(t, args...)
	if err != nil {
		t.Fatalf("cellspan %s: %v\n%s", strings.Join(args, " "), err, stderr)
	}
	return stdout
}

// predict returns what `cellspan predict` says, by cell.
func predict(t testing.TB, args ...string) map[string]schemas.Result {
	t.Helper()
	var results []schemas.Result
	testkit.Check(t, json.Unmarshal(cellspan(t, append([]string{"predict", "--format", "json"}, args...)...), &results))
	byCell := map[string]schemas.Result{}
	for _, r := range results {
		byCell[r.CellID] = r
	}
	return byCell
}

// standalone is `cellspan serve` with its embedded NATS server.
type standalone struct {
	*harness.Worker
	url, dir string
}

func serve(t testing.TB, flags ...string) standalone {
	t.Helper()
	addr, dir := harness.FreeAddr(t), t.TempDir()
	w := harness.Serve(t, binary(t), append([]string{"--nats-listen", addr, "--data-dir", dir}, flags...)...)
	w.AwaitReady()
	return standalone{w, "nats://" + addr, dir}
}

// sql returns a query's answer as tab-separated lines.
func sql(t testing.TB, ch *chdb.Server, query string) (string, error) {
	request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, ch.HTTPURL()+"?database=cellspan", strings.NewReader(query))
	if err != nil {
		return "", err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s: %s", query, body)
	}
	return strings.TrimSpace(string(body)), err
}

func awaitSQL(t testing.TB, ch *chdb.Server, query, want string) {
	t.Helper()
	testkit.Eventually(t, func() error {
		got, err := sql(t, ch, query)
		if err == nil && got != want {
			err = fmt.Errorf("%s gives %q, want %q", query, got, want)
		}
		return err
	})
}

// awaitRows waits until a fleet has exactly one current row for each wanted result, equal to it in all
// but the names and the revision.
func awaitRows(t testing.TB, ch *chdb.Server, fleet string, want map[string]schemas.Result) {
	t.Helper()
	store, err := sink.Open(sink.Options{DSN: ch.DSN()})
	testkit.Check(t, err)
	defer store.Close()
	content := func(r schemas.Result) []byte {
		r.Fleet, r.CellID, r.Revision = "", "", 0
		data, err := json.Marshal(r)
		testkit.Check(t, err)
		return data
	}
	testkit.Eventually(t, func() error {
		rows, err := store.Results(t.Context(), fleet)
		if err != nil {
			return err
		}
		seen := map[string]bool{}
		for _, row := range rows {
			if got, expected := content(row), content(want[row.CellID]); seen[row.CellID] || !bytes.Equal(got, expected) {
				return fmt.Errorf("fleet %s, cell %s (seen before: %v):\n got %s\nwant %s", fleet, row.CellID, seen[row.CellID], got, expected)
			}
			seen[row.CellID] = true
		}
		if len(rows) != len(want) {
			return fmt.Errorf("fleet %s has %d rows, want %d", fleet, len(rows), len(want))
		}
		return nil
	})
}

func awaitMetric(t testing.TB, w *harness.Worker, name string, atLeast float64) {
	t.Helper()
	testkit.Eventually(t, func() error {
		if got := w.Metric(name); got < atLeast {
			return fmt.Errorf("%s is %v, want at least %v", name, got, atLeast)
		}
		return nil
	})
}

func writeFile(t testing.TB, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	testkit.Check(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}
