package ingest

import (
	"context"
	"crypto/rand"
	"fmt"
	"slices"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/base/refused"
	"github.com/cellspan/cellspan/schemas"
)

// A deletion goes through these steps, each of which is stored before the next begins, and may be repeated:
//
//  1. The cell's records give way to a bare head that owes an erasure.
//  2. All that was published of the cell is purged, and a Change tells the sink and other subscribers.
//  3. Once the partition's cursor has passed the command, the head goes too.

// erasable are the topics whose messages a deletion purges.
var erasable = []schemas.Topic{
	schemas.TopicPredictions, schemas.TopicForecasts, schemas.TopicOutcomes, schemas.TopicProgress, schemas.TopicRejected, refused.Topic,
}

// deletingKey starts the keys, among the cursors, of fleets whose cells are yet to be sent their deletions. Each is
// written once, for the reason given at forecastsKept.
const deletingKey = "deleting."

// Stored returns the ids that match cell, which may be "*", of which any stream holds anything but a deletion.
func Stored(ctx context.Context, js jetstream.JetStream, fleet, cell string) ([]string, error) {
	if err := schemas.ValidateID(fleet); err != nil {
		return nil, fmt.Errorf("fleet: %w", err)
	}
	if err := schemas.ValidateID(cell); err != nil && cell != "*" {
		return nil, err
	}
	filters := cellSubjects(fleet, cell)
	for _, topic := range erasable {
		filters = append(filters, topic.Subject(fleet, cell))
	}
	return idsOf(ctx, js, filters...)
}

// Delete asks the workers to erase a cell from every stream and table, or with "*" every cell of the fleet. When
// it returns the request is stored, and will be carried out whatever crashes. Stored says how far it has come.
func Delete(ctx context.Context, js jetstream.JetStream, fleet, cell string) error {
	found, err := Stored(ctx, js, fleet, cell)
	switch {
	case err != nil:
		return err
	case len(found) == 0:
		return fmt.Errorf("cell %s of fleet %s: %w", cell, fleet, ErrUnknownCell)
	case cell != "*":
		return commandDelete.send(ctx, js, fleet, cell)
	}
	requests, err := js.KeyValue(ctx, cursorBucket)
	if err == nil {
		_, err = requests.PutString(ctx, deletingKey+rand.Text(), fleet)
	}
	return err
}

// deleteFleets turns each request to delete a fleet into one for each of its cells.
func (w *Worker) deleteFleets(ctx context.Context) error {
	const prefix = "$KV." + cursorBucket + "." + deletingKey
	keys, err := idsOf(ctx, w.js, prefix+"*")
	if err != nil {
		return err
	}
	for _, key := range keys {
		request, err := w.cursors.Get(ctx, deletingKey+key)
		if err != nil {
			return err
		}
		fleet := string(request.Value())
		cells, err := Stored(ctx, w.js, fleet, "*")
		if err != nil {
			return err
		}
		commands := make([]*nats.Msg, len(cells))
		for i, cell := range cells {
			commands[i] = commandDelete.message(fleet, cell)
		}
		if _, err := publishAll(ctx, w.js, commands); err != nil {
			return err
		}
		// Deleting the key would leave a marker that names the fleet.
		err = eachStream(ctx, w.js, prefix+key, func(bucket jetstream.Stream) error {
			return purgeBefore(ctx, bucket, prefix+key, request.Revision()+1)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// erase purges all that was published of some cells.
func (p *partition) erase(ctx context.Context, cells []*cell) error {
	if len(cells) == 0 {
		return nil
	}
	for _, topic := range append(slices.Clone(erasable), schemas.TopicChanges) {
		err := eachStream(ctx, p.js, topic.All(), func(stream jetstream.Stream) error {
			for _, c := range cells {
				if err := stream.Purge(ctx, jetstream.WithPurgeSubject(topic.Subject(c.fleet, c.id))); err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return fmt.Errorf("erase deleted cells: %w", err)
		}
	}
	return nil
}
