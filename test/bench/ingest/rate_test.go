//go:build unix

package ingest_test

import (
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/harness"
	"github.com/cellspan/cellspan/schemas"
)

func BenchmarkIngestArrow(b *testing.B) {
	againstPeers(b, makeTraffic(b, schemas.AppendArrow, 1000, 30), 30)
}

func BenchmarkIngestJSON(b *testing.B) {
	againstPeers(b, makeTraffic(b, schemas.AppendJSON, 1, 600), 600)
}

// againstPeers has the two peers and then a worker take the same backlog of 1,000 cells, under each sync setting.
func againstPeers(b *testing.B, t traffic, each int) {
	for _, sync := range []struct{ name, setting string }{{"sync-2m", lazySync}, {"sync-always", alwaysSync}} {
		b.Run(sync.name, func(b *testing.B) {
			k := startBroker(b)
			defer k.close()
			messages := k.preload(t, 1000, 0, each)
			k.Restart(sync.setting)
			harness.AwaitJetStream(b, k.js)
			_, err := k.js.CreateStream(b.Context(), jetstream.StreamConfig{Name: "COPY", Subjects: []string{"copy.>"}})
			testkit.Check(b, err)

			limit, peer := k.consume(messages, false), k.consume(messages, true)
			testkit.Check(b, k.js.DeleteStream(b.Context(), "COPY"))
			rate := k.drain(messages, 1).rate
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(rate, "msg/s")
			b.ReportMetric(peer, "peer-msg/s")
			b.ReportMetric(limit, "ack-only-msg/s")
			b.ReportMetric(rate/peer, "x-peer")
			b.ReportMetric(rate/limit, "x-ack-only")
		})
	}
}

// consume returns the rate of a durable consumer that acknowledges each message, and with copying set
// first has its payload confirmed in a second stream. Neither step waits for the one before. It stops
// after ten seconds, if the messages last that long.
func (k broker) consume(messages int, copying bool) float64 {
	const depth = 1024
	js := harness.Connect(k.b, k.URL, jetstream.WithPublishAsyncMaxPending(2*depth))
	consumer, err := js.CreateConsumer(k.b.Context(), schemas.StreamTelemetry, jetstream.ConsumerConfig{
		Durable: "peer", AckPolicy: jetstream.AckExplicitPolicy, MaxAckPending: 16 * depth, AckWait: time.Hour,
	})
	testkit.Check(k.b, err)
	started := time.Now()
	feed, err := consumer.Messages(jetstream.PullMaxMessages(depth))
	testkit.Check(k.b, err)

	type awaited struct {
		source jetstream.Msg
		copy   jetstream.PubAckFuture
	}
	pipeline, acked := make(chan awaited, depth), make(chan int)
	go func() {
		count := 0
		for a := range pipeline {
			if a.copy != nil {
				select {
				case <-a.copy.Ok():
				case err := <-a.copy.Err():
					k.b.Error(err)
				}
			}
			if err := a.source.Ack(); err != nil {
				k.b.Error(err)
			}
			count++
		}
		acked <- count
	}()
	for n := 0; n < messages && (n%64 != 0 || time.Since(started) < 10*time.Second); n++ {
		var a awaited
		a.source, err = feed.Next()
		testkit.Check(k.b, err)
		if copying {
			a.copy, err = js.PublishAsync("copy."+a.source.Subject(), a.source.Data())
			testkit.Check(k.b, err)
		}
		pipeline <- a
	}
	close(pipeline)
	rate := float64(<-acked) / time.Since(started).Seconds()
	feed.Stop()
	testkit.Check(k.b, js.DeleteConsumer(k.b.Context(), schemas.StreamTelemetry, "peer"))
	return rate
}
