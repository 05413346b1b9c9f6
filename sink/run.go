package sink

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/errgroup"

	"github.com/cellspan/cellspan/schemas"
)

const (
	firstRetry, slowestRetry = 100 * time.Millisecond, 2 * time.Second
	complaintInterval        = time.Minute
	checkInterval            = 3 * time.Second
	// operationTimeout ends the wait for a server that has stopped answering without closing its connections.
	operationTimeout = time.Minute
)

var streams = []string{schemas.StreamResults, schemas.StreamProgress}

// Run migrates the database, then writes rows until ctx ends, and returns nil. It outlasts any outage
// of ClickHouse or NATS, and fails only for bad options or ErrNewerSchema. Any number of workers may run it.
func (s *Store) Run(ctx context.Context, js jetstream.JetStream, o RunOptions) error {
	if err := s.Apply(o); err != nil {
		return err
	}
	meters, err := newMeters(func(ctx context.Context, stream string) (uint64, error) { return s.backlog(ctx, js, stream) })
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
		if errors.Is(err, ErrNewerSchema) {
			return err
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
	var consumers []jetstream.Consumer
	for _, stream := range streams {
		consumer, err := js.CreateOrUpdateConsumer(ctx, stream, consumerConfig(name))
		if err != nil {
			return fmt.Errorf("consume %s: %w", stream, err)
		}
		consumers = append(consumers, consumer)
	}
	s.setFault(nil)
	s.log.Info("writing to ClickHouse", "address", s.options.Addr, "database", s.options.Auth.Database, "consumer", name)

	tasks, ctx := errgroup.WithContext(ctx)
	for _, consumer := range consumers {
		tasks.Go(func() error { return s.consume(ctx, consumer, meters) })
	}
	tasks.Go(func() error { return s.watch(ctx, id) })
	return tasks.Wait()
}

func (s *Store) prepare(ctx context.Context) (id string, err error) {
	ctx, cancel := unhurried(ctx, 5*operationTimeout)
	defer cancel()
	if err := s.migrate(ctx); err != nil {
		return "", err
	}
	if err := s.writeSettings(ctx); err != nil {
		return "", err
	}
	return s.identity(ctx)
}

// watch notices what no insert would: a database that was lost or replaced while nothing was due.
// It also writes the settings when they change.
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
			err = within(ctx, s.writeSettings)
		case <-time.After(checkInterval):
			err = within(ctx, check)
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
