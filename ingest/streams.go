package ingest

import (
	"fmt"
	"math"
	"strconv"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/base/refused"
	"github.com/cellspan/cellspan/internal/base/shards"
	"github.com/cellspan/cellspan/schemas"
)

const (
	stateStream  = shards.StreamState
	cursorBucket = shards.BucketCursors
	cursorStream = "KV_" + cursorBucket

	topicReset   schemas.Topic = "cellspan.reset"
	topicControl schemas.Topic = "cellspan.control"

	partitionPrefix = shards.PartitionPrefix
	statePrefix     = "cellspan.state."

	// layoutVersion covers the streams, their subjects and the cursors.
	layoutVersion = "2"
	keyLayout     = "cellspan.layout"

	// Every forecastsKept-th forecast of a cell replaces those before it. The stream's own limit for a subject is only
	// a backstop: the server keeps no record of what a limit removes, so after a crash that would come back, if the
	// subject had been purged since.
	forecastsKept = 8
	progressKept  = 90 * 24 * time.Hour
)

// shardedStreams are those, besides telemetry, of which each shard has its own.
var shardedStreams = []string{schemas.StreamForecasts, schemas.StreamProgress, stateStream}

// streamSpec is a stream as Setup creates it.
type streamSpec struct {
	jetstream.StreamConfig
	// share is its part of the storage, on an account that wants a size for every stream.
	share float64
	// batched says that it is to take atomic batches, where they save syncs.
	batched bool
}

// mainStream is CELLSPAN_TELEMETRY, whose metadata holds the layout. With several shards it takes only the
// messages whose subject names no cell. One that does, and that the server has not mapped, then reaches no
// stream, so its gateway is told.
func mainStream(l shards.Layout) jetstream.StreamConfig {
	config := jetstream.StreamConfig{
		Name:        schemas.StreamTelemetry,
		Description: "Telemetry that is not yet in a window",
		Subjects:    []string{string(schemas.TopicTelemetry) + ".*", schemas.TopicTelemetry.Subject("*", "*.>")},
		Metadata:    map[string]string{keyLayout: layoutVersion},
	}
	if l.Shards == 1 {
		// It takes mapped subjects too, so that the mapping can be in place before a move to several shards.
		config.Subjects = append([]string{schemas.TopicTelemetry.All(), topicReset.Subject("*", "*"), topicControl.Subject("*", "*")}, mappedSubjects(l, 0)...)
		config.SubjectTransform = &jetstream.SubjectTransformConfig{
			Source:      "cellspan.*.*.*",
			Destination: fmt.Sprintf("%s{{partition(%d,2,3)}}.{{wildcard(1)}}.{{wildcard(2)}}.{{wildcard(3)}}", partitionPrefix, l.Partitions),
		}
	}
	l.Store(config.Metadata)
	return config
}

// mappedSubjects returns what the account's mapping turns the subjects of a shard's cells into.
func mappedSubjects(l shards.Layout, shard int) (subjects []string) {
	for number := shard; number < l.Partitions; number += l.Shards {
		subjects = append(subjects, partitionPrefix+strconv.Itoa(number)+".*.*.*")
	}
	return subjects
}

// sequenceRange is the room between the first sequences of two telemetry shards.
const sequenceRange = 1 << 40

// telemetryShard is one of several. Its sequences are far from any other's, so that one names a refusal in the
// whole deployment, and higher than after, so that no cell takes a message for one that it holds.
func telemetryShard(l shards.Layout, shard int, after uint64) jetstream.StreamConfig {
	return jetstream.StreamConfig{
		Name:        l.Stream(schemas.StreamTelemetry, shard),
		Description: "Telemetry that is not yet in a window",
		Subjects:    mappedSubjects(l, shard),
		FirstSeq:    (after/sequenceRange + 1 + uint64(shard)) * sequenceRange,
	}
}

// shardStream returns a shard's part of one of shardedStreams.
func shardStream(l shards.Layout, name string, shard int) streamSpec {
	var s streamSpec
	var topic schemas.Topic
	switch name {
	case schemas.StreamForecasts:
		topic, s.Description, s.MaxMsgsPerSubject, s.share = schemas.TopicForecasts, "Each cell's last few forecasts", 8*forecastsKept, 1.0/16
		s.AllowRollup = true
	case schemas.StreamProgress:
		topic, s.Description, s.MaxAge, s.share = schemas.TopicProgress, "How far each cell has come", progressKept, 1.0/8
	default:
		s.Description, s.AllowRollup, s.share = "Each cell's window: a snapshot, and the messages since", true, 3.0/8
		s.Subjects, s.batched = []string{l.Prefix(shard) + "state.>"}, true
		// The server reads a whole block for any record in it. A limit for each subject, here one that is never
		// reached, is the only setting that halves the size of its blocks.
		s.MaxMsgsPerSubject = math.MaxInt32
	}
	s.Name, s.AllowDirect, s.share = l.Stream(name, shard), true, s.share/float64(l.Shards)
	if topic != "" {
		s.Subjects = []string{l.Route(topic.All(), shard)}
	}
	if topic != "" && l.Shards > 1 {
		// Readers and plain subscribers see the subjects that they would with one shard.
		s.SubjectTransform = &jetstream.SubjectTransformConfig{Source: s.Subjects[0], Destination: topic.All()}
		s.RePublish = &jetstream.RePublish{Source: topic.All(), Destination: topic.All()}
	}
	return s
}

// commonStreams are those that all shards share.
func commonStreams(backlogBytes int64) []streamSpec {
	return []streamSpec{{share: 1.0 / 1024, StreamConfig: jetstream.StreamConfig{
		// Written out as the stream behind a bucket, so that one path creates and replicates them all.
		Name:              cursorStream,
		Description:       "How far each partition's state reaches",
		Subjects:          []string{"$KV." + cursorBucket + ".>"},
		MaxMsgsPerSubject: 1,
		AllowRollup:       true,
		DenyDelete:        true,
	}}, {StreamConfig: jetstream.StreamConfig{
		Name:        refused.Stream,
		Description: "The payloads of refused messages, until they are sent again",
		Subjects:    []string{refused.Topic.All()},
		MaxBytes:    backlogBytes / 8,
	}}, {share: 1.0 / 16, StreamConfig: jetstream.StreamConfig{
		Name:        schemas.StreamResults,
		Description: "Predictions, outcomes, rejections, changes and the register",
		Subjects:    []string{schemas.TopicPredictions.All(), schemas.TopicOutcomes.All(), schemas.TopicRejected.All(), schemas.TopicChanges.All(), schemas.TopicRegister.All()},
		AllowDirect: true,
	}}}
}

// layoutOf reads the layout from the main stream, and refuses a version that this release does not know.
func layoutOf(main jetstream.StreamConfig) (shards.Layout, error) {
	if version := main.Metadata[keyLayout]; version != layoutVersion {
		return shards.Layout{}, fmt.Errorf("stream %s has layout %q, and this release knows %q: run a newer cellspan", main.Name, version, layoutVersion)
	}
	return shards.Parse(main.Metadata)
}
