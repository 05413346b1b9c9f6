package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/cellspan/cellspan/internal/base/steps"
	"github.com/cellspan/cellspan/internal/demo/replay"
	"github.com/cellspan/cellspan/internal/demo/simulate"
	"github.com/cellspan/cellspan/schemas"
)

func init() {
	register[simulateCmd]("simulate", "Service", "Publish simulated cells, or write them to a folder.")
}

type simulateCmd struct {
	Cells  int           `default:"10" help:"How many cells."`
	Cycles int           `default:"100" help:"How many cycles of each. A result needs 100, and an outcome the cell's whole life."`
	Seed   uint64        `default:"1" help:"The same seed gives the same cells. Publish another seed to another fleet, as the ids repeat."`
	Fleet  string        `default:"simulated" help:"Fleet to publish the cells in."`
	Pace   time.Duration `placeholder:"DURATION" help:"Time between one cycle and the next, such as 2s (default none)."`
	Out    string        `placeholder:"DIR" help:"Write Battery Data Format files and a cells.csv with the lives here, and publish nothing."`
	profileFlags
	telemetryFlags
}

const (
	maxSimulatedCells = 1_000_000
	maxPacedCells     = 10_000 // all are under way at once
)

func (c simulateCmd) Run(ctx context.Context, con console) error {
	profile, err := c.profile()
	if err = errors.Join(err, c.check()); err != nil {
		return err
	}
	simulated := make([]simulate.Cell, c.Cells)
	for i := range simulated {
		simulated[i] = simulate.NewCell(c.Seed, i, profile)
	}
	if c.Out != "" {
		bar := steps.Begin(con.err, int64(c.Cells), "writing simulated cells")
		return replay.WriteFolder(ctx, c.Out, simulated, c.Cycles, func() { bar.Add(1) })
	}
	cells, parallel := make([]replay.Cell, c.Cells), 0
	for i, cell := range simulated {
		if cells[i] = c.form(replay.Simulated(cell, c.Cycles), profile); c.Pace > 0 {
			cells[i], parallel = replay.Paced(ctx, cells[i], c.Pace), c.Cells
		}
	}
	return c.send(ctx, con, c.Fleet, cells, parallel)
}

func (c simulateCmd) check() error {
	switch {
	case c.Cells < 1 || c.Cells > maxSimulatedCells:
		return fmt.Errorf("--cells is %d: give 1 to %d", c.Cells, maxSimulatedCells)
	case c.Cycles < 1 || c.Cycles > schemas.MaxCycle:
		return fmt.Errorf("--cycles is %d: give 1 to %d", c.Cycles, schemas.MaxCycle)
	case c.Pace < 0 || c.Pace > 0 && c.Cells > maxPacedCells:
		return fmt.Errorf("--pace needs a positive duration, and at most %d cells", maxPacedCells)
	case c.Out != "" && (c.Digests || c.SplitSignals || c.Pace > 0):
		return errors.New("--out writes files of samples: leave out --digests, --split-signals and --pace")
	}
	return nil
}
