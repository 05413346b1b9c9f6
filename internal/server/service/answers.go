package service

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/ingest"
	"github.com/cellspan/cellspan/internal/assess"
	"github.com/cellspan/cellspan/internal/assess/certificate"
	"github.com/cellspan/cellspan/internal/assess/compare"
	"github.com/cellspan/cellspan/internal/assess/plan"
	"github.com/cellspan/cellspan/internal/server/api"
	"github.com/cellspan/cellspan/predictor/degradation"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// patience is how long a question waits for its answer. It is under a client's and the server's timeouts.
const patience = 20 * time.Second

// answers holds what was lately read and worked out. The keys of plans and comparisons spell out their questions.
type answers struct {
	// life ends with the service, and stops the work that no request is waiting for.
	life        context.Context
	cells       memo[string, []assess.Cell]
	plans       memo[string, *plan.Plan]
	comparisons memo[string, *compare.Comparison]
	// turn lets one computation run at a time.
	turn sync.Mutex
}

// readCells returns a fleet's records as they stand. visit, unless it is nil, is shown each before it is thinned.
func (s *Service) readCells(ctx context.Context, fleet string, visit func(string, health.Record)) (cells []assess.Cell, err error) {
	ids, err := ingest.Cells(ctx, s.JS, fleet)
	if err != nil {
		return nil, err
	}
	settings, read := s.settings().Fleet(fleet), map[string]bool{}
	err = eachHistory(ctx, s.JS, fleet, settings, func(id string, h windowing.History) {
		record := h.Capacities()
		if visit != nil {
			visit(id, record)
		}
		cells, read[id] = append(cells, assess.NewCell(id, h.Protocol, record, len(ids))), true
	})
	if err != nil {
		return nil, err
	}
	for _, id := range ids { // an answer must say which cells it lacks, and those that were deleted are not among them
		if read[id] {
			continue
		}
		if _, err := s.history(ctx, fleet, id); errors.Is(err, ingest.ErrDamaged) {
			cells = append(cells, assess.Cell{ID: id, Record: health.Record{Profile: settings.Profile, Fault: ingest.ErrDamaged.Error()}})
		}
	}
	return cells, nil
}

// ask answers a question about a fleet's records, or returns what has lately been answered.
func ask[V any](ctx context.Context, s *Service, of func(*answers) *memo[string, V], fleet, question string, answer func(context.Context, []assess.Cell) (V, error)) (none V, _ error) {
	a := s.answers.Load()
	if a == nil {
		return none, api.ErrWorking
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	return of(a).get(ctx, fleet+" "+question, func() (V, error) {
		cells, err := a.cells.get(a.life, fleet, func() ([]assess.Cell, error) { return s.readCells(a.life, fleet, nil) })
		if err != nil {
			return none, err
		}
		a.turn.Lock()
		defer a.turn.Unlock()
		found, err := answer(a.life, cells)
		if err != nil && a.life.Err() == nil {
			err = unanswerable(err)
		}
		return found, err
	})
}

func unanswerable(err error) error {
	return &api.Error{Status: http.StatusUnprocessableEntity, Message: err.Error()}
}

// Plan returns a fleet's plan, by its own model and warranty. The cost defaults to its setting.
func (s *Service) Plan(ctx context.Context, fleet string, o plan.Options) (*plan.Plan, error) {
	if s.settings().Fleet(fleet).Use != schemas.UseField {
		return nil, unanswerable(plan.ErrNoPacks)
	}
	question, answer := s.planner(fleet, o)
	return ask(ctx, s, func(a *answers) *memo[string, *plan.Plan] { return &a.plans }, fleet, question, answer)
}

// planner returns all that a plan rests on besides the records, as text, and the function that makes it.
func (s *Service) planner(fleet string, o plan.Options) (question string, answer func(context.Context, []assess.Cell) (*plan.Plan, error)) {
	settings, forecaster := s.settings().Fleet(fleet), s.forecaster(fleet)
	o.Warranty, o.Cost, o.Coverage = settings.Stages(), cmp.Or(o.Cost, settings.ReplacementCost), cmp.Or(o.Coverage, min(s.Ingest.Coverage, plan.MaxCoverage))
	return fmt.Sprint(forecaster.ID(), settings.Profile, o), func(ctx context.Context, packs []assess.Cell) (_ *plan.Plan, err error) {
		model, _ := forecaster.(*degradation.Model) // a forecaster of cycles has no joint draws
		p, err := plan.New(ctx, model, packs, o)
		if err == nil {
			p.Fleet = fleet
		}
		return p, err
	}
}

// Compare returns a comparison of a fleet's groups.
func (s *Service) Compare(ctx context.Context, fleet string, o compare.Options) (*compare.Comparison, error) {
	o.Coverage = cmp.Or(o.Coverage, s.Ingest.Coverage)
	answer := func(_ context.Context, cells []assess.Cell) (*compare.Comparison, error) {
		c, err := compare.New(cells, o)
		if err == nil {
			c.Fleet = fleet
		}
		return c, err
	}
	return ask(ctx, s, func(a *answers) *memo[string, *compare.Comparison] { return &a.comparisons }, fleet, fmt.Sprintf("%#v", o), answer)
}

// Certificate returns a pack's certificate, by all of its data that has been stored.
func (s *Service) Certificate(ctx context.Context, fleet, cell string) (*certificate.Certificate, error) {
	if s.answers.Load() == nil {
		return nil, api.ErrWorking
	}
	history, err := s.history(ctx, fleet, cell)
	if errors.Is(err, ingest.ErrUnknownCell) {
		err = &api.Error{Status: http.StatusNotFound, Message: fmt.Sprintf("nothing is known of cell %q in fleet %q", cell, fleet)}
	} else if errors.Is(err, ingest.ErrDamaged) {
		err = unanswerable(fmt.Errorf("no certificate for %s: %w: reset it, and send its data again", cell, ingest.ErrDamaged))
	}
	if err != nil {
		return nil, err
	}
	c, err := certificate.New(history.Capacities(), s.forecastOf(fleet, cell, history))
	if err != nil {
		return nil, unanswerable(err)
	}
	return c, nil
}
