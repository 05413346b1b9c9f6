//go:build unix

package ingest_test

import (
	"slices"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/synadia-io/orbit.go/jetstreamext"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/harness"
	"github.com/cellspan/cellspan/schemas"
)

// BenchmarkBatchPublishing has one gateway send a backlog to a stream that syncs always, in each of the ways that
// NATS offers. The peer sends messages of 1,000 samples and waits for each, as the Go client does by default.
func BenchmarkBatchPublishing(b *testing.B) {
	const group, rounds = 16, 200
	small := slices.Repeat(makeTraffic(b, schemas.AppendArrow, 1000, group)[0], rounds)
	large := slices.Repeat(makeTraffic(b, schemas.AppendArrow, 1000*group, 1)[0], rounds)
	js, ctx := harness.Connect(b, harness.StartNATS(b, 1, alwaysSync)[0].URL), b.Context()
	seconds := func(payloads [][]byte, each int, send func([]*nats.Msg)) float64 {
		testkit.Must(js.CreateStream(ctx, jetstream.StreamConfig{Name: "BARE", Subjects: []string{"bare"}, AllowAtomicPublish: true, AllowBatchPublish: true}))
		defer func() { testkit.Check(b, js.DeleteStream(ctx, "BARE")) }()
		started := time.Now()
		for part := range slices.Chunk(payloads, each) {
			var msgs []*nats.Msg
			for _, payload := range part {
				msgs = append(msgs, &nats.Msg{Subject: "bare", Data: payload})
			}
			send(msgs)
		}
		return time.Since(started).Seconds()
	}
	alone := func(msgs []*nats.Msg) { testkit.Must(js.PublishMsg(ctx, msgs[0])) }
	atomic := func(msgs []*nats.Msg) { testkit.Must(jetstreamext.PublishMsgBatch(ctx, js, msgs)) }
	fast := func(msgs []*nats.Msg) {
		publisher := testkit.Must(jetstreamext.NewFastPublisher(js))
		for _, m := range msgs[:len(msgs)-1] {
			testkit.Must(publisher.AddMsg(m))
		}
		testkit.Must(publisher.CommitMsg(ctx, msgs[len(msgs)-1]))
	}
	peer := seconds(small, 1, alone)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(len(small))/peer, "peer-msg/s")
	b.ReportMetric(peer/seconds(small, group, atomic), "atomic-x-peer")
	b.ReportMetric(peer/seconds(small, group, fast), "fast-x-peer")
	b.ReportMetric(peer/seconds(large, 1, alone), "large-x-peer")
}
