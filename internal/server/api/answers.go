package api

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cellspan/cellspan/internal/assess/certificate"
	"github.com/cellspan/cellspan/internal/assess/compare"
	"github.com/cellspan/cellspan/internal/assess/plan"
	"github.com/cellspan/cellspan/schemas"
)

// Answers are those that need a fleet's health records, which the index does not hold. An *Error says that the
// question or the data allows no answer. Callers must not change what they are given.
type Answers interface {
	Plan(ctx context.Context, fleet string, o plan.Options) (*plan.Plan, error)
	Compare(ctx context.Context, fleet string, o compare.Options) (*compare.Comparison, error)
	Certificate(ctx context.Context, fleet, cell string) (*certificate.Certificate, error)
}

// ErrWorking says that an answer was not ready in time. The work goes on, and asking again does not restart it.
var ErrWorking = &Error{http.StatusServiceUnavailable, "the answer is still being worked out: ask again in a few seconds"}

// noteHeader carries what a passport's format has no place for, one sentence a header.
const noteHeader = "Cellspan-Note"

// parameters reads a query, and keeps its first fault.
type parameters struct {
	url.Values
	err error
}

func only(values url.Values, known ...string) *parameters {
	var err error
	for name := range values {
		if !slices.Contains(known, name) {
			err = fmt.Errorf("there is no parameter %.40q: this route takes %s", name, cmp.Or(strings.Join(known, ", "), "none"))
		}
	}
	return &parameters{values, err}
}

// read returns nil for a parameter that is not given.
func read[T any](p *parameters, name, want string, parse func(string) (T, error)) *T {
	text := strings.TrimSpace(p.Get(name))
	if text == "" {
		return nil
	}
	v, err := parse(text)
	if err != nil {
		p.err = cmp.Or(p.err, fmt.Errorf("%s is %.40q: give %s", name, text, want))
	}
	return &v
}

func (p *parameters) optional(name string) *float64 {
	return read(p, name, "a number", func(text string) (float64, error) { return strconv.ParseFloat(text, 64) })
}

func (p *parameters) number(name string) float64 { return *cmp.Or(p.optional(name), new(0.0)) }

func (p *parameters) date(name string) time.Time {
	day := func(text string) (time.Time, error) { return time.Parse(time.DateOnly, text) }
	return *cmp.Or(read(p, name, "a day such as 2030-12-31", day), &time.Time{})
}

// check returns the query's fault, or else that of the options read from it.
func (p *parameters) check(options error) error {
	if err := cmp.Or(p.err, options); err != nil {
		return &Error{http.StatusBadRequest, err.Error()}
	}
	return nil
}

// PlanOptions reads the parameters of a plan. The error is an *Error.
func PlanOptions(values url.Values) (plan.Options, error) {
	p := only(values, "from", "until", "cost", "coverage")
	o := plan.Options{From: p.date("from"), Until: p.date("until"), Cost: p.number("cost"), Coverage: p.number("coverage")}
	return o, p.check(o.Validate())
}

// CompareOptions reads the parameters of a comparison. The error is an *Error.
func CompareOptions(values url.Values) (compare.Options, error) {
	p := only(values, "by", "against", "label", "at", "coverage")
	labels, err := compare.ParseLabels(values["label"])
	o := compare.Options{By: p.Get("by"), Against: p.Get("against"), Labels: labels, At: p.number("at"), Coverage: p.number("coverage")}
	return o, p.check(cmp.Or(err, o.Validate()))
}

// question returns the options of a request about a fleet that is known.
func question[O any](s server, r *http.Request, options func(url.Values) (O, error)) (O, error) {
	values, parseErr := url.ParseQuery(r.URL.RawQuery)
	o, err := options(values)
	_, unknown := s.knownFleet(r)
	return o, cmp.Or(only(nil).check(parseErr), err, unknown)
}

func (s server) plan(r *http.Request) (*plan.Plan, error) {
	o, err := question(s, r, PlanOptions)
	if err != nil {
		return nil, err
	}
	return s.answers.Plan(r.Context(), r.PathValue("fleet"), o)
}

func (s server) compare(r *http.Request) (*compare.Comparison, error) {
	o, err := question(s, r, CompareOptions)
	if err != nil {
		return nil, err
	}
	return s.answers.Compare(r.Context(), r.PathValue("fleet"), o)
}

func (s server) certificate(r *http.Request, fault error) (*certificate.Certificate, error) {
	fleet, id := r.PathValue("fleet"), r.PathValue("cell")
	if err := cmp.Or(schemas.ValidateID(fleet), schemas.ValidateID(id)); err != nil {
		return nil, &Error{http.StatusBadRequest, err.Error()}
	}
	if fault != nil {
		return nil, fault
	}
	return s.answers.Certificate(r.Context(), fleet, id)
}

func (s server) certificatePage(w http.ResponseWriter, r *http.Request) {
	var page bytes.Buffer
	c, err := s.certificate(r, only(r.URL.Query()).check(nil))
	if err == nil {
		err = c.WriteHTML(&page)
	}
	if err != nil {
		fail(w, err)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Security-Policy", certificate.ContentSecurityPolicy)
	w.Header().Set("Cache-Control", "no-store")
	_, _ = page.WriteTo(w)
}

func (s server) passport(w http.ResponseWriter, r *http.Request) {
	p := only(r.URL.Query(), "state_of_charge", "full_cycles")
	given := certificate.Given{StateOfCharge: p.optional("state_of_charge"), FullCycles: p.optional("full_cycles")}
	c, err := s.certificate(r, p.check(given.Validate()))
	if err != nil {
		fail(w, err)
		return
	}
	passport, notes, err := c.Passport(given)
	if err != nil {
		Refuse(w, http.StatusUnprocessableEntity, err.Error())
		return
	}
	w.Header()[noteHeader] = notes
	Write(w, http.StatusOK, passport)
}

// fail answers with an *Error's own status. Any other error is one that may pass.
func fail(w http.ResponseWriter, err error) {
	refusal, ok := errors.AsType[*Error](err)
	if !ok {
		refusal = &Error{http.StatusServiceUnavailable, "the streams cannot be read just now: " + err.Error()}
	}
	if refusal.Status == http.StatusServiceUnavailable {
		w.Header().Set("Retry-After", "2")
	}
	Refuse(w, refusal.Status, refusal.Message)
}
