package main

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cellspan/cellspan/health"
	"github.com/cellspan/cellspan/ingest"
	"github.com/cellspan/cellspan/internal/files/dataset"
	"github.com/cellspan/cellspan/internal/files/table"
	"github.com/cellspan/cellspan/internal/server/index"
	fleetregister "github.com/cellspan/cellspan/internal/server/register"
	"github.com/cellspan/cellspan/internal/terminal/output"
)

func init() {
	register[registerCmd]("register", "Record each pack's nominal capacity, date in service and labels, or list them.")
}

type registerCmd struct {
	File      string `arg:"" optional:"" help:"A table with cell_id, and any of nominal_capacity_ah, nominal_energy_kwh, chemistry, in_service, prior_cycles and pack_replaced. Other columns are labels. Without it, the register is listed."`
	Fleet     string `default:"default" help:"The cells' fleet."`
	Replace   bool   `env:"-" help:"Also clear what the table has no column for."`
	CodePage  string `placeholder:"NAME" help:"The code page of a file that is not Unicode, such as windows-1251."`
	Decimal   string `default:"auto" enum:"auto,point,comma" help:"The decimal mark: auto, point or comma."`
	DateOrder string `default:"auto" enum:"auto,dmy,mdy" help:"Which comes first in 01/02/2024: auto, dmy or mdy."`

	formatFlags `embed:""`
	natsFlags   `embed:""`
}

func (c *registerCmd) Run(ctx context.Context, con console) error {
	if c.File == "" {
		if c.Replace {
			return errors.New("--replace needs a table")
		}
		return c.withJetStream(func(js jetstream.JetStream) error { return c.list(ctx, con, js) })
	}
	reader := dataset.Options{Warn: func(text string) { con.warnf("warning: %s", text) }}
	reader.Reader.Table.Encoding, reader.Reader.Table.Decimal, reader.Reader.DateOrder = c.CodePage, given(c.Decimal), table.DateOrder(given(c.DateOrder))
	rows, err := reader.LoadRegister(c.File)
	if err != nil {
		return err
	}
	return c.withJetStream(func(js jetstream.JetStream) error {
		entries := rows.Cells
		if c.Replace {
			err = ingest.Register(ctx, js, c.Fleet, entries)
		} else {
			entries, err = fleetregister.Update(ctx, js, c.Fleet, rows.Columns, entries)
		}
		if err != nil {
			return err
		}
		// The next table is merged with what the workers have applied, so wait for that.
		waiting, err := fleetregister.Await(ctx, js, c.Fleet, entries, 20*time.Second)
		if con.warnf("registered %d cells of fleet %s", len(entries), c.Fleet); waiting > 0 {
			con.warnf("warning: %d entries are stored, but no worker has applied them yet: check that cellspan serve runs, and see cellspan rejected", waiting)
		}
		return err
	})
}

func (c *registerCmd) list(ctx context.Context, con console, js jetstream.JetStream) error {
	recorded, err := ingest.ReadRegister(ctx, js, c.Fleet)
	if err != nil {
		return err
	}
	var entries []index.Entry
	for _, cell := range slices.Sorted(maps.Keys(recorded)) {
		entries = append(entries, index.Entry{CellID: cell, Identity: recorded[cell]})
	}
	nominal := func(name string, field func(health.Identity) float64) output.Column[index.Entry] {
		return output.Number(name, "%g", func(e index.Entry) float64 {
			if v := field(e.Identity); v > 0 {
				return v
			}
			return output.Optional(nil)
		})
	}
	date := func(t time.Time) string {
		switch {
		case t.IsZero():
			return ""
		case t.Equal(t.Truncate(24 * time.Hour)):
			return t.Format(time.DateOnly)
		}
		return t.Format(time.RFC3339)
	}
	columns := []output.Column[index.Entry]{
		output.Text("cell_id", func(e index.Entry) string { return e.CellID }),
		nominal("nominal_capacity_ah", func(id health.Identity) float64 { return id.NominalCapacityAh }),
		nominal("nominal_energy_kwh", func(id health.Identity) float64 { return id.NominalEnergyKWh }),
		output.Text("chemistry", func(e index.Entry) string { return e.Chemistry }),
		output.Text("in_service", func(e index.Entry) string { return date(e.InService) }),
		output.Number("prior_cycles", "%g", func(e index.Entry) float64 { return output.Optional(e.PriorCycles) }),
		output.Text("pack_replaced", func(e index.Entry) string { return date(e.PackReplaced) }),
	}
	return output.Write(con.out, c.Format, entries, output.WithLabels(columns, entries, func(e index.Entry) map[string]string { return e.Labels })...)
}
