//go:build unix

// Package ingest_test measures real workers against a real broker, each a process of its own. All of its
// cells are simulated.
package ingest_test

import (
	"fmt"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/ingest"
	"github.com/cellspan/cellspan/internal/demo/simulate"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/harness"
	"github.com/cellspan/cellspan/schemas"
)

func TestMain(m *testing.M) { harness.Main(m) }

const (
	fleet = "simulated"
	// Cells take turns at this many different lives, so that making the load does not dwarf taking it.
	distinctCells = 20

	lazySync   = `sync_interval: "2m"`
	alwaysSync = `sync_interval: always`
)

// traffic is the payloads of each distinct cell, in order.
type traffic [][][]byte

// makeTraffic cuts each distinct cell's samples into messages, up to count of them or to the end of cycle 100.
func makeTraffic(b *testing.B, encode func([]byte, schemas.Message) ([]byte, error), samplesEach, count int) traffic {
	t := make(traffic, distinctCells)
	for i := range t {
		cell := simulate.NewCell(1, i, schemas.DefaultProfile())
		var samples []schemas.Sample
		for cycle := 1; cycle <= 100 && len(samples) < samplesEach*count; cycle++ {
			samples = append(samples, cell.Cycle(cycle)...)
		}
		for batch := range slices.Chunk(samples[:min(len(samples), samplesEach*count)], samplesEach) {
			payload, err := encode(nil, schemas.Message{Samples: batch})
			testkit.Check(b, err)
			t[i] = append(t[i], payload)
		}
	}
	return t
}

func (t traffic) of(cell int) [][]byte { return t[cell%len(t)] }

func subject(cell int) string { return schemas.TopicTelemetry.Subject(fleet, fmt.Sprint("sim-", cell)) }

// broker is a nats-server with cellspan's streams.
type broker struct {
	*harness.NATS
	b  *testing.B
	js jetstream.JetStream
}

func startBroker(b *testing.B) broker {
	k := startBareBroker(b)
	testkit.Check(b, ingest.Setup(b.Context(), k.js, ingest.Layout{}))
	return k
}

// startBareBroker leaves the streams to the worker.
func startBareBroker(b *testing.B) broker {
	server := harness.StartNATS(b, 1, lazySync)[0]
	js := harness.Connect(b, server.URL, jetstream.WithPublishAsyncMaxPending(512), jetstream.WithPublishAsyncErrHandler(failOnLostPublish(b)))
	return broker{server, b, js}
}

// publish does not wait for the broker's answer, only for room among those that are awaited.
func (k broker) publish(subject string, payload []byte) {
	_, err := k.js.PublishAsync(subject, payload, jetstream.WithStallWait(testkit.Patience))
	testkit.Check(k.b, err)
}

// preload fills the telemetry stream with messages from to to of each cell, the cells interleaved.
func (k broker) preload(t traffic, cells, from, to int) (messages int) {
	for i := from; i < to; i++ {
		for cell := range cells {
			k.publish(subject(cell), t.of(cell)[i])
		}
	}
	<-k.js.PublishAsyncComplete()
	return cells * (to - from)
}

func (k broker) serve(flags ...string) *harness.Worker {
	return harness.Serve(k.b, harness.Cellspan(k.b, ""), append(flags, "--nats", k.URL)...)
}

// drained is what workers showed while they took a backlog.
type drained struct {
	rate       float64 // messages a second, from when they were ready until the last was stored and acknowledged
	peakMemory float64 // of the first worker
	takeover   float64 // mean seconds to take a partition over
	cpu        float64 // microseconds for each message, of the broker and the workers
}

// drain starts workers on a backlog, and stops them when it is all in the state.
func (k broker) drain(messages, workers int, flags ...string) drained {
	running, cpu := make([]*harness.Worker, workers), -k.CPU()
	for i := range running {
		running[i] = k.serve(flags...)
	}
	taken := func() (sum float64) {
		for _, w := range running {
			sum += w.Metric("cellspan_messages_total")
		}
		return sum
	}
	for _, w := range running {
		w.AwaitReady()
	}
	started, before := time.Now(), taken()
	awaitCount(k.b, messages, taken)
	first := running[0]
	d := drained{
		rate:       (float64(messages) - before) / time.Since(started).Seconds(),
		peakMemory: first.Memory("VmHWM"),
		takeover:   first.Metric("cellspan_partition_takeover_seconds_sum") / first.Metric("cellspan_partition_takeover_seconds_count"),
	}
	cpu += k.CPU()
	for _, w := range running {
		cpu += w.CPU()
	}
	d.cpu = microseconds(cpu, messages)
	for _, w := range running {
		requireNoneRefused(k.b, w)
		w.Stop()
	}
	return d
}

func microseconds(total time.Duration, messages int) float64 {
	return float64(total.Microseconds()) / float64(messages)
}

// awaitCount waits for as long as a count keeps rising towards what is wanted.
func awaitCount(b *testing.B, want int, count func() float64) {
	for done, at := 0.0, time.Now(); ; time.Sleep(40 * time.Millisecond) {
		if now := count(); now >= float64(want) {
			return
		} else if now > done {
			done, at = now, time.Now()
		} else if time.Since(at) > testkit.Patience {
			b.Fatalf("stuck at %.0f of %d", done, want)
		}
	}
}

// close frees the broker's memory and disk for the next measurement.
func (k broker) close() {
	k.Kill()
	testkit.Check(k.b, os.RemoveAll(k.Dir))
}

// rateOf returns the rate at which new workers take a backlog on a new broker.
func rateOf(b *testing.B, t traffic, cells, each, workers int) float64 {
	k := startBroker(b)
	defer k.close()
	return k.drain(k.preload(t, cells, 0, each), workers).rate
}

func failOnLostPublish(b *testing.B) jetstream.MsgErrHandler {
	return func(_ jetstream.JetStream, m *nats.Msg, err error) { b.Errorf("%s: %v", m.Subject, err) }
}

func requireNoneRefused(b *testing.B, w *harness.Worker) {
	b.Helper()
	if refused := w.Metric("cellspan_messages_refused_total"); refused > 0 {
		b.Fatalf("%.0f messages were refused", refused)
	}
}

// reportAgainstPeer takes rates in messages a second, and processor times in µs a message.
func reportAgainstPeer(b *testing.B, rate, cpu, peer, peerCPU float64) {
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(rate, "msg/s")
	b.ReportMetric(peer, "peer-msg/s")
	b.ReportMetric(rate/peer, "x-peer")
	b.ReportMetric(cpu, "cpu-µs/msg")
	b.ReportMetric(peerCPU, "peer-cpu-µs/msg")
}
