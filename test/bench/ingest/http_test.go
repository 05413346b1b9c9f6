//go:build unix

package ingest_test

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/harness"
	"github.com/cellspan/cellspan/schemas"
)

// BenchmarkHTTP has 200 gateways, each on a connection of its own, post to a `cellspan serve` with its embedded server,
// and wait for each answer. The time runs until all is in stored state. The peer is the same over NATS, to a new service.
func BenchmarkHTTP(b *testing.B) {
	const gateways, token = 200, "benchmark"
	dir := b.TempDir()
	settings := filepath.Join(dir, "cellspan.yaml")
	testkit.Check(b, os.WriteFile(filepath.Join(dir, "token"), []byte(token), 0o600))
	testkit.Check(b, os.WriteFile(settings, []byte("fleets: {"+fleet+": {write_token_file: token}}"), 0o600))

	overNATS := func(b *testing.B, g int, natsURL, _ string) sender {
		nc := testkit.Must(nats.Connect(natsURL))
		b.Cleanup(nc.Close)
		return natsSender(b, nc, subject(g))
	}
	overHTTP := func(b *testing.B, g int, _, httpURL string) sender {
		client, to := &http.Client{Transport: new(http.Transport)}, fmt.Sprintf("%s/api/v1/fleets/%s/cells/sim-%d/telemetry", httpURL, fleet, g)
		b.Cleanup(client.CloseIdleConnections)
		return func(payload []byte) error {
			request := testkit.Must(http.NewRequestWithContext(b.Context(), http.MethodPost, to, bytes.NewReader(payload)))
			request.Header.Set("Authorization", "Bearer "+token)
			response, err := client.Do(request)
			if err != nil {
				return err
			}
			defer response.Body.Close()
			answer, err := io.ReadAll(response.Body)
			if response.StatusCode != http.StatusOK {
				err = fmt.Errorf("%s: %s", response.Status, answer)
			}
			return err
		}
	}
	single := makeTraffic(b, schemas.AppendJSON, 1, 2000)
	for _, c := range []struct {
		name    string
		traffic traffic
		flags   []string
	}{
		{"one-sample/default", single, nil},
		{"one-sample/sync-1s", single, []string{"--nats-sync", "1s"}},
		{"30-samples/sync-1s", makeTraffic(b, schemas.AppendJSON, 30, 1000), []string{"--nats-sync", "1s"}},
		{"1000-samples/default", makeTraffic(b, schemas.AppendArrow, 1000, 30), nil},
	} {
		b.Run(c.name, func(b *testing.B) {
			measure := func(connect func(b *testing.B, gateway int, natsURL, httpURL string) sender) (rate, cpu float64) {
				addr := harness.FreeAddr(b)
				w := harness.Serve(b, harness.Cellspan(b, ""), append(c.flags, "--config", settings, "--nats-listen", addr, "--data-dir", b.TempDir())...)
				defer w.Kill()
				w.AwaitReady()
				senders := make([]sender, gateways)
				for g := range senders {
					senders[g] = connect(b, g, "nats://"+addr, w.HTTP)
				}
				started, used := time.Now(), w.CPU()+ownCPU(b)
				messages := sendLive(b, senders, c.traffic, 8*time.Second)
				awaitCount(b, messages, func() float64 { return w.Metric("cellspan_messages_total") })
				requireNoneRefused(b, w)
				return float64(messages) / time.Since(started).Seconds(), microseconds(w.CPU()+ownCPU(b)-used, messages)
			}
			peer, peerCPU := measure(overNATS)
			rate, cpu := measure(overHTTP)
			reportAgainstPeer(b, rate, cpu, peer, peerCPU)
		})
	}
}
