// Package brokertest gives a test a real JetStream server of its own.
package brokertest

import (
	"cmp"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/server/broker"
)

// Start runs a server on a free loopback port until the test ends. It is embedded, unless harness.Version names another.
func Start(t testing.TB) (url string, js jetstream.JetStream) {
	t.Helper()
	if url, js := startOther(t); js != nil {
		return url, js
	}
	server, js := StartWith(t, broker.ServerOptions{})
	return server.URL(), js
}

// StartWith is Start with options. Those left empty become a free port, a temporary folder, and a
// sync interval that spares the test the wait for the disk.
func StartWith(t testing.TB, o broker.ServerOptions) (*broker.Server, jetstream.JetStream) {
	t.Helper()
	o.Listen, o.DataDir, o.Sync = cmp.Or(o.Listen, "127.0.0.1:0"), cmp.Or(o.DataDir, t.TempDir()), cmp.Or(o.Sync, "2m")
	server, err := broker.Start(o)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(server.Stop)
	nc, err := server.Connect()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(nc.Close)
	js, err := jetstream.New(nc)
	if err != nil {
		t.Fatal(err)
	}
	return server, js
}
