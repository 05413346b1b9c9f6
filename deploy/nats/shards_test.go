package nats_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/ingest"
	"github.com/cellspan/cellspan/internal/base/shards"
	"github.com/cellspan/cellspan/internal/server/broker"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/brokertest"
	"github.com/cellspan/cellspan/schemas"
)

// startSharded runs nats.conf as docs/guides/scaling.md has it changed, with more settings.
func startSharded(t *testing.T, dataDir, more string) *broker.Server {
	setPasswords(t)
	dir := t.TempDir()
	for _, name := range []string{"nats.conf", "accounts.conf", "shards.conf"} {
		text := strings.Replace(string(testkit.Must(os.ReadFile(name))), "# include ./shards.conf", "include ./shards.conf", 1)
		if name == "nats.conf" {
			text += more
		}
		testkit.Check(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	s, _ := brokertest.StartWith(t, broker.ServerOptions{ConfigFile: filepath.Join(dir, "nats.conf"), MQTTListen: "127.0.0.1:0", DataDir: dataDir})
	return s
}

func TestTheShippedMappingSendsAFleetsOwnAccountToEveryShard(t *testing.T) {
	s := startSharded(t, "", "")
	_, service := login(t, s.URL(), "cellspan")
	testkit.Check(t, ingest.Setup(t.Context(), service, ingest.Layout{Shards: 4}))
	layout := testkit.Must(shards.Read(t.Context(), service))
	_, js := login(t, s.URL(), "gateway-default")
	for i := range 20 {
		cell := fmt.Sprint("cell-", i)
		ack, err := js.Publish(t.Context(), schemas.TopicTelemetry.Subject("default", cell), []byte(sample))
		if want := layout.StreamOf(schemas.StreamTelemetry, "default", cell); err != nil || ack.Stream != want {
			t.Errorf("%s went to %+v and not to %s: %v", cell, ack, want, err)
		}
	}
}
