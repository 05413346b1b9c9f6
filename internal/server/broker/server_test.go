package broker_test

import (
	"strings"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/server/broker"
	"github.com/cellspan/cellspan/internal/testkit/brokertest"
)

func wantError(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Fatalf("got error %v, want one with %q", err, words)
	}
}

func startError(t *testing.T, o broker.ServerOptions) error {
	t.Helper()
	if o.DataDir == "" {
		o.DataDir = t.TempDir()
	}
	server, err := broker.Start(o)
	if err == nil {
		server.Stop()
	}
	return err
}

func TestDataFolderHasOneServerAtATimeAndOutlivesIt(t *testing.T) {
	o := broker.ServerOptions{Listen: "127.0.0.1:0", DataDir: t.TempDir(), Sync: "always"}
	first, js := brokertest.StartWith(t, o)
	if _, err := js.CreateStream(t.Context(), jetstream.StreamConfig{Name: "kept"}); err != nil {
		t.Fatal(err)
	}
	wantError(t, startError(t, o), "in use by another cellspan")
	first.Stop()
	_, js = brokertest.StartWith(t, o)
	if _, err := js.Stream(t.Context(), "kept"); err != nil {
		t.Fatal(err)
	}
}

func TestBadSettingsAreErrorsAndNotExits(t *testing.T) {
	url, _ := brokertest.Start(t)
	taken := strings.TrimPrefix(url, "nats://")
	wantError(t, startError(t, broker.ServerOptions{Listen: taken}), "address already in use")
	wantError(t, startError(t, broker.ServerOptions{Listen: "127.0.0.1:0", MQTTListen: taken}), "address already in use")
	wantError(t, startError(t, broker.ServerOptions{Listen: "4222"}), "give HOST:PORT")
	wantError(t, startError(t, broker.ServerOptions{Listen: "127.0.0.1:0", Sync: "never"}), `"always" or a duration`)
}
