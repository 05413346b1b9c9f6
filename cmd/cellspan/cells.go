package main

import (
	"context"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/ingest"
)

func init() {
	register[resetCmd]("reset", "Discard a cell's stored state, so that another cell can use its id.")
	register[retireCmd]("retire", "Take a cell out of service: keep its history, and stop its alerts.")
	register[withdrawCmd]("withdraw", "Withdraw an end of life that was recorded in error.")
}

// cellFlags name the cells that a command acts on.
type cellFlags struct {
	Cells     []string `arg:"" name:"cell" help:"Ids of the cells."`
	Fleet     string   `default:"default" help:"Their fleet."`
	natsFlags `embed:""`
}

// each does something to every cell, and says so.
func (f cellFlags) each(ctx context.Context, con console, done string, do func(ctx context.Context, js jetstream.JetStream, fleet, cell string) error) error {
	return f.withJetStream(func(js jetstream.JetStream) error {
		for _, cell := range f.Cells {
			if err := do(ctx, js, f.Fleet, cell); err != nil {
				return err
			}
			con.warnf("%s of fleet %s %s", cell, f.Fleet, done)
		}
		return nil
	})
}

type resetCmd struct{ cellFlags }

func (c *resetCmd) Run(ctx context.Context, con console) error {
	return c.each(ctx, con, "starts again with its next message", ingest.Reset)
}

type retireCmd struct {
	cellFlags
	Undo bool `env:"-" help:"Put the cells back in service."`
}

func (c *retireCmd) Run(ctx context.Context, con console) error {
	if c.Undo {
		return c.each(ctx, con, "is back in service", ingest.Reinstate)
	}
	return c.each(ctx, con, "is retired: it raises no alerts, and models learn from it as from a living cell", ingest.Retire)
}

type withdrawCmd struct{ cellFlags }

func (c *withdrawCmd) Run(ctx context.Context, con console) error {
	return c.each(ctx, con, "counts as alive again", ingest.Withdraw)
}
