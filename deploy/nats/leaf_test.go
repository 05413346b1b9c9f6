//go:build unix

package nats_test

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"sync"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/ingest"
	"github.com/cellspan/cellspan/internal/base/shards"
	"github.com/cellspan/cellspan/internal/server/broker"
	"github.com/cellspan/cellspan/internal/server/forward"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/brokertest"
	"github.com/cellspan/cellspan/internal/testkit/harness"
	"github.com/cellspan/cellspan/schemas"
)

// startLeaf runs leaf.conf and its forwarder.
func startLeaf(t *testing.T, dir string, log io.Writer) (js jetstream.JetStream, stop func()) {
	leaf, js := brokertest.StartWith(t, broker.ServerOptions{ConfigFile: "leaf.conf", DataDir: dir})
	ctx, cancel := context.WithCancel(context.Background())
	var forwarding sync.WaitGroup
	forwarding.Go(func() {
		if err := forward.Run(ctx, js, 0, slog.New(slog.NewTextHandler(log, nil))); err != nil {
			t.Error(err)
		}
	})
	stop = func() {
		cancel()
		forwarding.Wait()
		leaf.Stop()
	}
	t.Cleanup(stop)
	answered(t, func(ctx context.Context) error {
		_, err := js.Stream(ctx, forward.Stream)
		return err
	})
	return js, stop
}

func leafEnvironment(t *testing.T) (link, dir string) {
	link, dir = harness.FreeAddr(t), t.TempDir()
	t.Setenv("NATS_SERVER_NAME", "bus-17")
	t.Setenv("NATS_STORE_DIR", strconv.Quote(dir))
	t.Setenv("NATS_HUB", strconv.Quote("nats://gateway-default:"+password("gateway-default")+"@"+link))
	return link, dir
}

func TestAMistypedFleetIsSetAsideAndNamedAndHoldsBackNoOther(t *testing.T) {
	link, leafDir := leafEnvironment(t)
	hub := startSharded(t, t.TempDir(), fmt.Sprintf("leafnodes { listen: %q }\n", link))
	_, service := login(t, hub.URL(), "cellspan")
	testkit.Check(t, ingest.Setup(t.Context(), service, ingest.Layout{Shards: 2}))
	log := testkit.Must(os.Create(filepath.Join(t.TempDir(), "log")))
	defer log.Close()
	leaf, stopLeaf := startLeaf(t, leafDir, log)
	defer stopLeaf()
	for _, fleet := range []string{"default2", "*"} {
		testkit.Must(leaf.Publish(t.Context(), schemas.TopicTelemetry.Subject(fleet, "a"), []byte("kept")))
	}
	var sent uint64
	testkit.Eventually(t, func() error {
		testkit.Must(leaf.Publish(t.Context(), ownSubject, nil))
		sent++
		if text := string(testkit.Must(os.ReadFile(log.Name()))); !regexp.MustCompile(`set aside.*fleet=default2`).MatchString(text) {
			return fmt.Errorf("the log is %s", text)
		}
		return nil
	})
	name := testkit.Must(shards.Read(t.Context(), service)).StreamOf(schemas.StreamTelemetry, "default", "a")
	testkit.Eventually(t, func() error {
		left, arrived := testkit.Must(leaf.Stream(t.Context(), forward.Stream)).CachedInfo().State, testkit.Must(service.Stream(t.Context(), name)).CachedInfo().State
		if left.Msgs != 2 || left.FirstSeq != 1 || arrived.Msgs != sent {
			return fmt.Errorf("the outbox holds %d messages, and the hub %d of %d", left.Msgs, arrived.Msgs, sent)
		}
		return nil
	})
}

func TestALeafKeepsTelemetryWhileOutOfReachAndForwardsItInOrder(t *testing.T) {
	link, leafDir := leafEnvironment(t)
	hubDir := t.TempDir()
	leaf, stopLeaf := startLeaf(t, leafDir, io.Discard)
	sent := 0
	send := func() {
		for range 10 {
			sent++
			if ack, err := leaf.Publish(t.Context(), ownSubject, fmt.Append(nil, sent)); err != nil || ack.Stream != forward.Stream {
				t.Fatalf("%+v, %v", ack, err)
			}
		}
	}
	for range 2 { // the hub is away, and the vehicle is switched off and on, before each spell in reach
		send()
		stopLeaf()
		leaf, stopLeaf = startLeaf(t, leafDir, io.Discard)
		hub := startSharded(t, hubDir, fmt.Sprintf("leafnodes { listen: %q }\n", link))
		_, service := login(t, hub.URL(), "cellspan")
		testkit.Check(t, ingest.Setup(t.Context(), service, ingest.Layout{Shards: 2}))
		send()
		answered(t, func(ctx context.Context) error {
			if left := testkit.Must(leaf.Stream(ctx, forward.Stream)).CachedInfo().State.Msgs; left > 0 {
				return fmt.Errorf("%d messages are in the outbox", left)
			}
			return nil
		})
		// Another gateway's message is the hub's alone.
		_, other := login(t, hub.URL(), "gateway-default")
		testkit.Must(other.Publish(t.Context(), "cellspan.telemetry.default.b", nil))

		name := testkit.Must(shards.Read(t.Context(), service)).StreamOf(schemas.StreamTelemetry, "default", "a")
		stream, seq := testkit.Must(service.Stream(t.Context(), name)), uint64(1)
		for want := 1; want <= sent; want++ {
			m, err := stream.GetMsg(t.Context(), seq, jetstream.WithGetMsgSubject("cellspan.part.*.telemetry.default.a"))
			if err != nil || string(m.Data) != fmt.Sprint(want) {
				t.Fatalf("message %d at the hub is %+v: %v", want, m, err)
			}
			seq = m.Sequence + 1
		}
		hub.Stop()
	}
	if last := testkit.Must(leaf.Stream(t.Context(), forward.Stream)).CachedInfo().State.LastSeq; last != uint64(sent) {
		t.Errorf("the outbox took %d messages of %d", last, sent)
	}
}
