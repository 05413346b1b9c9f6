package sink_test

import (
	"fmt"
	"testing"

	"github.com/nats-io/nats.go"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"
	"go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/cellspan/cellspan/internal/testkit"
	"github.com/cellspan/cellspan/internal/testkit/chdbtest"
	"github.com/cellspan/cellspan/internal/testkit/sinktest"
	"github.com/cellspan/cellspan/sink"
)

func total(t *testing.T, reader metric.Reader, name string) (sum int64) {
	var collected metricdata.ResourceMetrics
	if err := reader.Collect(t.Context(), &collected); err != nil {
		t.Fatal(err)
	}
	for _, scope := range collected.ScopeMetrics {
		for _, m := range scope.Metrics {
			counter, _ := m.Data.(metricdata.Sum[int64])
			gauge, _ := m.Data.(metricdata.Gauge[int64])
			for _, point := range append(counter.DataPoints, gauge.DataPoints...) {
				if m.Name == name {
					sum += point.Value
				}
			}
		}
	}
	return sum
}

func TestMetricsFollowAnOutageAndEachTraceReachesTheInsert(t *testing.T) {
	reader, spans := metric.NewManualReader(), tracetest.NewSpanRecorder()
	otel.SetMeterProvider(metric.NewMeterProvider(metric.WithReader(reader)))
	otel.SetTracerProvider(trace.NewTracerProvider(trace.WithSpanProcessor(spans)))
	await := func(backlog, rows int64) {
		t.Helper()
		testkit.Eventually(t, func() error {
			b, r, e := total(t, reader, "cellspan.sink.backlog"), total(t, reader, "cellspan.sink.rows"), total(t, reader, "cellspan.sink.errors")
			if b != backlog || r < rows || e == 0 {
				return fmt.Errorf("backlog %d, rows %d, errors %d; want %d, %d and some", b, r, e, backlog, rows)
			}
			return nil
		})
	}

	rig := sinktest.New(t)
	rig.ClickHouse.Kill()
	parents := []string{"00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01", "00-4bf92f3577b34da6a3ce929d0e0e4736-00f067aa0ba902b7-01"}
	for _, parent := range parents {
		m := &nats.Msg{Subject: "cellspan.predictions.f.c", Data: []byte(toJSON(t, fullResult())), Header: nats.Header{"traceparent": {parent}}}
		if _, err := rig.JS.PublishMsg(t.Context(), m); err != nil {
			t.Fatal(err)
		}
	}
	rig.Start(sink.Options{DSN: rig.ClickHouse.DSN()}, sink.RunOptions{})
	await(2, 0)
	rig.ClickHouse = chdbtest.StartWith(t, rig.ClickHouse.Options())
	await(0, 2)

	continued := map[string]bool{}
	for _, span := range spans.Ended() {
		continued[fmt.Sprintf("00-%s-%s-01", span.Parent().TraceID(), span.Parent().SpanID())] = span.Name() == "sink.insert"
	}
	for _, parent := range parents {
		if !continued[parent] {
			t.Errorf("no insert continues %s: %v", parent, continued)
		}
	}
}
