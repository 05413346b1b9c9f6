package main

import (
	"cmp"
	"context"
	"time"

	"github.com/cellspan/cellspan/internal/assess/plan"
	"github.com/cellspan/cellspan/internal/server/api"
	"github.com/cellspan/cellspan/internal/terminal/output"
	"github.com/cellspan/cellspan/schemas"
)

func init() {
	register[planCmd]("plan", "Estimate how many packs will reach end of life, by year and under warranty.")
}

type planCmd struct {
	Paths []string `arg:"" optional:"" name:"data" help:"A data set folder of packs in service, or their files."`
	Until string   `placeholder:"DATE" help:"The plan's last day, such as 2032-12-31 (default: the end of the tenth year after its first)."`
	From  string   `placeholder:"DATE" help:"The plan's first day (default: that of the latest data)."`
	Cost  float64  `placeholder:"X" help:"The cost of replacing one pack, for the reserve."`
	Model string   `placeholder:"FILE" help:"With files, a fleet model to plan by (default: one fitted to these packs)."`
	warrantyFlags
	fleetFlags
	formatFlags
}

func (c *planCmd) Run(ctx context.Context, con console) error {
	from, fromErr := optionalDate("--from", c.From)
	until, untilErr := optionalDate("--until", c.Until)
	coverage, err := c.coverage()
	o := plan.Options{From: from, Until: until, Cost: c.Cost, Coverage: coverage}
	if err := cmp.Or(fromErr, untilErr, err, o.Validate()); err != nil {
		return err
	}
	var p *plan.Plan
	if len(c.Paths) > 0 {
		p, err = c.fromFiles(ctx, con, o)
	} else {
		err = c.ask(c.Model != "" || c.warrantyFlags != warrantyFlags{}, func(client api.Client) (err error) {
			p, err = client.Plan(ctx, c.Fleet, o)
			return err
		})
	}
	if err != nil {
		return err
	}
	return writePlan(con, c.Format, p)
}

func optionalDate(flag, text string) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	dates, err := parseDates(flag, []string{text})
	if err != nil {
		return time.Time{}, err
	}
	return dates[0], nil
}

func (c *planCmd) fromFiles(ctx context.Context, con console, o plan.Options) (*plan.Plan, error) {
	model, err := loadFleetModel(c.Model)
	if err != nil {
		return nil, err
	}
	cells, settings, err := c.open(ctx, con, c.Paths, schemas.UseField, c.warrantyFlags)
	if err != nil {
		return nil, err
	}
	packs, err := readRecords(con, cells, settings)
	if err != nil {
		return nil, err
	}
	o.Warranty, o.Cost = settings.Stages(), cmp.Or(o.Cost, settings.ReplacementCost)
	return plan.New(ctx, model, packs, o)
}

func writePlan(con console, format output.Format, p *plan.Plan) error {
	if format == output.JSON {
		return api.WritePlan(con.out, format, p)
	}
	con.warnf("Of %d packs, those that fall under %.4g%% from %s to %s, with %.4g%% intervals:",
		p.Packs, 100*p.Threshold, p.From.Format(time.DateOnly), p.Until.Format(time.DateOnly), 100*p.Coverage)
	defer con.notes(p.Notes)
	return api.WritePlan(con.out, format, p)
}
