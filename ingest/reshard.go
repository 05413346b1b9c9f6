package ingest

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"regexp"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/base/fault"
	"github.com/cellspan/cellspan/internal/base/shards"
	"github.com/cellspan/cellspan/schemas"
)

// Reshard moves a deployment to another number of shards, while its workers and gateways run. It may be stopped
// at any moment; calling it again with the same number finishes the move.
//
// Each step can be repeated, and the layout in the main stream says how far they have come:
//
//  1. The new streams are made.
//  2. Telemetry is switched over to them, where it waits.
//  3. The workers empty the old telemetry streams.
//  4. The workers pause, and the old state, progress and forecasts are sealed and copied.
//  5. The new layout takes effect, and the old streams are deleted.
func Reshard(ctx context.Context, js jetstream.JetStream, count int, log *slog.Logger) error {
	if err := refuseOlderWorkers(ctx, js.Conn()); err != nil {
		return err
	}
	from, err := readLayout(ctx, js)
	if err != nil {
		return err
	}
	if count != from.Shards && (count < 2 || count > from.Partitions) {
		return fmt.Errorf("%d shards: give at least 2, and no more than the deployment's %d partitions", count, from.Partitions)
	}
	if err := Setup(ctx, js, Layout{}); err != nil { // a released deployment needs this release's streams first
		return err
	}
	m := move{log: log, from: from, to: shards.Layout{Partitions: from.Partitions, Shards: count}}
	if m.setup, err = newSetup(ctx, js); err != nil {
		return err
	}
	if err := m.refuseOtherMove(ctx); err != nil {
		return err
	}
	var steps []func(context.Context) error
	switch {
	case from.Copying:
		steps = append(steps, m.copyAll)
	case count != from.Shards:
		steps = append(steps, m.createStreams, m.switchTelemetry, m.awaitDrained, m.copyAll)
	}
	for _, step := range append(steps, m.finish) {
		if err := step(ctx); err != nil {
			return err
		}
		fault.Point("reshard-step")
	}
	return nil
}

// move is one run of Reshard.
type move struct {
	*setup
	log      *slog.Logger
	from, to shards.Layout
}

// refuseOtherMove lets a move be given up for another only before it has switched any telemetry.
func (m *move) refuseOtherMove(ctx context.Context) error {
	if m.from.MovingTo == 0 || m.from.MovingTo == m.to.Shards {
		return nil
	}
	info, err := streamInfo(ctx, m.js, m.from.Stream(schemas.StreamTelemetry, 0))
	if err == nil && !slices.Contains(info.Config.Subjects, mappedSubjects(m.from, 0)[0]) {
		err = fmt.Errorf("a move to %d shards is under way: finish it with --shards %[1]d first", m.from.MovingTo)
	}
	return err
}

func (m *move) store(ctx context.Context, l shards.Layout) error {
	return m.change(ctx, schemas.StreamTelemetry, func(c *jetstream.StreamConfig, _ jetstream.StreamState) { l.Store(c.Metadata) })
}

// closedSubjects keep a telemetry shard from taking anything. A stream must have some subject.
func closedSubjects(l shards.Layout, shard int) []string { return []string{l.Prefix(shard) + "closed"} }

func (m *move) createStreams(ctx context.Context) error {
	if m.from.MovingTo != m.to.Shards {
		// Streams that an earlier layout of this number has left would hold its old state.
		if err := m.deleteAllBut(ctx, m.from); err != nil {
			return err
		}
	}
	m.from.MovingTo = m.to.Shards
	if err := m.store(ctx, m.from); err != nil {
		return err
	}
	if err := m.to.CheckMapping(ctx, m.js.Conn()); err != nil {
		return err
	}
	m.log.Info("making the new streams", "shards", m.to.Shards)
	var backlog int64
	var after uint64
	for shard := range m.from.Shards {
		info, err := streamInfo(ctx, m.js, m.from.Stream(schemas.StreamTelemetry, shard))
		if err != nil {
			return err
		}
		backlog, after, m.replicas = backlog+info.Config.MaxBytes, max(after, info.State.LastSeq+sequenceRange/2), info.Config.Replicas
	}
	if err := m.placeEvenly(ctx, m.to, schemas.StreamTelemetry, func(shard int) error {
		config := telemetryShard(m.to, shard, after)
		config.Subjects, config.MaxBytes = closedSubjects(m.to, shard), max(backlog/int64(m.to.Shards), 0)
		_, err := m.ensure(ctx, config, true)
		return err
	}); err != nil {
		return err
	}
	for _, name := range shardedStreams {
		old, err := streamInfo(ctx, m.js, m.from.Stream(name, 0))
		if err != nil {
			return err
		}
		if err := m.placeEvenly(ctx, m.to, name, func(shard int) error {
			spec := shardStream(m.to, name, shard)
			// What an operator has set carries over.
			spec.MaxAge, spec.MaxMsgsPerSubject, spec.Compression, spec.Placement = old.Config.MaxAge, old.Config.MaxMsgsPerSubject, old.Config.Compression, old.Config.Placement
			spec.MaxBytes = max(old.Config.MaxBytes*int64(m.from.Shards)/int64(m.to.Shards), 0)
			_, err := m.ensure(ctx, spec.StreamConfig, true)
			return err
		}); err != nil {
			return err
		}
	}
	return nil
}

// switchTelemetry leaves a moment in which no stream takes it. Gateways then send again, as after any refusal.
func (m *move) switchTelemetry(ctx context.Context) error {
	m.log.Info("switching telemetry over")
	for shard := range m.from.Shards {
		if err := m.change(ctx, m.from.Stream(schemas.StreamTelemetry, shard), func(c *jetstream.StreamConfig, _ jetstream.StreamState) {
			if c.Subjects = closedSubjects(m.from, shard); m.from.Shards == 1 {
				c.Subjects, c.SubjectTransform = mainStream(m.to).Subjects, nil
			}
		}); err != nil {
			return err
		}
	}
	fault.Point("reshard-switching")
	for shard := range m.to.Shards {
		if err := m.change(ctx, m.to.Stream(schemas.StreamTelemetry, shard), func(c *jetstream.StreamConfig, _ jetstream.StreamState) {
			c.Subjects = mappedSubjects(m.to, shard)
		}); err != nil {
			return err
		}
	}
	return nil
}

// awaitDrained looks twice, since a message may have been on its way into a stream when that was switched off.
func (m *move) awaitDrained(ctx context.Context) error {
	byPartition, err := openShards(ctx, m.js, m.from)
	if err != nil {
		return err
	}
	var said time.Time
	for clean := 0; clean < 2; {
		if !pause(ctx, time.Second) {
			return ctx.Err()
		}
		var left uint64
		for _, s := range byPartition[:m.from.Shards] {
			info, err := streamInfo(ctx, m.js, s.reader.name)
			if err != nil {
				return err
			}
			cells := slices.DeleteFunc(slices.Clone(s.reader.numbers), func(number int) bool { return number == m.from.Partitions })
			first, err := s.firstNeeded(ctx, cells, info.State)
			if err != nil {
				return err
			}
			left += info.State.LastSeq + 1 - first
		}
		if clean++; left > 0 {
			clean = 0
		}
		if left > 0 && time.Since(said) > 10*time.Second {
			said = time.Now()
			m.log.Info("waiting for the old backlog to drain, which needs a running cellspan serve", "messages", left)
		}
	}
	return nil
}

func (m *move) copyAll(ctx context.Context) error {
	m.from.Copying = true
	if err := m.store(ctx, m.from); err != nil {
		return err
	}
	// Workers notice within a second and finish their rounds. The seal stops any that does not.
	if !pause(ctx, 2*time.Second) {
		return ctx.Err()
	}
	for _, name := range slices.Backward(shardedStreams) { // state first: nothing is published that it does not hold
		for _, old := range m.from.Streams(name) {
			if err := m.change(ctx, old, func(c *jetstream.StreamConfig, _ jetstream.StreamState) { c.Sealed = true }); err != nil {
				return err
			}
		}
	}
	for _, name := range shardedStreams {
		if err := m.copyStreams(ctx, name); err != nil {
			return fmt.Errorf("copy %s: %w", name, err)
		}
	}
	return nil
}

func (m *move) finish(ctx context.Context) error {
	if err := m.store(ctx, m.to); err != nil {
		return err
	}
	fault.Point("reshard-finishing")
	if err := m.deleteAllBut(ctx, m.to); err != nil || m.to.Shards == 1 {
		return err
	}
	m.log.Info("the deployment is on its new shards", "shards", m.to.Shards)
	return m.shrinkMain(ctx)
}

var shardedName = regexp.MustCompile(`^(CELLSPAN_(?:TELEMETRY|STATE|PROGRESS|FORECASTS))(?:_\d+_OF_\d+)?$`)

// deleteAllBut deletes the shards of every other layout.
func (m *move) deleteAllBut(ctx context.Context, keep shards.Layout) error {
	var others []string
	names := m.js.StreamNames(ctx)
	for name := range names.Name() {
		if match := shardedName.FindStringSubmatch(name); match != nil && !slices.Contains(keep.Streams(match[1]), name) {
			others = append(others, name)
		}
	}
	if err := names.Err(); err != nil {
		return err
	}
	for _, name := range others {
		if err := m.js.DeleteStream(ctx, name); err != nil && !errors.Is(err, jetstream.ErrStreamNotFound) {
			return fmt.Errorf("delete stream %s: %w", name, err)
		}
	}
	return nil
}
