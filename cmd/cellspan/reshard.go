package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/ingest"
	"github.com/cellspan/cellspan/internal/base/shards"
	"github.com/cellspan/cellspan/internal/server/observe"
)

func init() {
	register[reshardCmd]("reshard", "Change a running deployment's number of shards. If it is interrupted, run it again.")
}

type reshardCmd struct {
	Shards    int `required:"" placeholder:"N" help:"How many streams of each kind to end with."`
	natsFlags `embed:""`
}

func (c *reshardCmd) Run(ctx context.Context, con console) error {
	return c.withJetStream(func(js jetstream.JetStream) error {
		err := ingest.Reshard(ctx, js, c.Shards, observe.NewLogger(con.err, slog.LevelInfo, false))
		if err == nil || errors.Is(err, shards.ErrMapping) {
			return err
		}
		if layout, _ := shards.Read(context.WithoutCancel(ctx), js); layout.MovingTo != 0 && layout.MovingTo == c.Shards {
			return fmt.Errorf("%w\nThe move is not finished, and gateways or results may be waiting for it: run the same command again", err)
		}
		return err
	})
}
