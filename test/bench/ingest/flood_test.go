//go:build unix

package ingest_test

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/cellspan/cellspan/internal/base/delivery"
	"github.com/cellspan/cellspan/internal/base/stats"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/harness"
	"github.com/cellspan/cellspan/schemas"
)

// BenchmarkFlood has one fleet fill a backlog of 2 GiB and keep it full, trying again at once when it is refused.
// Meanwhile a quiet fleet, which sends as the Go client does, closes a window twice a second. It reports how long
// that waits for an acknowledgement and for a result, and how long the flooding fleet's own messages wait.
func BenchmarkFlood(b *testing.B) {
	const flooders, quietCells = 64, 30
	t := makeTraffic(b, schemas.AppendArrow, 1000, 30)
	k := startBroker(b)
	defer k.close()
	w := k.serve("--backlog-mb", "2048")
	w.AwaitReady()
	w.Stop()

	ctx, stop := context.WithCancel(b.Context())
	var flooding sync.WaitGroup
	defer flooding.Wait()
	defer stop()
	var refused atomic.Int64
	flood := harness.Connect(b, k.URL)
	for g := range flooders {
		flooding.Go(func() {
			for cell := g; ctx.Err() == nil; cell += flooders {
				for rest := t.of(cell); len(rest) > 0 && ctx.Err() == nil; {
					if _, err := flood.Publish(ctx, subject(cell), rest[0]); err == nil {
						rest = rest[1:]
					} else {
						refused.Add(1)
						time.Sleep(10 * time.Millisecond)
					}
				}
			}
		})
	}
	awaitCount(b, flooders, func() float64 { return float64(refused.Load()) })
	w.Start()
	w.AwaitReady()

	window := schemas.Message{}
	for cycle := 1; cycle <= 100; cycle++ {
		window.Digests = append(window.Digests, schemas.Digest{Version: 1, Cycle: cycle, DischargeCapacityAh: new(1.1 - float64(cycle)/1e4)})
	}
	payload := testkit.Must(schemas.AppendArrow(nil, window))
	acks, results := make([]float64, quietCells), make([]float64, quietCells)
	var quiet sync.WaitGroup
	for i := range quietCells {
		time.Sleep(500 * time.Millisecond)
		quiet.Go(func() {
			cell, started := fmt.Sprint("cell-", i), time.Now()
			result := testkit.Must(k.js.Conn().SubscribeSync(schemas.TopicPredictions.Subject("quiet", cell)))
			m := &nats.Msg{Subject: schemas.TopicTelemetry.Subject("quiet", cell), Data: payload}
			err := delivery.Stored(ctx, k.js, m, testkit.Patience, func(error) bool { return time.Since(started) < testkit.Patience })
			if acks[i] = time.Since(started).Seconds(); err == nil {
				_, err = result.NextMsg(testkit.Patience)
			}
			if results[i] = time.Since(started).Seconds(); err != nil {
				b.Error(err)
			}
		})
	}
	quiet.Wait()
	backlog := testkit.Must(k.js.Stream(ctx, schemas.StreamTelemetry)).CachedInfo().State
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(stats.Median(acks), "ack-p50-s")
	b.ReportMetric(slices.Max(acks), "ack-max-s")
	b.ReportMetric(stats.Median(results), "result-p50-s")
	b.ReportMetric(slices.Max(results), "result-max-s")
	b.ReportMetric(time.Since(backlog.FirstTime).Seconds(), "flood-wait-s")
	b.ReportMetric(float64(backlog.Bytes)/megabyte, "backlog-MB")
}
