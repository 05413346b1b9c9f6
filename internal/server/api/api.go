// Package api serves the index of cells as read-only JSON, as openapi.yaml describes, and has a client for it.
package api

import (
	"bytes"
	"cmp"
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"

	"sigs.k8s.io/yaml"

	"github.com/cellspan/cellspan/internal/server/index"
	"github.com/cellspan/cellspan/schemas"
)

//go:embed openapi.yaml
var openAPI []byte

type server struct {
	index   *index.Index
	answers Answers
}

// routes are by their path in openapi.yaml.
func (s server) routes() map[string]http.HandlerFunc {
	return map[string]http.HandlerFunc{
		"/api/v1/fleets":                                  answer(s.index, s.fleets),
		"/api/v1/fleets/{fleet}":                          answer(s.index, s.fleet),
		"/api/v1/fleets/{fleet}/cells":                    answer(s.index, s.cells),
		"/api/v1/fleets/{fleet}/cells/{cell}":             answer(s.index, s.cell),
		"/api/v1/fleets/{fleet}/register":                 answer(s.index, s.register),
		"/api/v1/fleets/{fleet}/plan":                     answer(s.index, s.plan),
		"/api/v1/fleets/{fleet}/compare":                  answer(s.index, s.compare),
		"/api/v1/fleets/{fleet}/cells/{cell}/certificate": s.certificatePage,
		"/api/v1/fleets/{fleet}/cells/{cell}/passport":    s.passport,
		"/api/v1/openapi.yaml": func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", "application/yaml")
			_, _ = w.Write(openAPI)
		},
		"/api/v1/openapi.json": func(w http.ResponseWriter, _ *http.Request) {
			if text, err := yaml.YAMLToJSON(openAPI); err != nil {
				Refuse(w, http.StatusInternalServerError, err.Error())
			} else {
				Write(w, http.StatusOK, json.RawMessage(text))
			}
		},
	}
}

// New returns the handler of all under /api/.
func New(x *index.Index, answers Answers) http.Handler {
	mux := http.NewServeMux()
	for path, handler := range (server{x, answers}).routes() {
		mux.HandleFunc("GET "+path, handler)
	}
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodGet || r.Method == http.MethodHead {
			Refuse(w, http.StatusNotFound, "there is no such route: /api/v1/openapi.yaml lists them")
			return
		}
		w.Header().Set("Allow", "GET, HEAD")
		Refuse(w, http.StatusMethodNotAllowed, "this route only reads: use GET, or POST telemetry to /api/v1/fleets/FLEET/telemetry")
	})
	return mux
}

// Error is a request's failure, with its HTTP status.
type Error struct {
	Status  int
	Message string
}

func (e *Error) Error() string { return e.Message }

func answer[T any](x *index.Index, find func(*http.Request) (T, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var found T
		err := x.Await(r.Context())
		if err == nil {
			found, err = find(r)
		}
		if err != nil {
			fail(w, err)
		} else {
			Write(w, http.StatusOK, found)
		}
	}
}

func (s server) fleets(*http.Request) (FleetList, error) {
	list := FleetList{Fleets: []Fleet{}}
	for _, f := range s.index.Fleets() {
		list.Fleets = append(list.Fleets, newFleet(f))
	}
	return list, nil
}

func (s server) knownFleet(r *http.Request) (*index.Fleet, error) {
	name := r.PathValue("fleet")
	if err := schemas.ValidateID(name); err != nil {
		return nil, &Error{http.StatusBadRequest, err.Error()}
	}
	if f := s.index.Fleet(name); len(f.Cells) > 0 {
		return f, nil
	}
	return nil, &Error{http.StatusNotFound, fmt.Sprintf("no cell of fleet %q is known", name)}
}

func (s server) fleet(r *http.Request) (Fleet, error) {
	f, err := s.knownFleet(r)
	if err != nil {
		return Fleet{}, err
	}
	return newFleet(f), nil
}

func (s server) cells(r *http.Request) (CellList, error) {
	params, parseErr := url.ParseQuery(r.URL.RawQuery)
	q, err := index.ParseQuery(params)
	if err = cmp.Or(parseErr, err); err != nil {
		return CellList{}, &Error{http.StatusBadRequest, err.Error()}
	}
	f, err := s.knownFleet(r)
	if err != nil {
		return CellList{}, err
	}
	page, total := f.Select(q, nil)
	list := CellList{Cells: make([]Cell, len(page)), Total: total, Next: nextPage(r, params, q, total)}
	for i, c := range page {
		list.Cells[i] = NewCell(c, f.Peers)
	}
	return list, nil
}

func (s server) cell(r *http.Request) (CellDetail, error) {
	fleet, id := r.PathValue("fleet"), r.PathValue("cell")
	if err := cmp.Or(schemas.ValidateID(fleet), schemas.ValidateID(id)); err != nil {
		return CellDetail{}, &Error{http.StatusBadRequest, err.Error()}
	}
	d, err := s.index.Detail(r.Context(), fleet, id)
	if errors.Is(err, index.ErrUnknownCell) {
		err = &Error{http.StatusNotFound, fmt.Sprintf("nothing is known of cell %q in fleet %q", id, fleet)}
	}
	if err != nil {
		return CellDetail{}, err
	}
	return newCellDetail(d), nil
}

// Refuse answers with a Problem.
func Refuse(w http.ResponseWriter, status int, message string) { Write(w, status, Problem{message}) }

// Write answers with a value as JSON.
func Write[T any](w http.ResponseWriter, status int, value T) {
	var body bytes.Buffer
	encoder := json.NewEncoder(&body)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(value); err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_, _ = body.WriteTo(w)
}
