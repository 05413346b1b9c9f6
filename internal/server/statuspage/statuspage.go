// Package statuspage serves a small read-only view of the fleets. It works without ClickHouse, and it has no
// scripts and no outside assets.
package statuspage

import (
	"bytes"
	"cmp"
	"context"
	"embed"
	"errors"
	"fmt"
	"html/template"
	"net/http"
	"time"

	"github.com/cellspan/cellspan/internal/server/index"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/sink"
	"github.com/cellspan/cellspan/windowing"
)

// Options joins the page to the rest of the service. Any of them may be left out.
type Options struct {
	// History returns a cell's stored window, for its curves.
	History func(ctx context.Context, fleet, cell string) (windowing.History, error)
	// Forecast makes one from a history, to show how the range has moved.
	Forecast func(fleet, cell string, h windowing.History) schemas.Forecast
	// ForecastCoverage needs each cell's past forecasts, which only ClickHouse keeps.
	ForecastCoverage func(ctx context.Context, fleet string) ([]sink.ForecastCoverage, error)
}

const readTimeout = 10 * time.Second

//go:embed pages
var files embed.FS

var pages = template.Must(template.New("").Funcs(template.FuncMap{
	"percent": percent, "whole": whole, "number": number, "thousands": thousands, "month": month, "ago": ago,
	"warranty": index.WarrantyText, "basis": basis, "risk": risk,
	"hundred": func(share float64) float64 { return 100 * share },
	"value":   func(v float64) float64 { return v }, // of a pointer, for printf
}).ParseFS(files, "pages/*"))

type site struct {
	Options
	index    *index.Index
	coverage coverageCache
}

// New returns the handler of "/", which shows a fleet, and of "/cell". Its links are relative.
func New(x *index.Index, o Options) http.Handler {
	s := &site{Options: o, index: x}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", s.serveFleet)
	mux.HandleFunc("GET /cell", s.serveCell)
	return mux
}

func (s *site) serveFleet(w http.ResponseWriter, r *http.Request) {
	if err := s.index.Await(r.Context()); err != nil {
		unavailable(w, err)
		return
	}
	page, err := newFleetPage(s.index, r.URL.Query())
	if err != nil {
		render(w, http.StatusBadRequest, "problem.html", err.Error())
		return
	}
	if s.ForecastCoverage != nil && len(page.Cells) > 0 {
		page.ForecastCoverage = s.coverage.get(page.Name, s.ForecastCoverage)
	}
	render(w, http.StatusOK, "fleet.html", page)
}

func (s *site) serveCell(w http.ResponseWriter, r *http.Request) {
	fleet, id := cmp.Or(r.URL.Query().Get("fleet"), schemas.DefaultFleet), r.URL.Query().Get("id")
	if err := errors.Join(schemas.ValidateID(fleet), schemas.ValidateID(id)); err != nil {
		render(w, http.StatusBadRequest, "problem.html", err.Error())
		return
	}
	ctx, cancel := context.WithTimeout(r.Context(), readTimeout)
	defer cancel()
	var detail *index.Detail
	err := s.index.Await(ctx)
	if err == nil {
		detail, err = s.index.Detail(ctx, fleet, id)
	}
	if errors.Is(err, index.ErrUnknownCell) {
		render(w, http.StatusNotFound, "problem.html", fmt.Sprintf("Nothing is known of cell %s in fleet %s.", id, fleet))
		return
	}
	if err != nil {
		unavailable(w, err)
		return
	}
	page := newCellPage(detail)
	if s.History != nil {
		if history, err := s.History(ctx, fleet, id); err != nil {
			page.NoCurves = err.Error()
		} else {
			page.addCurves(history, s.Forecast)
		}
	}
	render(w, http.StatusOK, "cell.html", page)
}

func unavailable(w http.ResponseWriter, err error) {
	w.Header().Set("Refresh", "3")
	render(w, http.StatusServiceUnavailable, "problem.html", "The streams cannot be read just now: "+err.Error()+". This page tries again by itself.")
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

// risk names the colour of a cell's range.
func risk(c *index.Cell) string {
	switch {
	case c.Retired:
		return "spent"
	case c.EndedShort || c.Urgent || c.AtRisk && c.Range.Upper < c.RequiredLife:
		return "short"
	case c.AtRisk:
		return "doubt"
	case c.Ended:
		return "spent"
	}
	return "clear"
}
