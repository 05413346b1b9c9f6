package main

import (
	"context"

	"github.com/cellspan/cellspan/internal/demo/replay"
	"github.com/cellspan/cellspan/internal/files/dataset"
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
	o, err := c.options(con)
	if err != nil {
		return err
	}
	o.Context, o.Progress = ctx, nil // publishing has a bar of its own
	recorded, err := dataset.Open(c.Paths, o)
	if err != nil {
		return err
	}
	cells := replay.Recorded(recorded, profile, func(text string) { con.warnf("warning: %s", text) })
	for i := range cells {
		cells[i] = c.form(cells[i], profile)
	}
	return c.send(ctx, con, c.Fleet, cells, 0)
}
