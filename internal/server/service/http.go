package service

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/cellspan/cellspan/ingest"
	"github.com/cellspan/cellspan/internal/server/statuspage"
	"github.com/cellspan/cellspan/windowing"
)

func (s *Service) serveHTTP(ctx context.Context) error {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { _, _ = fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /readyz", s.readyz)
	mux.Handle("GET /metrics", s.Metrics)
	mux.Handle("/", statuspage.New(s.JS, statuspage.Options{
		History: func(ctx context.Context, fleet, cell string) (windowing.History, error) {
			return ingest.ReadHistory(ctx, s.JS, fleet, cell)
		},
		RequiredLife: func(fleet string) float64 { return s.Config.Fleet(fleet).RequiredLife },
		Logger:       s.Log,
	}))
	server := &http.Server{Handler: mux, ReadHeaderTimeout: 10 * time.Second, WriteTimeout: time.Minute, IdleTimeout: time.Minute}
	defer context.AfterFunc(ctx, func() { _ = server.Close() })()
	if err := server.Serve(s.Listener); ctx.Err() == nil {
		return fmt.Errorf("HTTP: %w", err)
	}
	return nil
}

func (s *Service) readyz(w http.ResponseWriter, r *http.Request) {
	if err := s.Ready(); err != nil {
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
		return
	}
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	_, _ = fmt.Fprintln(w, "ready")
	if s.Store == nil {
		return
	}
	ctx, cancel := context.WithTimeout(r.Context(), 500*time.Millisecond)
	defer cancel()
	if s.Store.Ready(ctx) != nil {
		_, _ = fmt.Fprintln(w, "ClickHouse is not taking rows: they wait in the stream, and the log says why")
	}
}
