//go:build unix

package ingest_test

import (
	"fmt"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/demo/simulate"
	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/harness"
	"github.com/cellspan/cellspan/schemas"
)

func BenchmarkIngestArrow(b *testing.B) {
	againstPeers(b, makeTraffic(b, schemas.AppendArrow, 1000, 30), 30)
}

func BenchmarkIngestJSON(b *testing.B) {
	againstPeers(b, makeTraffic(b, schemas.AppendJSON, 1, 400), 400)
}

// BenchmarkIngestVehicles sends the rows of vehicles, with their packs' readings, as Arrow.
func BenchmarkIngestVehicles(b *testing.B) {
	const rows, each = 30, 100
	profile, t := simulate.VehicleProfile(), make(traffic, distinctCells)
	for i := range t {
		var log schemas.Message
		for day := range simulate.NewVehicle(1, i, profile).Days(365) {
			log.Samples = append(log.Samples, day.Samples...)
			for _, reading := range day.Pack {
				reading.CellVoltagesV = slices.Clone(reading.CellVoltagesV)
				log.Pack = append(log.Pack, reading)
			}
			if len(log.Samples) >= rows*each {
				break
			}
		}
		for from := 0; from < rows*each; from += rows {
			t[i] = append(t[i], testkit.Must(schemas.AppendArrow(nil, schemas.Message{Samples: log.Samples[from : from+rows], Pack: log.Pack[from : from+rows]})))
		}
	}
	againstPeers(b, t, each, "--use", "field", "--nominal-capacity", fmt.Sprint(profile.NominalCapacityAh),
		"--voltage-range", fmt.Sprint(profile.VoltageLowV, ":", profile.VoltageHighV))
}

// againstPeers has the two peers and then a worker take the same backlog of 1,000 cells, under each sync setting.
func againstPeers(b *testing.B, t traffic, each int, flags ...string) {
	for _, sync := range []struct{ name, setting string }{{"sync-2m", lazySync}, {"sync-always", alwaysSync}} {
		b.Run(sync.name, func(b *testing.B) {
			k := startBroker(b)
			defer k.close()
			messages := k.preload(t, 1000, 0, each)
			k.Restart(sync.setting)
			harness.AwaitJetStream(b, k.js)
			_, err := k.js.CreateStream(b.Context(), jetstream.StreamConfig{Name: "COPY", Subjects: []string{"copy.>"}})
			testkit.Check(b, err)

			limit, _ := k.consume(messages, false)
			peer, peerCPU := k.consume(messages, true)
			testkit.Check(b, k.js.DeleteStream(b.Context(), "COPY"))
			d := k.drain(messages, 1, flags...)
			reportAgainstPeer(b, d.rate, d.cpu, peer, peerCPU)
			b.ReportMetric(limit, "ack-only-msg/s")
			b.ReportMetric(d.rate/limit, "x-ack-only")
		})
	}
}

// consume returns the rate of a durable consumer that acknowledges each message, and with copying set
// first has its payload confirmed in a second stream. Neither step waits for the one before. It stops
// after four seconds, if the messages last that long. It also returns the processor time for each message.
func (k broker) consume(messages int, copying bool) (rate, cpu float64) {
	const depth = 1024
	js := harness.Connect(k.b, k.URL, jetstream.WithPublishAsyncMaxPending(2*depth))
	consumer, err := js.CreateConsumer(k.b.Context(), schemas.StreamTelemetry, jetstream.ConsumerConfig{
		Durable: "peer", AckPolicy: jetstream.AckExplicitPolicy, MaxAckPending: 16 * depth, AckWait: time.Hour,
	})
	testkit.Check(k.b, err)
	started, used := time.Now(), k.CPU()+ownCPU(k.b)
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
	for n := 0; n < messages && (n%64 != 0 || time.Since(started) < 4*time.Second); n++ {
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
	count := <-acked
	rate, cpu = float64(count)/time.Since(started).Seconds(), microseconds(k.CPU()+ownCPU(k.b)-used, count)
	feed.Stop()
	testkit.Check(k.b, js.DeleteConsumer(k.b.Context(), schemas.StreamTelemetry, "peer"))
	return rate, cpu
}

func ownCPU(b *testing.B) time.Duration {
	var usage syscall.Rusage
	testkit.Check(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
