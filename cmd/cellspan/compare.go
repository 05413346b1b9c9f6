package main

import (
	"cmp"
	"context"

	"github.com/cellspan/cellspan/internal/assess/compare"
	"github.com/cellspan/cellspan/internal/server/api"
	"github.com/cellspan/cellspan/internal/terminal/output"
)

func init() {
	register[compareCmd]("compare", "Compare degradation rates between batches, suppliers, depots or protocols.")
}

type compareCmd struct {
	Paths   []string `arg:"" optional:"" name:"data" help:"A data set folder of a lab's cells or of packs in service, or their files."`
	By      string   `required:"" placeholder:"LABEL" help:"A column of cells.csv or of the register, or an exposure: heat, high_soc or fast_charging."`
	Against string   `placeholder:"GROUP" help:"The reference group (default: the lowest if the groups are numbers, and else the largest)."`
	Label   []string `sep:"none" placeholder:"NAME=VALUE" help:"Compare only the cells that have this label. Repeat it for more."`
	At      float64  `placeholder:"AGE" help:"Use only what was measured by this age: in cycles for a lab's cells, and in years for packs in service."`
	fleetFlags
	formatFlags
}

func (c *compareCmd) Run(ctx context.Context, con console) error {
	labels, labelErr := compare.ParseLabels(c.Label)
	coverage, err := c.coverage()
	o := compare.Options{By: c.By, Against: c.Against, Labels: labels, At: c.At, Coverage: coverage}
	if err := cmp.Or(labelErr, err, o.Validate()); err != nil {
		return err
	}
	var found *compare.Comparison
	if len(c.Paths) > 0 {
		found, err = c.fromFiles(ctx, con, o)
	} else {
		err = c.ask(false, func(client api.Client) (err error) {
			found, err = client.Compare(ctx, c.Fleet, o)
			return err
		})
	}
	if err != nil {
		return err
	}
	return writeComparison(con, c.Format, found)
}

func (c *compareCmd) fromFiles(ctx context.Context, con console, o compare.Options) (*compare.Comparison, error) {
	cells, settings, err := c.open(ctx, con, c.Paths, useOf(c.Paths), warrantyFlags{})
	if err != nil {
		return nil, err
	}
	records, err := readRecords(con, cells, settings)
	if err != nil {
		return nil, err
	}
	return compare.New(records, o)
}

func writeComparison(con console, format output.Format, c *compare.Comparison) error {
	con.warnf("How many times as fast each %s ages as %s, with %.4g%% intervals, and the points of health lost by %.4g %s:", c.By, c.Against, 100*c.Coverage, c.Age, c.AgeUnit)
	defer con.notes(c.Notes)
	return api.WriteComparison(con.out, format, c)
}
