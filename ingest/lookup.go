package ingest

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/base/refused"
	"github.com/cellspan/cellspan/internal/base/shards"
	"github.com/cellspan/cellspan/schemas"
)

// openStream opens one of the streams for a command, which may have been run before any worker.
func openStream(ctx context.Context, js jetstream.JetStream, name string) (jetstream.Stream, error) {
	stream, err := js.Stream(ctx, name)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return nil, fmt.Errorf("the server has no stream %s: start cellspan serve first", name)
	}
	return stream, err
}

// streamInfo asks through a handle of its own, since asking a shared one for news writes to it.
func streamInfo(ctx context.Context, js jetstream.JetStream, name string) (*jetstream.StreamInfo, error) {
	stream, err := js.Stream(ctx, name)
	if err != nil {
		return nil, err
	}
	return stream.CachedInfo(), nil
}

// readLayout returns the layout of a deployment that has been set up.
func readLayout(ctx context.Context, js jetstream.JetStream) (shards.Layout, error) {
	main, err := openStream(ctx, js, schemas.StreamTelemetry)
	if err != nil {
		return shards.Layout{}, err
	}
	return shards.Parse(main.CachedInfo().Config.Metadata)
}

// streamFor returns the plain name of the stream that keeps a subject.
func streamFor(subject string) string {
	for prefix, name := range map[string]string{
		partitionPrefix: schemas.StreamTelemetry, statePrefix: stateStream, string(schemas.TopicProgress): schemas.StreamProgress, string(schemas.TopicForecasts): schemas.StreamForecasts,
		string(refused.Topic): refused.Stream, "$KV." + cursorBucket: cursorStream,
	} {
		if strings.HasPrefix(subject, prefix) {
			return name
		}
	}
	return schemas.StreamResults
}

// eachStream visits every stream that may hold a subject which matches the filter.
func eachStream(ctx context.Context, js jetstream.JetStream, filter string, visit func(jetstream.Stream) error) error {
	return eachShard(ctx, js, filter, func(stream jetstream.Stream, _ string) error { return visit(stream) })
}

// eachShard is eachStream for any filter, that of stateSubject included. It passes on the filter as each stream spells it.
func eachShard(ctx context.Context, js jetstream.JetStream, filter string, visit func(stream jetstream.Stream, filter string) error) error {
	layout, err := readLayout(ctx, js)
	if err != nil {
		return err
	}
	plain := streamFor(filter)
	for shard, name := range layout.Streams(plain) {
		stream, err := openStream(ctx, js, name)
		if err != nil {
			return err
		}
		spelt := filter
		if plain == stateStream {
			spelt = layout.Prefix(shard) + strings.TrimPrefix(filter, "cellspan.")
		}
		if err := visit(stream, spelt); err != nil {
			return fmt.Errorf("stream %s: %w", name, err)
		}
	}
	return nil
}

// stateSubject matches a cell's records, in whichever partition they are.
func stateSubject(fleet, cell string) string { return statePrefix + "*." + fleet + "." + cell }

// cellSubjects match a cell's telemetry that is still waiting, and its records. Look in that order: a message leaves
// its stream only once it is in the state.
func cellSubjects(fleet, cell string) []string {
	return []string{partitionPrefix + "*.telemetry." + fleet + "." + cell, stateSubject(fleet, cell)}
}

// lastWrittenCell returns the id of the fleet's cell whose state was written last.
func lastWrittenCell(ctx context.Context, js jetstream.JetStream, fleet string) (string, error) {
	var last *jetstream.RawStreamMsg
	err := eachShard(ctx, js, stateSubject(fleet, "*"), func(state jetstream.Stream, filter string) error {
		m, err := state.GetLastMsgForSubject(ctx, filter)
		if errors.Is(err, jetstream.ErrMsgNotFound) {
			return nil
		}
		if err == nil && (last == nil || m.Time.After(last.Time)) {
			last = m
		}
		return err
	})
	if err != nil {
		return "", err
	}
	if last == nil {
		return "", ErrUnknownCell
	}
	return lastToken(last.Subject), nil
}

func lastToken(subject string) string { return subject[strings.LastIndexByte(subject, '.')+1:] }

// cellOf returns the fleet and cell that a subject ends in.
func cellOf(subject string) (fleet, cell string) {
	cell = lastToken(subject)
	return lastToken(subject[:max(0, len(subject)-len(cell)-1)]), cell
}
