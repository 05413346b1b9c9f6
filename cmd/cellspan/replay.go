package main

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/internal/demo/replay"
	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/schemas"
)

func init() {
	register[replayCmd]("replay", "Send files to the service: sessions, readings, vehicle logs or cycler exports.")
}

type replayCmd struct {
	Paths  []string      `arg:"" name:"path" help:"Cycler files, logs, tables of sessions or readings, folders of one cell's files, or data set folders."`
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
	publishing, err := c.publishing(con, c.Fleet)
	if err != nil {
		return err
	}
	if c.Follow {
		return c.follow(ctx, con, o, publishing)
	}
	cells, err := c.recorded(c.Paths, o)
	if err != nil {
		return err
	}
	return c.withJetStream(func(js jetstream.JetStream) error {
		err := c.publish(ctx, con, js, cells, publishing)
		if err == nil {
			c.compareProfiles(ctx, js, cells, o)
		}
		return err
	})
}

// compareProfiles warns if the service scores the cells otherwise than the flags say, since no message carries those.
// It looks at the cell whose register entry overrules least.
func (c replayCmd) compareProfiles(ctx context.Context, js jetstream.JetStream, cells []replay.Cell, o dataset.Options) {
	overruled := func(cell replay.Cell) (n int) {
		if cell.Entry == nil {
			return 0
		}
		for _, given := range []bool{cell.Entry.NominalCapacityAh > 0, cell.Entry.NominalEnergyKWh > 0, cell.Entry.Chemistry != ""} {
			if given {
				n++
			}
		}
		return n
	}
	cell := slices.MinFunc(cells, func(a, b replay.Cell) int { return overruled(a) - overruled(b) })
	if c.profileFlags == (profileFlags{}) && !cell.InService {
		return
	}
	served, err := replay.ServedProfile(ctx, js, c.Fleet, cell.ID)
	if ctx.Err() != nil {
		return
	} else if err != nil {
		o.Warn(fmt.Sprintf("the flags could not be compared with the profile of fleet %q, which is the one that counts: %v", c.Fleet, err))
		return
	}
	asked := c.onlyGiven(o.Profile, served)
	if cell.InService {
		asked.Use = schemas.UseField
	}
	if cell.Entry != nil {
		asked, served = cell.Entry.Profile(asked), cell.Entry.Profile(served)
	}
	if asked != served {
		o.Warn(fmt.Sprintf("the service scores cell %q of fleet %q as %q, not as %q: these flags only say how to read the files, so set the fleet's profile "+
			"in the service's settings, or give each cell its own nominal values with cellspan register", cell.ID, c.Fleet, served, asked))
	}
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
func (c replayCmd) follow(ctx context.Context, con console, o dataset.Options, publishing replay.Options) error {
	switch {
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
				if err == nil && totals.Messages == 0 && more.Messages > 0 {
					c.compareProfiles(ctx, js, cells, o)
				}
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
