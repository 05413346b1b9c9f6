// Package telemetrytest lets the test of a publisher see what reached the telemetry stream.
package telemetrytest

import (
	"fmt"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/ingest"
	"github.com/cellspan/cellspan/internal/server/broker"
	"github.com/cellspan/cellspan/internal/testkit/brokertest"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// Start runs a server that has the service's streams, and no worker to empty them.
func Start(t testing.TB, o broker.ServerOptions) (*broker.Server, jetstream.JetStream) {
	t.Helper()
	server, js := brokertest.StartWith(t, o)
	if err := ingest.Setup(t.Context(), js, ingest.Layout{}); err != nil {
		t.Fatal(err)
	}
	return server, js
}

// Stored is a message in the stream.
type Stored struct {
	schemas.Message
	Header  nats.Header
	Payload []byte
}

// String keeps a failing test's message readable.
func (s Stored) String() string { return fmt.Sprintf("%.60q %v", s.Payload, s.Header) }

// Read returns the stream's telemetry in order, by "fleet.cell". All of them must decode.
func Read(t testing.TB, js jetstream.JetStream) map[string][]Stored {
	t.Helper()
	stream, err := js.Stream(t.Context(), schemas.StreamTelemetry)
	if err != nil {
		t.Fatal(err)
	}
	cells := map[string][]Stored{}
	for sequence := range stream.CachedInfo().State.LastSeq {
		raw, err := stream.GetMsg(t.Context(), sequence+1)
		if err != nil {
			t.Fatal(err)
		}
		_, cell, isTelemetry := strings.Cut(raw.Subject, ".telemetry.")
		if !isTelemetry { // a command, such as a register entry
			continue
		}
		stored := Stored{Header: raw.Header, Payload: raw.Data}
		if err := schemas.Decode(raw.Data, &stored.Message); err != nil {
			t.Fatalf("%s: %v", raw.Subject, err)
		}
		cells[cell] = append(cells[cell], stored)
	}
	return cells
}

// Samples joins the samples of some messages.
func Samples(messages []Stored) (samples []schemas.Sample) {
	for _, m := range messages {
		samples = append(samples, m.Samples...)
	}
	return samples
}

// History is what a window makes of some messages.
func History(p schemas.Profile, messages []Stored) windowing.History {
	window := windowing.New(p)
	for _, m := range messages {
		window.Add(m.Message)
	}
	return window.History()
}
