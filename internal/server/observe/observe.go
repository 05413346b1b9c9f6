// Package observe sets up a process's logs, metrics and traces.
package observe

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"os"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	otelprometheus "go.opentelemetry.io/otel/exporters/prometheus"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/resource"
	"go.opentelemetry.io/otel/sdk/trace"
)

// NewLogger returns a structured logger, as JSON lines or as text.
func NewLogger(w io.Writer, level slog.Level, asJSON bool) *slog.Logger {
	o := &slog.HandlerOptions{Level: level}
	if asJSON {
		return slog.New(slog.NewJSONHandler(w, o))
	}
	return slog.New(slog.NewTextHandler(w, o))
}

// Providers are the process's global OpenTelemetry providers.
type Providers struct {
	// Metrics serves them in Prometheus's format.
	Metrics http.Handler
	meters  *metric.MeterProvider
	tracers *trace.TracerProvider
}

// Start installs the providers. Traces go over OTLP/HTTP to endpoint, or else to where the standard
// OTEL_EXPORTER_OTLP_* variables say. With neither, a gateway's trace is passed on but no spans are recorded.
func Start(ctx context.Context, endpoint string, log *slog.Logger) (*Providers, error) {
	service, err := resource.New(ctx, resource.WithAttributes(attribute.String("service.name", "cellspan")), resource.WithFromEnv())
	if err != nil {
		return nil, err
	}
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	reader, err := otelprometheus.New(otelprometheus.WithRegisterer(registry), otelprometheus.WithoutScopeInfo())
	if err != nil {
		return nil, err
	}
	p := &Providers{
		Metrics: promhttp.HandlerFor(registry, promhttp.HandlerOpts{}),
		meters:  metric.NewMeterProvider(metric.WithReader(reader), metric.WithResource(service)),
	}
	otel.SetMeterProvider(p.meters)
	otel.SetTextMapPropagator(propagation.TraceContext{})
	otel.SetErrorHandler(otel.ErrorHandlerFunc(func(err error) { log.Warn("telemetry export failed", "error", err) }))

	var options []otlptracehttp.Option
	switch {
	case strings.HasPrefix(endpoint, "http://") || strings.HasPrefix(endpoint, "https://"):
		options = append(options, otlptracehttp.WithEndpointURL(strings.TrimSuffix(strings.TrimSuffix(endpoint, "/"), "/v1/traces")+"/v1/traces"))
	case endpoint != "":
		return nil, errors.New("the OTLP endpoint must be an http:// or https:// address, such as http://127.0.0.1:4318")
	case os.Getenv("OTEL_EXPORTER_OTLP_ENDPOINT")+os.Getenv("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT") == "":
		return p, nil
	}
	exporter, err := otlptracehttp.New(ctx, options...)
	if err != nil {
		return nil, fmt.Errorf("OTLP exporter: %w", err)
	}
	p.tracers = trace.NewTracerProvider(trace.WithBatcher(exporter), trace.WithResource(service))
	otel.SetTracerProvider(p.tracers)
	return p, nil
}

// Stop sends the spans that are still held.
func (p *Providers) Stop(ctx context.Context) error {
	err := p.meters.Shutdown(ctx)
	if p.tracers != nil {
		err = errors.Join(err, p.tracers.Shutdown(ctx))
	}
	return err
}
