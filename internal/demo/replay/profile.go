package replay

import (
	"context"
	"errors"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/ingest"
	"github.com/cellspan/cellspan/schemas"
)

// ServedProfile returns the profile under which the service scores a cell that has been published. It waits a few seconds
// for a worker to store the cell, unless none is running.
func ServedProfile(ctx context.Context, js jetstream.JetStream, fleet, cell string) (schemas.Profile, error) {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	ask, cancelAsk := context.WithTimeout(ctx, 2*time.Second) // a user who may not ask is never answered
	defer cancelAsk()
	stream, err := js.Stream(ask, schemas.StreamTelemetry)
	if errors.Is(err, context.DeadlineExceeded) {
		return schemas.Profile{}, errUnanswered
	}
	for idle := err == nil && stream.CachedInfo().State.Consumers == 0; ; time.Sleep(100 * time.Millisecond) {
		h, err := ingest.ReadHistory(ctx, js, fleet, cell)
		switch unknown := errors.Is(err, ingest.ErrUnknownCell); {
		case ctx.Err() != nil, unknown && idle:
			return schemas.Profile{}, errors.New("no worker has stored the cell yet")
		case !unknown:
			return h.Profile, err
		}
	}
}
