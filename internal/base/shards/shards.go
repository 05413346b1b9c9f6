// Package shards says which streams a deployment has, and which of them holds a cell.
//
// A cell belongs to one partition for good, and partition n lies in shard n mod the number of shards. With one
// shard the streams have their plain names. With more, each of telemetry, state, progress and forecasts is
// several streams, such as CELLSPAN_STATE_2_OF_5. Progress and forecasts are stored under their usual
// subjects in either case.
package shards

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/schemas"
)

// StreamState keeps the cells' windows.
const StreamState = "CELLSPAN_STATE"

// BucketCursors keeps the workers' coordination: cursors, pending deletions of fleets, and leases. It has a few small
// keys with one value each, so it cannot fill.
const BucketCursors = "cellspan_cursors"

// The keys of the telemetry stream's metadata that hold a Layout.
const (
	keyPartitions = "cellspan.partitions"
	keyShards     = "cellspan.shards"
	keyMovingTo   = "cellspan.moving_to"
	keyCopying    = "cellspan.copying"
)

// MaxPartitions bounds partitions, and so shards.
const MaxPartitions = 1024

// Layout is how a deployment divides its cells.
type Layout struct {
	Partitions, Shards int
	// MovingTo is the number of shards that `cellspan reshard` is moving to, or 0. While it is Copying,
	// nothing writes to the present shards.
	MovingTo int
	Copying  bool
}

// Read returns the layout in force. A server that no worker has set up yet has one shard.
func Read(ctx context.Context, js jetstream.JetStream) (Layout, error) {
	stream, err := js.Stream(ctx, schemas.StreamTelemetry)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return Layout{Partitions: 1, Shards: 1}, nil
	}
	if err != nil {
		return Layout{}, fmt.Errorf("stream %s: %w", schemas.StreamTelemetry, err)
	}
	return Parse(stream.CachedInfo().Config.Metadata)
}

// Parse reads a layout from the telemetry stream's metadata.
func Parse(metadata map[string]string) (Layout, error) {
	l := Layout{Partitions: 1, Shards: 1, Copying: metadata[keyCopying] != ""}
	for key, field := range map[string]*int{keyPartitions: &l.Partitions, keyShards: &l.Shards, keyMovingTo: &l.MovingTo} {
		text, ok := metadata[key]
		if !ok {
			continue
		}
		n, err := strconv.Atoi(text)
		if err != nil || n < 1 || n > MaxPartitions {
			return Layout{}, fmt.Errorf("stream %s has %q as its %s, which is not a number from 1 to %d", schemas.StreamTelemetry, text, key, MaxPartitions)
		}
		*field = n
	}
	return l, nil
}

// Store writes the layout into the telemetry stream's metadata.
func (l Layout) Store(metadata map[string]string) {
	metadata[keyPartitions], metadata[keyShards] = strconv.Itoa(l.Partitions), strconv.Itoa(l.Shards)
	delete(metadata, keyMovingTo)
	delete(metadata, keyCopying)
	if l.MovingTo != 0 {
		metadata[keyMovingTo] = strconv.Itoa(l.MovingTo)
	}
	if l.Copying {
		metadata[keyCopying] = "true"
	}
}

// ErrChanged tells a reader to read the layout and open its streams again.
var ErrChanged = errors.New("the shards have changed")

// Watch returns ErrChanged once the layout differs from l, or the context's error. It outlasts outages.
func (l Layout) Watch(ctx context.Context, js jetstream.JetStream) error {
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(time.Second):
		}
		asking, cancel := context.WithTimeout(ctx, 5*time.Second)
		now, err := Read(asking, js)
		cancel()
		if err == nil && now != l {
			return ErrChanged
		}
	}
}

// Streams returns the streams that stand for one of the plain names, such as schemas.StreamProgress. A stream
// that is not sharded stands for itself. The plain telemetry stream is always among its shards: it takes the
// messages whose subject names no cell.
func (l Layout) Streams(name string) []string {
	if !l.splits(name) {
		return []string{name}
	}
	names := make([]string, l.Shards)
	for shard := range names {
		names[shard] = l.Stream(name, shard)
	}
	if name == schemas.StreamTelemetry {
		names = append(names, name)
	}
	return names
}

// StreamOf returns the one of Streams(name) that holds a cell.
func (l Layout) StreamOf(name, fleet, cell string) string {
	return l.Stream(name, l.Shard(l.Partition(fleet, cell)))
}

// Stream returns one shard's stream. Shards count from 0, and from 1 in their names.
func (l Layout) Stream(name string, shard int) string {
	if !l.splits(name) {
		return name
	}
	return fmt.Sprintf("%s_%d_OF_%d", name, shard+1, l.Shards)
}

func (l Layout) splits(name string) bool {
	return l.Shards > 1 &&
		(name == schemas.StreamTelemetry || name == StreamState || name == schemas.StreamProgress || name == schemas.StreamForecasts)
}

// Shard returns the shard of a partition.
func (l Layout) Shard(partition int) int { return partition % l.Shards }

// Partition returns a cell's partition, as the server's function partition() does: FNV-1a of the two ids.
func (l Layout) Partition(fleet, cell string) int {
	hash := uint32(2166136261)
	for _, id := range [...]string{fleet, cell} {
		for i := range len(id) {
			hash = (hash ^ uint32(id[i])) * 16777619
		}
	}
	return int(hash % uint32(l.Partitions))
}
