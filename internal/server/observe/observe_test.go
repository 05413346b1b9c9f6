package observe

import (
	"context"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/trace/noop"
	collector "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	"github.com/cellspan/cellspan/internal/testkit"
)

// receiver is a collector on both protocols. It passes on the protocol and the resource of each export.
type receiver struct {
	collector.UnimplementedTraceServiceServer
	got chan map[string]string
}

func (r receiver) note(protocol string, request *collector.ExportTraceServiceRequest) {
	attributes := map[string]string{"protocol": protocol}
	for _, a := range request.GetResourceSpans()[0].GetResource().GetAttributes() {
		attributes[a.GetKey()] = a.GetValue().GetStringValue()
	}
	r.got <- attributes
}

func (r receiver) Export(_ context.Context, request *collector.ExportTraceServiceRequest) (*collector.ExportTraceServiceResponse, error) {
	r.note("grpc", request)
	return &collector.ExportTraceServiceResponse{}, nil
}

func (r receiver) ServeHTTP(_ http.ResponseWriter, request *http.Request) {
	var export collector.ExportTraceServiceRequest
	if request.URL.Path == "/v1/traces" && proto.Unmarshal(testkit.Must(io.ReadAll(request.Body)), &export) == nil {
		r.note("http", &export)
	}
}

func TestTheStandardVariablesDecideWhereSpansGo(t *testing.T) {
	r := receiver{got: make(chan map[string]string, 1)}
	web, listener, rpc := httptest.NewServer(r), testkit.Must(net.Listen("tcp", "127.0.0.1:0")), grpc.NewServer()
	defer web.Close()
	defer rpc.Stop()
	collector.RegisterTraceServiceServer(rpc, r)
	go func() { _ = rpc.Serve(listener) }()
	rpcURL := "http://" + listener.Addr().String()

	for name, c := range map[string]struct{ flag, variables, protocol, team, warning string }{
		"flag":             {flag: web.URL, protocol: "http"},
		"variable":         {variables: "OTEL_EXPORTER_OTLP_ENDPOINT=" + web.URL, protocol: "http"},
		"grpc":             {variables: "OTEL_EXPORTER_OTLP_PROTOCOL=grpc OTEL_EXPORTER_OTLP_ENDPOINT=" + rpcURL, protocol: "grpc"},
		"grpc to the flag": {flag: rpcURL, variables: "OTEL_EXPORTER_OTLP_TRACES_PROTOCOL=grpc", protocol: "grpc"},
		"trailing comma":   {flag: web.URL, variables: "OTEL_RESOURCE_ATTRIBUTES=team=cells,", protocol: "http", team: "cells"},
		"disabled":         {flag: web.URL, variables: "OTEL_SDK_DISABLED=TRUE"},
		"no exporter":      {flag: web.URL, variables: "OTEL_TRACES_EXPORTER=none"},
		"unknown exporter": {flag: web.URL, variables: "OTEL_TRACES_EXPORTER=pigeon", warning: "OTEL_TRACES_EXPORTER"},
	} {
		t.Run(name, func(t *testing.T) {
			for _, pair := range append(os.Environ(), "OTEL_EXPORTER_OTLP_TRACES_ENDPOINT=") {
				if name, _, _ := strings.Cut(pair, "="); strings.HasPrefix(name, "OTEL_") {
					t.Setenv(name, "")
				}
			}
			for pair := range strings.FieldsSeq(c.variables) {
				name, value, _ := strings.Cut(pair, "=")
				t.Setenv(name, value)
			}
			otel.SetTracerProvider(noop.NewTracerProvider())
			var log strings.Builder
			p, err := Start(t.Context(), c.flag, NewLogger(&log, slog.LevelWarn, false))
			testkit.Check(t, err)
			_, span := otel.Tracer("test").Start(t.Context(), "work")
			span.End()
			testkit.Check(t, p.Stop(t.Context()))
			var got map[string]string
			if len(r.got) > 0 {
				got = <-r.got
			}
			if got["protocol"] != c.protocol || got["team"] != c.team || !strings.Contains(log.String(), c.warning) {
				t.Errorf("exported %v, and logged %q", got, &log)
			}
			if got != nil && (got["service.name"] != "cellspan" || got["service.instance.id"] == "") {
				t.Errorf("the resource is %v", got)
			}
		})
	}
}
