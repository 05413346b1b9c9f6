//go:build unix

package ingest_test

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cellspan/cellspan/internal/demo/chdb"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/chdbtest"
	"github.com/cellspan/cellspan/internal/testkit/harness"
	"github.com/cellspan/cellspan/schemas"
)

// BenchmarkLatency has 1,000 gateways send one cell after another, together at a part of the rate at which a
// worker takes a backlog, and times each cell from its last message until its row can be read. The gateways,
// the broker, the worker and ClickHouse share the machine. The peer is the first release, under the same load.
func BenchmarkLatency(b *testing.B) {
	t := makeTraffic(b, schemas.AppendArrow, 1000, 1000)
	rate := rateOf(b, t, latencyGateways, 30, 1)
	releases := testkit.Must(exec.Command("make", "--silent", "--no-print-directory", "-C", "../../..", "releases", "RELEASES=60a7825").Output())
	p99 := func(waits []float64) float64 { return waits[len(waits)*99/100] }
	for _, load := range []struct {
		name string
		rate float64
	}{{"half", rate / 2}, {"quarter", rate / 4}} {
		b.Run(load.name, func(b *testing.B) {
			peer := latencies(b, filepath.Join(strings.TrimSpace(string(releases)), "cellspan"), t, load.rate)
			waits := latencies(b, harness.Cellspan(b, ""), t, load.rate)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(load.rate, "msg/s")
			b.ReportMetric(waits[len(waits)/2], "p50-s")
			b.ReportMetric(p99(waits), "p99-s")
			b.ReportMetric(p99(peer), "peer-p99-s")
			b.ReportMetric(p99(waits)/p99(peer), "x-peer")
		})
	}
}

const latencyGateways = 1000

// latencies returns each cell's wait for its row, in seconds and in order, when a program is sent so many messages a second.
func latencies(b *testing.B, program string, t traffic, rate float64) []float64 {
	const gateways, duration = latencyGateways, 25 * time.Second
	k, ch := startBareBroker(b), chdbtest.Start(b)
	defer k.close()
	w := harness.Serve(b, program, "--nats", k.URL, "--clickhouse", ch.DSN())
	defer w.Stop()
	w.AwaitReady()
	testkit.Eventually(b, func() error {
		_, err := cellsWithRows(ch)
		return err
	})

	var mu sync.Mutex
	ended, waits, sending := map[string]time.Time{}, []float64(nil), true
	var polling sync.WaitGroup
	polling.Go(func() {
		for deadline := time.Now().Add(duration + testkit.Patience); time.Now().Before(deadline); time.Sleep(200 * time.Millisecond) {
			cells, err := cellsWithRows(ch)
			mu.Lock()
			for _, cell := range cells {
				if at, ok := ended[cell]; ok {
					waits = append(waits, time.Since(at).Seconds())
					delete(ended, cell)
				}
			}
			done := !sending && len(ended) == 0
			mu.Unlock()
			if err != nil {
				b.Error(err)
			}
			if done || err != nil {
				return
			}
		}
	})

	// Gateways join one by one, so that windows close evenly.
	cells, next := make([]int, gateways), make([]int, gateways)
	for g := range cells {
		cells[g], next[g] = g, -g*len(t.of(g))/gateways
	}
	started, sent := time.Now(), 0
	for g := 0; time.Since(started) < duration; g = (g + 1) % gateways {
		payloads, due := t.of(cells[g]), started.Add(time.Duration(float64(sent)/rate*float64(time.Second)))
		if next[g]++; next[g] <= 0 {
			continue
		}
		time.Sleep(time.Until(due))
		k.publish(subject(cells[g]), payloads[next[g]-1])
		if sent++; next[g] == len(payloads) {
			mu.Lock()
			ended[fmt.Sprint("sim-", cells[g])] = due // not now, which would hide a gateway that was held up
			mu.Unlock()
			cells[g], next[g] = cells[g]+gateways, 0
		}
	}
	mu.Lock()
	sending = false
	mu.Unlock()
	if polling.Wait(); len(ended) > 0 || len(waits) == 0 {
		b.Fatalf("%d cells got a row, and %d did not", len(waits), len(ended))
	}
	slices.Sort(waits)
	return waits
}

func cellsWithRows(ch *chdb.Server) ([]string, error) {
	ids, err := query(ch, "SELECT cell_id FROM raw_latest_results")
	return strings.Fields(ids), err
}
