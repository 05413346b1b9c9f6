package main

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/cellspan/cellspan/internal/files/table"
	"github.com/cellspan/cellspan/internal/terminal/output"
	"github.com/cellspan/cellspan/predictor"
	"github.com/cellspan/cellspan/schemas"
)

func init() {
	register[predictCmd]("predict", "Predict each lab cell's cycle life from its first 100 cycles, with no server.")
}

type predictCmd struct {
	Paths []string `arg:"" name:"path" help:"A cycler file, a folder of one cell's files, a data set folder, or a CSV of features."`
	Model string   `placeholder:"FILE" help:"A model from cellspan train (default: the embedded one)."`
	Fleet string   `default:"default" help:"The fleet to name in the results."`
	coverageFlags
	inputFlags
	formatFlags
}

func (c *predictCmd) Run(ctx context.Context, con console) error {
	coverage, err := c.coverage()
	if err != nil {
		return err
	}
	model, err := loadModel(c.Model)
	if err != nil {
		return err
	}
	rows, err := c.predict(ctx, con, c.Paths, c.Fleet, model, coverage)
	if err != nil {
		return err
	}
	figure := func(name string, of func(schemas.Result) *float64) output.Column[cellResult] {
		return output.Number(name, "%.0f", func(r cellResult) float64 { return output.Optional(of(r.Result)) })
	}
	ranges := []output.Column[cellResult]{
		figure("mean", func(r schemas.Result) *float64 { return r.Mean }),
		figure("median", func(r schemas.Result) *float64 { return r.Median }),
		figure("lower", func(r schemas.Result) *float64 { return r.Lower }),
		figure("upper", func(r schemas.Result) *float64 { return r.Upper }),
		output.Number("coverage", "%g", func(r cellResult) float64 { return output.Optional(r.Coverage) }),
	}
	if c.Format == output.Table {
		explainStatuses(con, rows)
		return output.Write(con.out, c.Format, rows, append(slices.Concat(statusColumns(), ranges), flagsColumn())...)
	}
	ranges = append(ranges,
		output.Text("model_id", func(r cellResult) string { return r.ModelID }),
		output.Number("revision", "%.0f", func(r cellResult) float64 { return float64(r.Revision) }))
	return output.Write(con.out, c.Format, rows, csvColumns(rows, ranges...)...)
}

// predict returns what a stream of the same cells would give.
func (f inputFlags) predict(ctx context.Context, con console, paths []string, fleet string, model *predictor.Model, coverage float64) ([]cellResult, error) {
	profile, err := f.profile()
	if err != nil {
		return nil, err
	}
	rows, err := f.extract(ctx, con, paths, fleet)
	matchFeatureNames(con, rows, model.Card().Features)
	results := make([]schemas.Result, len(rows))
	for i, row := range rows {
		results[i] = row.Result
	}
	for i, scored := range model.ScoreAll(results, profile, coverage) {
		rows[i].Result = scored
	}
	return rows, err
}

// matchFeatureNames gives a table's columns the model's spelling of their names, and says which it has no column for.
func matchFeatureNames(con console, rows []cellResult, wanted []string) {
	have, extra, spelling := featureNames(rows), extraNames(rows), map[string]string{}
	var absent []string
	for _, name := range wanted {
		if slices.Contains(have, name) || slices.Contains(extra, name) {
			continue
		}
		if i := slices.IndexFunc(have, func(h string) bool { return table.Key(h) == table.Key(name) && !slices.Contains(wanted, h) }); i >= 0 {
			spelling[have[i]] = name
		} else {
			absent = append(absent, name)
		}
	}
	for _, row := range rows {
		for i, f := range row.Features {
			row.Features[i].Name = cmp.Or(spelling[f.Name], f.Name)
		}
	}
	if len(absent) > 0 && len(rows) > 0 {
		con.warnf("warning: the model uses features that no column is named for: %s", strings.Join(absent, ", "))
	}
}
