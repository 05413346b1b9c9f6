package main

import (
	"context"
	"strconv"

	"github.com/cellspan/cellspan/internal/study/evaluate"
	"github.com/cellspan/cellspan/internal/study/explain"
	"github.com/cellspan/cellspan/internal/terminal/output"
)

func init() {
	register[explainCmd]("explain", "Print feature importance, partial dependence and tests of interval width.")
}

type explainCmd struct {
	studyFlags
	Show string `default:"" enum:",importance,dependence,width" placeholder:"PART" help:"importance, dependence or width (default: importance, and all three in JSON)."`
	formatFlags
}

type explanation struct {
	Importance []explain.Importance `json:"importance,omitempty"`
	Dependence []explain.Dependence `json:"dependence,omitempty"`
	Width      *explain.Width       `json:"width,omitempty"`
}

func (c *explainCmd) Run(ctx context.Context, con console) error {
	s, err := c.study(ctx, con)
	if err != nil {
		return err
	}
	if c.Show == "" && c.Format != output.JSON {
		c.Show = "importance"
		con.warnf("showing the fall in R² when a feature is shuffled; see also --show dependence and --show width")
	}
	e, err := c.explain(ctx, s)
	switch {
	case err != nil:
		return err
	case c.Format == output.JSON:
		return output.WriteJSON(con.out, e)
	case c.Show == "dependence":
		return c.writeDependence(con, e.Dependence)
	case c.Show == "width":
		return c.writeWidth(con, e.Width.All())
	}
	return c.writeImportance(con, e.Importance)
}

func (c *explainCmd) explain(ctx context.Context, s study) (e explanation, err error) {
	wanted := func(part string) bool { return c.Show == "" || c.Show == part }
	if wanted("dependence") {
		model, err := evaluate.NewMethod(s.options)(ctx, s.plan.Set, s.options.Warn)
		if err != nil {
			return e, err
		}
		if e.Dependence, err = explain.Dependences(ctx, model, s.plan.Set, c.Coverage, c.Seed); err != nil || c.Show != "" {
			return e, err
		}
	}
	run, err := s.run(ctx, wanted("importance"))
	if err != nil {
		return e, err
	}
	if wanted("width") {
		e.Width = new(explain.WidthTests(run))
	}
	if wanted("importance") {
		e.Importance, err = explain.Importances(ctx, run, c.Seed)
	}
	return e, err
}

func (c *explainCmd) writeImportance(con console, ranking []explain.Importance) error {
	type row = explain.Importance
	return output.Write(con.out, c.Format, ranking,
		output.Text("feature", func(r row) string { return r.Feature }),
		output.Number("test", "%.4f", func(r row) float64 { return r.Test }),
		output.Number("test_sd", "%.4f", func(r row) float64 { return r.TestSD }),
		output.Number("training", "%.4f", func(r row) float64 { return r.Training }),
		output.Number("training_sd", "%.4f", func(r row) float64 { return r.TrainingSD }),
	)
}

func (c *explainCmd) writeDependence(con console, curves []explain.Dependence) error {
	type row struct {
		feature string
		explain.Point
	}
	var rows []row
	for _, d := range curves {
		for _, p := range d.Points {
			rows = append(rows, row{d.Feature, p})
		}
	}
	return output.Write(con.out, c.Format, rows,
		output.Text("feature", func(r row) string { return r.feature }),
		output.Number("value", "%.5g", func(r row) float64 { return r.Value }),
		output.Number("lower", "%.0f", func(r row) float64 { return r.Lower }),
		output.Number("median", "%.0f", func(r row) float64 { return r.Median }),
		output.Number("upper", "%.0f", func(r row) float64 { return r.Upper }),
		output.Number("mean", "%.0f", func(r row) float64 { return r.Mean }),
		output.Number("cells", "%.0f", func(r row) float64 { return float64(r.Cells) }),
	)
}

func (c *explainCmd) writeWidth(con console, tests []explain.Correlation) error {
	type row = explain.Correlation
	return output.Write(con.out, c.Format, tests,
		output.Text("with", func(r row) string { return r.With }),
		output.Number("cells", "%.0f", func(r row) float64 { return float64(r.Cells) }),
		output.Number("r", "%.3f", func(r row) float64 { return r.R }),
		output.Number("p_value", "%.2g", func(r row) float64 { return r.P }),
		output.Text("significant", func(r row) string { return strconv.FormatBool(r.Significant) }),
	)
}
