package main

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/errgroup"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/ingest"
	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/schemas"
	"github.com/cellspan/cellspan/windowing"
)

func init() {
	register[outcomesCmd]("outcomes", "Import observed cycle lives.")
}

type outcomesCmd struct {
	File      string `arg:"" help:"A CSV with cell_id and cycle_life, and perhaps fleet."`
	Fleet     string `default:"default" help:"The fleet of rows that name none."`
	CodePage  string `placeholder:"NAME" help:"The code page of a file that is not Unicode, such as windows-1251."`
	Decimal   string `default:"auto" enum:"auto,point,comma" help:"The decimal mark: auto, point or comma."`
	natsFlags `embed:""`
}

func (c *outcomesCmd) Run(ctx context.Context, con console) error {
	reader := dataset.Options{Warn: func(text string) { con.warnf("warning: %s", text) }}
	reader.Reader.Table.Encoding, reader.Reader.Table.Decimal = c.CodePage, given(c.Decimal)
	outcomes, err := reader.LoadOutcomes(c.File)
	if err != nil {
		return err
	}
	for i := range outcomes {
		o := &outcomes[i]
		o.Fleet = cmp.Or(o.Fleet, c.Fleet)
		if err := cmp.Or(schemas.ValidateID(o.Fleet), schemas.ValidateID(o.CellID)); err != nil {
			return fmt.Errorf("%s: %w", c.File, err)
		}
	}
	return c.withJetStream(func(js jetstream.JetStream) error {
		if err := checkCellsKnown(ctx, con, js, outcomes); err != nil {
			return err
		}
		if err := warnOfContradictions(ctx, con, js, outcomes); err != nil {
			return err
		}
		for i, o := range outcomes {
			if err := ingest.Import(ctx, js, o.Fleet, o.CellID, o.CycleLife); err != nil {
				return fmt.Errorf("after %d lives, cell %s (is cellspan serve running? importing a file again does no harm): %w", i, o.CellID, err)
			}
		}
		con.warnf("imported %d lives", len(outcomes))
		return nil
	})
}

// checkCellsKnown refuses the lives of a fleet that has sent nothing, which is most likely mistyped.
func checkCellsKnown(ctx context.Context, con console, js jetstream.JetStream, outcomes []schemas.Outcome) error {
	known := map[string][]string{}
	var unknown []string
	for _, o := range outcomes {
		if known[o.Fleet] == nil {
			cells, err := ingest.Cells(ctx, js, o.Fleet)
			if err != nil {
				return err
			}
			if len(cells) == 0 {
				return fmt.Errorf("fleet %s has no cells, so nothing was imported: check its name, or send its telemetry first", o.Fleet)
			}
			known[o.Fleet] = cells
		}
		if _, found := slices.BinarySearch(known[o.Fleet], o.CellID); !found {
			unknown = append(unknown, o.CellID)
		}
	}
	if len(unknown) > 0 {
		con.warnf("warning: %d of the cells have sent no telemetry, such as %s; if an id is mistyped, cellspan withdraw takes its life back", len(unknown), unknown[0])
	}
	return nil
}

// warnOfContradictions names the lives that a cell's own capacities speak against, since models are trained on them.
// They are imported all the same: the user may know better.
func warnOfContradictions(ctx context.Context, con console, js jetstream.JetStream, outcomes []schemas.Outcome) error {
	const atOnce, named = 16, 10
	found := make([]string, len(outcomes))
	var readers errgroup.Group
	readers.SetLimit(atOnce)
	for i, o := range outcomes {
		readers.Go(func() error {
			// A cell that is unknown, or set aside, has no capacities to speak.
			if h, err := ingest.ReadHistory(ctx, js, o.Fleet, o.CellID); err == nil {
				if why := contradiction(h.WithOutcome(health.Outcome{}).Capacities(), float64(o.CycleLife)); why != "" {
					found[i] = fmt.Sprintf("cell %s of fleet %s is given a life of %d, but %s", o.CellID, o.Fleet, o.CycleLife, why)
				}
			}
			return ctx.Err()
		})
	}
	if err := readers.Wait(); err != nil {
		return err
	}
	found = slices.DeleteFunc(found, func(text string) bool { return text == "" })
	for _, text := range found[:min(len(found), named)] {
		con.warnf("warning: %s", text)
	}
	if len(found) > 0 {
		con.warnf("warning: the capacities speak against %d of the %d lives; import the right ones, or take them back with cellspan withdraw", len(found), len(outcomes))
	}
	return nil
}

// contradiction says why a life cannot be that of a lab's cell, or nothing. A vehicle's age rests on settings that
// only the service has, and its capacities may all be biased.
func contradiction(h windowing.CapacityHistory, life float64) string {
	const tolerance = 0.1 // labs differ in how they read a life off the capacities
	if h.Profile.Use != schemas.UseLab || h.Fault != "" || len(h.Points) == 0 {
		return ""
	}
	last := h.Points[len(h.Points)-1]
	switch soh := last.CapacityAh / h.Profile.NominalCapacityAh; {
	case h.Life > 0 && math.Abs(life-h.Life) > tolerance*h.Life:
		return fmt.Sprintf("its capacities ended it at cycle %.0f", h.Life)
	case h.Life == 0 && soh >= h.Profile.EndOfLife && life < (1-tolerance)*last.Age:
		return fmt.Sprintf("it still had %.0f%% of its capacity at cycle %.0f", 100*soh, last.Age)
	}
	return ""
}
