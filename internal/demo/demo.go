// Package demo streams cells through a running service, and reads their ranges back.
package demo

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/ingest"
	"github.com/cellspan/cellspan/internal/assess/compare"
	"github.com/cellspan/cellspan/internal/assess/plan"
	"github.com/cellspan/cellspan/internal/base/steps"
	"github.com/cellspan/cellspan/internal/demo/replay"
	"github.com/cellspan/cellspan/internal/server/api"
	"github.com/cellspan/cellspan/internal/server/config"
	"github.com/cellspan/cellspan/internal/server/service"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/sink"
)

// Fleet is cells of one kind that a demo streams.
type Fleet struct {
	Name     string
	Settings config.Fleet
	Cells    []replay.Cell
	// Lives holds those that are known, by cell.
	Lives map[string]float64
	// CompareBy, if not empty, is a label. The fleet is then shown by its plan and a comparison, and not cell by cell.
	CompareBy string
}

// Answers is what the service has said of a demo's cells, by fleet and then by cell.
type Answers struct {
	Predictions []schemas.Result
	Forecasts   []schemas.Forecast
	// Plan and Comparison are nil unless a fleet has a CompareBy.
	Plan       *plan.Plan
	Comparison *compare.Comparison
}

// Stream publishes the fleets, and returns their answers: from ClickHouse if the service has one, or else
// from the streams.
func Stream(ctx context.Context, s *service.Service, fleets []Fleet, progress io.Writer) (all Answers, err error) {
	if err := await(ctx, "the service to start", func() (bool, error) { return s.Ready() == nil, nil }); err != nil {
		return all, err
	}
	cells := 0
	for _, f := range fleets {
		cells += len(f.Cells)
	}
	sent := steps.Begin(progress, int64(cells), "Streaming the cells through NATS")
	for _, f := range fleets {
		if _, err := replay.Publish(ctx, s.JS, f.Cells, replay.Options{Fleet: f.Name, Parallel: 4, CellDone: func(string) { sent.Add(1) }}); err != nil {
			return all, err
		}
	}
	if err := await(ctx, "the windows to close", func() (bool, error) { return s.Settled(ctx) }); err != nil {
		return all, err
	}
	for _, f := range fleets {
		if err := s.Refit(ctx, f.Name); err != nil {
			return all, err
		}
		if f.CompareBy != "" {
			if all.Plan, all.Comparison, err = decide(ctx, s, f); err != nil {
				return all, err
			}
			continue
		}
		answers, err := fromStreams(ctx, s, f)
		if err == nil && s.Store != nil {
			answers, err = fromClickHouse(ctx, s.Store, f, answers)
		}
		if err != nil {
			return all, err
		}
		all.Predictions, all.Forecasts = append(all.Predictions, answers.Predictions...), append(all.Forecasts, answers.Forecasts...)
	}
	return all, nil
}

func decide(ctx context.Context, s *service.Service, f Fleet) (p *plan.Plan, c *compare.Comparison, err error) {
	err = await(ctx, "the plan and the comparison", func() (bool, error) {
		var err error
		if p, err = s.Plan(ctx, f.Name, plan.Options{}); err == nil {
			c, err = s.Compare(ctx, f.Name, compare.Options{By: f.CompareBy})
		}
		if errors.Is(err, api.ErrWorking) {
			return false, nil
		}
		return true, err
	})
	return p, c, err
}

// fromStreams waits until each cell's forecast has caught up with its data.
func fromStreams(ctx context.Context, s *service.Service, f Fleet) (a Answers, err error) {
	for _, cell := range slices.SortedFunc(slices.Values(f.Cells), func(a, b replay.Cell) int { return strings.Compare(a.ID, b.ID) }) {
		want, err := s.Forecast(ctx, f.Name, cell.ID)
		if errors.Is(err, ingest.ErrUnknownCell) {
			continue // it had nothing to send
		}
		if err != nil {
			return a, err
		}
		var forecast schemas.Forecast
		err = await(ctx, "the forecast of "+cell.ID, func() (bool, error) {
			forecast = schemas.Forecast{}
			err := last(ctx, s.JS, schemas.StreamForecasts, schemas.TopicForecasts.Subject(f.Name, cell.ID), &forecast)
			return forecast.Status == want.Status && forecast.Cycle == want.Cycle && forecast.Basis == want.Basis && forecast.ModelID == want.ModelID, err
		})
		var prediction schemas.Result
		if err := cmp.Or(err, last(ctx, s.JS, schemas.StreamResults, schemas.TopicPredictions.Subject(f.Name, cell.ID), &prediction)); err != nil {
			return a, err
		}
		if a.Forecasts = append(a.Forecasts, forecast); prediction.Revision > 0 {
			a.Predictions = append(a.Predictions, prediction)
		}
	}
	return a, nil
}

// last decodes a subject's last message, if it has any. The demo's streams have one shard.
func last[T any](ctx context.Context, js jetstream.JetStream, name, subject string, into *T) error {
	stream, err := js.Stream(ctx, name)
	if err != nil {
		return err
	}
	m, err := stream.GetLastMsgForSubject(ctx, subject)
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return nil
	}
	if err != nil {
		return err
	}
	return json.Unmarshal(m.Data, into)
}

// fromClickHouse waits until the rows have caught up with what was published.
func fromClickHouse(ctx context.Context, store *sink.Store, f Fleet, published Answers) (rows Answers, err error) {
	err = await(ctx, "the rows", func() (bool, error) {
		if store.Ready(ctx) != nil {
			return false, nil
		}
		var predictionErr, forecastErr error
		rows.Predictions, predictionErr = store.Results(ctx, f.Name)
		rows.Forecasts, forecastErr = store.Forecasts(ctx, f.Name)
		slices.SortFunc(rows.Predictions, func(a, b schemas.Result) int { return strings.Compare(a.CellID, b.CellID) })
		return slices.EqualFunc(rows.Predictions, published.Predictions, func(a, b schemas.Result) bool { return a.Revision >= b.Revision }) &&
				slices.EqualFunc(rows.Forecasts, published.Forecasts, func(a, b schemas.Forecast) bool { return a.Revision >= b.Revision }),
			errors.Join(predictionErr, forecastErr)
	})
	return rows, err
}

func await(ctx context.Context, what string, done func() (bool, error)) error {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Minute)
	defer cancel()
	for {
		if ok, err := done(); ok || err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("waiting for %s: %w", what, context.Cause(ctx))
		case <-time.After(100 * time.Millisecond):
		}
	}
}
