package ingest

import (
	"cmp"
	"context"
	"time"

	"github.com/nats-io/nats.go"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"
)

const traceHeader = "traceparent"

func traceParent(h nats.Header) string {
	if len(h) == 0 {
		return ""
	}
	return cmp.Or(h.Get(traceHeader), h.Get("Traceparent")) // as an HTTP carrier spells it
}

// traceMessage continues a gateway's trace. The span lasts until the message is acknowledged.
func (p *partition) traceMessage(c *cell, parent string, urgent bool) {
	ctx, span := p.tracer.Start(withParent(context.Background(), parent), "cellspan.ingest", trace.WithSpanKind(trace.SpanKindConsumer), cellAttributes(c))
	p.batch.spans = append(p.batch.spans, span)
	if urgent {
		c.trace = parentOf(ctx)
	}
}

// traceResult hangs a result under the message that prompted it, and passes the trace on to the sink.
func (p *partition) traceResult(ctx context.Context, c *cell, started time.Time, result *nats.Msg) {
	ctx, span := p.tracer.Start(withParent(ctx, c.trace), "cellspan.predict", trace.WithTimestamp(started), cellAttributes(c))
	p.batch.spans = append(p.batch.spans, span)
	if parent := parentOf(ctx); parent != "" {
		result.Header.Set(traceHeader, parent)
	}
}

func cellAttributes(c *cell) trace.SpanStartOption {
	return trace.WithAttributes(attribute.String("fleet", c.fleet), attribute.String("cell_id", c.id))
}

func withParent(ctx context.Context, parent string) context.Context {
	return propagation.TraceContext{}.Extract(ctx, propagation.MapCarrier{traceHeader: parent})
}

func parentOf(ctx context.Context) string {
	carrier := propagation.MapCarrier{}
	propagation.TraceContext{}.Inject(ctx, carrier)
	return carrier[traceHeader]
}
