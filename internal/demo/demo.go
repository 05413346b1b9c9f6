// Package demo streams cells through a running service, and reads their ranges back.
package demo

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/base/steps"
	"github.com/cellspan/cellspan/internal/demo/replay"
	"github.com/cellspan/cellspan/internal/server/service"
	"github.com/cellspan/cellspan/internal/terminal/output"
	"github.com/cellspan/cellspan/schemas"
)

// Fleet is the cells that a demo streams.
type Fleet struct {
	Name  string
	Cells []replay.Cell
	// Lives holds those that are known, by cell, and LifeColumn is what to call them.
	Lives      map[string]float64
	LifeColumn string
}

// Stream publishes the fleet, and returns its results: from ClickHouse if the service has one, or else
// from the results stream.
func Stream(ctx context.Context, s *service.Service, f Fleet, bar io.Writer) ([]schemas.Result, error) {
	if err := await(ctx, "the service to start", func() (bool, error) { return s.Ready() == nil, nil }); err != nil {
		return nil, err
	}
	sent := steps.Begin(bar, int64(len(f.Cells)), "Streaming the cells through NATS")
	_, err := replay.Publish(ctx, s.JS, f.Cells, replay.Options{Fleet: f.Name, Parallel: 4, CellDone: func(string) { sent.Add(1) }})
	if err != nil {
		return nil, err
	}
	if err := await(ctx, "the windows to close", func() (bool, error) { return s.Settled(ctx) }); err != nil {
		return nil, err
	}
	published, err := fromStream(ctx, s.JS, f)
	if err != nil || s.Store == nil {
		return published, err
	}
	var rows []schemas.Result
	err = await(ctx, "the rows", func() (bool, error) {
		if s.Store.Ready(ctx) != nil {
			return false, nil
		}
		rows, err = s.Store.Results(ctx, f.Name)
		slices.SortFunc(rows, byCell)
		return slices.EqualFunc(rows, published, func(a, b schemas.Result) bool { return a.Revision == b.Revision }), err
	})
	return rows, err
}

func byCell(a, b schemas.Result) int { return strings.Compare(a.CellID, b.CellID) }

func fromStream(ctx context.Context, js jetstream.JetStream, f Fleet) ([]schemas.Result, error) {
	stream, err := js.Stream(ctx, schemas.StreamResults)
	if err != nil {
		return nil, err
	}
	var results []schemas.Result
	for _, cell := range f.Cells {
		m, err := stream.GetLastMsgForSubject(ctx, schemas.TopicPredictions.Subject(f.Name, cell.ID))
		if errors.Is(err, jetstream.ErrMsgNotFound) {
			continue // its window is still open
		}
		var r schemas.Result
		if err == nil {
			err = json.Unmarshal(m.Data, &r)
		}
		if err != nil {
			return nil, err
		}
		results = append(results, r)
	}
	slices.SortFunc(results, byCell)
	return results, nil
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

// Print writes the ranges, beside the lives that are known.
func Print(w io.Writer, format output.Format, f Fleet, results []schemas.Result) error {
	return output.Write(w, format, results,
		output.Text("fleet", func(r schemas.Result) string { return r.Fleet }),
		output.Text("cell_id", func(r schemas.Result) string { return r.CellID }),
		output.Text("protocol", func(r schemas.Result) string { return r.Protocol }),
		output.Text("status", func(r schemas.Result) string { return string(r.Status) }),
		output.Number("lower", "%.0f", func(r schemas.Result) float64 { return output.Optional(r.Lower) }),
		output.Number("median", "%.0f", func(r schemas.Result) float64 { return output.Optional(r.Median) }),
		output.Number("upper", "%.0f", func(r schemas.Result) float64 { return output.Optional(r.Upper) }),
		output.Number(f.LifeColumn, "%.0f", func(r schemas.Result) float64 {
			if life, ok := f.Lives[r.CellID]; ok {
				return life
			}
			return math.NaN()
		}),
	)
}
