package broker_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/server/broker"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/brokertest"
	"github.com/cellspan/cellspan/internal/testkit/disktest"
)

func publish(ctx context.Context, js jetstream.JetStream, bytes int) error {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	_, err := js.Publish(ctx, "cellspan.telemetry.a.b", make([]byte, bytes))
	return err
}

// The streams alone fill the disk, past the limit that nats-server sets itself at its start.
func TestStreamsThatFillTheDiskAreRefusedAndKeptUntilThereIsRoom(t *testing.T) {
	t.Parallel()
	disk := disktest.Mount(t, 40)
	other := filepath.Join(disk.Dir, "other")
	testkit.Check(t, os.WriteFile(other, make([]byte, 16<<20), 0o600))
	server, js := brokertest.StartWith(t, broker.ServerOptions{DataDir: filepath.Join(disk.Dir, "data"), Sync: "always", MQTTListen: "127.0.0.1:0"})
	stream := testkit.Must(js.CreateStream(t.Context(), jetstream.StreamConfig{Name: "kept", Subjects: []string{"cellspan.>"}}))
	var stored uint64
	testkit.Eventually(t, func() error {
		for {
			err := publish(t.Context(), js, 500_000)
			if err == nil {
				stored++
				continue
			}
			if _, refused := errors.AsType[*jetstream.APIError](err); refused && strings.Contains(err.Error(), "its disk is full") {
				return nil
			}
			return err
		}
	})
	wantError(t, server.Fault(), "its disk is full")

	testkit.Check(t, os.Remove(other))
	for range 20 {
		testkit.Eventually(t, func() error { return publish(t.Context(), js, 500_000) })
	}
	testkit.Check(t, server.Fault())
	if held := testkit.Must(stream.Info(t.Context())).State.Msgs; held < stored+20 || stored < 40 {
		t.Errorf("the stream holds %d messages, and %d were acknowledged", held, stored+20)
	}
}

func TestAServerThatStartsOnAFullDiskWaitsForRoom(t *testing.T) {
	t.Parallel()
	disk := disktest.Mount(t, 16)
	config := filepath.Join(t.TempDir(), "nats.conf")
	testkit.Check(t, os.WriteFile(config, []byte(`accounts {cellspan {jetstream: enabled, users: [{user: u, password: p}]}}`), 0o600))
	o := broker.ServerOptions{DataDir: filepath.Join(disk.Dir, "data"), ConfigFile: config, MQTTListen: "127.0.0.1:0"}
	for start := range uint64(2) { // on a new folder, and on one with a stream
		free := disk.Fill()
		server, js := brokertest.StartWith(t, o)
		wantError(t, server.Fault(), "its disk is full")
		wantError(t, publish(t.Context(), js, 1), "its disk is full")
		wantError(t, startError(t, broker.ServerOptions{Listen: "127.0.0.1:0", DataDir: o.DataDir}), "in use by another cellspan")
		free()
		testkit.Eventually(t, func() error {
			stream, err := js.CreateOrUpdateStream(t.Context(), jetstream.StreamConfig{Name: "kept", Subjects: []string{"cellspan.>"}, MaxBytes: 8 << 20})
			if err == nil && stream.CachedInfo().State.Msgs != start {
				err = fmt.Errorf("the stream holds %d messages", stream.CachedInfo().State.Msgs)
			}
			return err
		})
		testkit.Check(t, errors.Join(publish(t.Context(), js, 1), server.Fault()))
		server.Stop()
	}
}
