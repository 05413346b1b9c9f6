package ingest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strconv"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/base/quota"
	"github.com/cellspan/cellspan/internal/base/shards"
	"github.com/cellspan/cellspan/schemas"
)

const (
	defaultPartitions   = 16
	defaultBacklogBytes = 8 << 30
	// strayBytes is what the main stream keeps once shards hold the backlog.
	strayBytes = 16 << 20

	// keyFitted holds the size that the main stream is to have, while it has a larger one to find out what fits.
	keyFitted = "cellspan.fitted_bytes"

	// NATS 2.11 was the first to have a level of its API, and the first to read a batch of messages directly.
	oldestNATS, oldestAPILevel = "2.11.0", 1
	// NATS 2.15 syncs an atomic batch once.
	batchSyncAPILevel = 5

	codeNoPeers      jetstream.ErrorCode = 10005
	codeNotClustered jetstream.ErrorCode = 10074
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
	// 8 GiB, or a part of what the server has. Shards divide it evenly.
	BacklogBytes int64
	// Shards is how many streams each of telemetry, state, progress and forecasts is spread over, 1 by default.
	// More need a subject mapping in the account. Reshard changes the number.
	Shards int
}

// Setup creates whichever of cellspan's streams are missing. Any number of workers may call it at once.
func Setup(ctx context.Context, js jetstream.JetStream, l Layout) error {
	if l.Partitions < 0 || l.Partitions > shards.MaxPartitions {
		return fmt.Errorf("%d partitions: give 1 to %d", l.Partitions, shards.MaxPartitions)
	}
	s, err := newSetup(ctx, js)
	if err != nil {
		return err
	}
	main, err := s.ensureMain(ctx, l)
	if err != nil {
		return err
	}
	layout, err := layoutOf(main)
	switch {
	case err != nil:
		return err
	case l.Partitions != 0 && l.Partitions != layout.Partitions:
		return fmt.Errorf("the streams have %d partitions, not %d: the number cannot change, so leave the setting out", layout.Partitions, l.Partitions)
	case l.Shards != 0 && l.Shards != layout.Shards && l.Shards != layout.MovingTo:
		return fmt.Errorf("the number of shards is %d, not %d: leave the setting out, and change it with cellspan reshard", layout.Shards, l.Shards)
	case layout.MovingTo != 0:
		return nil // until the move is through, the streams are Reshard's to change
	}
	s.replicas, s.newReplicas = main.Replicas, l.Replicas
	backlog := cmp.Or(l.BacklogBytes, min(main.MaxBytes, defaultBacklogBytes))
	if layout.Shards > 1 {
		if err := layout.CheckMapping(ctx, js.Conn()); err != nil {
			return err
		}
		if backlog, err = s.ensureTelemetryShards(ctx, layout, backlog, l.BacklogBytes != 0); err != nil {
			return err
		}
	}
	for _, spec := range commonStreams(backlog) {
		if err := s.ensureSized(ctx, spec, backlog); err != nil {
			return err
		}
	}
	for _, name := range shardedStreams {
		if err := s.placeEvenly(ctx, layout, name, func(shard int) error { return s.ensureSized(ctx, shardStream(layout, name, shard), backlog) }); err != nil {
			return err
		}
	}
	return nil
}

// setup creates and changes streams within what the servers and the account allow.
type setup struct {
	js          jetstream.JetStream
	account     *jetstream.AccountInfo
	replicas    int // of a stream that is created
	newReplicas int // of one that is there, or 0 to leave it
}

func newSetup(ctx context.Context, js jetstream.JetStream) (*setup, error) {
	account, err := js.AccountInfo(ctx)
	if err != nil {
		return nil, fmt.Errorf("JetStream: %w", err)
	}
	if account.API.Level < oldestAPILevel {
		return nil, fmt.Errorf("JetStream runs on a NATS server that is too old (this connection is to %s): cellspan needs %s or later",
			js.Conn().ConnectedServerVersion(), oldestNATS)
	}
	return &setup{js: js, account: account}, nil
}

// limits returns the account's limits, with its storage as what one replica may take.
func (s *setup) limits() jetstream.AccountLimits {
	limits := s.account.Limits
	if tier, ok := s.account.Tiers[fmt.Sprint("R", s.replicas)]; ok {
		limits = tier.Limits
	}
	limits.MaxStore /= int64(s.replicas)
	return limits
}

// ensureMain creates the main stream, or brings it up to this release and to what l asks.
func (s *setup) ensureMain(ctx context.Context, l Layout) (jetstream.StreamConfig, error) {
	info, err := streamInfo(ctx, s.js, schemas.StreamTelemetry)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		// A server's cluster name does not tell: a lone one has a name too, if it is a leaf node.
		s.replicas = cmp.Or(l.Replicas, 3)
		if info, err = s.createMain(ctx, l); quota.HasCode(err, codeNotClustered) && l.Replicas == 0 {
			s.replicas = 1
			info, err = s.createMain(ctx, l)
		}
	}
	if err != nil {
		return jetstream.StreamConfig{}, s.explain(schemas.StreamTelemetry, err)
	}
	layout, err := shards.Parse(info.Config.Metadata)
	if version := info.Config.Metadata[keyLayout]; err != nil || layout.MovingTo != 0 || version != "1" && version != layoutVersion {
		return info.Config, err
	}
	s.newReplicas = l.Replicas
	return s.update(ctx, info, func(c *jetstream.StreamConfig) {
		// The new version keeps a worker of layout 1 from starting.
		c.Metadata[keyLayout] = layoutVersion
		addSubjects(c, mainStream(layout).Subjects)
		if fitted, err := strconv.ParseInt(c.Metadata[keyFitted], 10, 64); err == nil {
			c.MaxBytes = max(fitted, int64(info.State.Bytes))
			delete(c.Metadata, keyFitted)
		}
		if layout.Shards == 1 {
			c.MaxBytes = cmp.Or(l.BacklogBytes, c.MaxBytes)
		}
	})
}

// createMain finds the default backlog by asking for a multiple of it, since no request tells a server's room.
// A backlog that filled the server would leave none for the state that drains it.
func (s *setup) createMain(ctx context.Context, l Layout) (info *jetstream.StreamInfo, err error) {
	layout := shards.Layout{Partitions: cmp.Or(l.Partitions, defaultPartitions), Shards: cmp.Or(l.Shards, 1)}
	if layout.Shards < 1 || layout.Shards > layout.Partitions {
		return nil, fmt.Errorf("%d shards: give 1 to %d, the number of partitions", l.Shards, layout.Partitions)
	}
	config := mainStream(layout)
	if l.BacklogBytes != 0 {
		if config.MaxBytes = l.BacklogBytes; layout.Shards > 1 {
			config.MaxBytes = min(l.BacklogBytes, strayBytes)
		}
		return s.create(ctx, config)
	}
	multiple := int64(2)
	if s.limits().MaxBytesRequired {
		multiple = 4 // the other streams reserve their room too
	}
	err = quota.Fit(multiple*defaultBacklogBytes, func(maxBytes int64) error {
		config.MaxBytes, config.Metadata[keyFitted] = maxBytes, fmt.Sprint(maxBytes/multiple)
		info, err = s.create(ctx, config)
		return err
	})
	return info, err
}

// ensureTelemetryShards divides the backlog among the shards, and returns what it then is. One that was asked
// for is given in full or not at all.
func (s *setup) ensureTelemetryShards(ctx context.Context, l shards.Layout, backlog int64, asked bool) (total int64, err error) {
	each := backlog / int64(l.Shards)
	err = s.placeEvenly(ctx, l, schemas.StreamTelemetry, func(shard int) error {
		config := telemetryShard(l, shard, 0)
		config.MaxBytes = each
		info, err := s.ensure(ctx, config, !asked)
		if err != nil {
			return err
		}
		config, err = s.update(ctx, info, func(c *jetstream.StreamConfig) {
			if asked {
				c.MaxBytes = each
			}
		})
		each, total = config.MaxBytes, total+config.MaxBytes
		return err
	})
	if err != nil {
		return 0, err
	}
	return total, s.shrinkMain(ctx)
}

// shrinkMain frees the room that the main stream had for the backlog.
func (s *setup) shrinkMain(ctx context.Context) error {
	return s.change(ctx, schemas.StreamTelemetry, func(c *jetstream.StreamConfig, state jetstream.StreamState) {
		if c.MaxBytes > strayBytes && state.Bytes < strayBytes/2 {
			c.MaxBytes = strayBytes
		}
	})
}

// ensureSized creates a stream, with its share of the storage if the account wants a size, or brings it up to date.
func (s *setup) ensureSized(ctx context.Context, spec streamSpec, backlog int64) error {
	if limits := s.limits(); limits.MaxBytesRequired && spec.MaxBytes == 0 {
		room := 4 * backlog
		if backlog >= defaultBacklogBytes && limits.MaxStore > room {
			room = limits.MaxStore
		}
		spec.MaxBytes = max(int64(float64(room)*spec.share), quota.MinBytes)
	}
	info, err := s.ensure(ctx, spec.StreamConfig, true)
	if err == nil {
		_, err = s.update(ctx, info, func(c *jetstream.StreamConfig) {
			addSubjects(c, spec.Subjects)
			// A replicated stream's log already syncs once for many messages.
			if spec.batched {
				c.AllowAtomicPublish = s.account.API.Level >= batchSyncAPILevel && c.Replicas == 1
			}
		})
	}
	return err
}

// ensure returns a stream, and creates it if it is missing: if it may shrink, as large as there is room for.
func (s *setup) ensure(ctx context.Context, config jetstream.StreamConfig, mayShrink bool) (*jetstream.StreamInfo, error) {
	info, err := streamInfo(ctx, s.js, config.Name)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		if info, err = s.create(ctx, config); quota.NoRoom(err) && mayShrink && config.MaxBytes > 0 {
			err = quota.Fit(config.MaxBytes/2, func(maxBytes int64) error {
				config.MaxBytes = maxBytes
				info, err = s.create(ctx, config)
				return err
			})
		}
	}
	return info, s.explain(config.Name, err)
}

// create takes a stream that another worker has just made for its own.
func (s *setup) create(ctx context.Context, config jetstream.StreamConfig) (*jetstream.StreamInfo, error) {
	config.Replicas, config.Discard = s.replicas, jetstream.DiscardNew
	stream, err := s.js.CreateStream(ctx, config)
	if err == nil {
		return stream.CachedInfo(), nil
	}
	if info, missing := streamInfo(ctx, s.js, config.Name); missing == nil {
		return info, nil
	}
	return nil, err
}

// change is update of a stream as it is now.
func (s *setup) change(ctx context.Context, name string, edit func(*jetstream.StreamConfig, jetstream.StreamState)) error {
	info, err := streamInfo(ctx, s.js, name)
	if err != nil {
		return s.explain(name, err)
	}
	_, err = s.update(ctx, info, func(c *jetstream.StreamConfig) { edit(c, info.State) })
	return err
}

// update stores what edit changes, if anything. Limits that an operator set with other tools stay.
func (s *setup) update(ctx context.Context, info *jetstream.StreamInfo, edit func(*jetstream.StreamConfig)) (jetstream.StreamConfig, error) {
	have, want := info.Config, info.Config
	want.Subjects, want.Metadata, want.Replicas = slices.Clone(have.Subjects), maps.Clone(have.Metadata), cmp.Or(s.newReplicas, have.Replicas)
	if edit(&want); reflect.DeepEqual(want, have) {
		return have, nil
	}
	// The server would meet a lower limit by dropping the oldest messages.
	if held := info.State.Bytes; want.MaxBytes != have.MaxBytes && held > uint64(want.MaxBytes) {
		return have, fmt.Errorf("stream %s holds %d bytes: let the backlog drain before you limit it to %d", have.Name, held, want.MaxBytes)
	}
	_, err := s.js.UpdateStream(ctx, want)
	return want, s.explain(have.Name, err)
}

func addSubjects(c *jetstream.StreamConfig, subjects []string) {
	for _, subject := range subjects {
		if !slices.Contains(c.Subjects, subject) {
			c.Subjects = append(c.Subjects, subject)
		}
	}
}

// explain names the setting that helps. A lack of room is not wrapped, so that nobody takes it for a cluster that is forming.
func (s *setup) explain(stream string, err error) error {
	switch {
	case err == nil:
		return nil
	case quota.NoRoom(err):
		return fmt.Errorf("JetStream has no room for stream %s: give a smaller --backlog-mb, or raise the server's max_file_store or the account's limit (%s)", stream, err.Error())
	case quota.HasCode(err, codeNoPeers), quota.HasCode(err, codeNotClustered):
		return fmt.Errorf("stream %s needs a JetStream server for each replica: start more, or give fewer --replicas: %w", stream, err)
	}
	return fmt.Errorf("stream %s: %w", stream, err)
}
