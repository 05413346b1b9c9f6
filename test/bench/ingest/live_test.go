//go:build unix

package ingest_test

import (
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/harness"
	"github.com/cellspan/cellspan/schemas"
)

// BenchmarkLive has 1,000 gateways, each on a connection of its own, send to a `cellspan serve` with its embedded
// server. Each waits for a message's acknowledgement before it sends the next. The time runs until all is in stored
// state. The peer is the same gateways, sending to a stream on the same server that nothing reads.
func BenchmarkLive(b *testing.B) {
	single, batched := makeTraffic(b, schemas.AppendJSON, 1, 2000), makeTraffic(b, schemas.AppendArrow, 1000, 30)
	for _, c := range []struct {
		name    string
		traffic traffic
		flags   []string
	}{
		{"one-sample/default", single, nil},
		{"one-sample/sync-1s", single, []string{"--nats-sync", "1s"}},
		{"one-sample/4-shards", single, []string{"--shards", "4"}},
		{"1000-samples/default", batched, nil},
	} {
		b.Run(c.name, func(b *testing.B) {
			addr := harness.FreeAddr(b)
			w := harness.Serve(b, harness.Cellspan(b, ""), append(c.flags, "--nats-listen", addr, "--data-dir", b.TempDir())...)
			w.AwaitReady()
			gateways := make([]*nats.Conn, 1000)
			for i := range gateways {
				gateways[i] = testkit.Must(nats.Connect("nats://" + addr))
				defer gateways[i].Close()
			}
			js := testkit.Must(jetstream.New(gateways[0]))
			testkit.Must(js.CreateStream(b.Context(), jetstream.StreamConfig{Name: "BARE", Subjects: []string{"bare.>"}}))
			measure := func(prefix string, stored func(messages int)) (rate, cpu float64) {
				senders := make([]sender, len(gateways))
				for g, nc := range gateways {
					senders[g] = natsSender(b, nc, prefix+subject(g))
				}
				started, used := time.Now(), w.CPU()+ownCPU(b)
				messages := sendLive(b, senders, c.traffic, 15*time.Second)
				stored(messages)
				return float64(messages) / time.Since(started).Seconds(), microseconds(w.CPU()+ownCPU(b)-used, messages)
			}
			peer, peerCPU := measure("bare.", func(int) {})
			testkit.Check(b, js.DeleteStream(b.Context(), "BARE"))
			rate, cpu := measure("", func(messages int) {
				awaitCount(b, messages, func() float64 { return w.Metric("cellspan_messages_total") })
			})
			requireNoneRefused(b, w)
			reportAgainstPeer(b, rate, cpu, peer, peerCPU)
		})
	}
}

// sender returns once a message is acknowledged.
type sender func(payload []byte) error

func natsSender(b *testing.B, nc *nats.Conn, subject string) sender {
	js := testkit.Must(jetstream.New(nc, jetstream.WithDefaultTimeout(testkit.Patience)))
	return func(payload []byte) error {
		_, err := js.Publish(b.Context(), subject, payload)
		return err
	}
}

// sendLive sends for a time, if the traffic lasts that long, and returns how many messages were acknowledged.
func sendLive(b *testing.B, gateways []sender, t traffic, duration time.Duration) int {
	var sending sync.WaitGroup
	var sent atomic.Int64
	end := time.Now().Add(duration)
	for g, send := range gateways {
		sending.Go(func() {
			for _, payload := range t.of(g) {
				if time.Now().After(end) {
					return
				}
				if err := send(payload); err != nil {
					b.Error(err)
					return
				}
				sent.Add(1)
			}
		})
	}
	sending.Wait()
	return int(sent.Load())
}
