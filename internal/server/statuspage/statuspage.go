// Package statuspage serves a read-only view of the fleets. It works without ClickHouse, and it has no
// scripts and no outside assets. It lays out what the index and the service have worked out, and judges nothing itself.
package statuspage

import (
	"bytes"
	"context"
	"embed"
	"fmt"
	"html/template"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/cellspan/cellspan/internal/server/api"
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
	// Answers gives plans, comparisons and certificates.
	Answers api.Answers
}

const readTimeout = 10 * time.Second

//go:embed pages
var files embed.FS

var pages = template.Must(template.New("").Funcs(templateFuncs).ParseFS(files, "pages/*"))

type site struct {
	Options
	index    *index.Index
	coverage coverageCache
	plans    planSummaries
}

// New returns the handler of the pages. Their links are relative.
func New(x *index.Index, o Options) http.Handler {
	s := &site{Options: o, index: x, plans: planSummaries{answers: o.Answers, byFleet: map[string]planSummary{}}}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", s.handle(s.serveFleet))
	mux.HandleFunc("GET /cells.csv", s.handle(s.serveCSV))
	mux.HandleFunc("GET /cell", s.handle(s.serveCell))
	if o.Answers != nil {
		mux.HandleFunc("GET /plan", s.handle(s.servePlan))
		mux.HandleFunc("GET /plan.csv", s.handle(s.servePlanCSV))
		mux.HandleFunc("GET /compare", s.handle(s.serveCompare))
		mux.HandleFunc("GET /compare.csv", s.handle(s.serveCompareCSV))
		mux.HandleFunc("GET /certificate", s.handle(s.serveCertificate))
	}
	return mux
}

// request is one visit to a page of a fleet.
type request struct {
	ctx    context.Context
	params url.Values
	frame
}

// frame is what every page has around its own content.
type frame struct {
	// Fleet has no cells if none is known.
	Fleet      *index.Fleet
	OfVehicles bool
	Fleets     []string
	FleetCount int
	Search     string
	Live       bool
	// Refresh turns Live on, or off. Only the overview has it.
	Refresh template.URL
	// Path is the page's own.
	Path       string
	HasAnswers bool
}

func (s *site) handle(serve func(http.ResponseWriter, *request) error) http.HandlerFunc {
	return func(w http.ResponseWriter, httpRequest *http.Request) {
		r := &request{ctx: httpRequest.Context(), frame: frame{Path: httpRequest.URL.Path, HasAnswers: s.Answers != nil}}
		err := s.open(r, httpRequest.URL.RawQuery)
		if err == nil {
			err = serve(w, r)
		}
		if err == nil {
			return
		}
		p := asProblem(err)
		if p.status == http.StatusServiceUnavailable {
			w.Header().Set("Refresh", "3")
		}
		render(w, p.status, "problem.html", struct {
			frame
			*problem
		}{r.frame, p})
	}
}

// open finds the fleet that is asked for, or else the default one, or on the front page the first.
// A deployment with no fleet yet shows the default one.
func (s *site) open(r *request, rawQuery string) error {
	const fleetsShown = 100
	if err := s.index.Await(r.ctx); err != nil {
		return err
	}
	names := s.index.FleetNames()
	r.Fleets, r.FleetCount = names[:min(len(names), fleetsShown)], len(names)
	var err error
	if r.params, err = url.ParseQuery(rawQuery); err != nil {
		return badRequest(err)
	}
	name := r.params.Get("fleet")
	if name == "" && r.Path != "/" && slices.Contains(names, schemas.DefaultFleet) {
		name = schemas.DefaultFleet
	} else if name == "" {
		name = append(names, schemas.DefaultFleet)[0]
	}
	f := s.index.Fleet(name)
	if len(f.Cells) == 0 && (len(names) > 0 || name != schemas.DefaultFleet) {
		p := &problem{status: http.StatusNotFound, Title: "No such fleet", Message: fmt.Sprintf("No cell of a fleet %.80q is known. A fleet appears with its first telemetry.", name)}
		for _, name := range r.Fleets {
			p.Links = append(p.Links, link{name, fleetLink(name)})
		}
		return p
	}
	r.params.Set("fleet", name)
	r.Fleet, r.OfVehicles, r.Search, r.Live = f, ofVehicles(f), r.params.Get("q"), r.params.Has("live")
	return nil
}

func render[T any](w http.ResponseWriter, status int, name string, data T) {
	var page bytes.Buffer
	if err := pages.ExecuteTemplate(&page, name, data); err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	send(w, status, "default-src 'none'; style-src 'unsafe-inline'; img-src data:; form-action 'self'", &page)
}

func send(w http.ResponseWriter, status int, contentSecurityPolicy string, page *bytes.Buffer) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Security-Policy", contentSecurityPolicy)
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_, _ = page.WriteTo(w)
}
