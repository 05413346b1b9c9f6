package ingest

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

// Rejections calls visit with each rejection of a fleet and cell, the oldest first. Either may be "*".
// It stops at those that were published before it began.
func Rejections(ctx context.Context, js jetstream.JetStream, fleet, cell string, visit func(schemas.Rejection) error) error {
	results, err := openStream(ctx, js, schemas.StreamResults)
	if err != nil {
		return err
	}
	rejections, err := openConsumer(ctx, js, results, jetstream.ConsumerConfig{
		FilterSubject: schemas.TopicRejected.Subject(fleet, cell),
		AckPolicy:     jetstream.AckNonePolicy, MemoryStorage: true, Replicas: 1, InactiveThreshold: time.Hour,
	})
	if err != nil {
		return err
	}
	defer rejections.discard(ctx)
	for range rejections.pending {
		m, err := rejections.nextWithin(ctx, requestTimeout)
		if err != nil {
			return fmt.Errorf("read rejections: %w", err)
		}
		var r schemas.Rejection
		if json.Unmarshal(m.Data(), &r) != nil {
			continue // not one of cellspan's
		}
		if err := visit(r); err != nil {
			return err
		}
	}
	return nil
}

// FleetProfile returns the profile of the window that a fleet wrote to last.
func FleetProfile(ctx context.Context, js jetstream.JetStream, fleet string) (schemas.Profile, error) {
	if err := schemas.ValidateID(fleet); err != nil {
		return schemas.Profile{}, err
	}
	cell, err := lastWrittenCell(ctx, js, fleet)
	if err != nil {
		return schemas.Profile{}, err
	}
	history, err := ReadHistory(ctx, js, fleet, cell)
	return history.Profile, err
}

// Cells returns the ids of a fleet's cells that have stored state or telemetry waiting, in sorted order.
func Cells(ctx context.Context, js jetstream.JetStream, fleet string) ([]string, error) {
	if err := schemas.ValidateID(fleet); err != nil {
		return nil, fmt.Errorf("fleet: %w", err)
	}
	return idsOf(ctx, js, cellSubjects(fleet, "*")...)
}

// EachHistory calls visit with the stored history of each cell of a fleet, in order of id. It passes over
// cells whose state is damaged.
func EachHistory(ctx context.Context, js jetstream.JetStream, fleet string, visit func(cell string, h windowing.History) error) error {
	cells, err := Cells(ctx, js, fleet)
	if err != nil {
		return err
	}
	for _, cell := range cells {
		history, err := ReadHistory(ctx, js, fleet, cell)
		if errors.Is(err, ErrUnknownCell) || errors.As(err, new(damage)) {
			continue
		}
		if err == nil {
			err = visit(cell, history)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
