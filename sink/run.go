package sink

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/errgroup"

	"github.com/cellspan/cellspan/internal/base/quota"
	"github.com/cellspan/cellspan/internal/base/shards"
	"github.com/cellspan/cellspan/schemas"
)

const (
	firstRetry, slowestRetry = 100 * time.Millisecond, 2 * time.Second
	complaintInterval        = time.Minute
	checkInterval            = 3 * time.Second
	// operationTimeout ends the wait for a server that has stopped answering without closing its connections.
	operationTimeout = time.Minute
)

// streams returns the names of all that the sink reads.
func streams(layout shards.Layout) []string {
	return slices.Concat(layout.Streams(schemas.StreamResults), layout.Streams(schemas.StreamProgress), layout.Streams(schemas.StreamForecasts))
}

// Run migrates the database, then writes rows until ctx ends, and returns nil. It outlasts any outage
// of ClickHouse or NATS, and fails only for bad options, ErrOldServer or ErrNewerSchema.
// Any number of workers may run it.
func (s *Store) Run(ctx context.Context, js jetstream.JetStream, o RunOptions) error {
	if err := s.Apply(o); err != nil {
		return err
	}
	meters, err := newMeters(func(ctx context.Context) map[string]uint64 { return s.backlogs(ctx, js) })
	if err != nil {
		return err
	}
	defer meters.close()
	defer s.setFault(errors.New("the sink has stopped"))

	var complained time.Time
	for wait := firstRetry; ; wait = min(2*wait, slowestRetry) {
		began := time.Now()
		err := s.session(ctx, js, meters)
		if ctx.Err() != nil {
			return nil
		}
		if errors.Is(err, ErrNewerSchema) || errors.Is(err, ErrOldServer) {
			return err
		}
		if errors.Is(err, shards.ErrChanged) || errors.Is(err, errNewStream) {
			continue
		}
		meters.errors.Add(ctx, 1)
		s.setFault(fmt.Errorf("rows are delayed: %w", err))
		if time.Since(began) > checkInterval { // a new fault, after a spell of work
			wait = firstRetry
		}
		if time.Since(complained) > complaintInterval {
			s.log.Warn("rows for ClickHouse are delayed, and wait in the stream", "error", err)
			complained = time.Now()
		}
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(wait):
		}
	}
}

// session works until the first fault. Every fault has the same cure, which is to begin again from here.
func (s *Store) session(ctx context.Context, js jetstream.JetStream, meters *meters) error {
	id, err := s.prepare(ctx)
	if err != nil {
		return err
	}
	// Each database has consumers of its own, so a new one starts from the streams' beginning.
	name := consumerPrefix + id
	s.mu.Lock()
	s.consumer = name
	s.mu.Unlock()
	withoutForecasts := false
	layout, err := shards.Read(ctx, js)
	if err != nil {
		return err
	}
	var changes *changeReader
	if err := within(ctx, func(ctx context.Context) (err error) { changes, err = s.newChangeReader(ctx, js); return err }); err != nil {
		return err
	}
	var consumers []jetstream.Consumer
	for _, stream := range streams(layout) {
		consumer, err := quota.Consumer(ctx, js, stream, consumerConfig(name))
		if errors.Is(err, jetstream.ErrStreamNotFound) && stream == schemas.StreamForecasts {
			withoutForecasts = true
			continue
		}
		if err != nil {
			return fmt.Errorf("consume %s: %w", stream, err)
		}
		consumers = append(consumers, consumer)
	}
	s.setFault(nil)
	s.log.Info("writing to ClickHouse", "address", s.options.Addr, "database", s.options.Auth.Database, "consumer", name)

	tasks, ctx := errgroup.WithContext(ctx)
	for _, consumer := range consumers {
		tasks.Go(func() error { return s.consume(ctx, consumer, layout.Shards, changes, meters) })
	}
	tasks.Go(func() error { return s.watch(ctx, id) })
	tasks.Go(func() error { return layout.Watch(ctx, js) })
	if withoutForecasts {
		tasks.Go(func() error { return awaitStream(ctx, js, schemas.StreamForecasts) })
	}
	tasks.Go(func() error { return s.repeat(ctx, s.expire, s.newRetention, meters) })
	tasks.Go(func() error { return s.repeat(ctx, s.finishDeletions, s.newDeletions, meters) })
	return tasks.Wait()
}

// errNewStream ends a session so that the next reads one more stream.
var errNewStream = errors.New("a stream has been created")

// awaitStream lets the sink serve a program that makes only the streams of predictions and progress.
func awaitStream(ctx context.Context, js jetstream.JetStream, name string) error {
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(checkInterval):
		}
		if _, err := js.Stream(ctx, name); err == nil {
			return errNewStream
		}
	}
}

// repeat does a job of deleting as often as it asks, and when woken. Its faults delay no row.
func (s *Store) repeat(ctx context.Context, job func(context.Context) (next time.Duration, err error), wake <-chan struct{}, meters *meters) error {
	for {
		working, cancel := unhurried(ctx, mutationTimeout)
		next, err := job(working)
		cancel()
		if err != nil && ctx.Err() == nil {
			meters.errors.Add(ctx, 1)
			s.log.Warn("rows that are to be deleted are still in ClickHouse", "error", err)
			next = complaintInterval
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-wake:
		case <-time.After(max(next, checkInterval)):
		}
	}
}

func (s *Store) prepare(ctx context.Context) (id string, err error) {
	ctx, cancel := unhurried(ctx, 5*operationTimeout)
	defer cancel()
	for _, step := range []func(context.Context) error{s.checkServer, s.migrate, s.checkReplicas, s.writeSettings} {
		if err := step(ctx); err != nil {
			return "", err
		}
	}
	return s.identity(ctx)
}

// watch notices what no insert would: a database that was lost or replaced while nothing was due.
// It also writes the settings when they change, and follows another worker's.
func (s *Store) watch(ctx context.Context, id string) error {
	check := func(ctx context.Context) error {
		if now, err := s.identity(ctx); err != nil || now != id {
			return cmp.Or(err, errors.New("the database was replaced"))
		}
		return nil
	}
	var err error
	for err == nil {
		select {
		case <-ctx.Done():
			err = ctx.Err()
		case <-s.newSettings:
			err = s.writeSettings(ctx)
		case <-time.After(checkInterval):
			if err = within(ctx, check); err == nil {
				err = s.followCriteria(ctx)
			}
		}
	}
	return err
}

// within gives one piece of work on ClickHouse its time.
func within(ctx context.Context, work func(context.Context) error) error {
	ctx, cancel := unhurried(ctx, operationTimeout)
	defer cancel()
	return work(ctx)
}

func (s *Store) setFault(err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.fault = err
}
