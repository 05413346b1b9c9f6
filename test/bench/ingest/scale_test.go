//go:build unix

package ingest_test

import (
	"errors"
	"fmt"
	"testing"

	"github.com/cellspan/cellspan/internal/base/shards"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/harness"
	"github.com/cellspan/cellspan/schemas"
)

const megabyte = 1 << 20

// BenchmarkManyWindows opens 100,000 windows with 1,000 samples each, and then times another 1,000 each.
func BenchmarkManyWindows(b *testing.B) {
	const cells = 100_000
	t := makeTraffic(b, schemas.AppendArrow, 1000, 30)
	few := rateOf(b, t, 1000, 30, 1)

	k := startBroker(b)
	defer k.close()
	empty := k.Memory("VmRSS")
	opening := k.drain(k.preload(t, cells, 0, 1), 1)
	open := k.drain(k.preload(t, cells, 1, 2), 1)
	k.quiet()
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(open.rate*1000, "samples/s")
	b.ReportMetric(open.rate/few, "x-1000-cells")
	b.ReportMetric(max(opening.peakMemory, open.peakMemory)/megabyte, "worker-MB")
	b.ReportMetric(open.takeover, "takeover-s")
	b.ReportMetric((k.Memory("VmRSS")-empty)/cells, "broker-B/cell")
	b.ReportMetric(k.StreamBytes(shards.StreamState)/cells, "disk-B/cell")
}

// BenchmarkWindowSize weighs the state of cells that send a cycle a message, as they age.
func BenchmarkWindowSize(b *testing.B) {
	k := startBroker(b)
	defer k.close()
	w := k.serve()
	b.ReportMetric(0, "ns/op")
	reviews, age := k.countReviews(), 0
	for _, next := range []int{50, 99, 120, 1000} {
		for i := range distinctCells {
			k.age(i, age, next)
			reviews.expect(i, next)
		}
		reviews.await()
		k.awaitTrimmed()
		state, err := k.js.Stream(b.Context(), shards.StreamState)
		testkit.Check(b, err)
		b.ReportMetric(float64(state.CachedInfo().State.Bytes)/distinctCells/1000, fmt.Sprint("kB-at-", next))
		age = next
	}
	w.Stop()
}

// quiet lets a worker trim the telemetry, and restarts the broker so that it holds no cached blocks.
func (k broker) quiet() {
	w := k.serve()
	k.awaitTrimmed()
	w.Stop()
	k.Restart(lazySync)
	harness.AwaitJetStream(k.b, k.js)
}

func (k broker) awaitTrimmed() {
	testkit.Eventually(k.b, func() error {
		telemetry, err := k.js.Stream(k.b.Context(), schemas.StreamTelemetry)
		if err == nil && telemetry.CachedInfo().State.Msgs > 0 {
			err = errors.New("the telemetry is not trimmed")
		}
		return err
	})
}

// BenchmarkIngestScaling reports the time that ten times the work takes, as a multiple.
func BenchmarkIngestScaling(b *testing.B) {
	t := makeTraffic(b, schemas.AppendArrow, 1000, 30)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(10*rateOf(b, t, 1000, 8, 1)/rateOf(b, t, 10_000, 8, 1), "x-for-10x-cells")
	b.ReportMetric(10*rateOf(b, t, 2500, 3, 1)/rateOf(b, t, 2500, 30, 1), "x-for-10x-samples")
}

func BenchmarkTwoWorkers(b *testing.B) {
	t := makeTraffic(b, schemas.AppendArrow, 1000, 30)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(rateOf(b, t, 1000, 30, 2)/rateOf(b, t, 1000, 30, 1), "x-one-worker")
}
