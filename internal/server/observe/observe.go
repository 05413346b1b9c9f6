// Package observe sets up a process's logs, metrics and traces.
package observe

import (
	"cmp"
	"context"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"os"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"go.opentelemetry.io/contrib/exporters/autoexport"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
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
	Metrics   http.Handler
	shutdowns []func(context.Context) error
}

// Start installs the providers, as the standard OTEL_* variables say. An endpoint overrides theirs for traces.
// Nothing is exported unless an endpoint or an exporter is named; a gateway's trace is passed on all the same.
// As the standard asks, a variable that cannot be used is a warning, and not a reason to stop.
func Start(ctx context.Context, endpoint string, log *slog.Logger) (*Providers, error) {
	if endpoint != "" && !strings.HasPrefix(endpoint, "http://") && !strings.HasPrefix(endpoint, "https://") {
		return nil, errors.New("the OTLP endpoint must be an http:// or https:// address, such as http://127.0.0.1:4318")
	}
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	p := &Providers{Metrics: promhttp.HandlerFor(registry, promhttp.HandlerOpts{})}
	otel.SetTextMapPropagator(propagation.TraceContext{})
	otel.SetErrorHandler(otel.ErrorHandlerFunc(func(err error) { log.Warn("OpenTelemetry reported an error", "error", err) }))
	if setting("OTEL_SDK_DISABLED") == "true" {
		log.Info("OTEL_SDK_DISABLED is set: no traces, and none of cellspan's own metrics")
		return p, nil
	}
	service, err := resource.New(ctx, resource.WithService(), resource.WithAttributes(attribute.String("service.name", "cellspan")),
		resource.WithTelemetrySDK(), resource.WithFromEnv())
	if err != nil {
		log.Warn("a part of OTEL_RESOURCE_ATTRIBUTES is ignored", "error", err)
	}
	if err := p.startMetrics(ctx, service, registry, log); err != nil {
		return nil, err
	}
	return p, p.startTraces(ctx, service, endpoint, log)
}

// setting reads a variable whose value is a keyword, in any letter case.
func setting(name string) string { return strings.ToLower(strings.TrimSpace(os.Getenv(name))) }

func (p *Providers) startMetrics(ctx context.Context, service *resource.Resource, registry *prometheus.Registry, log *slog.Logger) error {
	scraped, err := otelprometheus.New(otelprometheus.WithRegisterer(registry), otelprometheus.WithoutScopeInfo())
	if err != nil {
		return err
	}
	options := []metric.Option{metric.WithReader(scraped), metric.WithResource(service)}
	// The library's Prometheus exporter would open a second listener for what /metrics has.
	if name := setting("OTEL_METRICS_EXPORTER"); name != "" && name != "prometheus" {
		if pushed, err := autoexport.NewMetricReader(ctx); err != nil {
			log.Warn("metrics are not exported: check OTEL_METRICS_EXPORTER and OTEL_EXPORTER_OTLP_PROTOCOL", "error", err)
		} else {
			options = append(options, metric.WithReader(pushed))
		}
	}
	meters := metric.NewMeterProvider(options...)
	otel.SetMeterProvider(meters)
	p.shutdowns = append(p.shutdowns, meters.Shutdown)
	return nil
}

func (p *Providers) startTraces(ctx context.Context, service *resource.Resource, endpoint string, log *slog.Logger) error {
	const tracesEndpoint = "OTEL_EXPORTER_OTLP_TRACES_ENDPOINT"
	if endpoint != "" {
		endpoint = strings.TrimSuffix(strings.TrimSuffix(endpoint, "/"), "/v1/traces")
		if cmp.Or(setting("OTEL_EXPORTER_OTLP_TRACES_PROTOCOL"), setting("OTEL_EXPORTER_OTLP_PROTOCOL")) != "grpc" {
			endpoint += "/v1/traces"
		}
		// The environment is the only way in which the library takes it.
		if err := os.Setenv(tracesEndpoint, endpoint); err != nil {
			return err
		}
	}
	if os.Getenv("OTEL_TRACES_EXPORTER")+os.Getenv("OTEL_EXPORTER_OTLP_ENDPOINT")+os.Getenv(tracesEndpoint) == "" {
		return nil
	}
	exporter, err := autoexport.NewSpanExporter(ctx)
	if err != nil {
		log.Warn("traces are not exported: check OTEL_TRACES_EXPORTER and OTEL_EXPORTER_OTLP_PROTOCOL", "error", err)
	}
	if err != nil || autoexport.IsNoneSpanExporter(exporter) {
		return nil
	}
	tracers := trace.NewTracerProvider(trace.WithBatcher(exporter), trace.WithResource(service))
	otel.SetTracerProvider(tracers)
	p.shutdowns = append(p.shutdowns, tracers.Shutdown)
	return nil
}

// Stop sends what is still held.
func (p *Providers) Stop(ctx context.Context) (err error) {
	for _, shutdown := range p.shutdowns {
		err = errors.Join(err, shutdown(ctx))
	}
	return err
}
