//go:build unix

// Package e2e_test uses cellspan as its users do: the built command, with a real NATS server and a real
// ClickHouse, each a process of its own.
package e2e_test

import (
	"bytes"
	"context"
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
	return byCell(t, "predict", args, func(r schemas.Result) string { return r.CellID })
}

// forecasts returns what `cellspan forecast` says, by cell.
func forecasts(t testing.TB, args ...string) map[string]schemas.Forecast {
	t.Helper()
	return byCell(t, "forecast", args, func(f schemas.Forecast) string { return f.CellID })
}

func byCell[T any](t testing.TB, command string, args []string, id func(T) string) map[string]T {
	t.Helper()
	var answers []T
	testkit.Check(t, json.Unmarshal(cellspan(t, append([]string{command, "--format", "json"}, args...)...), &answers))
	found := map[string]T{}
	for _, answer := range answers {
		found[id(answer)] = answer
	}
	return found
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

// database is a ClickHouse that answers over HTTP.
type database interface{ HTTPURL() string }

// endpoint is one that a test did not start itself.
type endpoint string

func (e endpoint) HTTPURL() string { return string(e) }

// sql returns a query's answer as tab-separated lines.
func sql(t testing.TB, ch database, query string) (string, error) {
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

func awaitSQL(t testing.TB, ch database, query, want string) {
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
	awaitAnswers(t, ch, fleet, want, (*sink.Store).Results, func(r *schemas.Result) (cell string) {
		cell, r.Fleet, r.CellID, r.Revision = r.CellID, "", "", 0
		return cell
	})
}

// awaitForecasts is awaitRows for the latest forecasts.
func awaitForecasts(t testing.TB, ch *chdb.Server, fleet string, want map[string]schemas.Forecast) {
	t.Helper()
	awaitAnswers(t, ch, fleet, want, (*sink.Store).Forecasts, func(f *schemas.Forecast) (cell string) {
		cell, f.Fleet, f.CellID, f.Revision = f.CellID, "", "", 0
		return cell
	})
}

func awaitAnswers[T any](t testing.TB, ch *chdb.Server, fleet string, want map[string]T,
	read func(*sink.Store, context.Context, string) ([]T, error), takeName func(*T) string) {
	t.Helper()
	store, err := sink.Open(sink.Options{DSN: ch.DSN()})
	testkit.Check(t, err)
	defer store.Close()
	testkit.Eventually(t, func() error {
		rows, err := read(store, t.Context(), fleet)
		if err != nil {
			return err
		}
		seen := map[string]bool{}
		for _, row := range rows {
			cell := takeName(&row)
			wanted := want[cell]
			takeName(&wanted)
			if got, expected := testkit.Must(json.Marshal(row)), testkit.Must(json.Marshal(wanted)); seen[cell] || !bytes.Equal(got, expected) {
				return fmt.Errorf("fleet %s, cell %s (seen before: %v):\n got %s\nwant %s", fleet, cell, seen[cell], got, expected)
			}
			seen[cell] = true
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
