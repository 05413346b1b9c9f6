package main

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/demo/replay"
	"github.com/cellspan/cellspan/internal/files/dataset"
)

func init() {
	register[replayCmd]("replay", "Service", "Publish cycler files, vehicles' logs or a data set folder as a gateway would.")
}

type replayCmd struct {
	Paths  []string      `arg:"" name:"path" help:"Cycler files, folders of one cell's files, or data set folders."`
	Fleet  string        `default:"default" help:"Fleet to publish the cells in."`
	Follow bool          `help:"Keep publishing what is added to the files, until interrupted."`
	Poll   time.Duration `default:"1s" help:"How often --follow looks for changes."`
	telemetryFlags
	inputFlags
}

func (c replayCmd) Run(ctx context.Context, con console) error {
	o, err := c.options(con)
	if err != nil {
		return err
	}
	if err := c.checkUse(o.Profile); err != nil {
		return err
	}
	o.Context, o.Progress = ctx, nil // publishing has a bar of its own
	if c.Follow {
		return c.follow(ctx, con, o)
	}
	cells, err := c.recorded(c.Paths, o)
	if err != nil {
		return err
	}
	return c.send(ctx, con, c.Fleet, cells, 0)
}

func (c replayCmd) recorded(paths []string, o dataset.Options) ([]replay.Cell, error) {
	recorded, err := dataset.Open(paths, o)
	cells := replay.Recorded(recorded, o.Profile, o.Warn)
	for i := range cells {
		cells[i] = c.form(cells[i], o.Profile)
	}
	return cells, err
}

// follow publishes until ctx ends, and then prints what was stored.
func (c replayCmd) follow(ctx context.Context, con console, o dataset.Options) error {
	publishing, err := c.publishing(con, c.Fleet)
	switch {
	case err != nil:
		return err
	case c.Digests:
		return errors.New("--follow sends a cycle while it runs, and --digests only once it has ended: give one of them")
	case c.Poll <= 0:
		return fmt.Errorf("--poll is %v: give a time such as 5s", c.Poll)
	}
	o.Reader.Table.Growing, o.Warn = true, withoutRepeats(o.Warn)
	return c.withJetStream(func(js jetstream.JetStream) error {
		var totals replay.Totals
		ids := map[string]bool{}
		con.warnf("following the files; press Ctrl-C to stop")
		err := replay.Follower{
			Paths: c.Paths, Interval: c.Poll, Warn: o.Warn,
			Open: func(path string) ([]replay.Cell, error) { return c.recorded([]string{path}, o) },
			Publish: func(cells []replay.Cell) error {
				for _, cell := range cells {
					ids[cell.ID] = true
				}
				more, err := replay.Publish(ctx, js, cells, publishing)
				totals = totals.Plus(more)
				return err
			},
		}.Run(ctx)
		if err != nil {
			return err
		}
		totals.Cells = len(ids)
		return writeTotals(con, c.Format, totals)
	})
}

// runningCount matches the part of a warning that grows with its file.
var runningCount = regexp.MustCompile(`\d+ (times?|of its cycles|samples)`)

// withoutRepeats passes each warning on once, though a file is read many times.
func withoutRepeats(warn func(string)) func(string) {
	var given sync.Map
	return func(text string) {
		if _, repeat := given.LoadOrStore(runningCount.ReplaceAllString(text, ""), true); !repeat {
			warn(text)
		}
	}
}
