package main

import (
	"context"
	"errors"
	"log/slog"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/server/forward"
	"github.com/cellspan/cellspan/internal/server/observe"
)

func init() {
	register[forwardCmd]("forward", "Buffer telemetry on a NATS leaf node, and forward it whenever the hub is reachable.")
}

type forwardCmd struct {
	OutboxMB  int64 `name:"outbox-mb" placeholder:"MIB" help:"Telemetry that may wait on the leaf before its gateways are refused (default 1024, or what fits)."`
	natsFlags `embed:""`
}

func (c *forwardCmd) Run(ctx context.Context, con console) error {
	if c.OutboxMB < 0 || c.OutboxMB > 1<<40 {
		return errors.New("--outbox-mb cannot be negative or absurdly large")
	}
	return c.withJetStream(func(js jetstream.JetStream) error {
		return forward.Run(ctx, js, c.OutboxMB<<20, observe.NewLogger(con.err, slog.LevelInfo, false))
	})
}
