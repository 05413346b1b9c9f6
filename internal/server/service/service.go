// Package service wires a worker, the sink, the published models and the HTTP pages into one process.
package service

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/errgroup"

	"github.com/cellspan/cellspan/ingest"
	"github.com/cellspan/cellspan/internal/base/shards"
	"github.com/cellspan/cellspan/internal/server/alerts"
	"github.com/cellspan/cellspan/internal/server/intake"
	"github.com/cellspan/cellspan/internal/server/registry"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/sink"
)

// Service is all that `cellspan serve` runs.
type Service struct {
	JS     jetstream.JetStream
	Store  *sink.Store // nil keeps results in the stream
	Layout ingest.Layout
	// BrokerFault, unless it is nil, says why the embedded NATS server stores nothing.
	BrokerFault func() error
	// Ingest holds the worker's limits. Run fills in its profiles, models and logger.
	Ingest   ingest.Options
	Listener net.Listener
	HTTP     HTTPOptions
	Metrics  http.Handler
	Log      *slog.Logger

	applied   atomic.Pointer[Settings]
	published atomic.Pointer[registry.Follower]
	worker    atomic.Pointer[ingest.Worker]
	answers   atomic.Pointer[answers]
	notifier  atomic.Pointer[alerts.Notifier]
}

// Run serves until ctx ends, and returns nil after a clean stop. Apply must have been called.
func (s *Service) Run(ctx context.Context) error {
	feed, err := intake.NewFeed(s.JS, s.settings, s.Log)
	if err != nil {
		return err
	}
	tasks, running := errgroup.WithContext(ctx)
	tasks.Go(func() error { return s.serveHTTP(running) })
	tasks.Go(func() error {
		var published *registry.Follower
		var worker *ingest.Worker
		err := s.whenJetStreamAnswers(running, func() (err error) {
			if published, worker, err = s.prepare(running); err != nil {
				return err
			}
			return feed.Setup(running)
		})
		if err != nil {
			return err
		}
		s.answers.Store(&answers{life: running})
		s.worker.Store(worker)
		tasks.Go(func() error {
			published.Run(running)
			return nil
		})
		tasks.Go(func() error {
			feed.Run(running)
			return nil
		})
		if s.Store != nil {
			tasks.Go(func() error { return s.Store.Run(running, s.JS, sinkOptions(s.settings())) })
		}
		return worker.Run(running)
	})
	if err := tasks.Wait(); ctx.Err() == nil {
		return err
	}
	return nil
}

func (s *Service) prepare(ctx context.Context) (*registry.Follower, *ingest.Worker, error) {
	if err := ingest.Setup(ctx, s.JS, s.Layout); err != nil {
		return nil, nil, err
	}
	models, err := registry.Open(ctx, s.JS)
	if err != nil {
		return nil, nil, err
	}
	published, err := models.Follow(ctx, s.Log)
	if err != nil {
		return nil, nil, err
	}
	s.published.Store(published)
	worker, err := ingest.NewWorker(ctx, s.JS, s.ingestOptions())
	return published, worker, err
}

// whenJetStreamAnswers tries again for as long as a cluster may take to form or to elect its leaders, and
// without end while the embedded server waits for room.
func (s *Service) whenJetStreamAnswers(ctx context.Context, try func() error) error {
	const noPeersYet jetstream.ErrorCode = 10005
	for deadline := time.Now().Add(2 * time.Minute); ; {
		if s.brokerFault() != nil {
			select {
			case <-ctx.Done():
				return ctx.Err()
			case <-time.After(250 * time.Millisecond):
			}
			deadline = time.Now().Add(2 * time.Minute)
			continue
		}
		err := try()
		var api *jetstream.APIError
		passing := errors.Is(err, context.DeadlineExceeded) || errors.Is(err, nats.ErrNoResponders) || errors.Is(err, nats.ErrTimeout) ||
			errors.As(err, &api) && (api.Code == http.StatusServiceUnavailable || api.ErrorCode == noPeersYet)
		if err == nil || !passing && s.brokerFault() == nil || time.Now().After(deadline) {
			return err
		}
		s.Log.Warn("waiting for JetStream", "error", err)
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(time.Second):
		}
	}
}

func (s *Service) brokerFault() error {
	if s.BrokerFault == nil {
		return nil
	}
	return s.BrokerFault()
}

// Ready returns nil once telemetry is being taken. ClickHouse is no part of that: it only delays rows.
func (s *Service) Ready() error {
	if err := s.brokerFault(); err != nil {
		return err
	}
	if worker := s.worker.Load(); worker != nil {
		return worker.Ready()
	}
	return errors.New("the streams are being set up")
}

// Settled reports whether all telemetry is in its windows, and every result that it gives has been published.
// It speaks for this worker alone.
func (s *Service) Settled(ctx context.Context) (bool, error) {
	layout, err := shards.Read(ctx, s.JS)
	if err != nil {
		return false, err
	}
	for _, name := range layout.Streams(schemas.StreamTelemetry) {
		if telemetry, err := s.JS.Stream(ctx, name); err != nil || telemetry.CachedInfo().State.Msgs > 0 {
			return false, err
		}
	}
	return s.Ready() == nil && s.worker.Load().Closing() == 0, nil
}
