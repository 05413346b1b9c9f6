package gateway_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"go.opentelemetry.io/otel/propagation"
	"go.uber.org/goleak"

	"github.com/cellspan/cellspan/gateway"
	"github.com/cellspan/cellspan/ingest"
	"github.com/cellspan/cellspan/internal/base/delivery"
	"github.com/cellspan/cellspan/internal/server/broker"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/brokertest"
	"github.com/cellspan/cellspan/internal/testkit/telemetrytest"
	"github.com/cellspan/cellspan/schemas"
)

func connect(t testing.TB, url string) *nats.Conn {
	t.Helper()
	nc, err := nats.Connect(url, nats.MaxReconnects(-1), nats.ReconnectWait(20*time.Millisecond))
	testkit.Check(t, err)
	t.Cleanup(nc.Close)
	return nc
}

func newClient(t testing.TB, nc *nats.Conn, o gateway.Options) *gateway.Client {
	t.Helper()
	client, err := gateway.New(nc, "plant", o)
	testkit.Check(t, err)
	t.Cleanup(func() { _ = client.Close(t.Context()) })
	return client
}

// ticks returns n samples a second apart, from a second on.
func ticks(from, n int) (m schemas.Message) {
	for i := range n {
		m.Samples = append(m.Samples, schemas.Sample{UnixMicro: int64(from+i) * 1e6, Cycle: 1, VoltageV: 3.3})
	}
	return m
}

func wantTicks(t *testing.T, messages []telemetrytest.Stored, n int) {
	t.Helper()
	if got := telemetrytest.Samples(messages); !slices.Equal(got, ticks(0, n).Samples) {
		t.Fatalf("the stream has %d samples, want %d, once each and in order", len(got), n)
	}
}

// retries returns a callback for Options.OnRetry, and a function that waits until it has been told of want.
func retries(t *testing.T, want string) (onRetry func(string, error), wait func()) {
	seen, once := make(chan struct{}), sync.Once{}
	return func(_ string, err error) {
			if strings.Contains(err.Error(), want) {
				once.Do(func() { close(seen) })
			}
		}, func() {
			select {
			case <-seen:
			case <-time.After(time.Minute):
				t.Fatalf("no attempt failed with %q", want)
			}
		}
}

func TestEveryCellsSamplesArriveOnceAndInOrder(t *testing.T) {
	server, js := telemetrytest.Start(t, broker.ServerOptions{})
	client := newClient(t, connect(t, server.URL()), gateway.Options{BatchSamples: 100, Linger: time.Millisecond})
	var cells sync.WaitGroup
	for cell := range 40 {
		cells.Go(func() {
			for from := 0; from < 700; from += 7 {
				m := ticks(from, 7)
				if err := client.Send(t.Context(), fmt.Sprint("ячейка-", cell), m); err != nil {
					t.Error(err)
				}
				clear(m.Samples)
			}
		})
	}
	cells.Wait()
	testkit.Check(t, client.Flush(t.Context()))
	stored := telemetrytest.Read(t, js)
	for cell := range 40 {
		wantTicks(t, stored[fmt.Sprint("plant.ячейка-", cell)], 700)
	}
}

func TestASampleLeavesAfterLingeringWithItsTrace(t *testing.T) {
	server, js := telemetrytest.Start(t, broker.ServerOptions{})
	arrivals, err := js.Conn().SubscribeSync(schemas.TopicTelemetry.All())
	testkit.Check(t, errors.Join(err, js.Conn().Flush()))
	const parent = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01"
	ctx := propagation.TraceContext{}.Extract(t.Context(), propagation.MapCarrier{"traceparent": parent})
	testkit.Check(t, newClient(t, connect(t, server.URL()), gateway.Options{Linger: 10 * time.Millisecond}).Send(ctx, "a", ticks(0, 1)))
	msg, err := arrivals.NextMsg(time.Minute)
	testkit.Check(t, err)
	if got := msg.Header.Get("traceparent"); got != parent {
		t.Errorf("traceparent is %q", got)
	}
}

func TestAnOutageFillsTheBacklogAndLosesNothing(t *testing.T) {
	o := broker.ServerOptions{DataDir: t.TempDir()}
	server, _ := telemetrytest.Start(t, o)
	onRetry, waitForRetry := retries(t, delivery.ErrOffline.Error())
	client := newClient(t, connect(t, server.URL()), gateway.Options{BatchSamples: 50, BacklogBytes: 32 << 10, AckWait: time.Second, OnRetry: onRetry})
	testkit.Check(t, errors.Join(client.Send(t.Context(), "a", ticks(0, 50)), client.Flush(t.Context())))
	server.Stop()
	testkit.Check(t, client.Send(t.Context(), "a", ticks(50, 50)))
	waitForRetry()

	taken, err := 100, error(nil)
	for ; taken < 2000; taken += 50 {
		if err = client.Send(t.Context(), "a", ticks(taken, 50)); err != nil {
			break
		}
	}
	if !errors.Is(err, gateway.ErrBacklogFull) || !errors.Is(err, delivery.ErrOffline) || taken < 500 {
		t.Fatalf("after %d samples: %v", taken, err)
	}
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	if err := client.Flush(ended); err == nil || !strings.Contains(err.Error(), fmt.Sprint(taken-50, " samples")) {
		t.Fatalf("Flush in the outage: %v", err)
	}

	o.Listen = strings.TrimPrefix(server.URL(), "nats://")
	_, js := brokertest.StartWith(t, o)
	testkit.Check(t, client.Flush(t.Context()))
	testkit.Check(t, errors.Join(client.Send(t.Context(), "a", ticks(taken, 50)), client.Close(t.Context())))
	wantTicks(t, telemetrytest.Read(t, js)["plant.a"], taken+50)
}

func TestABatchWhoseAcknowledgementWasLostIsStoredOnce(t *testing.T) {
	server, js := telemetrytest.Start(t, broker.ServerOptions{})
	setNoAck := func(silent bool) {
		stream, err := js.Stream(t.Context(), schemas.StreamTelemetry)
		testkit.Check(t, err)
		config := stream.CachedInfo().Config
		config.NoAck = silent
		_, err = js.UpdateStream(t.Context(), config)
		testkit.Check(t, err)
	}
	setNoAck(true)
	onRetry, waitForRetry := retries(t, "no acknowledgement")
	client := newClient(t, connect(t, server.URL()), gateway.Options{BatchSamples: 20, AckWait: 300 * time.Millisecond, OnRetry: onRetry})
	testkit.Check(t, client.Send(t.Context(), "a", ticks(0, 60)))
	waitForRetry()
	setNoAck(false)
	testkit.Check(t, client.Flush(t.Context()))
	wantTicks(t, telemetrytest.Read(t, js)["plant.a"], 60)
}

func TestAFullStreamDelaysBatchesAndDropsNone(t *testing.T) {
	url, js := brokertest.Start(t)
	testkit.Check(t, ingest.Setup(t.Context(), js, ingest.Layout{BacklogBytes: 100 << 10}))
	onRetry, waitForRetry := retries(t, "full")
	client := newClient(t, connect(t, url), gateway.Options{OnRetry: onRetry})
	testkit.Check(t, client.Send(t.Context(), "a", ticks(0, 10_000)))
	waitForRetry()
	testkit.Check(t, ingest.Setup(t.Context(), js, ingest.Layout{BacklogBytes: 10 << 20}))
	testkit.Check(t, client.Flush(t.Context()))
	wantTicks(t, telemetrytest.Read(t, js)["plant.a"], 10_000)
}

func TestCloseCountsWhatItGivesUpAndLeavesNoGoroutine(t *testing.T) {
	url, _ := brokertest.Start(t)
	onRetry, waitForRetry := retries(t, "cellspan serve")
	nc := connect(t, url)
	_, _ = nc.Request("starts.the.reply.subscription", nil, time.Second)
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
	client := newClient(t, nc, gateway.Options{BatchSamples: 10, OnRetry: onRetry})
	testkit.Check(t, client.Send(t.Context(), "a", ticks(0, 25)))
	waitForRetry()
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	if err := client.Close(ended); !errors.Is(err, delivery.ErrNoStream) || !strings.Contains(err.Error(), "25 samples") {
		t.Errorf("Close: %v", err)
	}
	if err := client.Send(t.Context(), "a", ticks(0, 1)); !errors.Is(err, gateway.ErrClosed) {
		t.Errorf("Send after Close: %v", err)
	}
}

func TestAClosedConnectionIsAnErrorAndNotAWait(t *testing.T) {
	url, _ := brokertest.Start(t)
	nc := connect(t, url)
	client := newClient(t, nc, gateway.Options{})
	testkit.Check(t, client.Send(t.Context(), "a", ticks(0, 1)))
	nc.Close()
	for _, err := range []error{client.Flush(t.Context()), client.Send(t.Context(), "a", ticks(1, 1))} {
		if !errors.Is(err, nats.ErrConnectionClosed) {
			t.Errorf("got %v", err)
		}
	}
}

func TestWhatTheServiceWouldRefuseIsRefusedOnBoard(t *testing.T) {
	server, js := telemetrytest.Start(t, broker.ServerOptions{})
	client := newClient(t, connect(t, server.URL()), gateway.Options{BatchSamples: 20_000})
	m := ticks(0, 2)
	m.Samples[1].UnixMicro = 1700000000250 * 1e6
	if refusal, ok := errors.AsType[*schemas.Refusal](client.Send(t.Context(), "a", m)); !ok || refusal.Code != schemas.RefusedBadTime {
		t.Errorf("milliseconds got %v", refusal)
	}
	if client.Send(t.Context(), "a.b", ticks(0, 1)) == nil {
		t.Error("a cell id with a dot was taken")
	}

	largest := ticks(0, 20_000)
	largest.Protocol, largest.Samples[19_999].CycleEnd = strings.Repeat("x", schemas.MaxIDBytes), true
	curve := make([]float64, schemas.MaxCurvePoints)
	largest.Digests = []schemas.Digest{{Version: 1, Cycle: 10, VoltageHighV: 3, CapacityCurveAh: curve, TemperatureCurveC: curve}}
	testkit.Check(t, errors.Join(client.Send(t.Context(), "a", largest), client.Close(t.Context())))
	stored := telemetrytest.Read(t, js)["plant.a"]
	if len(stored) != 2 || !reflect.DeepEqual(stored[0].Digests, largest.Digests) || !slices.Equal(stored[1].Samples, largest.Samples) {
		t.Errorf("the largest batches came as %d messages, or changed", len(stored))
	}
}

func TestBuildsForARMWithoutTheServerOrTheDatabase(t *testing.T) {
	imports, err := exec.CommandContext(t.Context(), "go", "list", "-deps", ".").Output()
	testkit.Check(t, err)
	for _, heavy := range []string{"nats-server", "clickhouse"} {
		if strings.Contains(string(imports), heavy) {
			t.Errorf("the client imports %s", heavy)
		}
	}
	for _, arch := range []string{"arm", "arm64"} {
		build := exec.CommandContext(t.Context(), "go", "build", ".")
		build.Env = append(os.Environ(), "GOOS=linux", "GOARCH="+arch, "CGO_ENABLED=0")
		if out, err := build.CombinedOutput(); err != nil {
			t.Errorf("%s: %v\n%s", arch, err, out)
		}
	}
}
