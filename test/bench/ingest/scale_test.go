//go:build unix

package ingest_test

import (
	"errors"
	"io/fs"
	"path/filepath"
	"testing"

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
	b.ReportMetric(k.stateOnDisk()/cells, "disk-B/cell")
}

// BenchmarkWindowSize weighs the state of cells halfway through their windows, and at the end.
func BenchmarkWindowSize(b *testing.B) {
	const cells = 1000
	t := makeTraffic(b, schemas.AppendArrow, 1000, 1000)
	all := len(t[0])
	for _, payloads := range t {
		all = min(all, len(payloads))
	}
	k := startBroker(b)
	defer k.close()
	b.ReportMetric(0, "ns/op")
	k.drain(k.preload(t, cells, 0, all/2), 1)
	k.quiet()
	b.ReportMetric(k.stateOnDisk()/cells, "halfway-disk-B/cell")
	k.drain(k.preload(t, cells, all/2, all), 1)
	k.quiet()
	b.ReportMetric(k.stateOnDisk()/cells, "end-disk-B/cell")
	b.ReportMetric(float64(all)*10, "samples/cycle")
}

// quiet lets a worker trim the telemetry, and restarts the broker so that it holds no cached blocks.
func (k broker) quiet() {
	w := k.serve()
	testkit.Eventually(k.b, func() error {
		telemetry, err := k.js.Stream(k.b.Context(), schemas.StreamTelemetry)
		if err == nil && telemetry.CachedInfo().State.Msgs > 0 {
			err = errors.New("the telemetry is not trimmed")
		}
		return err
	})
	w.Stop()
	k.Restart(lazySync)
	harness.AwaitJetStream(k.b, k.js)
}

func (k broker) stateOnDisk() (bytes float64) {
	dirs, err := filepath.Glob(filepath.Join(k.Dir, "jetstream", "*", "streams", "CELLSPAN_STATE"))
	testkit.Check(k.b, err)
	testkit.Check(k.b, filepath.Walk(dirs[0], func(_ string, info fs.FileInfo, err error) error {
		if err == nil && !info.IsDir() {
			bytes += float64(info.Size())
		}
		return err
	}))
	return bytes
}

// BenchmarkIngestScaling reports the time that ten times the work takes, as a multiple.
func BenchmarkIngestScaling(b *testing.B) {
	t := makeTraffic(b, schemas.AppendArrow, 1000, 30)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(10*rateOf(b, t, 1000, 15, 1)/rateOf(b, t, 10_000, 15, 1), "x-for-10x-cells")
	b.ReportMetric(10*rateOf(b, t, 5000, 3, 1)/rateOf(b, t, 5000, 30, 1), "x-for-10x-samples")
}

func BenchmarkTwoWorkers(b *testing.B) {
	t := makeTraffic(b, schemas.AppendArrow, 1000, 30)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(rateOf(b, t, 2000, 30, 2)/rateOf(b, t, 2000, 30, 1), "x-one-worker")
}
