package sink

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/metric"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"
)

type meters struct {
	rows, errors, unreadable metric.Int64Counter
	backlog                  metric.Registration
}

func newMeters(backlogs func(context.Context) map[string]uint64) (*meters, error) {
	meter := otel.Meter("cellspan")
	var m meters
	var errs [4]error
	m.rows, errs[0] = meter.Int64Counter("cellspan.sink.rows", metric.WithDescription("Rows that ClickHouse has confirmed."))
	m.errors, errs[1] = meter.Int64Counter("cellspan.sink.errors", metric.WithDescription("Faults after which the sink tried again."))
	m.unreadable, errs[2] = meter.Int64Counter("cellspan.sink.unreadable", metric.WithDescription("Messages that became a refusal in place of a row."))
	var gauge metric.Int64ObservableGauge
	gauge, errs[3] = meter.Int64ObservableGauge("cellspan.sink.backlog", metric.WithDescription("Messages that are not yet rows."))
	err := errors.Join(errs[:]...)
	if err != nil {
		return nil, err
	}
	m.errors.Add(context.Background(), 0) // a rate over a series that is born at 1 misses the first fault
	m.unreadable.Add(context.Background(), 0)
	m.backlog, err = meter.RegisterCallback(func(ctx context.Context, o metric.Observer) error {
		ctx, cancel := context.WithTimeout(ctx, time.Second)
		defer cancel()
		for stream, waiting := range backlogs(ctx) {
			o.ObserveInt64(gauge, int64(waiting), metric.WithAttributes(attribute.String("stream", stream)))
		}
		return nil
	}, gauge)
	return &m, err
}

func (m *meters) close() { _ = m.backlog.Unregister() }

func (m *meters) record(ctx context.Context, b *batch) {
	m.unreadable.Add(ctx, int64(b.unreadable))
	for table, rows := range map[string]int{
		"results": len(b.results), "outcomes": len(b.outcomes), "refusals": len(b.refusals), "progress": len(b.progress), "cycles": len(b.cycles),
		"forecasts": len(b.forecasts), "changes": len(b.changes) + len(b.deletions),
	} {
		m.rows.Add(ctx, int64(rows), metric.WithAttributes(attribute.String("table", table)))
	}
}

// startSpans shows the insert in the trace of each message that has one, or else as a trace of its own.
func startSpans(ctx context.Context, messages []jetstream.Msg) (end func(error)) {
	var spans []trace.Span
	start := func(parent context.Context) {
		_, span := otel.Tracer("cellspan").Start(parent, "sink.insert", trace.WithSpanKind(trace.SpanKindClient), trace.WithAttributes(
			attribute.String("db.system.name", "clickhouse"), attribute.Int("messaging.batch.message_count", len(messages))))
		spans = append(spans, span)
	}
	seen := map[string]bool{"": true}
	for _, m := range messages {
		if parent := cmp.Or(m.Headers().Get("traceparent"), m.Headers().Get("Traceparent")); !seen[parent] {
			seen[parent] = true
			start(propagation.TraceContext{}.Extract(ctx, propagation.MapCarrier{"traceparent": parent}))
		}
	}
	if len(spans) == 0 {
		start(ctx)
	}
	return func(err error) {
		for _, span := range spans {
			if err != nil {
				span.SetStatus(codes.Error, err.Error())
			}
			span.End()
		}
	}
}
