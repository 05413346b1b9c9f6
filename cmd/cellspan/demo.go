package main

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"github.com/cellspan/cellspan/internal/demo"
	"github.com/cellspan/cellspan/internal/demo/chdb"
	"github.com/cellspan/cellspan/internal/demo/replay"
	"github.com/cellspan/cellspan/internal/server/config"
	"github.com/cellspan/cellspan/internal/server/service"
	"github.com/cellspan/cellspan/internal/terminal/output"
	"github.com/cellspan/cellspan/schemas"
)

func init() {
	register[demoCmd]("demo", "Run simulated fleets through the whole system, and print their forecasts.")
}

type demoCmd struct {
	Paths        []string `arg:"" optional:"" name:"path" help:"Real cells to replay, in place of simulated ones."`
	Stay         bool     `help:"Stay up afterwards, with the status page and ClickHouse, until interrupted."`
	HTTPListen   string   `name:"http-listen" default:"127.0.0.1:0" placeholder:"HOST:PORT" help:"Where the status page is served (default a free port)."`
	RequiredLife float64  `default:"600" placeholder:"CYCLES" help:"The warranty that the cells are held to (default ${default})."`
	Forecasts    bool     `help:"Print the forecasts as JSON or CSV too, in place of the intervals from cycle 100."`
	formatFlags
	inputFlags
}

func (c *demoCmd) Run(ctx context.Context, con console) error {
	fleets, err := c.fleets(ctx, con)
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
		defer clickhouse.KeepRunning(func(err error) {
			if ctx.Err() == nil { // an interrupt reaches it too
				con.warnf("ClickHouse is down, and will be started again: %v", err)
			}
		})()
		serve.Clickhouse = clickhouse.DSN()
	} else if ctx.Err() == nil {
		con.warnf("%v\nThe demo continues without ClickHouse.", err)
	}
	s, stop, err := serve.start(ctx, con)
	defer stop()
	if err != nil {
		return err
	}
	settings, err := serve.load()
	if err != nil {
		return err
	}
	for _, f := range fleets {
		settings.Config.Fleets[f.Name] = f.Settings
	}
	if err := s.Apply(settings); err != nil {
		return err
	}

	running, end := context.WithCancelCause(ctx)
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		end(s.Run(running))
	}()
	defer func() { end(nil); <-ended }()
	if err := c.show(running, con, s, fleets); err != nil || !c.Stay {
		return err
	}
	con.warnf("\nStatus page  http://%s\nNATS         %s", s.Listener.Addr(), serve.NATS)
	if clickhouse != nil {
		con.warnf("SQL          curl '%s/?database=cellspan' -d 'SELECT cell_id, lower, upper FROM cell_summary'", clickhouse.HTTPURL())
	}
	con.warnf("Press Ctrl-C to stop.")
	if <-ended; ctx.Err() == nil {
		return context.Cause(running)
	}
	return nil
}

func (c *demoCmd) show(ctx context.Context, con console, s *service.Service, fleets []demo.Fleet) error {
	answers, err := demo.Stream(ctx, s, fleets, con.err)
	if err != nil {
		return err
	}
	if len(answers.Forecasts) == 0 {
		return errors.New("the files hold no samples: `cellspan cycles` shows how they are read")
	}
	source, lives := "the results stream", demo.Lives{Fleets: fleets, Column: "observed_life"}
	if s.Store != nil {
		source = "ClickHouse"
	}
	if len(c.Paths) == 0 {
		lives.Column = "simulated_life"
	}
	con.warnf("\n95%% intervals of cycle life, read from %s:\n", source)
	if c.Format == output.Table || c.Forecasts {
		err = demo.PrintForecasts(con.out, c.Format, lives, answers.Forecasts)
	} else {
		err = demo.PrintPredictions(con.out, c.Format, lives, answers.Predictions)
	}
	if err != nil {
		return err
	}
	for _, f := range answers.Forecasts {
		if f.Lower == nil {
			con.warnf("%s is %s: %s", f.CellID, f.Status, f.Reason)
		}
	}
	if answers.Plan != nil && c.Format == output.Table {
		con.warnf("\ncellspan plan --fleet %s", answers.Plan.Fleet)
		if err := writePlan(con, c.Format, answers.Plan); err != nil {
			return err
		}
		con.warnf("\ncellspan compare --fleet %s --by %s", answers.Comparison.Fleet, answers.Comparison.By)
		if err := writeComparison(con, c.Format, answers.Comparison); err != nil {
			return err
		}
	}
	if len(c.Paths) == 0 {
		con.warnf("\nThese cells, cars and vans are simulated: they show the path, and say nothing of accuracy. For real ones: make demo DATA=folder")
	} else {
		con.warnf("\nThe embedded models were trained on public cells, which these may be among. For their accuracy on others: cellspan evaluate")
	}
	return nil
}

func (c *demoCmd) fleets(ctx context.Context, con console) ([]demo.Fleet, error) {
	profile, err := c.profile()
	if err != nil {
		return nil, err
	}
	settings := config.Fleet{Profile: profile, RequiredLife: c.RequiredLife}
	if len(c.Paths) == 0 {
		settings.Use = schemas.UseLab // the cars have a fleet of their own
		return demo.SimulatedFleets(settings, time.Now()), nil
	}
	recorded, err := c.open(ctx, con, c.Paths)
	if err != nil {
		return nil, err
	}
	f := demo.Fleet{Name: schemas.DefaultFleet, Settings: settings, Lives: map[string]float64{}}
	f.Cells = replay.Recorded(recorded, profile, func(text string) { con.warnf("warning: %s", text) })
	for i, cell := range f.Cells {
		f.Lives[cell.ID] = recorded[i].Life
	}
	return []demo.Fleet{f}, nil
}
