package gateway_test

import (
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/gateway"
	"github.com/cellspan/cellspan/internal/demo/simulate"
	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/internal/server/broker"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/realdata"
	"github.com/cellspan/cellspan/internal/testkit/telemetrytest"
	"github.com/cellspan/cellspan/schemas"
)

func simulatedSamples() (samples []schemas.Sample) {
	cell := simulate.NewCell(1, 0, schemas.DefaultProfile())
	for cycle := range 100 {
		samples = append(samples, cell.Cycle(cycle+1)...)
	}
	return samples
}

// deliver sends each run of samples through a client of its own, as if the gateway restarted between them.
func deliver(t testing.TB, reduce *schemas.Profile, runs ...[]schemas.Sample) (result string, bytes int) {
	t.Helper()
	server, js := telemetrytest.Start(t, broker.ServerOptions{})
	for _, run := range runs {
		client := newClient(t, connect(t, server.URL()), gateway.Options{Reduce: reduce, Linger: time.Hour})
		for samples := range slices.Chunk(run, 333) {
			testkit.Check(t, client.Send(t.Context(), "a", schemas.Message{Samples: samples, Protocol: "4C"}))
		}
		testkit.Check(t, client.Close(t.Context()))
	}
	stored := telemetrytest.Read(t, js)["plant.a"]
	for _, m := range stored {
		bytes += len(m.Payload)
	}
	extracted := features.Extract(telemetrytest.History(schemas.DefaultProfile(), stored))
	if extracted.Status != schemas.StatusOK {
		t.Fatalf("%s: %s", extracted.Status, extracted.Reason)
	}
	text, err := json.Marshal(extracted)
	testkit.Check(t, err)
	return string(text), bytes
}

// With -v this prints the figures of docs/guides/gateways.md.
func TestDigestsGiveTheResultOfSamplesInFewerBytes(t *testing.T) {
	cells, err := dataset.Open([]string{realdata.Path(t, "rebuilt", "b2c30.bdf.csv.gz")}, dataset.Options{})
	testkit.Check(t, err)
	var samples []schemas.Sample
	testkit.Check(t, cells[0].Messages(func(m schemas.Message) error { samples = append(samples, m.Samples...); return nil }))
	want, sampleBytes := deliver(t, nil, samples)
	got, digestBytes := deliver(t, new(schemas.DefaultProfile()), samples)
	if got != want || digestBytes*4 > sampleBytes {
		t.Errorf("in %d bytes of digests: %s\nin %d bytes of samples: %s", digestBytes, got, sampleBytes, want)
	}
	t.Logf("%d samples: %d bytes as samples, %d as digests", len(samples), sampleBytes, digestBytes)
}

func TestDigestsKeepTheirFlagsAndSurviveARestartInMidCycle(t *testing.T) {
	samples := simulatedSamples()
	samples[len(samples)/2].VoltageV = 65535
	midCycle10 := slices.IndexFunc(samples, func(s schemas.Sample) bool { return s.Cycle == 10 && s.CurrentA < -1 }) + 20
	want, _ := deliver(t, nil, samples)
	got, _ := deliver(t, new(schemas.DefaultProfile()), samples[:midCycle10], samples[midCycle10:])
	if got != want || !strings.Contains(got, string(schemas.FlagImplausibleVoltage)) {
		t.Errorf("digests: %s\nsamples: %s", got, want)
	}
}

func TestASampleThatNoDigestCanHoldIsRefusedWithItsMessage(t *testing.T) {
	server, js := telemetrytest.Start(t, broker.ServerOptions{})
	client := newClient(t, connect(t, server.URL()), gateway.Options{Reduce: new(schemas.DefaultProfile())})
	send := func(samples ...schemas.Sample) error {
		return client.Send(t.Context(), "a", schemas.Message{Samples: samples})
	}
	testkit.Check(t, send(schemas.Sample{UnixMicro: 3, Cycle: 3, CycleEnd: true}, schemas.Sample{UnixMicro: 1, Cycle: 1}, schemas.Sample{UnixMicro: 2, Cycle: 2}))
	for _, cycle := range []int32{schemas.NoCycle, 2, 3} {
		if err := send(schemas.Sample{Cycle: 4}, schemas.Sample{Cycle: cycle}); !errors.Is(err, gateway.ErrCycleOrder) {
			t.Errorf("cycle %d: %v", cycle, err)
		}
	}
	testkit.Check(t, client.Close(t.Context()))
	stored := telemetrytest.Read(t, js)["plant.a"]
	if len(stored) != 3 || len(stored[0].Samples) != 1 || stored[1].Digests[0].Cycle != 2 || stored[2].Digests[0].Cycle != 3 {
		t.Errorf("stored %v", stored)
	}
}
