package main

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"

	"github.com/cellspan/cellspan/internal/demo"
	"github.com/cellspan/cellspan/internal/demo/chdb"
	"github.com/cellspan/cellspan/internal/demo/replay"
	"github.com/cellspan/cellspan/internal/demo/simulate"
	"github.com/cellspan/cellspan/internal/server/service"
	"github.com/cellspan/cellspan/schemas"
)

func init() {
	register[demoCmd]("demo", "Service", "Stream a small fleet through NATS and ClickHouse, and print its ranges.")
}

type demoCmd struct {
	Paths        []string `arg:"" optional:"" name:"path" help:"Real cells to replay, in place of simulated ones."`
	Stay         bool     `help:"Stay up afterwards, with the status page and ClickHouse, until interrupted."`
	HTTPListen   string   `name:"http-listen" default:"127.0.0.1:0" placeholder:"HOST:PORT" help:"Where the status page is served (default a free port)."`
	RequiredLife float64  `default:"600" placeholder:"CYCLES" help:"The warranty that the cells are held to (default ${default})."`
	formatFlags
	inputFlags
}

func (c *demoCmd) Run(ctx context.Context, con console) error {
	fleet, err := c.fleet(ctx, con)
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "cellspan-demo")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	serve := serveCmd{
		NATSListen: "127.0.0.1:0", DataDir: filepath.Join(dir, "nats"), NATSSync: "1m", HTTPListen: c.HTTPListen,
		settingsFlags: settingsFlags{RequiredLife: c.RequiredLife, profileFlags: c.profileFlags}, coverageFlags: coverageFlags{schemas.DefaultCoverage}, LogLevel: slog.LevelWarn,
	}
	con.warnf("Starting NATS and ClickHouse")
	clickhouse, err := chdb.Start(ctx, chdb.Options{Dir: filepath.Join(dir, "clickhouse"), Notify: func(text string) { con.warnf("%s", text) }})
	if err == nil {
		defer clickhouse.Kill()
		serve.Clickhouse = clickhouse.DSN()
	} else if ctx.Err() == nil {
		con.warnf("%v\nThe demo goes on without ClickHouse.", err)
	}
	s, stop, err := serve.start(ctx, con)
	defer stop()
	if err != nil {
		return err
	}

	running, end := context.WithCancelCause(ctx)
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		end(s.Run(running))
	}()
	defer func() { end(nil); <-ended }()
	if err := c.show(running, con, s, fleet); err != nil || !c.Stay {
		return err
	}
	con.warnf("\nStatus page  http://%s\nNATS         %s", s.Listener.Addr(), serve.NATS)
	if clickhouse != nil {
		con.warnf("SQL          curl '%s/?database=cellspan' -d 'SELECT cell_id, lower, upper FROM latest_results'", clickhouse.HTTPURL())
	}
	con.warnf("Press Ctrl-C to stop.")
	if <-ended; ctx.Err() == nil {
		return context.Cause(running)
	}
	return nil
}

func (c *demoCmd) show(ctx context.Context, con console, s *service.Service, fleet demo.Fleet) error {
	results, err := demo.Stream(ctx, s, fleet, con.err)
	if err != nil {
		return err
	}
	if len(results) == 0 {
		return errors.New("no cell reached the end of cycle 100, so there are no ranges: `cellspan cycles` shows what the files hold")
	}
	source := "the results stream"
	if s.Store != nil {
		source = "ClickHouse's view latest_results"
	}
	con.warnf("\n95%% ranges of cycle life, read from %s:\n", source)
	if err := demo.Print(con.out, c.Format, fleet, results); err != nil {
		return err
	}
	for _, r := range results {
		if r.Lower == nil {
			con.warnf("%s is %s: %s", r.CellID, r.Status, r.Reason)
		}
	}
	if open := len(fleet.Cells) - len(results); open > 0 {
		con.warnf("\n%d cells have not reached the end of cycle 100, and have no range yet.", open)
	}
	if len(c.Paths) == 0 {
		con.warnf("\nThese cells are simulated: they show the path, and say nothing of accuracy. For real ones: make demo DATA=folder")
	} else {
		con.warnf("\nThe embedded model was trained on the 124 cells of Severson et al. For its accuracy on cells that it has not seen: cellspan evaluate")
	}
	return nil
}

func (c *demoCmd) fleet(ctx context.Context, con console) (demo.Fleet, error) {
	profile, err := c.profile()
	if err != nil {
		return demo.Fleet{}, err
	}
	if len(c.Paths) == 0 {
		const cells, stillOpen = 24, 4
		f := demo.Fleet{Name: "simulated", Lives: map[string]float64{}, LifeColumn: "simulated_life"}
		for i := range cells + stillOpen {
			cell, cycles := simulate.NewCell(1, i, profile), 100
			if i >= cells {
				cycles = 20 * (i - cells + 1)
			}
			f.Cells, f.Lives[cell.ID] = append(f.Cells, replay.Simulated(cell, cycles)), float64(cell.Life)
		}
		return f, nil
	}
	recorded, err := c.open(ctx, con, c.Paths)
	if err != nil {
		return demo.Fleet{}, err
	}
	f := demo.Fleet{Name: schemas.DefaultFleet, Lives: map[string]float64{}, LifeColumn: "observed_life"}
	f.Cells = replay.Recorded(recorded, profile, func(text string) { con.warnf("warning: %s", text) })
	for i, cell := range f.Cells {
		f.Lives[cell.ID] = recorded[i].Life
	}
	return f, nil
}
