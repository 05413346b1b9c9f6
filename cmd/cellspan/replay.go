package main

import (
	"context"

	"github.com/cellspan/cellspan/internal/demo/replay"
)

func init() {
	register[replayCmd]("replay", "Service", "Publish cycler files, vehicles' logs or a data set folder as a gateway would.")
}

type replayCmd struct {
	Paths []string `arg:"" name:"path" help:"Cycler files, folders of one cell's files, or data set folders."`
	Fleet string   `default:"default" help:"Fleet to publish the cells in."`
	telemetryFlags
	inputFlags
}

func (c replayCmd) Run(ctx context.Context, con console) error {
	profile, err := c.profile()
	if err != nil {
		return err
	}
	if err := c.checkUse(profile); err != nil {
		return err
	}
	recorded, err := c.open(ctx, con, c.Paths)
	if err != nil {
		return err
	}
	cells := replay.Recorded(recorded, profile, func(text string) { con.warnf("warning: %s", text) })
	for i := range cells {
		cells[i] = c.form(cells[i], profile)
	}
	return c.send(ctx, con, c.Fleet, cells, 0)
}
