package service

import (
	"cmp"
	"context"
	"fmt"
	"log"
	"log/slog"
	"net/http"
	"strings"
	"time"

	"go.opentelemetry.io/otel"
	"golang.org/x/sync/errgroup"

	"github.com/cellspan/cellspan/internal/server/alerts"
	"github.com/cellspan/cellspan/internal/server/api"
	"github.com/cellspan/cellspan/internal/server/index"
	"github.com/cellspan/cellspan/internal/server/intake"
	"github.com/cellspan/cellspan/internal/server/statuspage"
)

// serveHTTP runs the index of cells and all that reads it: the pages, the API, the gauges and the alerts.
func (s *Service) serveHTTP(ctx context.Context) error {
	if s.HTTP.NoIndex {
		return s.listen(ctx, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			api.Refuse(w, http.StatusNotFound, "this worker runs with --no-index: ask one that does not")
		}))
	}
	cells := index.New(s.JS, s.indexSettings, s.Log)
	gauges, err := cells.Observe(otel.Meter("cellspan"))
	if err != nil {
		return err
	}
	defer func() { _ = gauges.Unregister() }()
	notifier := &alerts.Notifier{
		JS: s.JS, Index: cells, Receivers: s.HTTP.Receivers, ExternalURL: cmp.Or(s.HTTP.ExternalURL, s.HTTP.URL(s.Listener)), Log: s.Log,
	}
	s.notifier.Store(notifier)
	tasks, ctx := errgroup.WithContext(ctx)
	tasks.Go(func() error {
		cells.Follow(ctx)
		return nil
	})
	tasks.Go(func() error { return notifier.Run(ctx) })
	tasks.Go(func() error { return s.listen(ctx, s.cellRoutes(cells)) })
	return tasks.Wait()
}

func (s *Service) indexSettings(name string) index.Settings {
	settings := s.settings()
	fleet := settings.Fleet(name)
	return index.Settings{Warranty: fleet.Stages(), Profile: fleet.Profile, Thresholds: settings.Alerts}
}

func (s *Service) cellRoutes(cells *index.Index) http.Handler {
	pages := statuspage.Options{History: s.history, Forecast: s.forecastOf, Answers: s}
	if s.Store != nil {
		pages.ForecastCoverage = s.Store.ForecastAccuracy
	}
	mux := http.NewServeMux()
	mux.Handle("/api/", api.New(cells, s))
	mux.Handle("/", statuspage.New(cells, pages))
	return mux
}

// listen leaves the two probes open, since they say nothing of any cell. The telemetry routes check their own tokens.
func (s *Service) listen(ctx context.Context, cellRoutes http.Handler) (err error) {
	telemetry, err := intake.NewHandler(s.JS, s.settings)
	if err != nil {
		return err
	}
	mux := http.NewServeMux()
	for _, path := range api.TelemetryRoutes {
		mux.Handle("POST "+path, telemetry)
	}
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { _, _ = fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /readyz", s.readyz)
	mux.Handle("GET /metrics", requireToken(s.HTTP.Token, s.Metrics))
	mux.Handle("/", requireToken(s.HTTP.Token, cellRoutes))
	server := &http.Server{
		Handler: mux, ReadHeaderTimeout: 10 * time.Second, ReadTimeout: time.Minute, WriteTimeout: time.Minute, IdleTimeout: time.Minute,
		ErrorLog: log.New(serverLog{s.Log}, "", 0),
	}
	defer context.AfterFunc(ctx, func() { _ = server.Close() })()
	if s.HTTP.Certificate != nil {
		server.TLSConfig = s.HTTP.Certificate.tlsConfig(s.Log)
		err = server.ServeTLS(s.Listener, "", "")
	} else {
		err = server.Serve(s.Listener)
	}
	if ctx.Err() == nil {
		return fmt.Errorf("HTTP: %w", err)
	}
	return nil
}

// serverLog keeps the HTTP server's words in the service's log. Any client can break off a handshake, so those are no warning.
type serverLog struct{ *slog.Logger }

func (l serverLog) Write(line []byte) (int, error) {
	if text := strings.TrimSpace(string(line)); strings.Contains(text, "TLS handshake error") {
		l.Debug(text)
	} else {
		l.Warn(text)
	}
	return len(line), nil
}

// readyz names a failing receiver or ClickHouse in its body and keeps the status 200: to take the worker out of
// service would mend neither, and would take the pages away too.
func (s *Service) readyz(w http.ResponseWriter, r *http.Request) {
	if err := s.Ready(); err != nil {
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
		return
	}
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	_, _ = fmt.Fprintln(w, "ready")
	if notifier := s.notifier.Load(); notifier != nil {
		for _, fault := range notifier.Faults() {
			_, _ = fmt.Fprintln(w, fault)
		}
	}
	if s.Store == nil {
		return
	}
	ctx, cancel := context.WithTimeout(r.Context(), 500*time.Millisecond)
	defer cancel()
	if s.Store.Ready(ctx) != nil {
		_, _ = fmt.Fprintln(w, "ClickHouse is not taking rows: they wait in the stream, and the log says why")
	}
}
