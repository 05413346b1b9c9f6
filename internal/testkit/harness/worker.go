//go:build unix

package harness

import (
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/cellspan/cellspan/internal/testkit"
)

// Worker is a `cellspan serve` process.
type Worker struct {
	*Process
	HTTP string
	// FaultDir is where a file names the moment at which a binary built with "faults" kills itself.
	FaultDir string
}

// Serve starts `cellspan serve`, without waiting for it to be ready.
func Serve(t testing.TB, binary string, flags ...string) *Worker {
	t.Helper()
	addr := FreeAddr(t)
	w := &Worker{HTTP: "http://" + addr, FaultDir: t.TempDir()}
	w.Process = Run(t, []string{"CELLSPAN_FAULT_DIR=" + w.FaultDir}, append([]string{binary, "serve", "--http-listen", addr}, flags...)...)
	return w
}

// Get returns the body of one of the worker's pages.
func (w *Worker) Get(path string) (string, error) {
	response, err := (&http.Client{Timeout: 5 * time.Second}).Get(w.HTTP + path)
	if err != nil {
		return "", err
	}
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s: %s: %s", path, response.Status, body)
	}
	return string(body), err
}

// AwaitReady waits until /readyz says so.
func (w *Worker) AwaitReady() {
	w.t.Helper()
	testkit.Eventually(w.t, func() error {
		_, err := w.Get("/readyz")
		return err
	})
}

// Metric returns the sum of a metric over its labels, or 0 if the worker does not answer.
func (w *Worker) Metric(name string) (sum float64) {
	page, _ := w.Get("/metrics")
	for line := range strings.Lines(page) {
		if strings.HasPrefix(line, name+" ") || strings.HasPrefix(line, name+"{") {
			value, _ := strconv.ParseFloat(strings.TrimSpace(line[strings.LastIndexByte(line, ' '):]), 64)
			sum += value
		}
	}
	return sum
}
