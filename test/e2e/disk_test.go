//go:build unix

package e2e_test

import (
	"context"
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/ingest"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/disktest"
	"github.com/cellspan/cellspan/internal/testkit/harness"
	"github.com/cellspan/cellspan/internal/testkit/webhooktest"
	"github.com/cellspan/cellspan/schemas"
)

func TestTheServiceOutlastsAFullDisk(t *testing.T) {
	t.Parallel()
	disk, addr, hook := disktest.Mount(t, 96), harness.FreeAddr(t), webhooktest.Start(t)
	free := disk.Fill()
	w := harness.Serve(t, binary(t), "--nats-listen", addr, "--data-dir", filepath.Join(disk.Dir, "data"), "--shards", "2", "--partitions", "4",
		"--webhook", hook.URL, "--required-life", "60000")
	js := testkit.Must(jetstream.New(testkit.Must(nats.Connect(addr, nats.RetryOnFailedConnect(true), nats.MaxReconnects(-1), nats.ReconnectWait(100*time.Millisecond)))))
	defer js.Conn().Close()
	awaitRefusals := func() {
		t.Helper()
		testkit.Eventually(t, func() error {
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			defer cancel()
			_, refusal := js.Publish(ctx, schemas.TopicTelemetry.Subject("lab", "probe"), nil)
			_, ready, _ := attempt(t, "health", w.HTTP+"/readyz")
			if !strings.Contains(fmt.Sprint(refusal), "its disk is full") || !strings.Contains(ready, "503") || !strings.Contains(ready, "its disk is full") {
				return fmt.Errorf("a gateway is told %q, and the probe %q", fmt.Sprint(refusal), ready)
			}
			return nil
		})
	}
	awaitRefusals()
	free()
	w.AwaitReady()
	sendCycles(t, js, "lab", 0, 1, 60, "a", schemas.DefaultProfile())

	free = disk.Fill()
	awaitRefusals()
	free()
	w.AwaitReady()
	sendCycles(t, js, "lab", 0, 61, 110, "a", schemas.DefaultProfile())
	testkit.Eventually(t, func() error {
		if taken := fmt.Sprint(hook.Taken()); !strings.Contains(taken, "firing CellAlmostCertainlyShort a") {
			return fmt.Errorf("the webhook has %s", taken)
		}
		return nil
	})
	testkit.Eventually(t, func() error {
		history, err := ingest.ReadHistory(t.Context(), js, "lab", "a")
		if err == nil && len(history.Cycles) != 110 {
			err = fmt.Errorf("the cell has %d cycles", len(history.Cycles))
		}
		return err
	})
	w.Stop()
}
