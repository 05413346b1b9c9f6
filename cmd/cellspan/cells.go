package main

import (
	"context"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/ingest"
)

func init() {
	register[resetCmd]("reset", "Operations", "Discard a cell's window, so that its id can be used for another cell.")
}

type resetCmd struct {
	Cells     []string `arg:"" name:"cell" help:"Ids of the cells."`
	Fleet     string   `default:"default" help:"Their fleet."`
	natsFlags `embed:""`
}

func (c *resetCmd) Run(ctx context.Context, con console) error {
	return c.withJetStream(func(js jetstream.JetStream) error {
		for _, cell := range c.Cells {
			if err := ingest.Reset(ctx, js, c.Fleet, cell); err != nil {
				return err
			}
			con.warnf("%s of fleet %s starts afresh with its next message", cell, c.Fleet)
		}
		return nil
	})
}
