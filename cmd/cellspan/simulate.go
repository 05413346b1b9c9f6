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
	register[simulateCmd]("simulate", "Publish simulated cells or vehicles, or write them to a folder.")
}

type simulateCmd struct {
	Cells  int           `default:"10" help:"How many cells, or with --use field how many vehicles."`
	Cycles int           `default:"100" help:"How many cycles of each. A result needs 100, and an outcome the cell's whole life."`
	Days   int           `default:"90" help:"With --use field, how many days of each vehicle."`
	Start  time.Time     `default:"2024-04-01" format:"2006-01-02" placeholder:"DATE" help:"With --use field, the first of those days."`
	Seed   uint64        `default:"1" help:"The same seed gives the same cells. Publish another seed to another fleet, as the ids repeat."`
	Fleet  string        `default:"simulated" help:"Fleet to publish the cells in."`
	Pace   time.Duration `placeholder:"DURATION" help:"Time between one cycle, or a vehicle's day, and the next, such as 2s (default none)."`
	Out    string        `placeholder:"DIR" help:"Write Battery Data Format files and a cells.csv with the lives here, and publish nothing."`
	profileFlags
	telemetryFlags
}

const (
	maxSimulatedCells = 1_000_000
	maxSimulatedDays  = 10_000
	maxPacedCells     = 10_000 // all are under way at once
)

func (c simulateCmd) Run(ctx context.Context, con console) error {
	profile, err := c.profile()
	if err = errors.Join(err, c.check()); err != nil {
		return err
	}
	if profile.Use == schemas.UseField {
		return c.runVehicles(ctx, con, profile)
	}
	simulated := make([]simulate.Cell, c.Cells)
	for i := range simulated {
		simulated[i] = simulate.NewCell(c.Seed, i, profile)
	}
	if c.Out != "" {
		bar := steps.Begin(con.err, int64(c.Cells), "writing simulated cells")
		return replay.WriteFolder(ctx, c.Out, simulated, c.Cycles, func() { bar.Add(1) })
	}
	cells := make([]replay.Cell, c.Cells)
	for i, cell := range simulated {
		cells[i] = c.form(replay.Simulated(cell, c.Cycles), profile)
	}
	return c.sendPaced(ctx, con, cells)
}

func (c simulateCmd) runVehicles(ctx context.Context, con console, profile schemas.Profile) error {
	usual := simulate.VehicleProfile()
	if c.NominalCapacity == nil {
		profile.NominalCapacityAh = usual.NominalCapacityAh
	}
	if c.VoltageRange == "" {
		profile.VoltageLowV, profile.VoltageHighV = usual.VoltageLowV, usual.VoltageHighV
	}
	if err := c.checkUse(profile); err != nil {
		return err
	}
	con.warnf("read these simulated vehicles with --use field --nominal-capacity %g --voltage-range %g:%g",
		profile.NominalCapacityAh, profile.VoltageLowV, profile.VoltageHighV)
	vehicles, cells := make([]simulate.Vehicle, c.Cells), make([]replay.Cell, c.Cells)
	for i := range vehicles {
		vehicles[i] = simulate.NewVehicle(c.Seed, i, profile)
		vehicles[i].Start = c.Start
		cells[i] = replay.SimulatedVehicle(vehicles[i], c.Days)
	}
	if c.Out != "" {
		bar := steps.Begin(con.err, int64(c.Cells), "writing simulated vehicles")
		return replay.WriteVehicles(ctx, c.Out, vehicles, c.Days, func() { bar.Add(1) })
	}
	return c.sendPaced(ctx, con, cells)
}

func (c simulateCmd) sendPaced(ctx context.Context, con console, cells []replay.Cell) error {
	if c.Pace == 0 {
		return c.send(ctx, con, c.Fleet, cells, 0)
	}
	for i := range cells {
		cells[i] = replay.Paced(ctx, cells[i], c.Pace)
	}
	return c.send(ctx, con, c.Fleet, cells, len(cells))
}

func (c simulateCmd) check() error {
	switch {
	case c.Cells < 1 || c.Cells > maxSimulatedCells:
		return fmt.Errorf("--cells is %d: give 1 to %d", c.Cells, maxSimulatedCells)
	case c.Cycles < 1 || c.Cycles > schemas.MaxCycle:
		return fmt.Errorf("--cycles is %d: give 1 to %d", c.Cycles, schemas.MaxCycle)
	case c.Days < 1 || c.Days > maxSimulatedDays:
		return fmt.Errorf("--days is %d: give 1 to %d", c.Days, maxSimulatedDays)
	case c.Start.Year() < 1970 || c.Start.Year() > 2200:
		return fmt.Errorf("--start is in the year %d: give one from 1970 to 2200", c.Start.Year())
	case c.Pace < 0 || c.Pace > 0 && c.Cells > maxPacedCells:
		return fmt.Errorf("--pace needs a positive duration, and at most %d cells", maxPacedCells)
	case c.Out != "" && (c.Digests || c.SplitSignals || c.Pace > 0):
		return errors.New("--out writes files of samples: leave out --digests, --split-signals and --pace")
	}
	return nil
}
