package ingest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/base/refused"
	"github.com/cellspan/cellspan/schemas"
)

const (
	stateStream  = "CELLSPAN_STATE"
	cursorBucket = "cellspan_cursors"

	topicReset   schemas.Topic = "cellspan.reset"
	topicControl schemas.Topic = "cellspan.control"
	// The server stores a message for cellspan.KIND.FLEET.CELL as cellspan.part.N.KIND.FLEET.CELL.
	partitionPrefix = "cellspan.part."
	statePrefix     = "cellspan.state."

	// layoutVersion covers the streams, their subjects and the cursors.
	layoutVersion = "2"
	keyLayout     = "cellspan.layout"
	keyPartitions = "cellspan.partitions"

	defaultPartitions   = 16
	maxPartitions       = 1024
	defaultBacklogBytes = 8 << 30
	minBacklogBytes     = 2 << 20
	forecastsKept       = 8
	progressKept        = 90 * 24 * time.Hour

	errCodeNoStorage jetstream.ErrorCode = 10047
)

// Layout shapes the streams. A zero field takes its default when they are created, and leaves them as they
// are afterwards.
type Layout struct {
	// Partitions is the most workers that can share the load, 16 by default. It cannot be changed, since
	// that would move cells away from their state.
	Partitions int
	// Replicas is 3 by default on a cluster, and 1 on a single server.
	Replicas int
	// BacklogBytes is how much telemetry may wait for a worker before gateways are refused. By default it is
	// 8 GiB, or a part of what the server has.
	BacklogBytes int64
}

// Setup creates whichever of cellspan's streams are missing. Any number of workers may call it at once.
func Setup(ctx context.Context, js jetstream.JetStream, l Layout) error {
	if l.Partitions < 0 || l.Partitions > maxPartitions {
		return fmt.Errorf("%d partitions: give 1 to %d", l.Partitions, maxPartitions)
	}
	replicas := 1
	if js.Conn().ConnectedClusterName() != "" {
		replicas = 3
	}
	telemetry, err := setupTelemetry(ctx, js, l, cmp.Or(l.Replicas, replicas))
	if err != nil {
		return err
	}
	for _, config := range []jetstream.StreamConfig{{
		Name:        schemas.StreamResults,
		Description: "Predictions, outcomes, rejections and changes",
		Subjects:    []string{schemas.TopicPredictions.All(), schemas.TopicOutcomes.All(), schemas.TopicRejected.All(), schemas.TopicChanges.All()},
		AllowDirect: true,
	}, {
		Name:              schemas.StreamForecasts,
		Description:       "Each cell's last few forecasts",
		Subjects:          []string{schemas.TopicForecasts.All()},
		AllowDirect:       true,
		MaxMsgsPerSubject: forecastsKept,
	}, {
		Name:        schemas.StreamProgress,
		Description: "How far each cell has come",
		Subjects:    []string{schemas.TopicProgress.All()},
		AllowDirect: true,
		MaxAge:      progressKept,
	}, {
		Name:        refused.Stream,
		Description: "The payloads of refused messages, until they are sent again",
		Subjects:    []string{refused.Topic.All()},
		MaxBytes:    telemetry.MaxBytes / 8,
	}, {
		Name:        stateStream,
		Description: "Each cell's window: a snapshot, and the messages since",
		Subjects:    []string{statePrefix + ">"},
		AllowDirect: true,
		AllowRollup: true,
	}, {
		// Written out as the stream behind a bucket, so that one path creates and replicates them all.
		Name:              "KV_" + cursorBucket,
		Description:       "How far each partition's state reaches",
		Subjects:          []string{"$KV." + cursorBucket + ".>"},
		MaxMsgsPerSubject: 1,
		AllowRollup:       true,
		DenyDelete:        true,
	}} {
		config.Replicas, config.Discard = telemetry.Replicas, jetstream.DiscardNew
		if _, err := ensureStream(ctx, js, config, Layout{Replicas: l.Replicas}); err != nil {
			return err
		}
	}
	return nil
}

func setupTelemetry(ctx context.Context, js jetstream.JetStream, l Layout, replicas int) (jetstream.StreamConfig, error) {
	partitions := cmp.Or(l.Partitions, defaultPartitions)
	want := jetstream.StreamConfig{
		Name:        schemas.StreamTelemetry,
		Description: "Telemetry that is not yet in a window",
		Subjects:    []string{schemas.TopicTelemetry.All(), topicReset.Subject("*", "*"), topicControl.Subject("*", "*")},
		SubjectTransform: &jetstream.SubjectTransformConfig{
			Source:      "cellspan.*.*.*",
			Destination: fmt.Sprintf("%s{{partition(%d,2,3)}}.{{wildcard(1)}}.{{wildcard(2)}}.{{wildcard(3)}}", partitionPrefix, partitions),
		},
		Discard:  jetstream.DiscardNew,
		MaxBytes: cmp.Or(l.BacklogBytes, defaultBacklogBytes),
		Replicas: replicas,
		Metadata: map[string]string{keyLayout: layoutVersion, keyPartitions: strconv.Itoa(partitions)},
	}
	have, err := ensureStream(ctx, js, want, l)
	shrunk := false
	for l.BacklogBytes == 0 && hasCode(err, errCodeNoStorage) && want.MaxBytes > minBacklogBytes {
		want.MaxBytes, shrunk = want.MaxBytes/2, true
		have, err = ensureStream(ctx, js, want, l)
	}
	if err == nil && shrunk {
		// A backlog that filled the server would leave no room for the state that drains it.
		have, err = ensureStream(ctx, js, want, Layout{BacklogBytes: want.MaxBytes / 2})
	}
	if err != nil {
		return have, err
	}
	n, err := partitionsOf(have)
	if err == nil && l.Partitions != 0 && n != l.Partitions {
		err = fmt.Errorf("the streams have %d partitions, not %d: the number cannot change, so leave the setting out", n, l.Partitions)
	}
	return have, err
}

// ensureStream creates a stream, or changes an existing one as far as change asks. Limits that an
// operator set with other tools stay.
func ensureStream(ctx context.Context, js jetstream.JetStream, config jetstream.StreamConfig, change Layout) (jetstream.StreamConfig, error) {
	stream, err := js.Stream(ctx, config.Name)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		if stream, err = js.CreateStream(ctx, config); errors.Is(err, jetstream.ErrStreamNameAlreadyInUse) {
			stream, err = js.Stream(ctx, config.Name)
		}
	}
	if err != nil {
		return config, fmt.Errorf("stream %s: %w", config.Name, err)
	}
	have := stream.CachedInfo().Config
	replicas, maxBytes := cmp.Or(change.Replicas, have.Replicas), cmp.Or(change.BacklogBytes, have.MaxBytes)
	upgraded := upgrade(&have, config)
	if replicas == have.Replicas && maxBytes == have.MaxBytes && !upgraded {
		return have, nil
	}
	// The server would meet a lower limit by dropping the oldest messages.
	if held := stream.CachedInfo().State.Bytes; maxBytes > 0 && held > uint64(maxBytes) {
		return have, fmt.Errorf("stream %s holds %d bytes: let the backlog drain before you limit it to %d", config.Name, held, maxBytes)
	}
	have.Replicas, have.MaxBytes = replicas, maxBytes
	if _, err := js.UpdateStream(ctx, have); err != nil {
		return have, fmt.Errorf("change stream %s: %w", config.Name, err)
	}
	return have, nil
}

// upgrade gives a stream of layout 1 the subjects that have been added since, and reports whether it lacked any.
// The new version keeps a worker of that layout from starting.
func upgrade(have *jetstream.StreamConfig, want jetstream.StreamConfig) (changed bool) {
	layout, marked := have.Metadata[keyLayout]
	if marked && layout != "1" {
		return false
	}
	if marked {
		have.Metadata[keyLayout] = layoutVersion
	}
	for _, subject := range want.Subjects {
		if !slices.Contains(have.Subjects, subject) {
			have.Subjects, changed = append(have.Subjects, subject), true
		}
	}
	return changed || marked
}

func partitionsOf(telemetry jetstream.StreamConfig) (int, error) {
	if layout := telemetry.Metadata[keyLayout]; layout != layoutVersion {
		return 0, fmt.Errorf("stream %s has layout %q, and this release knows %q: run a newer cellspan", telemetry.Name, layout, layoutVersion)
	}
	n, err := strconv.Atoi(telemetry.Metadata[keyPartitions])
	if err != nil || n < 1 || n > maxPartitions {
		return 0, fmt.Errorf("stream %s does not say how many partitions it has", telemetry.Name)
	}
	return n, nil
}

func hasCode(err error, code jetstream.ErrorCode) bool {
	var api *jetstream.APIError
	return errors.As(err, &api) && api.ErrorCode == code
}

// openStream opens one of the streams for a command, which may have been run before any worker.
func openStream(ctx context.Context, js jetstream.JetStream, name string) (jetstream.Stream, error) {
	stream, err := js.Stream(ctx, name)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return nil, fmt.Errorf("the server has no stream %s: start cellspan serve first", name)
	}
	return stream, err
}

// eachStream visits every stream that may hold a subject which matches the filter.
func eachStream(ctx context.Context, js jetstream.JetStream, filter string, visit func(jetstream.Stream) error) error {
	names := js.StreamNames(ctx, jetstream.WithStreamListSubject(filter))
	var found []string
	for name := range names.Name() {
		found = append(found, name)
	}
	if err := names.Err(); err != nil {
		return fmt.Errorf("find the streams of %s: %w", filter, err)
	}
	if len(found) == 0 {
		return fmt.Errorf("the server has no stream for %s: start cellspan serve first", filter)
	}
	for _, name := range found {
		stream, err := js.Stream(ctx, name)
		if err == nil {
			err = visit(stream)
		}
		if err != nil {
			return fmt.Errorf("stream %s: %w", name, err)
		}
	}
	return nil
}
