package main

import (
	"context"
	"log/slog"
	"sync"

	"github.com/nats-io/nats.go"

	"github.com/cellspan/cellspan/internal/server/broker"
)

// streamFlags are serve's flags for where its streams are.
type streamFlags struct {
	domainFlag `embed:""`
	Shards     int `group:"Limits" placeholder:"N" help:"Streams to spread each of telemetry, state, progress and forecasts over (default 1). Later, cellspan reshard changes it."`
}

// mapShards has the embedded server map subjects to shards once there are several. stop ends the wait for that.
func (f streamFlags) mapShards(server *broker.Server, nc *nats.Conn, log *slog.Logger) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var mapping sync.WaitGroup
	mapping.Go(func() {
		js, err := f.jetStream(nc)
		if err == nil {
			err = server.MapShards(ctx, js)
		}
		if err != nil {
			log.Error("the embedded NATS server could not map subjects to shards", "error", err)
		}
	})
	return func() {
		cancel()
		mapping.Wait()
	}
}
