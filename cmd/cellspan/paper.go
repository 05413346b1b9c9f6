package main

import (
	"context"
	"fmt"
	"slices"

	"github.com/cellspan/cellspan/features"
	"github.com/cellspan/cellspan/internal/base/accuracy"
	"github.com/cellspan/cellspan/internal/study/evaluate"
	"github.com/cellspan/cellspan/internal/terminal/output"
	"github.com/cellspan/cellspan/predictor/train"
	"github.com/cellspan/cellspan/schemas"
)

func init() {
	register[paperCmd]("paper", "Repeat the experiments of Zhang et al., and print their tables beside ours.")
}

type paperCmd struct {
	holdoutFlags
	Trials int    `default:"100" help:"Trials of tuning for each forest and split."`
	Seed   uint64 `default:"1" help:"Seed of all random choices."`
}

type paperRow struct {
	evaluate.Experiment
	ours evaluate.Summary
}

func (c *paperCmd) Run(ctx context.Context, con console) error {
	if c.Trials < 1 {
		return fmt.Errorf("--trials is %d: it must be at least 1", c.Trials)
	}
	profile, err := c.profile()
	if err != nil {
		return err
	}
	_, plan, err := c.load(ctx, c.Seed, con)
	if err != nil {
		return err
	}
	var rows []paperRow
	for _, e := range evaluate.Experiments() {
		con.warnf("%s:", e.Name)
		o := e.Options
		o.Trials, o.Seed, o.Profile, o.Coverage = c.Trials, c.Seed, profile, schemas.DefaultCoverage
		o.Progress, o.Warn = con.err, func(string) {} // the note under the tables says what is dropped
		run, err := study{plan: plan, options: o}.run(ctx, false)
		if err != nil {
			return fmt.Errorf("%s: %w", e.Name, err)
		}
		rows = append(rows, paperRow{e, run.Summary()})
	}
	usable, err := train.Features(ctx, plan.Set, train.Options{Method: train.Paper})
	if err != nil {
		return err
	}
	given := slices.DeleteFunc(slices.Clone(plan.Set.Names), features.IsExtra)
	return writePaperTables(con, rows, len(usable), len(given))
}

func writePaperTables(con console, rows []paperRow, usable, given int) error {
	type column = output.Column[paperRow]
	pair := func(name, verb string, score func(accuracy.Scores) float64) []column {
		return []column{
			output.Number(name+": paper", verb, func(r paperRow) float64 { return score(r.Published) }),
			output.Number("ours", verb, func(r paperRow) float64 { return score(r.ours.Scores) }),
		}
	}
	table := func(title string, pairs ...[]column) error {
		columns := []column{output.Text("Model", func(r paperRow) string { return r.Name })}
		for _, p := range pairs {
			columns = append(columns, p...)
		}
		_, _ = fmt.Fprintf(con.out, "\n%s\n", title) // the table's own write reports a closed output
		return output.Write(con.out, output.Table, rows, columns...)
	}
	if err := table("Point prediction",
		pair("RMSE", "%.0f", func(s accuracy.Scores) float64 { return s.RMSE }),
		pair("MAPE %", "%.1f", func(s accuracy.Scores) float64 { return s.MAPE }),
		pair("R²", "%.2f", func(s accuracy.Scores) float64 { return s.R2 }),
	); err != nil {
		return err
	}
	if err := table("Interval prediction at 95%",
		pair("PICP %", "%.1f", func(s accuracy.Scores) float64 { return s.PICP }),
		pair("MPIW", "%.0f", func(s accuracy.Scores) float64 { return s.MPIW }),
		pair("AIS", "%.0f", func(s accuracy.Scores) float64 { return s.AIS }),
	); err != nil {
		return err
	}
	last := rows[len(rows)-1].ours
	_, err := fmt.Fprintf(con.out, `
Paper: mean over its own 5 splits of 124 cells, with 12 features selected from 33.
Ours:  %s, of %d cells.
       %d of the %d features could be used here; any others are constant, or missing for over 10%% of the cells.
       Our baselines fit log life. Features are selected and settings tuned anew on each split's training cells.
`, last.Design, last.Cells, usable, given)
	return err
}
