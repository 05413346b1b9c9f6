package gateway_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/gateway"
	"github.com/cellspan/cellspan/ingest"
	"github.com/cellspan/cellspan/internal/server/broker"
	"github.com/cellspan/cellspan/schemas"
)

// A gateway sends each reading as it is taken, and the client makes batches of them.
func Example() {
	url, stop := localServer()
	defer stop()
	nc, err := nats.Connect(url, nats.MaxReconnects(-1), nats.RetryOnFailedConnect(true))
	check(err)
	defer nc.Close()

	client, err := gateway.New(nc, "plant-a", gateway.Options{Linger: time.Minute})
	check(err)
	ctx := context.Background()
	for second := range int64(2500) {
		s := schemas.NewSample(time.Unix(1700000000+second, 0).UnixMicro())
		s.Cycle, s.VoltageV, s.CurrentA = 1, 3.3, 1.1
		check(client.Send(ctx, "cell-7", schemas.Message{Samples: []schemas.Sample{s}}))
	}
	check(client.Close(ctx))

	fmt.Println(storedMessages(nc), "messages")
	// Output: 3 messages
}

// On a thin link, each cycle but the first and the hundredth becomes one small digest.
func Example_digests() {
	url, stop := localServer()
	defer stop()
	nc, err := nats.Connect(url, nats.MaxReconnects(-1))
	check(err)
	defer nc.Close()

	profile := schemas.DefaultProfile()
	client, err := gateway.New(nc, "plant-a", gateway.Options{Reduce: &profile, Linger: time.Minute})
	check(err)
	ctx := context.Background()
	for second := range int64(4 * 3000) {
		s := schemas.NewSample(time.Unix(1700000000+second, 0).UnixMicro())
		s.Cycle, s.CycleEnd = int32(1+second/3000), second%3000 == 2999
		s.VoltageV, s.CurrentA = 3.5-float32(second%3000)/2000, -1.3
		check(client.Send(ctx, "cell-7", schemas.Message{Samples: []schemas.Sample{s}}))
	}
	check(client.Close(ctx))

	fmt.Println(storedMessages(nc), "messages: three of samples, and three digests")
	// Output: 6 messages: three of samples, and three digests
}

// When the backlog is full, the message is still the caller's: store it, or wait for room.
func ExampleClient_Send_backlog() {
	url, stop := localServer()
	defer stop()
	nc, err := nats.Connect(url, nats.MaxReconnects(-1))
	check(err)
	defer nc.Close()

	client, err := gateway.New(nc, "plant-a", gateway.Options{BacklogBytes: 1})
	check(err)
	ctx := context.Background()
	for cycle := range 3 {
		m := schemas.Message{Digests: []schemas.Digest{{Version: schemas.DigestVersion, Cycle: 1 + cycle, DischargeCapacityAh: new(1.07)}}}
		err := client.Send(ctx, "cell-7", m)
		if errors.Is(err, gateway.ErrBacklogFull) {
			check(client.Flush(ctx))
			err = client.Send(ctx, "cell-7", m)
		}
		check(err)
	}
	check(client.Close(ctx))

	fmt.Println(storedMessages(nc), "messages")
	// Output: 3 messages
}

// localServer does for the examples what `cellspan serve` does for a real gateway.
func localServer() (url string, stop func()) {
	dir, err := os.MkdirTemp("", "gateway-example")
	check(err)
	server, err := broker.Start(broker.ServerOptions{Listen: "127.0.0.1:0", DataDir: dir})
	check(err)
	nc, err := server.Connect()
	check(err)
	defer nc.Close()
	js, err := jetstream.New(nc)
	check(err)
	check(ingest.Setup(context.Background(), js, ingest.Layout{}))
	return server.URL(), func() {
		server.Stop()
		check(os.RemoveAll(dir))
	}
}

func storedMessages(nc *nats.Conn) uint64 {
	js, err := jetstream.New(nc)
	check(err)
	stream, err := js.Stream(context.Background(), schemas.StreamTelemetry)
	check(err)
	return stream.CachedInfo().State.Msgs
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
