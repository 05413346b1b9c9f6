package ingest

import (
	"context"
	"crypto/rand"
	"fmt"
	"slices"
	"time"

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
	schemas.TopicRegister,
}

// deletingKey starts the keys, among the cursors, of fleets whose cells are yet to be sent their deletions. Each is
// written once, for the reason given at forecastsKept.
const deletingKey = "deleting."

const deletionBatch = 2048

// Stored returns the ids that match cell, which may be "*", of which any stream holds anything but a deletion.
func Stored(ctx context.Context, js jetstream.JetStream, fleet, cell string) ([]string, error) {
	filters, err := storedSubjects(fleet, cell)
	if err != nil {
		return nil, err
	}
	return idsOf(ctx, js, filters...)
}

// Remaining is Stored for a count, which costs far less in a large fleet. It gives the most that any one topic holds,
// so it may be less than the number of Stored's ids, and is 0 only if there are none.
func Remaining(ctx context.Context, js jetstream.JetStream, fleet, cell string) (cells int, _ error) {
	filters, err := storedSubjects(fleet, cell)
	for i := 0; err == nil && i < len(filters); i++ {
		var sum uint64
		err = eachShard(ctx, js, filters[i], func(stream jetstream.Stream, filter string) error {
			count, err := countSubjects(ctx, js, stream, filter)
			sum += count
			return err
		})
		cells = max(cells, int(sum))
	}
	return cells, err
}

func storedSubjects(fleet, cell string) ([]string, error) {
	if err := schemas.ValidateID(fleet); err != nil {
		return nil, fmt.Errorf("fleet: %w", err)
	}
	if err := schemas.ValidateID(cell); err != nil && cell != "*" {
		return nil, err
	}
	return slices.Concat(cellSubjects(fleet, cell), publishedSubjects(fleet, cell)), nil
}

func publishedSubjects(fleet, cell string) (filters []string) {
	for _, topic := range erasable {
		filters = append(filters, topic.Subject(fleet, cell))
	}
	return filters
}

// Delete asks the workers to erase a cell from every stream and table, or with "*" every cell of the fleet. When
// it returns the request is stored, and will be carried out whatever crashes. Remaining says how far it has come.
func Delete(ctx context.Context, js jetstream.JetStream, fleet, cell string) error {
	found, err := Remaining(ctx, js, fleet, cell)
	switch {
	case err != nil:
		return err
	case found == 0:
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
		if err := w.deleteFleet(ctx, string(request.Value())); err != nil {
			return fmt.Errorf("delete fleet %s: %w", request.Value(), err)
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

// deleteFleet purges what has been published of a fleet with one request a topic, which spares its cells' deletions
// several each. An id that has no state is sent its deletion before that purge, since after a crash nothing would name it.
func (w *Worker) deleteFleet(ctx context.Context, fleet string) error {
	var purges []func() error
	for _, filter := range publishedSubjects(fleet, "*") {
		err := eachStream(ctx, w.js, filter, func(stream jetstream.Stream) error {
			before := stream.CachedInfo().State.LastSeq + 1 // what comes later may be of a cell that is made anew
			purges = append(purges, func() error { return purgeBefore(ctx, stream, filter, before) })
			return nil
		})
		if err != nil {
			return err
		}
	}
	stateless, err := idsOf(ctx, w.js, publishedSubjects(fleet, "*")...)
	if err != nil {
		return err
	}
	cells, err := Cells(ctx, w.js, fleet)
	if err != nil {
		return err
	}
	stateless = slices.DeleteFunc(stateless, func(id string) bool {
		_, hasState := slices.BinarySearch(cells, id)
		return hasState
	})
	if err := w.sendDeletions(ctx, fleet, stateless); err != nil {
		return err
	}
	for _, purge := range purges {
		if err := purge(); err != nil {
			return err
		}
	}
	return w.sendDeletions(ctx, fleet, cells)
}

// sendDeletions keeps two batches under way. Each deletion is a rollup in the state stream, and a whole fleet's at once
// would keep the server from acknowledging any write in time.
func (w *Worker) sendDeletions(ctx context.Context, fleet string, cells []string) error {
	for sent := 0; sent < len(cells); sent += deletionBatch {
		for earlier := sent - deletionBatch - 1; earlier >= 0; pause(ctx, 250*time.Millisecond) {
			waiting, err := idsOf(ctx, w.js, partitionPrefix+"*."+lastToken(string(topicControl))+"."+fleet+"."+cells[earlier])
			if err == nil && len(waiting) == 0 {
				break
			}
			if ctx.Err() != nil { // any other error is waited out, since to begin again is to list the fleet again
				return ctx.Err()
			}
		}
		var commands []*nats.Msg
		for _, cell := range cells[sent:min(sent+deletionBatch, len(cells))] {
			commands = append(commands, commandDelete.message(fleet, cell))
		}
		if _, err := publishAll(ctx, w.js, commands); err != nil {
			return err
		}
	}
	return nil
}

// erase purges all that was published of some cells.
func (p *partition) erase(ctx context.Context, cells []*cell) error {
	byFleet := map[string][]*cell{}
	for _, c := range cells {
		byFleet[c.fleet] = append(byFleet[c.fleet], c)
	}
	for fleet, cells := range byFleet {
		for _, topic := range append(slices.Clone(erasable), schemas.TopicChanges) {
			if err := p.eraseTopic(ctx, topic, fleet, cells); err != nil {
				return fmt.Errorf("erase deleted cells from %s: %w", topic, err)
			}
		}
	}
	return nil
}

// eraseTopic looks before it purges, because even a purge of nothing writes each of the stream's consumers to disk.
func (p *partition) eraseTopic(ctx context.Context, topic schemas.Topic, fleet string, cells []*cell) error {
	const many = 64 // cells, for which it pays to ask after the whole fleet first
	name := p.reader.layout.Stream(streamFor(string(topic)), p.index)
	if len(cells) >= many && topic != schemas.TopicChanges {
		asking, cancel := context.WithTimeout(ctx, requestTimeout)
		defer cancel()
		if last, err := lastSequence(asking, p.js, name, topic.Subject(fleet, "*")); err == nil && last == 0 {
			return nil
		}
	}
	stream, err := openStream(ctx, p.js, name)
	if err != nil {
		return err
	}
	return requestEach(ctx, cells, func(ctx context.Context, c *cell) error {
		last, err := lastSequence(ctx, p.js, name, topic.Subject(fleet, c.id))
		if err != nil {
			return err
		}
		return purgeBefore(ctx, stream, topic.Subject(fleet, c.id), last+1)
	})
}
