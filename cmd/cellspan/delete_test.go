package main

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cellspan/cellspan/ingest"
	"github.com/cellspan/cellspan/internal/server/broker"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/brokertest"
	"github.com/cellspan/cellspan/schemas"
)

func TestDeleteShowsControlCharactersAsText(t *testing.T) {
	url, js := brokertest.Start(t)
	testkit.Check(t, ingest.Setup(t.Context(), js, ingest.Layout{}))
	const id = "a\x1b[2J\u009b\u202eb"
	testkit.Must(js.Publish(t.Context(), schemas.TopicTelemetry.Subject("default", id), nil))
	var prompt bytes.Buffer
	if err := run(t.Context(), []string{"delete", id, "--nats", url}, console{err: &prompt}); err == nil {
		t.Error("it did not wait for an answer")
	}
	if !strings.Contains(prompt.String(), `Erase a\x1b[2J\u009b\u202eb of`) {
		t.Errorf("it asks %q", prompt.String())
	}
}

func TestATimeoutNamesItsCause(t *testing.T) {
	t.Parallel()
	config := filepath.Join(t.TempDir(), "nats.conf")
	testkit.Check(t, os.WriteFile(config, []byte(`authorization {users: [{user: gateway, password: p, permissions: {publish: "cellspan.telemetry.>"}}]}`), 0o600))
	server, _ := brokertest.StartWith(t, broker.ServerOptions{ConfigFile: config})
	err := run(t.Context(), []string{"delete", "a", "--nats", server.URL(), "--nats-user", "gateway", "--nats-password", "p"}, console{})
	if !strings.Contains(fmt.Sprint(err), "may not use JetStream") {
		t.Errorf("got %v", err)
	}
}

func TestReshardRefusesANumberWithoutSpeakingOfAMove(t *testing.T) {
	url, js := brokertest.Start(t)
	testkit.Check(t, ingest.Setup(t.Context(), js, ingest.Layout{}))
	err := run(t.Context(), []string{"reshard", "--shards", "0", "--nats", url}, console{err: new(bytes.Buffer)})
	if text := fmt.Sprint(err); !strings.Contains(text, "give at least 2") || strings.Contains(text, "not finished") {
		t.Errorf("got %v", err)
	}
}
