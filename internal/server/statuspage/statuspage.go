// Package statuspage serves a small read-only view of the fleets. It reads NATS alone, so it works
// without ClickHouse, and it has no scripts and no outside assets.
package statuspage

import (
	"bytes"
	"cmp"
	"context"
	"embed"
	"errors"
	"fmt"
	"html/template"
	"log/slog"
	"net/http"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// Options joins the page to the rest of the service. Any of them may be left out.
type Options struct {
	// History returns a cell's stored window, for its curves.
	History func(ctx context.Context, fleet, cell string) (windowing.History, error)
	// RequiredLife returns a fleet's warranty in cycles, or 0 for none.
	RequiredLife func(fleet string) float64
	Logger       *slog.Logger
}

const readTimeout = 10 * time.Second

//go:embed pages
var files embed.FS

var pages = template.Must(template.New("").Funcs(template.FuncMap{
	"chance":  chance,
	"percent": func(share float64) string { return fmt.Sprintf("%.4g%%", 100*share) },
	"whole":   func(v float64) string { return fmt.Sprintf("%.0f", v) },
	"ago":     func(t time.Time) string { return age(time.Since(t)) },
}).ParseFS(files, "pages/*"))

type site struct {
	Options
	js jetstream.JetStream
	// limit is the most messages that one survey reads of each stream.
	limit uint64

	mu     sync.Mutex
	survey *survey
}

// New returns the handler of "/", which shows a fleet, and of "/cell". Its links are relative.
func New(js jetstream.JetStream, o Options) http.Handler {
	return newHandler(js, o, 10_000)
}

func newHandler(js jetstream.JetStream, o Options, limit uint64) http.Handler {
	o.Logger = cmp.Or(o.Logger, slog.New(slog.DiscardHandler))
	if o.RequiredLife == nil {
		o.RequiredLife = func(string) float64 { return 0 }
	}
	s := &site{Options: o, js: js, limit: limit}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", s.serveFleet)
	mux.HandleFunc("GET /cell", s.serveCell)
	return mux
}

func (s *site) serveFleet(w http.ResponseWriter, r *http.Request) {
	found, err := s.recentSurvey(r.Context())
	if err != nil {
		s.unavailable(w, err)
		return
	}
	page := newFleetPage(found, r.URL.Query().Get("fleet"), s.RequiredLife)
	page.Live = r.URL.Query().Has("live")
	render(w, http.StatusOK, "fleet.html", page)
}

// recentSurvey lets all visitors share one reading of the streams a second.
func (s *site) recentSurvey(ctx context.Context) (*survey, error) {
	ctx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.survey == nil || time.Since(s.survey.taken) > time.Second {
		fresh, err := takeSurvey(ctx, s.js, s.limit)
		if err != nil {
			return nil, err
		}
		s.survey = fresh
	}
	return s.survey, nil
}

func (s *site) serveCell(w http.ResponseWriter, r *http.Request) {
	fleet, id := cmp.Or(r.URL.Query().Get("fleet"), schemas.DefaultFleet), r.URL.Query().Get("id")
	if err := errors.Join(schemas.ValidateID(fleet), schemas.ValidateID(id)); err != nil {
		render(w, http.StatusBadRequest, "problem.html", err.Error())
		return
	}
	ctx, cancel := context.WithTimeout(r.Context(), readTimeout)
	defer cancel()
	c, err := readCell(ctx, s.js, fleet, id)
	if err != nil {
		s.unavailable(w, err)
		return
	}
	page := newCellPage(c, s.RequiredLife(fleet))
	if s.History != nil {
		if history, err := s.History(ctx, fleet, id); err == nil {
			page.addCurves(history)
		} else {
			page.NoCurves = err.Error()
		}
	}
	if c.Result == nil && c.Progress == nil && c.Life() == 0 && page.Capacity == nil {
		render(w, http.StatusNotFound, "problem.html", fmt.Sprintf("Nothing is known of cell %s in fleet %s.", id, fleet))
		return
	}
	render(w, http.StatusOK, "cell.html", page)
}

func (s *site) unavailable(w http.ResponseWriter, err error) {
	s.Logger.Warn("the status page cannot read NATS", "error", err)
	render(w, http.StatusServiceUnavailable, "problem.html", "The streams cannot be read just now: "+err.Error())
}

func render[T any](w http.ResponseWriter, status int, name string, data T) {
	var page bytes.Buffer
	if err := pages.ExecuteTemplate(&page, name, data); err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'; img-src data:; form-action 'self'")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_, _ = page.WriteTo(w)
}

// chance does not write 0% or 100%, which no forest can know.
func chance(p float64) string {
	switch {
	case p < 0.01:
		return "<1%"
	case p > 0.99:
		return ">99%"
	}
	return fmt.Sprintf("%.0f%%", 100*p)
}

func age(d time.Duration) string {
	switch {
	case d < 2*time.Minute:
		return fmt.Sprintf("%.0f s ago", max(d.Seconds(), 0))
	case d < 2*time.Hour:
		return fmt.Sprintf("%.0f min ago", d.Minutes())
	case d < 48*time.Hour:
		return fmt.Sprintf("%.0f h ago", d.Hours())
	}
	return fmt.Sprintf("%.0f days ago", d.Hours()/24)
}
