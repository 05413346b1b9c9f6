package ingest

import (
	"context"
	"errors"
	"sync/atomic"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/metric"
)

// gauges are what a partition shows to other goroutines.
type gauges struct {
	held                          atomic.Bool
	lag, open, urgent, cacheBytes atomic.Int64
}

func (g *gauges) clear() {
	g.held.Store(false)
	g.lag.Store(0)
	g.open.Store(0)
	g.urgent.Store(0)
	g.cacheBytes.Store(0)
}

type metrics struct {
	messages, samples, digests, late, excess, refused, results, forecasts, loads, failures metric.Int64Counter

	takeover metric.Float64Histogram
}

func (m *metrics) count(ctx context.Context, t *batch) {
	if t.messages > 0 {
		m.messages.Add(ctx, int64(t.messages))
		m.samples.Add(ctx, int64(t.samples))
		m.digests.Add(ctx, int64(t.digests))
	}
}

// newMetrics uses the global provider.
func newMetrics() (metrics, error) {
	meter := otel.Meter("cellspan")
	var errs []error
	counter := func(name, description string) metric.Int64Counter {
		c, err := meter.Int64Counter("cellspan."+name, metric.WithDescription(description))
		if errs = append(errs, err); err == nil {
			c.Add(context.Background(), 0) // so that it shows before its first event
		}
		return c
	}
	takeover, err := meter.Float64Histogram("cellspan.partition.takeover", metric.WithUnit("s"),
		metric.WithDescription("Time to take over a partition"), metric.WithExplicitBucketBoundaries(0.01, 0.1, 1, 10, 100))
	m := metrics{
		messages:  counter("messages", "Telemetry messages acknowledged"),
		samples:   counter("samples", "Samples stored"),
		digests:   counter("digests", "Digests stored"),
		late:      counter("samples.late", "Samples that came for a sealed cycle"),
		excess:    counter("samples.refused", "Samples past the limit of a cycle"),
		refused:   counter("messages.refused", "Refusals, by fleet and code"),
		results:   counter("results", "Results published, by fleet and status"),
		forecasts: counter("forecasts", "Forecasts published, by fleet and status"),
		loads:     counter("window.loads", "Windows read from the state stream"),
		failures:  counter("partition.failures", "Times that work on a partition failed and started over"),
		takeover:  takeover,
	}
	return m, errors.Join(append(errs, err)...)
}

// observe reports the partitions' gauges until it is unregistered.
func (w *Worker) observe() (metric.Registration, error) {
	meter := otel.Meter("cellspan")
	var errs []error
	gauge := func(name, description string) metric.Int64ObservableGauge {
		g, err := meter.Int64ObservableGauge("cellspan."+name, metric.WithDescription(description))
		errs = append(errs, err)
		return g
	}
	lag := gauge("lag", "Telemetry messages waiting in this worker's partitions")
	open := gauge("windows.open", "Open windows in this worker's partitions")
	cached := gauge("cache.bytes", "Memory held by cached windows")
	pending := gauge("windows.closing", "Windows that are waiting to settle or to be checked for a result")
	held := gauge("partitions", "Partitions that this worker holds")
	if err := errors.Join(errs...); err != nil {
		return nil, err
	}
	return meter.RegisterCallback(func(_ context.Context, o metric.Observer) error {
		var sum struct{ lag, open, cached, held int64 }
		for i := range w.gauges {
			g := &w.gauges[i]
			sum.lag, sum.open, sum.cached = sum.lag+g.lag.Load(), sum.open+g.open.Load(), sum.cached+g.cacheBytes.Load()
			if g.held.Load() && i < w.partitions {
				sum.held++
			}
		}
		o.ObserveInt64(lag, sum.lag)
		o.ObserveInt64(open, sum.open)
		o.ObserveInt64(cached, sum.cached)
		o.ObserveInt64(held, sum.held)
		o.ObserveInt64(pending, int64(w.Closing()))
		return nil
	}, lag, open, cached, held, pending)
}
